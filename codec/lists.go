package codec

import "github.com/invar-stream/invar/codec/internal/ipc"

// scalars reads plain numbers, as vectors of length 1.
type scalars struct{ number }

func (scalars) length(*cursor, *ipc.Array, int) int { return 1 }

func (s scalars) fill(_ *cursor, dst []float64, a *ipc.Array, i int) {
	s.widen(dst, s.bytes(a, i, 1))
}

// lists reads lists of numbers, whichever type of list they are.
type lists struct{ number }

func (lists) length(_ *cursor, a *ipc.Array, i int) int {
	_, n := a.Span(i)
	return n
}

func (l lists) fill(c *cursor, dst []float64, a *ipc.Array, i int) {
	start, n := a.Span(i)
	if k := a.Children[0].FirstNull(start, n); k >= 0 {
		c.null(k)
	}
	l.widen(dst, l.bytes(&a.Children[0], start, n))
}

// listsOfRows reads a matrix as the list of its rows.
type listsOfRows struct{ rows vectors }

func (l listsOfRows) read(c *cursor, a *ipc.Array, i int) (m Matrix, _ *Sparse) {
	start, rows := a.Span(i)
	if rows == 0 {
		c.failf(CodeBadShape, "the list is empty; send at least one row and one column")
	}
	c.outer = []int{0}
	for k := 0; k < rows && c.err == nil; k++ {
		c.outer[0] = k
		readRow(c, &m, k, rows, l.rows, &a.Children[0], start+k)
	}
	c.outer = nil
	return m, nil
}

// readRow reads slot i of a as row k of m. Row 0 makes m, with so many rows.
func readRow(c *cursor, m *Matrix, k, rows int, v vectors, a *ipc.Array, i int) {
	if a.IsNull(i) {
		c.null()
	} else if n := v.length(c, a, i); k == 0 {
		*m = c.matrix(rows, n)
	} else if n != m.Cols {
		c.failf(CodeBadShape, "row %d of the matrix has %d values, but its row 0 has %d; give all its rows one length", k, n, m.Cols)
	}
	if c.err == nil {
		v.fill(c, m.Data[k*m.Cols:(k+1)*m.Cols], a, i)
	}
}
