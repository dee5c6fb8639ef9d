package integration

import (
	"bytes"
	"errors"
	"io/fs"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/johannesboyne/gofakes3"
	"github.com/johannesboyne/gofakes3/backend/s3mem"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/pipeline"
	"github.com/invar-stream/invar/pipeline/store"
)

// s3Server starts an S3 server with the bucket "models". While status is not
// zero, it answers everything with that.
func s3Server(t *testing.T) (url string, status *atomic.Int32) {
	t.Helper()
	t.Setenv("AWS_ACCESS_KEY_ID", "test")
	t.Setenv("AWS_SECRET_ACCESS_KEY", "test")
	t.Setenv("AWS_EC2_METADATA_DISABLED", "true")
	backend := s3mem.New()
	check(t, backend.CreateBucket("models"))
	fake, status := gofakes3.New(backend).Server(), new(atomic.Int32)
	s := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if code := status.Load(); code != 0 {
			w.WriteHeader(int(code))
			return
		}
		fake.ServeHTTP(w, r)
	}))
	t.Cleanup(s.Close)
	return s.URL, status
}

// Each store gives a location, and a switch for an outage.
var stores = map[string]func(*testing.T) (string, func(down bool)){
	"directory": func(t *testing.T) (string, func(bool)) {
		dir := filepath.Join(t.TempDir(), "new")
		return "file://" + dir, func(down bool) {
			if down {
				check(t, os.Rename(dir, dir+".away"))
			} else {
				check(t, os.Rename(dir+".away", dir))
			}
		}
	},
	"s3": func(t *testing.T) (string, func(bool)) {
		url, status := s3Server(t)
		return "s3://models/a/b/?endpoint=" + url, func(down bool) {
			status.Store(map[bool]int32{true: http.StatusServiceUnavailable}[down])
		}
	},
}

func TestStores(t *testing.T) {
	for name, start := range stores {
		t.Run(name, func(t *testing.T) {
			location, setDown := start(t)
			ctx := t.Context()
			s, err := store.Open(ctx, location)
			check(t, err)
			want := bytes.Repeat([]byte("operator"), 1<<17)
			rec := pipeline.Record{Value: want}
			check(t, pipeline.StoreValue(ctx, s, &rec))
			load := func(code string) {
				t.Helper()
				got, err := pipeline.LoadValue(ctx, s, &rec, int64(len(want)))
				found := ""
				if e, ok := errors.AsType[*codec.Error](err); ok {
					found = e.Code
				} else if err != nil {
					found = "outage"
				}
				if found != code || code == "" && !bytes.Equal(got, want) {
					t.Fatalf("got %d bytes and %v, want the outcome %q", len(got), err, code)
				}
			}
			load("")

			setDown(true)
			load("outage")
			if err := s.Put(ctx, "x", want); err == nil {
				t.Error("a store that is down took an object")
			}
			setDown(false)
			load("")

			ref, _ := rec.Header(pipeline.HeaderRef)
			check(t, s.Put(ctx, string(ref), want[1:]))
			load(codec.CodeBadPayload)
			check(t, s.Put(ctx, string(ref), append(want, 0)))
			load(codec.CodeTooLarge)
			check(t, pipeline.StoreValue(ctx, s, &pipeline.Record{Value: want}))
			load("")

			for _, absent := range []string{"absent", string(ref) + "/below", "../a", strings.Repeat("n", 400)} {
				if _, _, err := s.Get(ctx, absent); !errors.Is(err, fs.ErrNotExist) {
					t.Errorf("getting %.40s gave %v", absent, err)
				}
			}
		})
	}
}

func TestBucketFormsNameOnePlace(t *testing.T) {
	url, _ := s3Server(t)
	t.Setenv("AWS_ENDPOINT_URL", url)
	first, err := store.Open(t.Context(), "s3://models")
	check(t, err)
	check(t, first.Put(t.Context(), "a/b/object", []byte("four")))
	second, err := store.Open(t.Context(), url+"/models/a/b")
	check(t, err)
	body, size, err := second.Get(t.Context(), "object")
	check(t, err)
	check(t, body.Close())
	if size != 4 {
		t.Errorf("the object has %d bytes", size)
	}
}

func TestOpenSaysWhatIsWrong(t *testing.T) {
	url, status := s3Server(t)
	t.Setenv("AWS_ENDPOINT_URL", url)
	refuses := func(location, says string) {
		t.Helper()
		if _, err := store.Open(t.Context(), location); err == nil || !strings.Contains(err.Error(), says) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s gave %v, want %q", location, err, says)
		}
	}
	refuses("s3://absent", `no bucket "absent"`)
	refuses("gs://models", `"gs" is unknown`)
	refuses("s3://me:hunter2@models", "AWS_SECRET_ACCESS_KEY")
	refuses("s3://models?secret=hunter2", `"secret" is none of`)
	refuses("s3://models/a/../b", "prefix")
	refuses("s3://models?endpoint=localhost:9000", "endpoint")
	refuses(url, "needs a bucket")
	refuses("file://relative/dir", "three slashes")
	status.Store(http.StatusForbidden)
	refuses("s3://models", "refuses access")
}
