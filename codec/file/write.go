package file

import (
	"fmt"
	"io"
	"maps"
	"path/filepath"
	"slices"
	"strings"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/codec/file/internal/array"
	"github.com/invar-stream/invar/codec/file/internal/jsondoc"
	"github.com/invar-stream/invar/codec/file/internal/mat"
	"github.com/invar-stream/invar/codec/file/internal/mtx"
	"github.com/invar-stream/invar/codec/file/internal/npy"
	"github.com/invar-stream/invar/codec/file/internal/npz"
	"github.com/invar-stream/invar/codec/file/internal/table"
	"github.com/invar-stream/invar/internal/atomicfile"
)

type writer func(io.Writer, *codec.Message) error

var writers = map[string]writer{
	".arrow":   arrow((*codec.Message).Encode),
	".arrows":  arrow((*codec.Message).Encode),
	".ipc":     arrow((*codec.Message).Encode),
	".feather": arrow((*codec.Message).EncodeFile),
	".npy":     inFull(npy.Write),
	".npz":     writeNPZ,
	".mat":     keeping(mat.Write),
	".json":    keeping(jsondoc.Write),
	".mtx":     writeMTX,
	".csv":     delimited(','),
	".tsv":     delimited('\t'),
	".txt":     delimited(' '),
}

// WriteFile writes m to path in the format that its ending names: .arrow,
// .arrows, .ipc or .feather (Arrow, which alone keeps all of m), .npy, .npz,
// .mat, .json, .mtx, .csv, .tsv or .txt. A sparse or factored operator is written out in full
// if the format lacks that form, unless it would be very large. On any failure,
// what was at path stays as it was.
func WriteFile(path string, m *codec.Message) error {
	write, err := writerFor(path)
	if err != nil {
		return err
	}
	return atomicfile.Write(path, func(w io.Writer) error { return write(w, m) })
}

// CheckOutput returns an error unless [WriteFile] knows the ending of path.
func CheckOutput(path string) error {
	_, err := writerFor(path)
	return err
}

// WriteText writes the operators of m as CSV. Where there are several, a
// comment line with its row in m comes before each.
func WriteText(w io.Writer, m *codec.Message) error {
	all, err := dense(m)
	if err != nil {
		return err
	}
	for i := range all {
		if len(all) > 1 {
			if _, err := fmt.Fprintf(w, "# operator %d\n", i); err != nil {
				return err
			}
		}
		if err := table.Write(w, &all[i], ','); err != nil {
			return err
		}
	}
	return nil
}

func writerFor(path string) (writer, error) {
	if write, ok := writers[strings.ToLower(filepath.Ext(path))]; ok {
		return write, nil
	}
	return nil, fmt.Errorf("cannot tell which format to write from the name %q; end it in one of %s",
		path, strings.Join(slices.Sorted(maps.Keys(writers)), ", "))
}

func arrow(encode func(*codec.Message) ([]byte, error)) writer {
	return func(w io.Writer, m *codec.Message) error {
		value, err := encode(m)
		if err != nil {
			return err
		}
		_, err = w.Write(value)
		return err
	}
}

// inFull makes a writer for a format that has only the dense form.
func inFull(write func(io.Writer, []codec.Operator) error) writer {
	return func(w io.Writer, m *codec.Message) error {
		all, err := dense(m)
		if err != nil {
			return err
		}
		return write(w, all)
	}
}

func writeNPZ(w io.Writer, m *codec.Message) error {
	if err := m.Check(); err != nil {
		return err
	}
	switch ops := m.Operators; {
	case len(ops) == 1 && ops[0].Sparse != nil:
		return npz.WriteSparse(w, &ops[0])
	case !slices.ContainsFunc(ops, func(op codec.Operator) bool { return op.Left.IsZero() }):
		return npz.WriteFactors(w, ops)
	}
	return inFull(npz.WriteDense)(w, m)
}

// keeping makes a writer for a format that keeps a lone operator in its form.
func keeping(write func(io.Writer, []codec.Operator) error) writer {
	return func(w io.Writer, m *codec.Message) error {
		if len(m.Operators) == 1 && m.Check() == nil {
			return write(w, m.Operators)
		}
		return inFull(write)(w, m)
	}
}

func writeMTX(w io.Writer, m *codec.Message) error {
	if len(m.Operators) == 1 && m.Operators[0].Sparse != nil && m.Check() == nil {
		return mtx.Write(w, &m.Operators[0])
	}
	return only(mtx.Write)(w, m)
}

func delimited(separator byte) writer {
	return only(func(w io.Writer, op *codec.Operator) error { return table.Write(w, op, separator) })
}

// only makes a writer for a format that holds one dense operator.
func only(write func(io.Writer, *codec.Operator) error) writer {
	return func(w io.Writer, m *codec.Message) error {
		if n := len(m.Operators); n > 1 {
			return fmt.Errorf("a text file holds one operator, and there are %d; write .npy or .arrow", n)
		}
		return inFull(func(w io.Writer, all []codec.Operator) error { return write(w, &all[0]) })(w, m)
	}
}

// maxExpanded bounds the entries of the sparse and factored operators that are
// written out in full.
const maxExpanded = 4096 * 4096

// dense returns the operators of m, at least one, in dense form.
func dense(m *codec.Message) ([]codec.Operator, error) {
	if err := m.Check(); err != nil {
		return nil, err
	}
	if !slices.ContainsFunc(m.Operators, func(op codec.Operator) bool { return op.Dense.IsZero() }) {
		return m.Operators, nil
	}
	all, expanded := slices.Clone(m.Operators), 0.0
	for i, op := range all {
		if op.Dense.IsZero() {
			rows, cols := op.Dims()
			if expanded += float64(rows) * float64(cols); expanded > maxExpanded {
				form, fix := "factored", ".npz or .arrow"
				if op.Sparse != nil {
					form, fix = "sparse", ".mtx, .npz or .arrow"
				}
				if len(all) > 1 {
					fix = ".arrow"
				}
				return nil, fmt.Errorf("operator %d is %s and %d x %d, and this format would spell out more than %d entries; write %s instead",
					i, form, rows, cols, maxExpanded, fix)
			}
		}
		all[i] = array.Expand(op)
	}
	return all, nil
}
