package advice

import (
	"slices"

	"github.com/invar-stream/invar/projector/internal/core"
	"github.com/invar-stream/invar/projector/internal/spectrum"
)

// Judge raises the warnings that need only the finished result, whose relative
// change is given, and refuses one that is over max-change. input, if not nil, is
// the operator whose eigenvalues are compared with the answer's, and is overwritten.
func Judge(p *core.Problem, r *core.Result, change float64, input *spectrum.Snapshot) error {
	of := "the operator by %.4g of its norm"
	if r.FitChange != nil {
		change, of = *r.FitChange, "the predictions on the data by %.4g of their norm"
	} else if p.Has(core.Likelihood) {
		change, of = r.Reshaped, "the operator by %.4g of its norm, beside scaling it to sums of 1"
	}
	if change > largeChange && r.Signed {
		r.Warn(LargeChange, For(p).largeChangeSigned)
	} else if change > largeChange {
		r.Warn(LargeChange, For(p).largeChange)
	}
	if r.Changed && (p.Spectrum || input != nil) {
		judgeSpectrum(p, r, input)
	}
	if change <= p.MaxChange {
		return nil
	}
	hint := "refit the model, or raise the limit"
	if len(r.Warnings) > 0 && slices.Contains([]string{WrongSide, WrongTime, LooksLikePercent, LooksLikeCounts}, r.Warnings[0].Code) {
		hint = r.Warnings[0].Message
	}
	return core.Errorf(core.OverLimit, "the correction changes "+of+", over max-change=%g: %s", change, p.MaxChange, hint)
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

// WarnSide raises wrong_side under metric=likelihood, from the sums of the columns and
// across them. Counts may add up to anything, so only probabilities or percentages
// that add up on the other side alone give it away.
func WarnSide(p *core.Problem, r *core.Result, along, across []float64) {
	if p.Has(core.Sideless) || p.States != p.Columns {
		return
	}
	for _, total := range [...]float64{1, 100} {
		miss := func(sums []float64) float64 { return max(slices.Max(sums)/total-1, 1-slices.Min(sums)/total) }
		if other := miss(across); other < 0.002 && miss(along) > max(0.02, 50*other) {
			r.Warn(WrongSide, For(p).WrongSide)
		}
	}
}
