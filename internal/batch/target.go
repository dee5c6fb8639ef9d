package batch

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/codec/file"
)

// Output says where corrected operators go.
type Output struct {
	Path   string // a file, a folder, or empty for nowhere
	Format string // the ending of the files in a folder; empty keeps each input's
	Many   bool   // several files or a folder were named, so Path must be a folder
}

// Targets returns the file to write for each source; "" stands for none.
func (o Output) Targets(sources []Source) ([]string, error) {
	targets := make([]string, len(sources))
	folder := o.Path != "" && (o.Many || IsFolder(o.Path) || os.IsPathSeparator(o.Path[len(o.Path)-1]))
	switch {
	case !folder && o.Format != "":
		return nil, errors.New("--format applies when -o is a folder; a file's ending picks its format")
	case o.Path == "":
		return targets, nil
	case !folder:
		return []string{o.Path}, file.CheckOutput(o.Path)
	case !IsFolder(o.Path) && file.CheckOutput(o.Path) == nil && !os.IsPathSeparator(o.Path[len(o.Path)-1]):
		return nil, fmt.Errorf("-o %s looks like a file, and several inputs need a folder; give one, such as -o fixed/", o.Path)
	}
	from := map[string]string{}
	for i, src := range sources {
		name := src.Name
		if o.Format != "" {
			name = src.Model() + "." + strings.TrimPrefix(o.Format, ".")
		} else if ending := strings.ToLower(filepath.Ext(name)); file.CheckOutput(name) != nil || ending == ".mat" || ending == ".json" {
			// Those two formats drop inputs that the file came with, and Arrow keeps them.
			name = src.Model() + ".arrow"
		}
		targets[i] = filepath.Join(o.Path, name)
		if err := file.CheckOutput(targets[i]); err != nil {
			return nil, fmt.Errorf("--format: %w", err)
		}
		if other, taken := from[targets[i]]; taken {
			return nil, fmt.Errorf("%s and %s would both be written to %s; rename one, or project them apart", other, src.Path, targets[i])
		}
		from[targets[i]] = src.Path
		if SameFile(src.Path, targets[i]) {
			return nil, fmt.Errorf("%s would be overwritten by its correction; give -o another folder", src.Path)
		}
	}
	return targets, nil
}

// SameFile reports whether two paths name one file that exists.
func SameFile(a, b string) bool {
	x, errX := os.Stat(a)
	y, errY := os.Stat(b)
	return errX == nil && errY == nil && os.SameFile(x, y)
}

// Write saves msg at one of the Targets, and makes the folders on the way to it.
func (o Output) Write(target string, msg *codec.Message) error {
	if target != o.Path {
		if err := os.MkdirAll(filepath.Dir(target), 0o777); err != nil {
			return err
		}
	}
	return file.WriteFile(target, msg)
}
