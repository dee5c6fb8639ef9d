package store_test

import (
	"crypto/md5"
	"encoding/base64"
	"io"
	"net/http"
	"net/http/httptest"
	"sync"
	"testing"

	"github.com/invar-stream/invar/pipeline/store"
)

// The server refuses the first two requests of each method as S3 does under load,
// and an upload without a checksum as a bucket with Object Lock does.
func TestBusyBucketWithObjectLock(t *testing.T) {
	t.Setenv("AWS_ACCESS_KEY_ID", "test")
	t.Setenv("AWS_SECRET_ACCESS_KEY", "test")
	t.Setenv("AWS_EC2_METADATA_DISABLED", "true")
	var mu sync.Mutex
	seen, stored := map[string]int{}, ""
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		sum := md5.Sum(body)
		mu.Lock()
		defer mu.Unlock()
		switch seen[r.Method]++; {
		case seen[r.Method] <= 2:
			w.WriteHeader(http.StatusServiceUnavailable)
		case r.Method != http.MethodPut:
		case r.Header.Get("Content-MD5") != base64.StdEncoding.EncodeToString(sum[:]):
			w.WriteHeader(http.StatusBadRequest)
		default:
			stored = string(body)
		}
	}))
	defer server.Close()

	s, err := store.Open(t.Context(), server.URL+"/models")
	must(t, err)
	must(t, s.Put(t.Context(), "object", []byte("value")))
	mu.Lock()
	defer mu.Unlock()
	if stored != "value" {
		t.Errorf("the server holds %q", stored)
	}
}
