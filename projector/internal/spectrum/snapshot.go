package spectrum

import (
	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/projector/internal/core"
	"github.com/invar-stream/invar/projector/internal/linalg"
)

// Snapshot is a copy of the square part of an operator, whose eigenvalues may be
// wanted after the operator has been overwritten.
type Snapshot struct{ re, im *mat.Dense }

// Take copies the leading n rows and columns of re, which has any form, and of im,
// which may be nil.
func Take(re mat.Matrix, im *mat.Dense, n int) *Snapshot {
	s := &Snapshot{re: mat.NewDense(n, n, nil)}
	switch a := re.(type) {
	case *core.Sparse:
		for k, v := range a.Value {
			if i, j := a.Row[k], a.Col[k]; i < n && j < n {
				s.re.Set(i, j, s.re.At(i, j)+v)
			}
		}
	case *core.Factored:
		_, rank := a.Left.Dims()
		linalg.MulAdd(s.re, 1, a.Left.Slice(0, n, 0, rank), a.Right.Slice(0, rank, 0, n), 0)
	default:
		s.re.Copy(a)
	}
	if im != nil {
		s.im = Take(im, nil, n).re
	}
	return s
}

// Normalise divides the rows or the columns by their sums, where those are positive.
func (s *Snapshot) Normalise(side core.State) {
	a := core.View(s.re)
	a.ByRow, s.im = side == core.Row, nil
	for j := range a.Cols {
		var sum float64
		for i := range a.Rows {
			sum += a.At(i, j)
		}
		for i := 0; i < a.Rows && sum > 0; i++ {
			a.Set(i, j, a.At(i, j)/sum)
		}
	}
}

// Values returns the eigenvalues, least stable first, or nil if they cannot be found.
func (s *Snapshot) Values(t core.Time) (values []complex128) {
	a := core.View(s.re)
	if _, _, _, found := core.FirstNotFinite(a); found {
		return nil
	}
	var err error
	if s.im == nil {
		values, err = Real(nil, &a, t)
	} else {
		values, err = Complex(nil, s.re, s.im, a.Rows, t)
	}
	if err != nil {
		return nil
	}
	return values
}
