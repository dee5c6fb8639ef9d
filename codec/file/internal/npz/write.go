package npz

import (
	"archive/zip"
	"io"
	"math"
	"time"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/codec/file/internal/npy"
)

// WriteDense writes dense operators as the member operator.
func WriteDense(w io.Writer, ops []codec.Operator) error {
	return write(w, stack("operator", ops))
}

// WriteFactors writes factored operators as the members left and right.
func WriteFactors(w io.Writer, ops []codec.Operator) error {
	var left, right []codec.Operator
	for _, op := range ops {
		left = append(left, codec.Operator{Dense: op.Left, Float32: op.Float32})
		right = append(right, codec.Operator{Dense: op.Right, Float32: op.Float32})
	}
	return write(w, stack("left", left), stack("right", right))
}

// WriteSparse writes a sparse operator in COO format, for scipy.sparse.load_npz.
func WriteSparse(w io.Writer, op *codec.Operator) error {
	s := op.Sparse
	indices := func(name string, values []int) part {
		if max(s.Rows, s.Cols) <= math.MaxInt32 {
			return vector[int32](name, "<i4", values)
		}
		return vector[int64](name, "<i8", values)
	}
	format, data := part{"format", func(w io.Writer) error { return npy.WriteText(w, "coo") }}, vector[float64]("data", "<f8", s.Value)
	if op.Float32 {
		data = vector[float32]("data", "<f4", s.Value)
	}
	return write(w, format, indices("shape", []int{s.Rows, s.Cols}), indices("row", s.Row), indices("col", s.Col), data)
}

type part struct {
	name  string
	write func(io.Writer) error
}

func vector[T int32 | int64 | float32 | float64, From int | float64](name, descr string, values []From) part {
	return part{name, func(w io.Writer) error { return npy.WriteVector[T](w, descr, values) }}
}

func stack(name string, ops []codec.Operator) part {
	return part{name, func(w io.Writer) error { return npy.Write(w, ops) }}
}

// write stores the parts uncompressed, as corrected values hardly compress, and
// with the earliest date of the format, so that equal operators give equal files.
func write(w io.Writer, parts ...part) error {
	archive := zip.NewWriter(w)
	for _, p := range parts {
		member, err := archive.CreateHeader(&zip.FileHeader{Name: p.name + ".npy", Modified: time.Date(1980, 1, 1, 0, 0, 0, 0, time.UTC)})
		if err != nil {
			return err
		}
		if err := p.write(member); err != nil {
			return err
		}
	}
	return archive.Close()
}
