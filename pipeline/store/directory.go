package store

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"runtime"
	"syscall"

	"github.com/invar-stream/invar/pipeline"
)

// directory is a store on a file system. Every call opens the root anew: os.Root
// keeps symbolic links from leading out of it, and a root that cannot be opened
// tells an outage from a missing object.
type directory string

func openDirectory(dir string) (pipeline.Store, error) {
	dir, err := filepath.Abs(dir)
	if err == nil {
		err = os.MkdirAll(dir, 0o777)
	}
	if err != nil {
		return nil, fmt.Errorf("cannot use the store: %w", err)
	}
	return guard(directory(dir)), nil
}

func (d directory) root() (*os.Root, error) {
	root, err := os.OpenRoot(string(d))
	if err != nil {
		return nil, fmt.Errorf("the store is unavailable: %v", err) //nolint:errorlint // it must not pass for a missing object
	}
	return root, nil
}

func (d directory) Get(_ context.Context, name string) (io.ReadCloser, int64, error) {
	root, err := d.root()
	if err != nil {
		return nil, 0, err
	}
	defer func() { _ = root.Close() }()
	// Opening a named pipe would block for ever, so look first.
	info, err := root.Stat(name)
	if err != nil {
		return nil, 0, classify(err)
	}
	if !info.Mode().IsRegular() {
		return nil, 0, fmt.Errorf("it is no regular file: %w", fs.ErrNotExist)
	}
	f, err := root.Open(name)
	if err != nil {
		return nil, 0, classify(err)
	}
	return f, info.Size(), nil
}

func (d directory) sample(context.Context) (names []string, err error) {
	dir, err := os.Open(string(d))
	if err != nil {
		return nil, err
	}
	defer func() { _ = dir.Close() }()
	entries, err := dir.ReadDir(sampleSize)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	for _, e := range entries {
		if e.Type().IsRegular() {
			names = append(names, e.Name())
		}
	}
	return names, nil
}

// classify marks the errors that are the name's fault, which no retry can cure.
// os.Root's refusal of a link that leaves it is the one without an errno.
func classify(err error) error {
	errno, ok := errors.AsType[syscall.Errno](err)
	if !ok || errno == syscall.ENOTDIR || errno == syscall.ELOOP || errno == syscall.ENAMETOOLONG {
		return fmt.Errorf("%w: %w", err, fs.ErrNotExist)
	}
	return err
}

// Put always writes anew, which also mends an object that was altered.
func (d directory) Put(_ context.Context, name string, value []byte) error {
	root, err := d.root()
	if err != nil {
		return err
	}
	defer func() { _ = root.Close() }()
	parent := path.Dir(name)
	if err := root.MkdirAll(parent, 0o777); err != nil {
		return err
	}
	temp := path.Join(parent, ".invar-"+rand.Text()+".tmp")
	f, err := root.OpenFile(temp, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err != nil {
		return err
	}
	_, err = f.Write(value)
	if err = errors.Join(err, f.Sync(), f.Close()); err == nil {
		err = root.Rename(temp, name)
	}
	if err != nil {
		_ = root.Remove(temp)
		return err
	}
	if runtime.GOOS == "windows" {
		return nil // which cannot sync a directory
	}
	// The message that follows must not outlive the object's name in a power cut.
	dir, err := root.Open(parent)
	if err != nil {
		return err
	}
	return errors.Join(dir.Sync(), dir.Close())
}
