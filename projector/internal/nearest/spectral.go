package nearest

import (
	"cmp"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/projector/internal/kernel"
	"github.com/invar-stream/invar/projector/internal/linalg"
)

// Spectral is a set that is defined by eigenvalues or singular values.
type Spectral int

// The spectral sets.
const (
	PSD         Spectral = iota // X = Xᵀ ⪰ 0
	Dissipative                 // X + Xᵀ ⪯ 0
	Contraction                 // ‖X‖₂ ≤ 1
	Orthogonal                  // the columns are orthonormal; not convex
	Rotation                    // Orthogonal, and the determinant is 1
)

// MaxSpectral caps the order of the matrices that a [Spectral] set factors.
const MaxSpectral = 1024

// CanFactor reports whether a matrix of this shape is within that cap.
func CanFactor(states, columns int) bool {
	return columns <= MaxSpectral && float64(states)*float64(columns)*float64(columns) <= MaxSpectral*MaxSpectral*MaxSpectral
}

// scaled returns a copy of x that is of order 1, and the power of two taken out.
func scaled(x Matrix) (Matrix, float64) {
	y, scale := x.Clone(), unit(peak(x.Data))
	for e := range y.Data {
		y.Data[e] /= scale
	}
	return y, scale
}

// split returns the symmetric part of x, divided by scale, and the norm of the rest.
func split(x Matrix) (h *mat.Dense, scale, skew float64) {
	y, scale := scaled(x)
	n := x.States
	var rest norm
	for j := range n {
		for i := j + 1; i < n; i++ {
			upper, lower := y.Data[j*n+i], y.Data[i*n+j]
			y.Data[j*n+i] = (upper + lower) / 2
			rest.add(upper - lower)
		}
	}
	return y.dense(), scale, rest.value() / math.Sqrt2
}

// sign is that of the eigenvalues that a cone keeps.
func (s Spectral) sign() float64 {
	if s == Dissipative {
		return -1
	}
	return 1
}

// Measure returns the distance to the set, or ‖XᵀX - I‖ for Orthogonal. A Rotation
// adds 2 for a negative determinant, which is what turning one direction takes.
func (s Spectral) Measure(x Matrix, tol kernel.Tolerance) (float64, bool) {
	var n norm
	size := kernel.Norm(x.Data)
	switch s {
	case Orthogonal, Rotation:
		if size > 0x1p511 {
			return math.Inf(1), false
		}
		gram := linalg.Mul(x.dense(), x.dense().T())
		for j := range x.Columns {
			gram.Set(j, j, gram.At(j, j)-1)
		}
		v := kernel.Norm(gram.RawMatrix().Data)
		if s == Rotation && reflects(x.dense()) {
			v = math.Hypot(v, 2)
		}
		return v, v <= 4*tol.Relative*math.Sqrt(float64(x.Columns))
	case Contraction:
		y, scale := scaled(x)
		_, values, _, ok := linalg.SVD(y.dense(), false)
		if !ok {
			return math.NaN(), false
		}
		for _, v := range values {
			n.add(max(0, v*scale-1))
		}
		return n.value(), n.value() <= 2*tol.Bound(size)
	}
	h, scale, skew := split(x)
	values, _, ok := linalg.EigenSym(h, false)
	if !ok {
		return math.NaN(), false
	}
	for _, v := range values {
		n.add(min(0, s.sign()*v))
	}
	if s == PSD {
		n.add(skew)
	}
	v := n.value() * scale
	return v, v <= tol.Bound(size) && s.holdsByState(x, tol)
}

func reflects(a *mat.Dense) bool {
	_, sign := mat.LogDet(a)
	return sign < 0
}

// holdsByState reports whether x is in a cone to the rounding of each state's own
// size. Beside a state in large units, the whole of another would pass for rounding.
func (s Spectral) holdsByState(x Matrix, tol kernel.Tolerance) bool {
	n, size := x.States, stateSizes(x)
	y := x.Clone()
	for e := range y.Data {
		y.Data[e] *= s.sign() / cmp.Or(size[e%n], 1) / cmp.Or(size[e/n], 1)
	}
	slack := (2*tol.Relative + 4*eps) * max(1, kernel.Norm(y.Data))
	for j := range n {
		for i := range j {
			upper, lower := y.Data[j*n+i], y.Data[i*n+j]
			if y.Data[j*n+i] = (upper + lower) / 2; s == PSD && math.Abs(upper-lower) > slack+tol.Floor/size[i]/size[j] {
				return false
			}
		}
		y.Data[j*n+j] += slack + min(tol.Floor/size[j]/size[j], 1e6)
	}
	return linalg.Cholesky(y.dense(), 0) == 0
}

// Project clips the eigenvalues of the symmetric part, or the singular values.
// The result is built from what is kept, so it is accurate relative to itself.
func (s Spectral) Project(x Matrix) error {
	if s != PSD && s != Dissipative {
		return s.projectSingular(x)
	}
	_, err := s.clip(x, false)
	return err
}

// eigen is the decomposition behind a projection onto a cone. The values are
// positive where they are kept, and the vectors are rows.
type eigen struct {
	values  []float64
	vectors *mat.Dense
}

// clip is Project for a cone. With graded it keeps the digits of small states.
func (s Spectral) clip(x Matrix, graded bool) (eigen, error) {
	h, scale, _ := split(x)
	decompose, noise := func(h *mat.Dense) ([]float64, *mat.Dense, bool) { return linalg.EigenSym(h, true) }, 2*eps
	if graded {
		decompose, noise = linalg.EigenGraded, 0
	}
	values, vectors, ok := decompose(h)
	if !ok {
		return eigen{}, ErrNotConverged
	}
	floats.Scale(s.sign(), values)
	n := x.States
	var kept []int
	for k, noise := 0, noise*peak(values); k < n; k++ {
		if values[k] > noise {
			kept = append(kept, k)
		}
	}
	part := mat.NewDense(n, n, nil)
	if len(kept) > 0 {
		root := mat.NewDense(len(kept), n, nil)
		for at, k := range kept {
			floats.ScaleTo(root.RawRowView(at), math.Sqrt(math.Abs(values[k])), vectors.RawRowView(k))
		}
		linalg.MulAdd(part, s.sign(), root.T(), root, 0)
	}
	for j := range n {
		for i := j; i < n; i++ {
			v, skew := part.At(j, i)*scale, 0.0
			if s == Dissipative {
				skew = x.Data[j*n+i]/2 - x.Data[i*n+j]/2
			}
			x.Data[j*n+i], x.Data[i*n+j] = v+skew+0, v-skew+0
		}
	}
	return eigen{values, vectors}, nil
}

func (s Spectral) projectSingular(x Matrix) error {
	y, scale := scaled(x)
	if s == Orthogonal {
		q, ok := linalg.Polar(y.dense())
		if !ok {
			return ErrNotConverged
		}
		x.dense().Copy(q)
		return nil
	}
	u, values, v, ok := linalg.SVD(y.dense(), true)
	if !ok {
		return ErrNotConverged
	}
	if last := len(values) - 1; s == Rotation {
		if reflects(u) != reflects(v) { // turn the direction that costs least
			u.SetCol(last, floats.ScaleTo(make([]float64, last+1), -1, mat.Col(nil, last, u)))
		}
		linalg.MulAdd(x.dense(), 1, u, v.T(), 0)
	} else if values[0]*scale > 1 {
		u.Apply(func(_, k int, e float64) float64 { return e * min(1, values[k]*scale) }, u)
		linalg.MulAdd(x.dense(), 1, u, v.T(), 0)
	}
	return nil
}
