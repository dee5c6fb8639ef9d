package batch

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/invar-stream/invar/codec/file"
	"github.com/invar-stream/invar/internal/inputs"
)

// Source is a file of operators.
type Source struct {
	Path string
	Name string // the path from the folder that was named, or else the last element
}

// SourceOf returns the source that a path names by itself.
func SourceOf(path string) Source {
	if path == Stdin {
		return Source{path, "stdin"}
	}
	return Source{path, filepath.Base(path)}
}

// Model is the key that the file's operators get: its name without the ending.
func (s Source) Model() string {
	name := strings.TrimSuffix(s.Name, ".gz")
	return filepath.ToSlash(strings.TrimSuffix(name, filepath.Ext(name)))
}

// IsFolder reports whether path names a folder that exists.
func IsFolder(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.IsDir()
}

// Sources lists the files that args name, and the operator files in the folders
// that they name, at any depth and in lexical order. It passes over the files
// of the inputs, hidden folders, and the paths in others.
func (r *Reader) Sources(args []string, others ...string) ([]Source, error) {
	var known []fs.FileInfo
	for _, text := range slices.Concat(r.InputPaths[:], others) {
		path, _ := inputs.SplitPath(text)
		if info, err := os.Stat(path); err == nil {
			known = append(known, info)
		}
	}
	var all []Source
	for _, arg := range args {
		if !IsFolder(arg) {
			all = append(all, SourceOf(arg))
			continue
		}
		found, skipped, err := walk(arg, known)
		if err != nil {
			return nil, err
		}
		if len(found) == 0 {
			return nil, fmt.Errorf("the folder %s has no file with an ending such as .npy, .csv or .arrow; name other files one by one", arg)
		}
		if len(skipped) > 0 {
			r.Options.Notice(fmt.Sprintf("passed over %d in %s that are not named as operator files are, such as %s", len(skipped), arg, skipped[0]))
		}
		all = append(all, found...)
	}
	return all, nil
}

func walk(folder string, known []fs.FileInfo) (found []Source, skipped []string, err error) {
	err = fs.WalkDir(os.DirFS(folder), ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || name == "." {
			return err
		}
		path := filepath.Join(folder, name)
		info, err := os.Stat(path)
		if err != nil && !errors.Is(err, fs.ErrNotExist) { // a broken link fails later, by name
			return err
		}
		hidden := strings.HasPrefix(entry.Name(), ".") || slices.ContainsFunc(known, func(k fs.FileInfo) bool { return os.SameFile(k, info) })
		switch {
		case hidden && entry.IsDir():
			return fs.SkipDir
		case hidden || entry.IsDir():
		case file.HasOperatorName(name) && (info == nil || info.Mode().IsRegular()):
			found = append(found, Source{path, filepath.FromSlash(name)})
		default:
			skipped = append(skipped, name)
		}
		return nil
	})
	if err != nil {
		err = fmt.Errorf("listing %s: %w", folder, err)
	}
	return found, skipped, err
}
