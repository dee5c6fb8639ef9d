package nearest

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/projector/internal/kernel"
)

// Spectral is a set that is defined by eigenvalues or singular values.
type Spectral int

// The spectral sets.
const (
	PSD         Spectral = iota // X = Xᵀ ⪰ 0
	Dissipative                 // X + Xᵀ ⪯ 0
	Contraction                 // ‖X‖₂ ≤ 1
	Orthogonal                  // the columns are orthonormal; not convex
)

// MaxSpectral caps the order of the matrices that a [Spectral] set factors.
const MaxSpectral = 1024

// CanFactor reports whether a matrix of this shape is within that cap.
func CanFactor(states, columns int) bool {
	return columns <= MaxSpectral && float64(states)*float64(columns)*float64(columns) <= MaxSpectral*MaxSpectral*MaxSpectral
}

func (x Matrix) dense() *mat.Dense { return mat.NewDense(x.Columns, x.States, x.Data) }

// scaled returns a copy of x that is of order 1, and the power of two taken out.
func scaled(x Matrix) (Matrix, float64) {
	y, scale := x.Clone(), unit(peak(x.Data))
	for e := range y.Data {
		y.Data[e] /= scale
	}
	return y, scale
}

// split returns the symmetric part of x, divided by scale, and the norm of the rest.
func split(x Matrix) (h *mat.SymDense, scale, skew float64) {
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
	return mat.NewSymDense(n, y.Data), scale, rest.value() / math.Sqrt2
}

// sign is that of the eigenvalues that a cone keeps.
func (s Spectral) sign() float64 {
	if s == Dissipative {
		return -1
	}
	return 1
}

// Measure returns the distance to the set, or ‖XᵀX - I‖ for Orthogonal.
func (s Spectral) Measure(x Matrix, tol kernel.Tolerance) (float64, bool) {
	var n norm
	size := kernel.Norm(x.Data)
	switch s {
	case Orthogonal:
		if size > 0x1p511 {
			return math.Inf(1), false
		}
		var gram mat.Dense
		gram.Mul(x.dense(), x.dense().T())
		for j := range x.Columns {
			gram.Set(j, j, gram.At(j, j)-1)
		}
		v := kernel.Norm(gram.RawMatrix().Data)
		return v, v <= 4*tol.Relative*math.Sqrt(float64(x.Columns))
	case Contraction:
		y, scale := scaled(x)
		var svd mat.SVD
		if !svd.Factorize(y.dense(), mat.SVDNone) {
			return math.NaN(), false
		}
		for _, v := range svd.Values(nil) {
			n.add(max(0, v*scale-1))
		}
		return n.value(), n.value() <= 2*tol.Bound(size)
	}
	h, scale, skew := split(x)
	var eig mat.EigenSym
	if !eig.Factorize(h, false) {
		return math.NaN(), false
	}
	for _, v := range eig.Values(nil) {
		n.add(min(0, s.sign()*v))
	}
	if s == PSD {
		n.add(skew)
	}
	v := n.value() * scale
	return v, v <= tol.Bound(size)
}

// Project clips the eigenvalues of the symmetric part, or the singular values.
// The result is built from what is kept, so it is accurate relative to itself.
func (s Spectral) Project(x Matrix) error {
	if s == Contraction || s == Orthogonal {
		return s.projectSingular(x)
	}
	h, scale, _ := split(x)
	var eig mat.EigenSym
	if !eig.Factorize(h, true) {
		return ErrNotConverged
	}
	n, values := x.States, eig.Values(nil)
	var vectors mat.Dense
	eig.VectorsTo(&vectors)
	var kept []int
	for k, noise := 0, 2*eps*peak(values); k < n; k++ {
		if s.sign()*values[k] > noise {
			kept = append(kept, k)
		}
	}
	part := mat.NewSymDense(n, nil)
	if len(kept) > 0 {
		root := mat.NewDense(n, len(kept), nil)
		for at, k := range kept {
			f := math.Sqrt(math.Abs(values[k]))
			for i := range n {
				root.Set(i, at, f*vectors.At(i, k))
			}
		}
		part.SymOuterK(s.sign(), root)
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
	return nil
}

func (s Spectral) projectSingular(x Matrix) error {
	y, scale := scaled(x)
	var svd mat.SVD
	if !svd.Factorize(y.dense(), mat.SVDThin) {
		return ErrNotConverged
	}
	values := svd.Values(nil)
	if s == Contraction && values[0]*scale <= 1 {
		return nil
	}
	var u, v mat.Dense
	svd.UTo(&u)
	svd.VTo(&v)
	if s == Contraction {
		u.Apply(func(_, k int, e float64) float64 { return e * min(1, values[k]*scale) }, &u)
	}
	x.dense().Mul(&u, v.T())
	return nil
}
