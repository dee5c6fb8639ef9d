package mat

import (
	"bufio"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/codec/file/internal/array"
)

// The types of element that are written.
const (
	typeInt8   = 1
	typeInt32  = 5
	typeUint32 = 6
	typeSingle = 7
	typeDouble = 9
)

// element is one part of a variable.
type element struct {
	kind, size int
	write      func(*bufio.Writer)
}

// Write writes the variable operator, which is one operator of any form or a
// stack of dense ones as operator(:, :, k). Factors are the variables left and right.
func Write(w io.Writer, ops []codec.Operator) error {
	b := bufio.NewWriter(w) // keeps the first error for Flush
	_, _ = fmt.Fprintf(b, "%-116s%8s\x00\x01IM", "MATLAB 5.0 MAT-file, written by invar", "")
	var err error
	switch op := &ops[0]; {
	case op.Sparse != nil:
		err = writeSparse(b, op.Sparse)
	case !op.Left.IsZero():
		err = cmp.Or(writeDense(b, "left", []codec.Operator{{Dense: op.Left, Float32: op.Float32}}),
			writeDense(b, "right", []codec.Operator{{Dense: op.Right, Float32: op.Float32}}))
	default:
		err = writeDense(b, "operator", ops)
	}
	return cmp.Or(err, b.Flush())
}

func writeDense(b *bufio.Writer, name string, ops []codec.Operator) error {
	s, numbers, err := array.Stacked(ops)
	if err != nil {
		return err
	}
	dims, flags := []int{s.Rows, s.Cols}, classDouble
	if s.Count > 1 {
		dims = append(dims, s.Count)
	}
	if numbers.Single {
		flags = classSingle
	}
	part := func(of func(*codec.Operator) *codec.Matrix) element {
		return floats(s.Len(), numbers.Single, func(k int) float64 {
			if m := of(&ops[k/s.Rows/s.Cols]); !m.IsZero() {
				return array.At(m, k%s.Rows*s.Cols+k/s.Rows%s.Cols)
			}
			return 0
		})
	}
	parts := []element{part(func(op *codec.Operator) *codec.Matrix { return &op.Dense })}
	if numbers.Complex {
		flags, parts = flags|flagComplex, append(parts, part(func(op *codec.Operator) *codec.Matrix { return &op.Imag }))
	}
	return writeVariable(b, name, []int{flags, 0}, dims, parts...)
}

// writeSparse writes compressed columns. MATLAB wants them sorted, with one entry
// in each place and no zeros.
func writeSparse(b *bufio.Writer, s *codec.Sparse) error {
	order := make([]int, len(s.Value))
	for k := range order {
		order[k] = k
	}
	byPlace := func(x, y int) int { return cmp.Or(s.Col[x]-s.Col[y], s.Row[x]-s.Row[y]) }
	slices.SortStableFunc(order, byPlace)
	var rows []int
	var values []float64
	starts, sum := make([]int, s.Cols+1), 0.0
	for i, k := range order {
		if sum += s.Value[k]; sum != 0 && (i+1 == len(order) || byPlace(k, order[i+1]) != 0) {
			rows, values, sum = append(rows, s.Row[k]), append(values, sum), 0
			starts[s.Col[k]+1]++
		}
	}
	for j := range s.Cols {
		starts[j+1] += starts[j]
	}
	if rows == nil { // there is always room for one entry
		rows, values = []int{0}, []float64{0}
	}
	return writeVariable(b, "operator", []int{classSparse, len(rows)}, []int{s.Rows, s.Cols},
		integers(typeInt32, rows), integers(typeInt32, starts), floats(len(values), false, func(k int) float64 { return values[k] }))
}

func writeVariable(b *bufio.Writer, name string, flags, dims []int, parts ...element) error {
	parts = append([]element{
		integers(typeUint32, flags), integers(typeInt32, dims), {typeInt8, len(name), func(b *bufio.Writer) { _, _ = b.WriteString(name) }},
	}, parts...)
	size := int64(0)
	for _, e := range parts {
		size += 8 + (int64(e.size)+7)&^7
	}
	if size > math.MaxInt32 {
		return errors.New("a variable of a .mat file holds up to 2 GiB, and this one is larger; write .npy or .arrow")
	}
	integers(0, []int{typeMatrix, int(size)}).write(b)
	for _, e := range parts {
		integers(0, []int{e.kind, e.size}).write(b)
		e.write(b)
		_, _ = b.Write(make([]byte, -e.size&7))
	}
	return nil
}

func integers(kind int, values []int) element {
	return element{kind, 4 * len(values), func(b *bufio.Writer) {
		for _, v := range values {
			_, _ = b.Write(binary.LittleEndian.AppendUint32(b.AvailableBuffer(), uint32(v)))
		}
	}}
}

func floats(n int, single bool, at func(int) float64) element {
	e := element{typeDouble, 8 * n, func(b *bufio.Writer) {
		for k := range n {
			array.WriteBits(b, at(k), single)
		}
	}}
	if single {
		e.kind, e.size = typeSingle, 4*n
	}
	return e
}
