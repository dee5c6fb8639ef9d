// Package store keeps the values that are too large for a Kafka message, in a
// directory or in an S3 bucket.
package store

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"strings"

	"github.com/invar-stream/invar/pipeline"
)

// ErrLocation is wrapped by the error for a location that is malformed.
var ErrLocation = errors.New("not a store's location")

// Open returns the store at location, once it has answered. The forms are
//
//	DIRECTORY or file:///DIRECTORY, which is created if it is missing
//	s3://BUCKET[/PREFIX][?endpoint=URL&region=NAME&credentials=role]
//	https://HOST[:PORT]/BUCKET[/PREFIX], or http, for a server other than AWS
//
// S3 credentials come from AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY and
// AWS_SESSION_TOKEN, or else from AWS's shared credentials file. The machine's
// or pod's role is looked up only with credentials=role.
func Open(ctx context.Context, location string) (pipeline.Store, error) {
	if location == "" {
		return nil, badLocation("it is empty")
	}
	if !strings.Contains(location, "://") {
		return openDirectory(location)
	}
	// The location is not quoted in errors, in case it holds a secret after all.
	u, err := url.Parse(location)
	switch {
	case err != nil:
		return nil, badLocation("the URL is malformed")
	case u.User != nil:
		return nil, badLocation("the URL holds credentials, which belong in AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY")
	}
	switch u.Scheme {
	case "file":
		if u.Host != "" && u.Host != "localhost" || u.Path == "" {
			return nil, badLocation("a file URL needs three slashes and an absolute path")
		}
		return openDirectory(u.Path)
	case "s3", "http", "https":
		return openBucket(ctx, u)
	}
	return nil, badLocation("the scheme %q is unknown", u.Scheme)
}

func badLocation(format string, args ...any) error {
	return fmt.Errorf("%w: %s; give a directory, s3://BUCKET/PREFIX or https://HOST/BUCKET/PREFIX", ErrLocation, fmt.Sprintf(format, args...))
}
