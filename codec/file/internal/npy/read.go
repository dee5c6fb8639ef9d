package npy

import (
	"bytes"
	"slices"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/codec/file/internal/refuse"
	"github.com/invar-stream/invar/codec/file/internal/source"
)

// Read reads a matrix, or a stack of them along the first axis. Only float32
// keeps its type; all else becomes float64.
func Read(f source.File) (*codec.Message, error) {
	h, body, err := parseHeader(f.Data)
	if err != nil {
		return nil, err
	}
	count, rows, cols, err := h.stack(f.Side)
	if err != nil {
		return nil, err
	}
	single := h.dtype.kind == 'f' && h.dtype.size == 4
	width := 8.0
	if single {
		width = 4
	}
	// In floating point, where the product cannot wrap around.
	if size := width * float64(count) * float64(rows) * float64(cols); size > float64(f.Limits.MaxBytes) {
		return nil, refuse.TooLarge("an array of shape %v takes %.0f bytes, and the limit is %d; raise the size limit",
			h.shape, size, f.Limits.MaxBytes)
	}
	if count > f.Limits.MaxOperators {
		return nil, refuse.TooLarge("the array is a stack of %d operators, and the limit is %d; split it or raise the limit",
			count, f.Limits.MaxOperators)
	}
	if err := h.checkLength(body, count*rows*cols*h.dtype.size); err != nil {
		return nil, err
	}

	// The steps, in bytes, to the next matrix, row and column.
	size := h.dtype.size
	next, down, right := rows*cols*size, cols*size, size
	if h.fortran {
		next, down, right = size, count*size, count*rows*size
	}
	msg := &codec.Message{Operators: make([]codec.Operator, count)}
	for k := range count {
		m := codec.Matrix{Rows: rows, Cols: cols}
		if single {
			m.Data32 = gather[float32](h.dtype, body[k*next:], rows, cols, down, right)
		} else {
			m.Data = gather[float64](h.dtype, body[k*next:], rows, cols, down, right)
		}
		msg.Operators[k].Dense = m
	}
	return msg, nil
}

func gather[T float32 | float64](d dtype, body []byte, rows, cols, down, right int) []T {
	values := make([]T, 0, rows*cols)
	for i := range rows {
		for j := range cols {
			values = append(values, T(d.value(body[i*down+j*right:])))
		}
	}
	return values
}

// stack returns the array's shape as a number of matrices and their size.
func (h header) stack(side bool) (count, rows, cols int, err error) {
	switch s := h.shape; {
	case slices.Contains(s, 0):
		err = refuse.Shape("the array has shape %v, so it is empty; check the code that saved it", s)
	case len(s) == 1 && side:
		return 1, s[0], 1, nil
	case len(s) == 2:
		return 1, s[0], s[1], nil
	case len(s) == 3 && s[0] == s[1] && s[0] > 1 && s[2] != s[1]:
		err = refuse.Shape("an array of shape %v may be %d square operators stacked along the last axis, or %d of %d x %d along the first; "+
			"save numpy.moveaxis(a, -1, 0) for the former, and a file for each operator for the latter", s, s[2], s[0], s[1], s[2])
	case len(s) == 3:
		return s[0], s[1], s[2], nil
	default:
		err = refuse.Shape("the array has shape %v, where a matrix has two dimensions and a stack of them three; "+
			"reshape it to (rows, columns) or (operators, rows, columns)", s)
	}
	return 0, 0, 0, err
}

func (h header) checkLength(body []byte, want int) error {
	switch {
	case len(body) < want:
		return refuse.Payload("the .npy file is cut short: shape %v needs %d bytes of values, and there are %d; copy or save it again",
			h.shape, want, len(body))
	case bytes.HasPrefix(body[want:], []byte(Magic)):
		return refuse.Payload("the .npy file holds several arrays, one after another; save them as one with numpy.stack")
	case len(body) > want:
		return refuse.Payload("the .npy file has %d bytes more than shape %v needs, so its header may be damaged; save it again",
			len(body)-want, h.shape)
	}
	return nil
}
