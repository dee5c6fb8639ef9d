// Package atomicfile writes a file whole or not at all.
package atomicfile

import (
	"bufio"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
)

// Write replaces the file at path with what fill writes. If fill or the disk
// fails, whatever was at path stays as it was. An existing file keeps its
// permissions, and a symbolic link keeps pointing at it. A pipe or a device
// cannot be replaced, so it is written to directly.
func Write(path string, fill func(io.Writer) error) error {
	target := path
	if resolved, err := filepath.EvalSymlinks(path); err == nil {
		target = resolved
	}
	old, err := os.Stat(target)
	switch {
	case err != nil:
		err = replace(target, nil, fill)
	case old.Mode().IsRegular():
		err = replace(target, old, fill)
	default:
		err = stream(target, fill)
	}
	if err == nil {
		return nil
	}
	// The temporary file's name would only confuse.
	if onPath, ok := errors.AsType[*fs.PathError](err); ok {
		err = onPath.Err
	}
	return fmt.Errorf("write %s: %w", path, err)
}

// replace fills a new file beside path and renames it. old describes the file
// at path, or is nil.
func replace(path string, old fs.FileInfo, fill func(io.Writer) error) (err error) {
	// os.CreateTemp would give mode 0600, where the umask should decide.
	temp := filepath.Join(filepath.Dir(path), ".invar-"+rand.Text()+".tmp")
	f, err := os.OpenFile(temp, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err != nil {
		return err
	}
	defer func() {
		if err != nil {
			_ = f.Close()
			_ = os.Remove(temp)
		}
	}()
	if old != nil {
		if err := f.Chmod(old.Mode().Perm()); err != nil {
			return err
		}
	}
	if err := buffered(f, fill); err != nil {
		return err
	}
	if err := f.Sync(); err != nil {
		return err
	}
	if err := f.Close(); err != nil {
		return err
	}
	return os.Rename(temp, path)
}

func stream(path string, fill func(io.Writer) error) error {
	f, err := os.OpenFile(path, os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	return errors.Join(buffered(f, fill), f.Close())
}

func buffered(w io.Writer, fill func(io.Writer) error) error {
	b := bufio.NewWriterSize(w, 64<<10)
	if err := fill(b); err != nil {
		return err
	}
	return b.Flush()
}
