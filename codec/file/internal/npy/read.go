package npy

import (
	"cmp"
	"io"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/codec/file/internal/array"
	"github.com/invar-stream/invar/codec/file/internal/refuse"
	"github.com/invar-stream/invar/codec/file/internal/source"
)

// Read reads a matrix, or a stack of them along the first axis.
func Read(f source.File) ([]codec.Operator, error) {
	r := f.Open()
	h, err := ReadHeader(r, f.Size)
	if err != nil {
		return nil, err
	}
	return h.Read(f, r)
}

// Read reads the values that follow h in r. Only float32 and complex64 keep
// their precision; all else becomes float64.
func (h Header) Read(f source.File, r io.Reader) ([]codec.Operator, error) {
	stack, err := array.StackOf(f, h.Shape)
	if err = cmp.Or(h.unreadable, err, stack.Reserve(f, h.Numbers)); err != nil {
		return nil, err
	}
	if _, err := h.Len(r); err != nil {
		return nil, err
	}
	order, part := array.RowMajor, array.Real
	if h.Fortran {
		order = array.Fortran
	}
	if h.Complex {
		part = array.Pairs
	}
	d := array.NewDense(stack, h.Numbers)
	if err := d.Fill(r, h.Type, order, part); err != nil {
		return nil, err
	}
	return d.Operators(), nil
}

// Len returns the number of elements, if the file has just the bytes for them.
// It reads from r only to explain a refusal.
func (h Header) Len(r io.Reader) (int, error) {
	if h.unreadable != nil {
		return 0, h.unreadable
	}
	n, size := 1.0, float64(h.Type.Size)
	for _, dim := range h.Shape {
		n = min(n*float64(dim), 1<<62)
	}
	if h.Complex {
		size *= 2
	}
	switch want := n * size; {
	case float64(h.body) < want:
		return 0, refuse.Payload("the .npy file is cut short: shape %v needs %.0f bytes of values, and there are %d; copy or save it again",
			h.Shape, want, h.body)
	case float64(h.body) > want:
		mark := make([]byte, len(Magic))
		_, _ = io.CopyN(io.Discard, r, int64(want)) // on failure, the mark will not match
		if _, err := io.ReadFull(r, mark); err == nil && string(mark) == Magic {
			return 0, refuse.Payload("the .npy file holds several arrays, one after another; save them as one with numpy.stack")
		}
		return 0, refuse.Payload("the .npy file has %d bytes more than shape %v needs, so its header may be damaged; save it again",
			h.body-int64(want), h.Shape)
	}
	return int(n), nil
}
