package advice

import (
	"slices"

	"github.com/invar-stream/invar/projector/internal/core"
	"github.com/invar-stream/invar/projector/internal/spectrum"
)

// Judge raises the warnings that need only the finished result, whose relative
// change is given, and refuses one that is over max-change.
func Judge(p *core.Problem, r *core.Result, change float64) error {
	of := "the operator by %.4g of its norm"
	if r.FitChange != nil {
		change, of = *r.FitChange, "the predictions on the data by %.4g of their norm"
	}
	if change > largeChange {
		r.Warn(LargeChange, For(p).largeChange)
	}
	if p.Spectrum && lessStable(r, p.Time) {
		r.Warn(LessStable, For(p).lessStable)
	}
	if change <= p.MaxChange {
		return nil
	}
	hint := "refit the model, or raise the limit"
	if len(r.Warnings) > 0 && slices.Contains([]string{WrongSide, WrongTime, LooksLikePercent}, r.Warnings[0].Code) {
		hint = r.Warnings[0].Message
	}
	return core.Errorf(core.OverLimit, "the correction changes "+of+", over max-change=%g: %s", change, p.MaxChange, hint)
}

// lessStable reports whether the result has a mode that grows, and faster than
// any did before. Merely reaching the boundary is what conserving means. The
// margin covers the sensitivity of a double eigenvalue there.
func lessStable(r *core.Result, t core.Time) bool {
	before, after := spectrum.Growth(r.EigenvaluesBefore[0], t), spectrum.Growth(r.EigenvaluesAfter[0], t)
	return after > max(before, 0)+1e-6*max(r.Norm, r.Change)
}

// NearHundred reports whether most of the sums that are not zero lie near 100.
// Published tables often fall short, as they leave out withdrawn cases.
func NearHundred(sums []float64) bool {
	var near, others int
	for _, sum := range sums {
		if sum > 70 && sum < 130 {
			near++
		} else if sum != 0 {
			others++
		}
	}
	return near > 2*others
}
