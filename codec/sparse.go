package codec

import (
	"github.com/invar-stream/invar/codec/internal/ipc"
)

// coordinates reads the native sparse matrix. Its fields are the positions of
// the struct's.
type coordinates struct{ shape, row, col, value int }

func (f coordinates) read(c *cursor, a *ipc.Array, i int) (Matrix, *Sparse) {
	shape := c.integers(&a.Children[f.shape], i)
	if len(shape) != 2 {
		c.failf(CodeBadShape, `"shape" has %d numbers; give the count of rows and the count of columns`, len(shape))
		return Matrix{}, nil
	}
	s := c.sparse(shape[0], shape[1])
	s.Row, s.Col, s.Value = c.integers(&a.Children[f.row], i), c.integers(&a.Children[f.col], i), c.floats(&a.Children[f.value], i)
	return Matrix{}, s
}

// sparse returns a sparse matrix without entries. Whoever uses it needs a number
// for each row and column, so those count toward the limit.
func (c *cursor) sparse(rows, cols int) *Sparse {
	if rows <= 0 || cols <= 0 {
		c.admit(rows, cols)
	}
	c.spend(int64(rows), 8)
	c.spend(int64(cols), 8)
	return &Sparse{Rows: rows, Cols: cols}
}

// densify returns s, which has been checked, as a dense matrix.
func (c *cursor) densify(s *Sparse) Matrix {
	m := c.matrix(s.Rows, s.Cols)
	if c.err != nil {
		return m
	}
	for k, v := range s.Value {
		m.Data[s.Row[k]*s.Cols+s.Col[k]] += v
	}
	m.RowLabels, m.ColLabels = s.RowLabels, s.ColLabels
	return m
}
