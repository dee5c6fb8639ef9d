package store_test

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

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// server starts an S3 server with the bucket "models". While status is not
// zero, it answers everything with that.
func server(t *testing.T) (url string, status *atomic.Int32) {
	t.Helper()
	t.Setenv("AWS_ACCESS_KEY_ID", "test")
	t.Setenv("AWS_SECRET_ACCESS_KEY", "test")
	t.Setenv("AWS_EC2_METADATA_DISABLED", "true")
	backend := s3mem.New()
	must(t, backend.CreateBucket("models"))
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

// Each subject gives a location, and a switch for an outage.
var subjects = map[string]func(*testing.T) (string, func(down bool)){
	"directory": func(t *testing.T) (string, func(bool)) {
		dir := filepath.Join(t.TempDir(), "new")
		return "file://" + dir, func(down bool) {
			if down {
				must(t, os.Rename(dir, dir+".away"))
			} else {
				must(t, os.Rename(dir+".away", dir))
			}
		}
	},
	"s3": func(t *testing.T) (string, func(bool)) {
		url, status := server(t)
		return "s3://models/a/b/?endpoint=" + url, func(down bool) {
			status.Store(map[bool]int32{true: http.StatusServiceUnavailable}[down])
		}
	},
}

func TestStores(t *testing.T) {
	for name, start := range subjects {
		t.Run(name, func(t *testing.T) {
			location, setDown := start(t)
			ctx := t.Context()
			s, err := store.Open(ctx, location)
			must(t, err)
			want := bytes.Repeat([]byte("operator"), 1<<17)
			rec := pipeline.Record{Value: want}
			must(t, pipeline.StoreValue(ctx, s, &rec))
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
			must(t, s.Put(ctx, string(ref), want[1:]))
			load(codec.CodeBadPayload)
			must(t, s.Put(ctx, string(ref), append(want, 0)))
			load(codec.CodeTooLarge)
			must(t, pipeline.StoreValue(ctx, s, &pipeline.Record{Value: want}))
			load("")

			for _, absent := range []string{"absent", string(ref) + "/below", "../a", strings.Repeat("n", 400)} {
				if _, _, err := s.Get(ctx, absent); !errors.Is(err, fs.ErrNotExist) {
					t.Errorf("getting %.40s gave %v", absent, err)
				}
			}
		})
	}
}

func TestDirectoryKeepsLinksInside(t *testing.T) {
	outside, dir := t.TempDir(), t.TempDir()
	must(t, os.WriteFile(filepath.Join(outside, "other"), []byte("x"), 0o600))
	must(t, os.Symlink(outside, filepath.Join(dir, "folder")))
	must(t, os.Symlink(filepath.Join(outside, "other"), filepath.Join(dir, "file")))
	must(t, os.Symlink("loop", filepath.Join(dir, "loop")))
	must(t, os.Mkdir(filepath.Join(dir, "plain"), 0o700))
	s, err := store.Open(t.Context(), dir)
	must(t, err)
	for _, name := range []string{"folder/other", "file", "loop", "plain"} {
		if _, _, err := s.Get(t.Context(), name); !errors.Is(err, fs.ErrNotExist) {
			t.Errorf("getting %s gave %v", name, err)
		}
	}
	if err := s.Put(t.Context(), "folder/other", nil); err == nil {
		t.Error("an object was written through a link")
	}
}

func TestBucketFormsNameOnePlace(t *testing.T) {
	url, _ := server(t)
	t.Setenv("AWS_ENDPOINT_URL", url)
	first, err := store.Open(t.Context(), "s3://models")
	must(t, err)
	must(t, first.Put(t.Context(), "a/b/object", []byte("four")))
	second, err := store.Open(t.Context(), url+"/models/a/b")
	must(t, err)
	body, size, err := second.Get(t.Context(), "object")
	must(t, err)
	must(t, body.Close())
	if size != 4 {
		t.Errorf("the object has %d bytes", size)
	}
}

func TestOpenSaysWhatIsWrong(t *testing.T) {
	url, status := server(t)
	t.Setenv("AWS_ENDPOINT_URL", url)
	check := func(location, says string) {
		t.Helper()
		if _, err := store.Open(t.Context(), location); err == nil || !strings.Contains(err.Error(), says) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s gave %v, want %q", location, err, says)
		}
	}
	check("s3://absent", `no bucket "absent"`)
	check("gs://models", `"gs" is unknown`)
	check("s3://me:hunter2@models", "AWS_SECRET_ACCESS_KEY")
	check("s3://models?secret=hunter2", `"secret" is none of`)
	check("s3://models/a/../b", "prefix")
	check("s3://models?endpoint=localhost:9000", "endpoint")
	check(url, "needs a bucket")
	check("file://relative/dir", "three slashes")
	status.Store(http.StatusForbidden)
	check("s3://models", "refuses access")
}
