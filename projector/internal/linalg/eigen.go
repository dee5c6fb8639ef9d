package linalg

import (
	"math"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/mat"
)

// EigenSym returns the eigenvalues of the symmetric a, ascending, and if asked a
// matrix whose rows are their eigenvectors. It reads only the upper triangle of a,
// which it leaves alone. ok is false if the iteration fails.
func EigenSym(a *mat.Dense, wantVectors bool) (values []float64, vectors *mat.Dense, ok bool) {
	// gonum panics where it rescales a block of tiny entries.
	var y mat.Dense
	_, exp := math.Frexp(mat.Norm(a, math.Inf(1)))
	y.Apply(func(_, _ int, v float64) float64 {
		if v = math.Ldexp(v, -exp); math.Abs(v) < 0x1p-100 {
			return 0
		}
		return v
	}, a)
	raw := y.RawMatrix()
	var sym mat.SymDense
	sym.SetRawSymmetric(blas64.Symmetric{Uplo: blas.Upper, N: raw.Rows, Stride: raw.Stride, Data: raw.Data})
	var eig mat.EigenSym
	if !eig.Factorize(&sym, wantVectors) {
		return nil, nil, false
	}
	if wantVectors {
		vectors = mat.DenseCopyOf(eig.RawQ().T())
	}
	values = eig.Values(nil)
	for k, v := range values {
		values[k] = math.Ldexp(v, exp)
	}
	return values, vectors, true
}

// SVD returns the thin decomposition a = u·diag(values)·vᵀ, with the values
// descending, or without wantVectors the values alone. It leaves a alone.
func SVD(a *mat.Dense, wantVectors bool) (u *mat.Dense, values []float64, v *mat.Dense, ok bool) {
	var svd mat.SVD
	kind := mat.SVDNone
	if wantVectors {
		kind = mat.SVDThin
	}
	if !svd.Factorize(a, kind) {
		return nil, nil, nil, false
	}
	if wantVectors {
		u, v = new(mat.Dense), new(mat.Dense)
		svd.UTo(u)
		svd.VTo(v)
	}
	return u, svd.Values(nil), v, true
}

// Polar returns a nearest matrix to a with orthonormal rows, or columns if a is
// tall. It leaves a alone.
func Polar(a *mat.Dense) (*mat.Dense, bool) {
	u, _, v, ok := SVD(a, true)
	if !ok {
		return nil, false
	}
	return Mul(u, v.T()), true
}

// EigenFlops is what [EigenSym] with vectors is charged to a budget, for order n.
// [SVD] is charged twice that.
func EigenFlops(n int) float64 { return float64(n) * float64(n) * (1.5*float64(n) + 400) }
