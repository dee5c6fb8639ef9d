package projector

import (
	"cmp"
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/projector/internal/kernel"
)

// maxSpectrum caps the O(n³) eigenvalue problem.
const maxSpectrum = 1024

// eigenvalues appends those of the square, finite a to dst, least stable first.
func eigenvalues(dst []complex128, a *kernel.Matrix, t Time) ([]complex128, error) {
	if a.Rows > maxSpectrum {
		return dst, errorf(CodeTooLarge, "spectrum=true is limited to %d states, and the operator has %d: drop spectrum", maxSpectrum, a.Rows)
	}
	// Scaling by a power of two is exact, and keeps the iteration in range.
	d := gather(a)
	values := d.RawMatrix().Data
	_, exp := math.Frexp(max(slices.Max(values), -slices.Min(values)))
	for i, v := range values {
		values[i] = math.Ldexp(v, -exp)
	}
	var eig mat.Eigen
	if !eig.Factorize(d, mat.EigenNone) {
		return dst, errEigenvalues()
	}
	return listEigenvalues(dst, eig.Values(nil), exp, t)
}

func errEigenvalues() error {
	return errorf(CodeNotConverged, "the eigenvalues of the operator did not converge: drop spectrum")
}

// listEigenvalues appends the values times 2^exp to dst, and sorts it.
func listEigenvalues(dst, values []complex128, exp int, t Time) ([]complex128, error) {
	for _, v := range values {
		re, im := math.Ldexp(real(v), exp), math.Ldexp(imag(v), exp)
		if !finite(re) || !finite(im) {
			return dst, errorf(CodeNotFinite, "an eigenvalue of the operator overflows float64: rescale the model, or drop spectrum")
		}
		dst = append(dst, complex(re, im))
	}
	slices.SortFunc(dst, func(x, y complex128) int {
		return cmp.Or(cmp.Compare(growth(y, t), growth(x, t)), cmp.Compare(real(y), real(x)), cmp.Compare(imag(y), imag(x)))
	})
	return dst, nil
}

// growth is positive for the eigenvalue of a growing mode, zero for a steady one.
func growth(v complex128, t Time) float64 {
	if t == Discrete {
		return cmplx.Abs(v) - 1
	}
	return real(v)
}

// lessStable reports whether the result has a mode that grows, and faster than
// any did before. Merely reaching the boundary is what conserving means. The
// margin covers the sensitivity of a double eigenvalue there.
func lessStable(r *Result, t Time) bool {
	before, after := growth(r.EigenvaluesBefore[0], t), growth(r.EigenvaluesAfter[0], t)
	return after > max(before, 0)+1e-6*max(r.work.norm, r.Change)
}
