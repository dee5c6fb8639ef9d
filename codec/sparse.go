package codec

import (
	"cmp"

	"github.com/invar-stream/invar/codec/internal/ipc"
)

// coordinates reads the native sparse matrix. Its fields are the positions of
// the struct's.
type coordinates struct{ shape, row, col, value int }

func newCoordinates(f *ipc.Field) *cells {
	s := coordinates{member(f, "shape", isIntegers), member(f, "row", isIntegers), member(f, "col", isIntegers), member(f, "value", isNumbers)}
	// A fifth field might change the meaning of the others, and would be lost.
	if len(f.Children) != 4 || min(s.shape, s.row, s.col, s.value) < 0 {
		return nil
	}
	n, _ := numberOf(f.Children[s.value].Children[0])
	return &cells{rank: 2, number: n, matrices: s}
}

func (f coordinates) read(c *cursor, a *ipc.Array, i int) (Matrix, *Sparse, error) {
	shape, err := c.integers(&a.Children[f.shape], i)
	if err != nil {
		return Matrix{}, nil, err
	}
	if len(shape) != 2 {
		return Matrix{}, nil, c.errorf(CodeBadShape, `"shape" has %d numbers; give the count of rows and the count of columns`, len(shape))
	}
	s, err := c.sparse(shape[0], shape[1])
	if err == nil {
		s.Row, err = c.integers(&a.Children[f.row], i)
	}
	if err == nil {
		s.Col, err = c.integers(&a.Children[f.col], i)
	}
	if err == nil {
		s.Value, err = c.floats(&a.Children[f.value], i)
	}
	return Matrix{}, s, err
}

// sparse returns a sparse matrix without entries. Whoever uses it needs a number
// for each row and column, so those count toward the limit.
func (c *cursor) sparse(rows, cols int) (*Sparse, error) {
	if rows <= 0 || cols <= 0 {
		return nil, c.admit(rows, cols)
	}
	return &Sparse{Rows: rows, Cols: cols}, cmp.Or(c.spend(int64(rows), 8), c.spend(int64(cols), 8))
}

// densify returns s, which has been checked, as a dense matrix.
func (c *cursor) densify(s *Sparse) (Matrix, error) {
	m, err := c.matrix(s.Rows, s.Cols)
	if err != nil {
		return m, err
	}
	for k, v := range s.Value {
		m.Data[s.Row[k]*s.Cols+s.Col[k]] += v
	}
	m.RowLabels, m.ColLabels = s.RowLabels, s.ColLabels
	return m, nil
}
