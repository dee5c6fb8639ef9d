// The tests that need an S3 server, and those that a directory and a bucket
// share, are in the integration module.
package store_test

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"testing"

	"github.com/invar-stream/invar/pipeline/store"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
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
