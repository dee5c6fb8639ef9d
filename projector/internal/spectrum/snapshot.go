package spectrum

import (
	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/projector/internal/core"
	"github.com/invar-stream/invar/projector/internal/linalg"
)

// Snapshot is a copy of the square part of an operator, whose eigenvalues may be
// wanted after the operator has been overwritten.
type Snapshot struct {
	re mat.Dense
	im *mat.Dense
}

// Take copies the leading n rows and columns of re, which has any form, and of im,
// which may be nil.
func (s *Snapshot) Take(re mat.Matrix, im *mat.Dense, n int) {
	if rows, _ := s.re.Dims(); rows != n {
		s.re.Reset()
		s.re.ReuseAs(n, n)
	}
	switch a := re.(type) {
	case *core.Sparse:
		s.re.Zero()
		for k, v := range a.Value {
			if i, j := a.Row[k], a.Col[k]; i < n && j < n {
				s.re.Set(i, j, s.re.At(i, j)+v)
			}
		}
	case *core.Factored:
		_, rank := a.Left.Dims()
		linalg.MulAdd(&s.re, 1, a.Left.Slice(0, n, 0, rank), a.Right.Slice(0, rank, 0, n), 0)
	default:
		s.re.Copy(a)
	}
	if s.im = nil; im != nil {
		s.im = mat.DenseCopyOf(im.Slice(0, n, 0, n))
	}
}

// Normalise divides the rows or the columns by their sums, where those are positive.
func (s *Snapshot) Normalise(side core.State) {
	a := core.View(&s.re)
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
	a := core.View(&s.re)
	if _, _, _, found := core.FirstNotFinite(a); found {
		return nil
	}
	var err error
	if s.im == nil {
		values, err = Real(nil, &a, t)
	} else {
		values, err = Complex(nil, &s.re, s.im, a.Rows, t)
	}
	if err != nil {
		return nil
	}
	return values
}
