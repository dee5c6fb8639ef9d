// Package spectrum finds the eigenvalues of an operator, least stable first.
package spectrum

import (
	"cmp"
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/projector/internal/core"
	"github.com/invar-stream/invar/projector/internal/kernel"
)

// The most states of a real operator, and of a complex one for as much work.
const Max, maxComplex = 1024, 768

// Real appends the eigenvalues of the square, finite a to dst, and sorts all of dst.
// If a has several lags, they are those of its companion matrix.
func Real(dst []complex128, a *kernel.Matrix, t core.Time) ([]complex128, error) {
	n, states := max(a.Rows, a.Cols), min(a.Rows, a.Cols)
	if n > Max {
		return dst, core.Errorf(core.TooLarge, "spectrum=true is limited to %d states, and the operator has %d: drop spectrum", Max, n)
	}
	values := make([]float64, n*n)
	for e := range states * n {
		values[e] = a.At(e/n, e%n)
	}
	for i := states; i < n; i++ {
		values[i*n+i-states] = 1
	}
	// Scaling by a power of two is exact, and keeps the iteration in range.
	_, exp := math.Frexp(max(slices.Max(values), -slices.Min(values)))
	for e, v := range values {
		values[e] = math.Ldexp(v, -exp)
	}
	var eig mat.Eigen
	if !eig.Factorize(mat.NewDense(n, n, values), mat.EigenNone) {
		return dst, errFailed
	}
	return list(dst, eig.Values(nil), exp, t)
}

// Complex is Real for the leading n rows and columns of re + i·im.
func Complex(dst []complex128, re, im *mat.Dense, n int, t core.Time) ([]complex128, error) {
	if n > maxComplex {
		return dst, core.Errorf(core.TooLarge, "spectrum=true is limited to %d states for a complex operator, and this one has %d: drop spectrum", maxComplex, n)
	}
	var peak float64
	entries := make([]complex128, n*n)
	for k := range entries {
		x, y := re.At(k/n, k%n), im.At(k/n, k%n)
		entries[k], peak = complex(x, y), max(peak, math.Abs(x), math.Abs(y))
	}
	_, exp := math.Frexp(peak)
	for k, v := range entries {
		entries[k] = complex(math.Ldexp(real(v), -exp), math.Ldexp(imag(v), -exp))
	}
	values, ok := complexValues(entries, n)
	if !ok {
		return dst, errFailed
	}
	return list(dst, values, exp, t)
}

var errFailed = core.Errorf(core.NotConverged, "the eigenvalues of the operator did not converge: drop spectrum")

// list appends the values times 2^exp to dst, and sorts it.
func list(dst, values []complex128, exp int, t core.Time) ([]complex128, error) {
	for _, v := range values {
		re, im := math.Ldexp(real(v), exp), math.Ldexp(imag(v), exp)
		if !core.Finite(re) || !core.Finite(im) {
			return dst, core.Errorf(core.NotFinite, "an eigenvalue of the operator overflows float64: rescale the model, or drop spectrum")
		}
		dst = append(dst, complex(re, im))
	}
	slices.SortFunc(dst, func(x, y complex128) int {
		return cmp.Or(cmp.Compare(Growth(y, t), Growth(x, t)), cmp.Compare(real(y), real(x)), cmp.Compare(imag(y), imag(x)))
	})
	return dst, nil
}

// Growth is positive for the eigenvalue of a growing mode, zero for a steady one.
func Growth(v complex128, t core.Time) float64 {
	if t == core.Discrete {
		return cmplx.Abs(v) - 1
	}
	return real(v)
}
