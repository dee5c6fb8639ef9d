package report

import (
	"math"
	"math/cmplx"

	"github.com/invar-stream/invar/internal/report/chart"
)

// naturalHorizon returns a time in which the slowest mode of the result
// settles, cut short if a mode would grow twentyfold or a lasting oscillation
// would blur. fastest is the rate of the fastest mode, or zero if unknown.
func (s *study) naturalHorizon() (horizon, fastest float64) {
	result := s.versions[len(s.versions)-1]
	limit := math.Inf(1)
	for _, d := range s.versions {
		still := s.margin(d)
		for _, v := range d.spectrum {
			if s.discrete {
				if v == 0 {
					continue
				}
				v = cmplx.Log(v)
			}
			if cmplx.Abs(v) <= still {
				continue
			}
			settles, period := 5/math.Abs(real(v)), 2*math.Pi/math.Abs(imag(v))
			if real(v) > 0 {
				limit = min(limit, 3/real(v))
			}
			if settles > 20*period {
				limit = min(limit, 20*period)
			}
			// The input's slowest mode is often the leak itself, and would hide the rest.
			if d == result {
				horizon, fastest = max(horizon, min(settles, 6*period)), max(fastest, cmplx.Abs(v))
			}
		}
	}
	switch {
	case horizon > 0:
	case s.discrete:
		horizon = 50
	default:
		horizon = 20 / max(s.versions[0].norm, result.norm)
	}
	horizon = min(horizon, limit)
	if s.discrete {
		return chart.Round(min(max(horizon, 10), 1e9)), 0
	}
	if !(horizon > 1e-300 && horizon < 1e300) {
		return 1, fastest
	}
	return chart.Round(horizon), fastest
}
