package codec

import "github.com/invar-stream/invar/codec/internal/ipc"

// scalars reads plain numbers, as vectors of length 1.
type scalars struct{ number }

func (scalars) length(*cursor, *ipc.Array, int) (int, error) { return 1, nil }

func (s scalars) fill(_ *cursor, dst []float64, a *ipc.Array, i int) error {
	s.widen(dst, s.bytes(a, i, 1))
	return nil
}

// lists reads lists of numbers, whichever type of list they are.
type lists struct{ number }

func (lists) length(_ *cursor, a *ipc.Array, i int) (int, error) {
	_, n := a.Span(i)
	return n, nil
}

func (l lists) fill(c *cursor, dst []float64, a *ipc.Array, i int) error {
	start, n := a.Span(i)
	if k := a.Children[0].FirstNull(start, n); k >= 0 {
		return c.null(k)
	}
	l.widen(dst, l.bytes(&a.Children[0], start, n))
	return nil
}

// listsOfRows reads a matrix as the list of its rows.
type listsOfRows struct{ rows vectors }

func (l listsOfRows) read(c *cursor, a *ipc.Array, i int) (m Matrix, _ *Sparse, err error) {
	start, rows := a.Span(i)
	if rows == 0 {
		return m, nil, c.errorf(CodeBadShape, "the list is empty; send at least one row and one column")
	}
	c.outer = []int{0}
	for k := 0; k < rows && err == nil; k++ {
		c.outer[0] = k
		err = readRow(c, &m, k, rows, l.rows, &a.Children[0], start+k)
	}
	c.outer = nil
	return m, nil, err
}

// readRow reads slot i of a as row k of m. Row 0 makes m, with so many rows.
func readRow(c *cursor, m *Matrix, k, rows int, v vectors, a *ipc.Array, i int) error {
	if a.IsNull(i) {
		return c.null()
	}
	n, err := v.length(c, a, i)
	if err == nil && k == 0 {
		*m, err = c.matrix(rows, n)
	}
	if err != nil {
		return err
	}
	if n != m.Cols {
		return c.errorf(CodeBadShape, "row %d of the matrix has %d values, but its row 0 has %d; give all its rows one length", k, n, m.Cols)
	}
	return v.fill(c, m.Data[k*n:(k+1)*n], a, i)
}
