package projector

import (
	"math"

	"github.com/invar-stream/invar/projector/internal/ceig"
)

// maxComplexSpectrum is about as much work as maxSpectrum real states.
const maxComplexSpectrum = 768

// complexEigenvalues appends those of a to dst, least stable first, if asked for.
func (s *Spec) complexEigenvalues(dst []complex128, a complexMatrix) ([]complex128, error) {
	if !s.opts.Spectrum {
		return dst, nil
	}
	n, _ := s.corrected(a.re.Dims())
	if n > maxComplexSpectrum {
		return dst, errorf(CodeTooLarge, "spectrum=true is limited to %d states for a complex operator, and this one has %d: drop spectrum", maxComplexSpectrum, n)
	}
	var peak float64
	entries := make([]complex128, n*n)
	for k := range entries {
		re, im := a.re.At(k/n, k%n), a.im.At(k/n, k%n)
		entries[k], peak = complex(re, im), max(peak, math.Abs(re), math.Abs(im))
	}
	_, exp := math.Frexp(peak)
	for k, v := range entries {
		entries[k] = complex(math.Ldexp(real(v), -exp), math.Ldexp(imag(v), -exp))
	}
	values, ok := ceig.Values(entries, n)
	if !ok {
		return dst, errEigenvalues()
	}
	return listEigenvalues(dst, values, exp, s.opts.Time)
}
