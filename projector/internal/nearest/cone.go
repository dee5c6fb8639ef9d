package nearest

import (
	"cmp"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/projector/internal/conic"
	"github.com/invar-stream/invar/projector/internal/kernel"
	"github.com/invar-stream/invar/projector/internal/linalg"
)

// A cone is a Set that a linear matrix inequality can describe: a [*Floored], or a
// [Spectral] that is convex.
type cone interface {
	Set
	// sign is that of the eigenvalues of the symmetric part that it keeps.
	sign() float64
	clip(x Matrix, graded bool) (eigen, error)
}

// projectGraded is a cone's Project with the digits of every state.
func projectGraded(c cone, x Matrix) error {
	if s, ok := c.(Spectral); ok && s != PSD && s != Dissipative {
		return c.Project(x)
	}
	_, err := c.clip(x, isGraded(x))
	return err
}

// Floored is the symmetric matrices with no eigenvalue below a positive floor.
type Floored struct {
	floor float64
	// least is the floor for each state. It is raised where rounding would undo
	// it, so that a member has a Cholesky factor even as it is stored.
	least []float64
}

// NewFloored returns the set for matrices like x, which are stored to tol.
func NewFloored(floor float64, x Matrix, tol kernel.Tolerance) *Floored {
	f := &Floored{floor, stateSizes(x)}
	for k, size := range f.least {
		f.least[k] = max(floor, max(10*tolerance, tol.Relative*float64(x.States))*size*size)
	}
	return f
}

func (*Floored) sign() float64 { return 1 }

// Measure returns the distance to the set.
func (f *Floored) Measure(x Matrix, tol kernel.Tolerance) (float64, bool) {
	y := x.Clone()
	for k := range y.States {
		y.Column(k)[k] -= f.floor
	}
	violation, holds := PSD.Measure(y, tol)
	if !holds && violation <= tol.Bound(kernel.Norm(x.Data)) { // taking the floor away may have left only rounding
		for k := range y.States {
			y.Column(k)[k] += tol.Bound(f.floor) * float64(x.States)
		}
		holds = PSD.holdsByState(y, tol)
	}
	return violation, holds && linalg.Cholesky(x.Clone().dense(), 4*eps*float64(x.States)) == 0
}

// Project clips the eigenvalues.
func (f *Floored) Project(x Matrix) error {
	_, err := f.clip(x, false)
	return err
}

func (f *Floored) clip(x Matrix, graded bool) (eigen, error) {
	for k, v := range f.least {
		x.Column(k)[k] -= v
	}
	e, err := PSD.clip(x, graded)
	for k, v := range f.least {
		x.Column(k)[k] += v
	}
	return e, err
}

// inequality writes a cone in the variables of c, which are numbered anew by place.
// size is that of each state.
func inequality(set cone, c *classes, place []int32, size []float64) conic.Cone {
	n, offset, factor := len(size), 0, set.sign()
	if set == cone(Contraction) { // [I X; Xᵀ I] ⪰ 0
		offset, factor, size = n, 2, slices.Repeat([]float64{1}, 2*n)
	}
	lmi := conic.Cone{Constant: mat.NewDense(n+offset, n+offset, nil), Unit: size}
	for k := range size {
		if f, ok := set.(*Floored); ok {
			lmi.Constant.Set(k, k, -f.least[k])
		} else if offset > 0 {
			lmi.Constant.Set(k, k, 1)
		}
	}
	for e, v := range c.of {
		i, j, value := e%n, e/n+offset, factor*c.gain[e]
		if mirror := i*n + j; offset == 0 && v >= 0 && i != j && c.of[mirror] == v { // one term serves both
			if value += factor * c.gain[mirror]; i > j {
				continue
			}
		}
		if v < 0 {
			lmi.Constant.Set(i, j, lmi.Constant.At(i, j)+value/2)
			lmi.Constant.Set(j, i, lmi.Constant.At(j, i)+value/2)
		} else if value != 0 {
			lmi.Terms = append(lmi.Terms, conic.Entry{Variable: place[v], I: int32(i), J: int32(j), Value: value})
		}
	}
	slices.SortStableFunc(lmi.Terms, func(a, b conic.Entry) int { return cmp.Compare(a.Variable, b.Variable) })
	return lmi
}
