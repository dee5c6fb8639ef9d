package mat

import (
	"cmp"
	"io"
	"slices"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/codec/file/internal/array"
	"github.com/invar-stream/invar/codec/file/internal/refuse"
	"github.com/invar-stream/invar/codec/file/internal/source"
)

// stackOf reads a size as MATLAB means it: A(:, :, k) is matrix k. MATLAB has
// no vectors, so an input of one row becomes a column.
func stackOf(f source.File, d []int) (array.Stack, error) {
	switch {
	case slices.Contains(d, 0):
		return array.Stack{}, refuse.Shape("the array has size %v, so it is empty; check the code that saved it", d)
	case len(d) > 3:
		return array.Stack{}, refuse.Shape("the array has size %v, where a matrix has two dimensions and a stack of them three; "+
			"reshape it to rows x columns x operators", d)
	case len(d) == 2 && d[0] == 1 && f.Input:
		return array.Stack{Count: 1, Rows: d[1], Cols: 1}, nil
	case len(d) == 2:
		return array.Stack{Count: 1, Rows: d[0], Cols: d[1]}, nil
	case d[1] == d[2] && d[2] > 1 && d[0] != d[1] && !f.Input:
		return array.Stack{}, refuse.Shape("an array of size %v may be %d square operators stacked along the first axis, as in NumPy, or %d of %d x %d along the last; "+
			"save permute(A, [2 3 1]) or numpy.moveaxis(a, 0, -1) for the former, and each operator alone for the latter", d, d[0], d[2], d[0], d[1])
	case d[1] == d[2] && d[2] > 1 && !f.Input:
		f.Notef("read the %d x %d x %d array as MATLAB stacks matrices, A(:, :, k)", d[0], d[1], d[2])
	}
	return array.Stack{Count: d[2], Rows: d[0], Cols: d[1]}, nil
}

// dense reads an array of either level: its real parts, and then any imaginary
// ones. next is told how many values are to follow in r, and returns their type.
func dense(f source.File, dims []int, numbers array.Numbers, r io.Reader, next func(n int) (array.Type, error)) ([]codec.Operator, error) {
	stack, err := stackOf(f, dims)
	if err = cmp.Or(err, stack.Reserve(f, numbers)); err != nil {
		return nil, err
	}
	var d *array.Dense
	for part := array.Real; part == array.Real || part == array.Imag && numbers.Complex; part++ {
		t, err := next(stack.Len())
		if err != nil {
			return nil, err
		}
		if d == nil {
			d = array.NewDense(stack, numbers)
		}
		if err := d.Fill(r, t, array.Pages, part); err != nil {
			return nil, err
		}
	}
	return d.Operators(), nil
}

// array reads the values of the array that h describes, and refuses to leave any over.
func (s *stream) array(f source.File, h header) (ops []codec.Operator, err error) {
	t, count, _ := s.numbers(&h.extent)
	// Octave gives a sparse logical array the class of a full one.
	if h.class == classSparse || h.logical && t.Size == 4 && h.next+8 <= h.end {
		ops, err = s.sparse(f, &h, t, count)
	} else {
		first := true
		ops, err = dense(f, h.dims, array.Numbers{Single: h.class == classSingle, Complex: h.complex}, s, func(n int) (array.Type, error) {
			if !first {
				t, count, _ = s.numbers(&h.extent)
			}
			if first = false; count != n {
				s.fail(damaged("an array of size %v has %d values", h.dims, count))
			}
			return t, s.err
		})
	}
	if err == nil && h.next+8 <= h.end {
		return nil, damaged("an array of size %v has %d bytes left over after its values", h.dims, h.end-h.next)
	}
	return ops, err
}

// sparse reads compressed columns: row indices, which may have spare room at
// their end, then offsets, then values. The tag of the indices has been read.
func (s *stream) sparse(f source.File, h *header, t array.Type, count int) ([]codec.Operator, error) {
	if len(h.dims) != 2 {
		return nil, damaged("a sparse matrix has size %v", h.dims)
	}
	numbers := array.Numbers{Complex: h.complex}
	if err := cmp.Or(s.err, array.ReserveSparse(f, h.dims[0], h.dims[1], float64(count), numbers)); err != nil {
		return nil, err
	}
	m := array.NewSparse(h.dims[0], h.dims[1], count, numbers)
	s.scan(t, count, func(v float64) { m.Row = append(m.Row, array.Index(v)) })
	if t, count, _ = s.numbers(&h.extent); count != m.Cols+1 {
		s.fail(damaged("a sparse matrix of %d columns has %d offsets", m.Cols, count))
	}
	cols, err := array.Uncompress(m.Col, func(use func(float64)) { s.scan(t, count, use) })
	s.fail(err)
	n := len(cols)
	values := func(dst []float64) []float64 {
		t, count, size := s.numbers(&h.extent)
		if h.logical && count < n { // MATLAB tags these bytes as doubles
			t.Kind, t.Size, count = 'b', 1, size
		}
		if count < n {
			s.fail(damaged("a sparse matrix of %d entries has %d values", n, count))
		}
		s.scan(t, n, func(v float64) { dst = append(dst, v) })
		return dst
	}
	if m.Row, m.Col, m.Value = m.Row[:n], cols, values(m.Value); h.complex {
		m.Im = values(nil)
	}
	if s.err != nil {
		return nil, s.err
	}
	return m.Operators(f)
}
