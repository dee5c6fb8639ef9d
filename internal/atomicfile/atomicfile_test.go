package atomicfile

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestWrite(t *testing.T) {
	dir := t.TempDir()
	path, link := filepath.Join(dir, "file"), filepath.Join(dir, "link")
	if err := os.WriteFile(path, []byte("old"), 0o600); err != nil {
		t.Fatal(err)
	}
	if err := os.Symlink(path, link); err != nil {
		t.Skipf("no symbolic links here: %v", err)
	}
	long := strings.Repeat("new", 1<<16) // past the buffer, so that some reaches the disk
	for _, step := range []struct {
		fault error
		want  string
	}{{errors.New("halfway"), "old"}, {nil, long}} {
		err := Write(link, func(w io.Writer) error {
			_, err := io.WriteString(w, long)
			return errors.Join(err, step.fault)
		})
		if !errors.Is(err, step.fault) {
			t.Fatalf("got %v, want %v", err, step.fault)
		}
		data, _ := os.ReadFile(path)
		entries, _ := os.ReadDir(dir)
		if string(data) != step.want || len(entries) != 2 {
			t.Errorf("after %v: %d bytes among %d files, want %d among 2", step.fault, len(data), len(entries), len(step.want))
		}
		if info, err := os.Stat(path); err != nil || info.Mode().Perm() != 0o600 {
			t.Errorf("the permissions changed: %v, %v", info, err)
		}
	}
}
