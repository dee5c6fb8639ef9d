package main

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/codec/file"
	"github.com/invar-stream/invar/internal/inputs"
)

// stdinName stands for standard input where a file is expected.
const stdinName = "-"

// fileBudget sets the collector for work on files, where a large operator is
// copied from stage to stage and each old copy should go before the next is made.
const fileBudget = 64 << 20

// inputFlags turn files into the values of messages.
type inputFlags struct {
	limitFlags
	reading   file.Options
	sidePaths [len(inputs.Table)]string
	sides     codec.Operator // what sidePaths hold
}

func (in *inputFlags) register(f *pflag.FlagSet) {
	for i, s := range inputs.Table {
		f.StringVar(&in.sidePaths[i], s.Name, "", "`file`[:NAME] with "+s.Help)
	}
	f.StringVar(&in.reading.Variable, "variable", "", "`name` of the operator in a .mat, .npz or JSON file")
	f.TextVar(&in.reading.ColLabels, "column-labels", file.Detect, "whether the first row of a text file is labels: `auto|yes|no`")
	f.TextVar(&in.reading.RowLabels, "row-labels", file.Detect, "whether its first column is labels: `auto|yes|no`")
	f.StringVar(&in.reading.Orient, "orient", "", "whether the outer keys of a pandas JSON file are its `columns|index`")
	f.StringVar(&in.reading.Encoding, "encoding", "", "`name` of the encoding of text that is not Unicode (default windows-1252)")
	in.limitFlags.register(f)
}

func (in *inputFlags) options(cmd *cobra.Command) file.Options {
	o := in.reading
	o.Limits = in.limits()
	o.Notice = func(message string) { printf(cmd.ErrOrStderr(), "note: %s\n", printable(message)) }
	return o
}

// loadSides checks the flags, and reads the files that they name.
func (in *inputFlags) loadSides(cmd *cobra.Command) (err error) {
	if err := in.reading.Check(); err != nil {
		return usageError{err}
	}
	for i, s := range inputs.Table {
		if in.sidePaths[i] == "" {
			continue
		}
		m, err := file.ReadInput(s.Name, in.sidePaths[i], in.options(cmd))
		if err != nil {
			return fmt.Errorf("--%s: %w", s.Name, err)
		}
		in.sides.SetInput(s.Name, m)
	}
	return nil
}

// value reads the file at path and returns it as a native value.
func (in *inputFlags) value(cmd *cobra.Command, path string) ([]byte, error) {
	msg, err := in.read(cmd, path)
	if err != nil {
		return nil, err
	}
	for row := range msg.Operators {
		if err := msg.Operators[row].Attach(&in.sides); err != nil {
			return nil, fmt.Errorf("%s: %w", path, err)
		}
	}
	return msg.Encode()
}

func (in *inputFlags) read(cmd *cobra.Command, path string) (*codec.Message, error) {
	if path != stdinName {
		return file.ReadFile(path, in.options(cmd))
	}
	data, err := io.ReadAll(io.LimitReader(cmd.InOrStdin(), int64(in.decoded)+1))
	if err != nil {
		return nil, fmt.Errorf("reading standard input: %w", err)
	}
	if len(data) > int(in.decoded) {
		return nil, &codec.Error{Code: codec.CodeTooLarge,
			Message: fmt.Sprintf("standard input has more than %s; raise --max-decoded-bytes", &in.decoded)}
	}
	return file.Read(data, "standard input", in.options(cmd))
}

// source is a file of operators.
type source struct {
	path string
	name string // the path from the folder that was named, or else the last element
}

func sourceOf(path string) source {
	if path == stdinName {
		return source{path, "stdin"}
	}
	return source{path, filepath.Base(path)}
}

// model is the key that the file's operators get: its name without the ending.
func (s source) model() string {
	name := strings.TrimSuffix(s.name, ".gz")
	return filepath.ToSlash(strings.TrimSuffix(name, filepath.Ext(name)))
}

func isFolder(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.IsDir()
}

// sources lists the files that args name, and the operator files in the folders
// that they name, at any depth and in lexical order. It passes over the side
// inputs, hidden folders, and the paths in others.
func (in *inputFlags) sources(cmd *cobra.Command, args []string, others ...string) ([]source, error) {
	var known []fs.FileInfo
	for _, text := range slices.Concat(in.sidePaths[:], others) {
		path, _ := inputs.SplitPath(text)
		if info, err := os.Stat(path); err == nil {
			known = append(known, info)
		}
	}
	var all []source
	for _, arg := range args {
		if !isFolder(arg) {
			all = append(all, sourceOf(arg))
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
			printf(cmd.ErrOrStderr(), "note: passed over %d in %s that are not named as operator files are, such as %s\n", len(skipped), arg, printable(skipped[0]))
		}
		all = append(all, found...)
	}
	return all, nil
}

func walk(folder string, known []fs.FileInfo) (found []source, skipped []string, err error) {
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
			found = append(found, source{path, filepath.FromSlash(name)})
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
