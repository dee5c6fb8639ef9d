package store

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/invar-stream/invar/codec"
)

// mockBucket returns the bucket "models" on a server that leaves objects to handle.
func mockBucket(t *testing.T, handle http.HandlerFunc) (*guarded, *bucket) {
	t.Helper()
	t.Setenv("AWS_ACCESS_KEY_ID", "test")
	t.Setenv("AWS_SECRET_ACCESS_KEY", "test")
	t.Setenv("AWS_EC2_METADATA_DISABLED", "true")
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if w.Header().Set("Last-Modified", time.Now().UTC().Format(http.TimeFormat)); r.Method != http.MethodHead {
			handle(w, r)
		}
	}))
	t.Cleanup(server.Close)
	s, err := Open(t.Context(), server.URL+"/models/prefix")
	if err != nil {
		t.Fatal(err)
	}
	g := s.(*guarded)
	return g, g.backend.(*bucket)
}

func TestTransfersEndOnSilenceAlone(t *testing.T) {
	const silence, pieces = time.Second, 30
	s, b := mockBucket(t, func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body)
		if !strings.HasSuffix(r.URL.Path, "mute") {
			w.Header().Set("Content-Length", fmt.Sprint(pieces))
			for range pieces {
				_, _ = w.Write([]byte("x"))
				w.(http.Flusher).Flush()
				if strings.HasSuffix(r.URL.Path, "cut") {
					break
				}
				time.Sleep(silence / 20)
			}
		}
		if !strings.HasSuffix(r.URL.Path, "slow") {
			<-r.Context().Done()
		}
	})
	b.silence = silence
	get := func(name string) error {
		body, _, err := s.Get(t.Context(), name)
		if err != nil {
			return err
		}
		defer body.Close()
		_, err = io.ReadAll(body)
		return err
	}
	for name, c := range map[string]struct {
		transfer func() error
		want     error
	}{
		"a slow download":       {func() error { return get("slow") }, nil},
		"a download that stops": {func() error { return get("cut") }, errSilence},
		"no answer to a get":    {func() error { return get("mute") }, errSilence},
		"no answer to a put":    {func() error { return s.Put(t.Context(), "mute", []byte("x")) }, errSilence},
	} {
		if err := c.transfer(); !errors.Is(err, c.want) {
			t.Errorf("%s gave %v", name, err)
		}
	}
}

func TestBucketTellsAForbiddenObjectFromWrongCredentials(t *testing.T) {
	for allowed, want := range map[string]string{
		"list, other": "the store works",
		"list":        "check invar's credentials",
		"":            "check invar's credentials",
	} {
		s, _ := mockBucket(t, func(w http.ResponseWriter, r *http.Request) {
			switch {
			case r.URL.Query().Get("prefix") == "prefix/" && strings.Contains(allowed, "list"):
				_, _ = io.WriteString(w, `<ListBucketResult><Contents><Key>prefix/</Key></Contents>
					<Contents><Key>prefix/locked</Key></Contents><Contents><Key>prefix/other</Key></Contents></ListBucketResult>`)
			case r.URL.Path == "/models/prefix/other" && strings.Contains(allowed, "other"):
				_, _ = io.WriteString(w, "x")
			default:
				w.WriteHeader(http.StatusForbidden)
			}
		})
		if _, _, err := s.Get(t.Context(), "locked"); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("with the rights %q: got %v, want %q", allowed, err, want)
		}
	}
}

// rights is a store that says, for each of its objects, whether it may be read.
type rights map[string]bool

func (r rights) Get(_ context.Context, name string) (io.ReadCloser, int64, error) {
	if !r[name] {
		return nil, 0, fs.ErrPermission
	}
	return io.NopCloser(new(bytes.Buffer)), 0, nil
}

func (rights) Put(context.Context, string, []byte) error  { return nil }
func (r rights) sample(context.Context) ([]string, error) { return slices.Collect(maps.Keys(r)), nil }

func TestAnObjectMustStayForbiddenWhileTheStoreWorks(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		objects := rights{"locked": false, "other": true}
		s := guard(objects)
		rejectedWithin := func(d time.Duration) bool {
			for start := time.Now(); time.Since(start) < d; time.Sleep(time.Second) {
				if _, _, err := s.Get(t.Context(), "locked"); errors.As(err, new(*codec.Error)) {
					return true
				}
			}
			return false
		}
		if rejectedWithin(15 * time.Second) {
			t.Error("a brief refusal was final")
		}
		if objects["other"] = false; rejectedWithin(time.Hour) {
			t.Error("wrong credentials rejected a message")
		}
		if objects["other"] = true; rejectedWithin(15*time.Second) || !rejectedWithin(10*time.Second) {
			t.Error("the time did not start anew with the store's recovery")
		}
	})
}
