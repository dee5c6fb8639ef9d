package jsondoc

import (
	"bufio"
	"encoding/json"
	"errors"
	"io"
	"math"
	"slices"
	"strconv"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/codec/file/internal/array"
)

// Write writes one operator of any form, or several dense ones of one shape. A
// matrix is a list of rows, and a labelled one a list of records, as jsonlite
// writes a matrix and a data frame.
func Write(w io.Writer, ops []codec.Operator) error {
	if _, _, err := array.Stacked(ops); err != nil {
		return err
	}
	b := &writer{Writer: bufio.NewWriter(w)}
	op := &ops[0]
	rows, cols := op.Labels()
	switch s := op.Sparse; {
	case s != nil:
		b.object("shape", []int{s.Rows, s.Cols}, "row", append([]int{}, s.Row...), "col", append([]int{}, s.Col...), "value", append([]float64{}, s.Value...))
	case !op.Left.IsZero():
		b.object("left", func() { b.matrix(&codec.Operator{Dense: op.Left}, nil) }, "right", func() { b.matrix(&codec.Operator{Dense: op.Right}, nil) })
	case len(ops) == 1 && cols != nil && len(slices.Compact(slices.Sorted(slices.Values(cols)))) == len(cols) && !slices.Contains(cols, "_row"):
		b.matrix(op, cols)
	case rows != nil || cols != nil:
		b.object("index", rows, "columns", cols, "operator", func() { b.stack(ops) })
	default:
		b.stack(ops)
	}
	b.text("\n")
	return errors.Join(b.err, b.Flush())
}

// writer keeps its first error for Flush, or in err.
type writer struct {
	*bufio.Writer
	err error
}

func (b *writer) text(s string) { _, _ = b.WriteString(s) }

func (b *writer) value(v any) {
	if write, ok := v.(func()); ok {
		write()
		return
	}
	text, err := json.Marshal(v)
	b.err = errors.Join(b.err, err)
	_, _ = b.Write(text)
}

// list writes n items between two brackets.
func (b *writer) list(brackets, comma string, n int, item func(int)) {
	b.text(brackets[:1])
	for i := range n {
		if i > 0 {
			b.text(comma)
		}
		item(i)
	}
	b.text(brackets[1:])
}

func (b *writer) field(key, v any) {
	b.value(key)
	b.text(": ")
	b.value(v)
}

// object writes keys and values, which come in turn.
func (b *writer) object(pairs ...any) {
	b.list("{}", ",\n ", len(pairs)/2, func(i int) { b.field(pairs[2*i], pairs[2*i+1]) })
}

func (b *writer) stack(ops []codec.Operator) {
	if len(ops) == 1 {
		b.matrix(&ops[0], nil)
		return
	}
	b.list("[]", ",\n\n ", len(ops), func(k int) { b.matrix(&ops[k], nil) })
}

// matrix writes each row as a list, or as a record if there are keys.
func (b *writer) matrix(op *codec.Operator, keys []string) {
	m := &op.Dense
	b.list("[]", ",\n ", m.Rows, func(i int) {
		if keys == nil {
			b.list("[]", ", ", m.Cols, func(j int) { b.number(op, i*m.Cols+j) })
			return
		}
		b.list("{}", ", ", m.Cols+min(len(m.RowLabels), 1), func(j int) {
			if j == m.Cols {
				b.field("_row", m.RowLabels[i])
			} else {
				b.field(keys[j], func() { b.number(op, i*m.Cols+j) })
			}
		})
	})
}

// number writes entry k. What JSON has no number for is a string, as in jsonlite.
func (b *writer) number(op *codec.Operator, k int) {
	switch v := array.At(&op.Dense, k); {
	case !op.Imag.IsZero():
		b.value(string(array.AppendComplex(nil, v, array.At(&op.Imag, k), 'i')))
	case math.IsNaN(v) || math.IsInf(v, 0):
		b.value(strconv.FormatFloat(v, 'g', -1, 64))
	default:
		_, _ = b.Write(array.AppendReal(b.AvailableBuffer(), v))
	}
}
