package mat

import (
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

func parts(n array.Numbers) []array.Part {
	if n.Complex {
		return []array.Part{array.Real, array.Imag}
	}
	return []array.Part{array.Real}
}

func (s *stream) dense(f source.File, h header) ([]codec.Operator, error) {
	stack, err := stackOf(f, h.dims)
	if err != nil {
		return nil, err
	}
	numbers := array.Numbers{Single: h.class == classSingle, Complex: h.complex}
	if err := stack.Reserve(f, numbers); err != nil {
		return nil, err
	}
	var d *array.Dense
	values := run{tag: h.last}
	for _, part := range parts(numbers) {
		if values, err = s.numbers(values.tag, h.end); err != nil {
			return nil, err
		}
		if values.len != stack.Len() {
			return nil, damaged("an array of size %v has %d values", h.dims, values.len)
		}
		if d == nil {
			d = array.NewDense(stack, numbers)
		}
		if err := d.Fill(s, values.Type, array.Pages, part); err != nil {
			return nil, err
		}
	}
	return d.Operators(), nil
}

// sparse reads compressed columns: row indices, which may have spare room at
// their end, then offsets, then values.
func (s *stream) sparse(f source.File, h header) ([]codec.Operator, error) {
	if len(h.dims) != 2 {
		return nil, damaged("a sparse matrix has size %v", h.dims)
	}
	rows, err := s.numbers(h.last, h.end)
	if err != nil {
		return nil, err
	}
	numbers := array.Numbers{Complex: h.complex}
	if err := array.ReserveSparse(f, h.dims[0], h.dims[1], float64(rows.len), numbers); err != nil {
		return nil, err
	}
	m := array.NewSparse(h.dims[0], h.dims[1], rows.len, numbers)
	if err := rows.Scan(s, rows.len, func(v float64) { m.Row = append(m.Row, array.Index(v)) }); err != nil {
		return nil, err
	}
	values, err := s.numbers(rows.tag, h.end)
	if err != nil {
		return nil, err
	}
	if values.len != m.Cols+1 {
		return nil, damaged("a sparse matrix of %d columns has %d offsets", m.Cols, values.len)
	}
	if m.Col, err = array.Uncompress(m.Col, func(use func(float64)) error { return values.Scan(s, values.len, use) }); err != nil {
		return nil, err
	}
	n := len(m.Col)
	m.Row = m.Row[:n]
	for _, dst := range []*[]float64{&m.Value, &m.Im}[:len(parts(numbers))] {
		if values, err = s.numbers(values.tag, h.end); err != nil {
			return nil, err
		}
		if h.logical && values.len < n { // MATLAB tags these bytes as doubles
			values.Type, values.len = array.Type{Kind: 'b', Size: 1}, int(values.size)
		}
		if values.len < n {
			return nil, damaged("a sparse matrix of %d entries has %d values", n, values.len)
		}
		if err := values.Scan(s, n, func(v float64) { *dst = append(*dst, v) }); err != nil {
			return nil, err
		}
	}
	return m.Operators(f)
}
