package npz

import (
	"archive/zip"
	"io"
	"math"
	"time"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/codec/file/internal/array"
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
	narrow := max(s.Rows, s.Cols) <= math.MaxInt32
	indices := func(name string, values []int) part {
		return part{name, func(w io.Writer) error {
			out := npy.NewWriter(w, map[bool]string{true: "<i4", false: "<i8"}[narrow], len(values))
			for _, v := range values {
				out.Uint(uint64(v), narrow)
			}
			return out.Flush()
		}}
	}
	format := part{"format", func(w io.Writer) error {
		out := npy.NewWriter(w, "|S3")
		_, _ = out.WriteString("coo")
		return out.Flush()
	}}
	data := part{"data", func(w io.Writer) error {
		out := npy.NewWriter(w, npy.Descr(array.Numbers{Single: op.Float32}), len(s.Value))
		for _, v := range s.Value {
			out.Float(v, op.Float32)
		}
		return out.Flush()
	}}
	return write(w, format, indices("shape", []int{s.Rows, s.Cols}), indices("row", s.Row), indices("col", s.Col), data)
}

type part struct {
	name  string
	write func(io.Writer) error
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
