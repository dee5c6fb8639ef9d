package pipeline

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"regexp"
	"slices"
	"strings"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/internal/setting"
)

// A Store holds the values that are too large for the broker. Package store has
// one for a directory and one for S3. A Store is safe for concurrent use.
//
// A name is a relative path whose segments consist of letters, digits, '.', '_'
// and '-' and do not start with a dot.
type Store interface {
	// Get opens the object called name and gives its size. If there is no such
	// object, the error wraps [fs.ErrNotExist]. A [*codec.Error] rejects the message
	// for another lasting cause. Any other error is an outage.
	Get(ctx context.Context, name string) (body io.ReadCloser, size int64, err error)

	// Put returns nil once every reader can get value, whole, under name.
	Put(ctx context.Context, name string, value []byte) error
}

var objectName = regexp.MustCompile(`^[\w-][\w.-]*(/[\w-][\w.-]*)*$`)

// maxNameBytes keeps a name, with the store's prefix, within S3's limit on keys.
const maxNameBytes = 512

// StoreValue moves the value of r into s, under a name made from its content,
// and leaves r with an empty value and the headers that refer to it.
func StoreValue(ctx context.Context, s Store, r *Record) error {
	sum := sha256.Sum256(r.Value)
	digest := hex.EncodeToString(sum[:])
	name := digest + ".arrow"
	if err := s.Put(ctx, name, r.Value); err != nil {
		return fmt.Errorf("storing %s: %w", name, err)
	}
	r.Value = []byte{} // not nil, which would be a tombstone
	r.Headers = append(slices.Clip(r.Headers), Header{HeaderRef, []byte(name)}, Header{HeaderSHA256, []byte(digest)})
	return nil
}

// referenceBytes is what StoreValue's headers add to a record's size.
const referenceBytes = 2*headerOverhead + len(HeaderRef) + len(HeaderSHA256) + 4*sha256.Size + len(".arrow")

// LoadValue returns the value of r: its own, or the object in s that it refers
// to, of at most maxBytes. s may be nil. A reference that is wrong, or whose
// object is missing or altered, gives a [*codec.Error]; any other error is an
// outage of the store.
func LoadValue(ctx context.Context, s Store, r *Record, maxBytes int64) ([]byte, error) {
	ref, ok := r.Header(HeaderRef)
	if !ok {
		return r.Value, nil
	}
	name := string(ref)
	digest, _ := r.Header(HeaderSHA256)
	switch {
	case len(name) > maxNameBytes || !objectName.MatchString(name):
		return nil, badReference("%s is %.200q, which names no object inside the store; give a relative name of letters, digits, '.', '_', '-' and '/', in which no part starts with a dot", HeaderRef, name)
	case len(r.Value) > 0:
		return nil, badReference("the message has both a value and the header %s; send one or the other", HeaderRef)
	case len(digest) != 2*sha256.Size:
		return nil, badReference("the message refers to %s, but its %s header is %.80q; set it to the object's SHA-256, as 64 hexadecimal digits", name, HeaderSHA256, digest)
	case s == nil:
		return nil, badReference("the message's value is the stored object %s, and invar has no store; start it with %s", name, setting.Store)
	}
	value, err := readObject(ctx, s, name, maxBytes)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, badReference("the store has no object %s (%v); store it before sending its message, and check that sender and invar have the same %s", name, err, setting.Store)
	} else if err != nil {
		return nil, err
	}
	sum := sha256.Sum256(value)
	if found := hex.EncodeToString(sum[:]); !strings.EqualFold(found, string(digest)) {
		return nil, badReference("the stored object %s was altered: its SHA-256 is %s, and %s says %q; store and send the operator again", name, found, HeaderSHA256, digest)
	}
	return value, nil
}

func readObject(ctx context.Context, s Store, name string, maxBytes int64) ([]byte, error) {
	body, size, err := s.Get(ctx, name)
	if err != nil {
		return nil, err
	}
	defer func() { _ = body.Close() }()
	if size > maxBytes {
		return nil, &codec.Error{Code: codec.CodeTooLarge, Message: fmt.Sprintf(
			"the stored object %s has %d bytes and the limit is %d; raise %s", name, size, maxBytes, setting.MaxBytes)}
	}
	value := make([]byte, size)
	if _, err := io.ReadFull(body, value); err != nil {
		return nil, fmt.Errorf("reading %s from the store: %w", name, err)
	}
	return value, nil
}

func badReference(format string, args ...any) error {
	return &codec.Error{Code: codec.CodeBadPayload, Message: fmt.Sprintf(format, args...)}
}

// outage is a failure of the store: the message gets no answer for now.
type outage struct{ error }
