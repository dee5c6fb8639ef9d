package stable

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/projector/internal/core"
	"github.com/invar-stream/invar/projector/internal/kernel"
	"github.com/invar-stream/invar/projector/internal/linalg"
)

func order(a *mat.Dense) int { return a.RawMatrix().Rows }

// values returns the entries of a, which must not be a view.
func values(a *mat.Dense) []float64 { return a.RawMatrix().Data }

func block(a *mat.Dense, top, bottom, left, right int) *mat.Dense {
	return a.Slice(top, bottom, left, right).(*mat.Dense)
}

// trailing returns a view of the square a without its first k rows and columns.
func trailing(a *mat.Dense, k int) *mat.Dense { return block(a, k, order(a), k, order(a)) }

func identity(n int) *mat.Dense { return shifted(mat.NewDense(n, n, nil), 1) }

// shifted adds x to the diagonal of a, and returns a.
func shifted(a *mat.Dense, x float64) *mat.Dense {
	for i := range order(a) {
		a.RawRowView(i)[i] += x
	}
	return a
}

func scaled(x float64, a *mat.Dense) *mat.Dense {
	b := mat.DenseCopyOf(a)
	floats.Scale(x, values(b))
	return b
}

// scaleRows multiplies each row of a by its factor, and returns a.
func scaleRows(a *mat.Dense, factors []float64) *mat.Dense {
	for i, x := range factors {
		floats.Scale(x, a.RawRowView(i))
	}
	return a
}

func transposed(a *mat.Dense) *mat.Dense {
	rows, cols := a.Dims()
	t := make([]float64, rows*cols)
	for i := range rows {
		for j, v := range a.RawRowView(i) {
			t[j*rows+i] = v
		}
	}
	return mat.NewDense(cols, rows, t)
}

func absolute(a *mat.Dense) *mat.Dense {
	b := mat.DenseCopyOf(a)
	for k, v := range values(b) {
		values(b)[k] = math.Abs(v)
	}
	return b
}

func frobenius(a *mat.Dense) float64 {
	view := core.View(a)
	return view.Norm()
}

// eigen is [linalg.EigenSym], with values that are NaN if a is not finite or the
// iteration fails. Every test that they then reach is written so as to fail.
func eigen(a *mat.Dense, wantVectors bool) ([]float64, *mat.Dense) {
	if core.Finite(frobenius(a)) {
		if found, vectors, ok := linalg.EigenSym(a, wantVectors); ok {
			return found, vectors
		}
	}
	found := make([]float64, order(a))
	floats.AddConst(math.NaN(), found)
	return found, identity(len(found))
}

// compose returns the symmetric matrix with these eigenvalues, and rows as eigenvectors.
func compose(eigenvalues []float64, vectors *mat.Dense) *mat.Dense {
	return linalg.Mul(vectors.T(), scaleRows(mat.DenseCopyOf(vectors), eigenvalues))
}

// spectralNorm returns an upper bound on ‖a‖₂ that is sharp to rounding.
func spectralNorm(a *mat.Dense) float64 {
	squares, _ := eigen(linalg.Mul(a.T(), a), false)
	n := float64(len(squares))
	return math.Sqrt(squares[len(squares)-1]) * (1 + 4*n*n*kernel.Eps64)
}

// cholesky returns L with a = L·Lᵀ, or nil if a is not positive definite.
func cholesky(a *mat.Dense) *mat.Dense {
	l := mat.DenseCopyOf(a)
	if !core.Finite(frobenius(l)) || linalg.Cholesky(l, 0) > 0 {
		return nil
	}
	for i := range order(l) {
		clear(l.RawRowView(i)[i+1:])
	}
	return l
}

// inverse returns that of the lower triangular l.
func inverse(l *mat.Dense) *mat.Dense {
	x := identity(order(l))
	linalg.SolveRows(l, x, true)
	return x
}

// triangle returns the lower triangular S with SᵀS = f·fᵀ, by modified Gram-Schmidt.
// It leaves in f the orthonormal rows that Sᵀ maps to the given ones.
func triangle(f *mat.Dense) *mat.Dense {
	n := order(f)
	s := mat.NewDense(n, n, nil)
	for i := n - 1; i >= 0; i-- {
		row, out := f.RawRowView(i), s.RawRowView(i)
		out[i] = kernel.Norm(row)
		floats.Scale(1/out[i], row)
		for j := range i {
			out[j] = floats.Dot(row, f.RawRowView(j))
			floats.AddScaled(f.RawRowView(j), -out[j], row)
		}
	}
	return s
}

// Dependent is the sine of the angle within which [Extend] takes a vector to lie
// in the span of a basis.
const Dependent = 0x1p-44

// Extend appends to an orthonormal basis until it spans the rows of more too.
func Extend(basis [][]float64, more *mat.Dense) [][]float64 {
	rows, n := more.Dims()
	for i := 0; i < rows && len(basis) < n; i++ {
		v := mat.Row(nil, i, more)
		size := kernel.Norm(v)
		for k := range v {
			v[k] /= size
		}
		for range 2 {
			for _, q := range basis {
				floats.AddScaled(v, -floats.Dot(q, v), q)
			}
		}
		if left := kernel.Norm(v); left > Dependent { // which a zero row, now NaN, is not
			floats.Scale(1/left, v)
			basis = append(basis, v)
		}
	}
	return basis
}
