// Package linalg holds the dense products and factorisations that the solvers
// spend their time in. All matrices must be finite.
package linalg

import (
	"math"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// Speedup is how many flops of this package's matrix products, and of the
// factorisations built on them, are charged to a budget as one.
const Speedup = 8

// MulAdd sets c to alpha·a·b + beta·c. Each of a and b is a *mat.Dense or its T().
func MulAdd(c *mat.Dense, alpha float64, a, b mat.Matrix, beta float64) {
	x, tx := raw(a)
	y, ty := raw(b)
	blas64.Gemm(tx, ty, alpha, x, y, beta, c.RawMatrix())
}

func raw(m mat.Matrix) (blas64.General, blas.Transpose) {
	if t, ok := m.(mat.Transpose); ok {
		return t.Matrix.(*mat.Dense).RawMatrix(), blas.Trans
	}
	return m.(*mat.Dense).RawMatrix(), blas.NoTrans
}

// Mul returns the product of the factors, from left to right.
func Mul(a mat.Matrix, rest ...mat.Matrix) (c *mat.Dense) {
	for _, b := range rest {
		rows, _ := a.Dims()
		_, cols := b.Dims()
		c = mat.NewDense(rows, cols, nil)
		MulAdd(c, 1, a, b, 0)
		a = c
	}
	return c
}

// Cholesky overwrites the lower triangle of the symmetric a with L, where
// a = L·Lᵀ, and leaves the upper one unspecified. A pivot that is no more than
// drop times its entry of a's diagonal is made so large that solving with L gives
// its unknown the value zero. Cholesky returns the number of those.
func Cholesky(a *mat.Dense, drop float64) (dropped int) {
	least := make([]float64, a.RawMatrix().Rows)
	for k := range least {
		least[k] = max(0, drop*a.At(k, k))
	}
	return cholesky(a, least)
}

func cholesky(a *mat.Dense, least []float64) (dropped int) {
	n := len(least)
	if n > 32 {
		h := n / 2
		top, side, rest := block(a, 0, h, 0, h), block(a, h, n, 0, h), block(a, h, n, h, n)
		dropped = cholesky(top, least[:h])
		blas64.Trsm(blas.Right, blas.Trans, 1, lower(top), side.RawMatrix())
		blas64.Syrk(blas.NoTrans, -1, side.RawMatrix(), 1, blas64.Symmetric{Uplo: blas.Lower, N: n - h, Stride: rest.RawMatrix().Stride, Data: rest.RawMatrix().Data})
		return dropped + cholesky(rest, least[h:])
	}
	for k := range n {
		row := a.RawRowView(k)
		for j := range k {
			row[j] = (row[j] - floats.Dot(row[:j], a.RawRowView(j)[:j])) / a.At(j, j)
		}
		if d := row[k] - floats.Dot(row[:k], row[:k]); d > least[k] {
			row[k] = math.Sqrt(d)
		} else {
			row[k], dropped = 0x1p400, dropped+1
		}
	}
	return dropped
}

func block(a *mat.Dense, top, bottom, left, right int) *mat.Dense {
	return a.Slice(top, bottom, left, right).(*mat.Dense)
}

func lower(l *mat.Dense) blas64.Triangular {
	raw := l.RawMatrix()
	return blas64.Triangular{Uplo: blas.Lower, Diag: blas.NonUnit, N: raw.Rows, Stride: raw.Stride, Data: raw.Data}
}

// SolveRows replaces each row x of b by L⁻¹x, or if transposed by L⁻ᵀx. L is the
// lower triangle of l.
func SolveRows(l, b *mat.Dense, transposed bool) {
	t := blas.Trans
	if transposed {
		t = blas.NoTrans
	}
	blas64.Trsm(blas.Right, t, 1, lower(l), b.RawMatrix())
}

// SolveVec is SolveRows for one vector.
func SolveVec(l *mat.Dense, x []float64, transposed bool) {
	for k := range x {
		if transposed {
			k = len(x) - 1 - k
			x[k] /= l.At(k, k)
			floats.AddScaled(x[:k], -x[k], l.RawRowView(k)[:k])
		} else {
			x[k] = (x[k] - floats.Dot(l.RawRowView(k)[:k], x[:k])) / l.At(k, k)
		}
	}
}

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
