package secret

import (
	"context"
	"errors"
	"strings"

	"github.com/minio/minio-go/v7/pkg/credentials"
)

// AWS returns an access key, and its secret key followed by a space and the session
// token if there is one. They come from the environment, or else from the shared
// credentials file. No instance-metadata service is asked.
func AWS(context.Context) (accessKey, secret string, err error) {
	found, err := credentials.NewChainCredentials([]credentials.Provider{&credentials.EnvAWS{}, &credentials.FileAWSCredentials{}}).GetWithContext(nil)
	if err != nil || found.AccessKeyID == "" || found.SecretAccessKey == "" {
		return "", "", errors.New("found no AWS credentials: set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or put them in the shared credentials file under AWS_PROFILE")
	}
	return found.AccessKeyID, strings.TrimSpace(found.SecretAccessKey + " " + found.SessionToken), nil
}
