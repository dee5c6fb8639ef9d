package file

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"path/filepath"
	"slices"
	"strings"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/codec/file/internal/npy"
	"github.com/invar-stream/invar/codec/file/internal/table"
	"github.com/invar-stream/invar/internal/atomicfile"
)

type writer func(io.Writer, *codec.Message) error

var writers = map[string]writer{
	".arrow":  writeArrow,
	".arrows": writeArrow,
	".ipc":    writeArrow,
	".npy":    writeNPY,
	".csv":    delimited(','),
	".tsv":    delimited('\t'),
	".txt":    delimited(' '),
}

// WriteFile writes m to path in the format that its ending names: .arrow,
// .arrows or .ipc (the native Arrow stream, which alone keeps all of m), .npy,
// .csv, .tsv or .txt. On any failure, what was at path stays as it was.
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
	all, err := matrices(m)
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

func writeArrow(w io.Writer, m *codec.Message) error {
	value, err := m.Encode()
	if err != nil {
		return err
	}
	_, err = w.Write(value)
	return err
}

func writeNPY(w io.Writer, m *codec.Message) error {
	all, err := matrices(m)
	if err != nil {
		return err
	}
	return npy.Write(w, all)
}

func delimited(separator byte) writer {
	return func(w io.Writer, m *codec.Message) error {
		all, err := matrices(m)
		if err != nil {
			return err
		}
		if len(all) > 1 {
			return fmt.Errorf("a text file holds one operator, and there are %d; write .npy or .arrow", len(all))
		}
		return table.Write(w, &all[0], separator)
	}
}

// matrices returns the operators of m, of which there is at least one.
func matrices(m *codec.Message) ([]codec.Matrix, error) {
	if len(m.Operators) == 0 {
		return nil, errors.New("there is no operator to write")
	}
	all := make([]codec.Matrix, len(m.Operators))
	for i := range all {
		d := m.Operators[i].Dense
		if d.Rows <= 0 || d.Cols <= 0 || len(d.Data)+len(d.Data32) != d.Rows*d.Cols {
			return nil, fmt.Errorf("operator %d is %d x %d but has %d dense values", i, d.Rows, d.Cols, len(d.Data)+len(d.Data32))
		}
		if d.RowLabels != nil && len(d.RowLabels) != d.Rows || d.ColLabels != nil && len(d.ColLabels) != d.Cols {
			return nil, fmt.Errorf("operator %d is %d x %d but has %d row and %d column labels",
				i, d.Rows, d.Cols, len(d.RowLabels), len(d.ColLabels))
		}
		all[i] = d
	}
	return all, nil
}
