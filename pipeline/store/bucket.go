package store

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"net/url"
	"os"
	"strings"
	"time"

	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/credentials"

	"github.com/invar-stream/invar/pipeline"
)

const openTimeout = 8 * time.Second

// bucket is a store on an S3-compatible server.
type bucket struct {
	client       minio.Core
	name, prefix string // the prefix is empty, or ends in a slash
	silence      time.Duration
}

func openBucket(ctx context.Context, u *url.URL) (pipeline.Store, error) {
	query := u.Query()
	for key := range query {
		if key != "endpoint" && key != "region" && key != "credentials" {
			return nil, badLocation("the parameter %q is none of endpoint, region and credentials", key)
		}
	}
	endpoint := cmp.Or(query.Get("endpoint"), os.Getenv("AWS_ENDPOINT_URL_S3"), os.Getenv("AWS_ENDPOINT_URL"))
	place := u.Host + u.Path
	if u.Scheme != "s3" {
		endpoint, place = u.Scheme+"://"+u.Host, strings.TrimPrefix(u.Path, "/")
	}
	b := &bucket{silence: silenceTimeout}
	b.name, b.prefix, _ = strings.Cut(strings.TrimRight(place, "/"), "/")
	if b.name == "" || b.prefix != "" && !fs.ValidPath(b.prefix) {
		return nil, badLocation("the URL needs a bucket, and a prefix without empty parts, . or ..")
	}
	if b.prefix != "" {
		b.prefix += "/"
	}
	var err error
	if b.client.Client, err = newClient(endpoint, query); err != nil {
		return nil, err
	}

	ctx, cancel := context.WithTimeout(ctx, openTimeout)
	defer cancel()
	var found bool
	switch err := whileBusy(ctx, func() (err error) {
		found, err = b.client.BucketExists(ctx, b.name)
		return err
	}); {
	case minio.ToErrorResponse(err).StatusCode == http.StatusForbidden:
		return nil, fmt.Errorf("the store refuses access to bucket %q: check AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY (or add ?credentials=role), and the right s3:ListBucket: %w", b.name, err)
	case err != nil:
		return nil, fmt.Errorf("cannot reach bucket %q at %s: %w", b.name, b.client.EndpointURL(), err)
	case !found:
		return nil, fmt.Errorf("the store at %s has no bucket %q: create it first", b.client.EndpointURL(), b.name)
	}
	return guard(b), nil
}

func newClient(endpoint string, query url.Values) (*minio.Client, error) {
	options := &minio.Options{
		Region: cmp.Or(query.Get("region"), os.Getenv("AWS_REGION"), os.Getenv("AWS_DEFAULT_REGION")),
		// One attempt: the library's retry rewinds a body that the last attempt
		// may still be reading. The runner retries, and says so in the log.
		MaxRetries: 1,
	}
	if endpoint == "" {
		endpoint = "https://s3.amazonaws.com"
	} else {
		options.Region = cmp.Or(options.Region, "us-east-1")
	}
	server, err := url.Parse(endpoint)
	if err != nil || server.Host == "" || server.User != nil || strings.Trim(server.Path, "/") != "" || server.Scheme != "http" && server.Scheme != "https" {
		return nil, badLocation("the endpoint is not of the form https://HOST[:PORT]")
	}
	options.Secure = server.Scheme == "https"
	switch query.Get("credentials") {
	case "":
		options.Creds = credentials.NewChainCredentials([]credentials.Provider{&credentials.EnvAWS{}, &credentials.FileAWSCredentials{}})
	case "role":
		if strings.EqualFold(os.Getenv("AWS_EC2_METADATA_DISABLED"), "true") &&
			cmp.Or(os.Getenv("AWS_WEB_IDENTITY_TOKEN_FILE"), os.Getenv("AWS_CONTAINER_CREDENTIALS_RELATIVE_URI"), os.Getenv("AWS_CONTAINER_CREDENTIALS_FULL_URI")) == "" {
			return nil, errors.New("credentials=role would ask the instance's metadata service, which AWS_EC2_METADATA_DISABLED forbids")
		}
		options.Creds = credentials.NewIAM("")
	default:
		return nil, badLocation("the parameter credentials takes only the value role")
	}
	return minio.New(server.Host, options)
}

func (b *bucket) Get(ctx context.Context, name string) (io.ReadCloser, int64, error) {
	if !fs.ValidPath(name) {
		return nil, 0, fmt.Errorf("the name leads out of the store: %w", fs.ErrNotExist)
	}
	t := newTransfer(ctx, b.silence)
	body, info, _, err := b.client.GetObject(t.ctx, b.name, b.prefix+name, minio.GetObjectOptions{})
	if err == nil && info.Size < 0 {
		err = errors.Join(errors.New("the server did not give the object's size"), body.Close())
	}
	if err == nil {
		return download{body, t}, info.Size, nil
	}
	defer t.end()
	switch code := minio.ToErrorResponse(err).Code; code {
	case "NoSuchKey", "InvalidObjectState", "KeyTooLongError", "XMinioInvalidObjectName":
		return nil, 0, fmt.Errorf("%s: %w", code, fs.ErrNotExist)
	}
	if minio.ToErrorResponse(err).StatusCode == http.StatusForbidden {
		err = fmt.Errorf("%w: %w", fs.ErrPermission, err)
	}
	return nil, 0, fmt.Errorf("getting %s from bucket %q: %w", name, b.name, t.explain(err))
}

func (b *bucket) sample(ctx context.Context) (names []string, err error) {
	ctx, cancel := context.WithTimeout(ctx, b.silence)
	defer cancel()
	for object := range b.client.ListObjectsIter(ctx, b.name, minio.ListObjectsOptions{Prefix: b.prefix, Recursive: true, MaxKeys: sampleSize}) {
		if object.Err != nil {
			return nil, object.Err
		}
		if name := strings.TrimPrefix(object.Key, b.prefix); fs.ValidPath(name) { // and so no folder's marker
			names = append(names, name)
		}
		if len(names) == sampleSize {
			break
		}
	}
	return names, ctx.Err()
}

func (b *bucket) Put(ctx context.Context, name string, value []byte) error {
	if !fs.ValidPath(name) {
		return fmt.Errorf("the name %q leads out of the store", name)
	}
	const largestSinglePut = 5 << 30
	return whileBusy(ctx, func() error {
		t := newTransfer(ctx, b.silence)
		defer t.end()
		_, err := b.client.Client.PutObject(t.ctx, b.name, b.prefix+name, bytes.NewReader(value), int64(len(value)), minio.PutObjectOptions{
			ContentType:          "application/vnd.apache.arrow.stream",
			Progress:             t,
			SendContentMd5:       true,                          // Object Lock demands a checksum, and every server knows this one
			DisableMultipart:     len(value) < largestSinglePut, // a kill then leaves no parts behind
			DisableContentSha256: true,                          // chunked signing, which not every server knows
		})
		return t.explain(err)
	})
}

// whileBusy repeats a request for about six seconds while the server answers that
// it cannot serve it just now, as S3 does routinely under load.
func whileBusy(ctx context.Context, request func() error) error {
	for pause := 100 * time.Millisecond; ; pause *= 2 {
		err := request()
		switch minio.ToErrorResponse(err).StatusCode {
		case http.StatusTooManyRequests, http.StatusInternalServerError, http.StatusBadGateway, http.StatusServiceUnavailable, http.StatusGatewayTimeout:
		default:
			return err
		}
		if pause > 4*time.Second {
			return err
		}
		select {
		case <-ctx.Done():
			return err
		case <-time.After(pause):
		}
	}
}
