package dense

import (
	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/internal/inputs"
	"github.com/invar-stream/invar/projector/internal/advice"
	"github.com/invar-stream/invar/projector/internal/conserve"
	"github.com/invar-stream/invar/projector/internal/core"
	"github.com/invar-stream/invar/projector/internal/linalg"
	"github.com/invar-stream/invar/projector/internal/nearest"
)

// warnConvention raises looks_like_percent, wrong_side and wrong_time, from the
// plain sums of the input x alone.
func warnConvention(p *core.Problem, x nearest.Matrix, r *core.Result) {
	var weights *mat.Dense
	across := false
	switch {
	case p.Has(core.Total):
		// A rate matrix has a negative diagonal, and its sums are noise.
		if sumsNearHundred(x) && (p.Time == core.Discrete || !p.A.AnyBelow(0, false)) {
			r.Warn(advice.LooksLikePercent, advice.For(p).Percent)
			return
		}
	case p.Has(core.Invariants) && !p.Given(inputs.Target):
		weights = p.Input[inputs.Constraints]
	case p.Has(core.AtRest):
		weights, across = p.Input[inputs.Equilibria], true
	default:
		return
	}
	if p.States != p.Columns {
		return
	}
	q := *p
	clear(q.Input[:])
	q.Input[inputs.Constraints], q.A.ByRow = weights, p.A.ByRow != across
	sideless := p.Has(core.Sideless)
	for _, w := range conserve.Convention(&q, r.Norm) {
		if w.Code == advice.WrongTime && sideless {
			w.Message = advice.For(p).WrongTime
		}
		if w.Code == advice.WrongTime || !sideless {
			r.Warnings = append(r.Warnings, w)
		}
	}
}

func sumsNearHundred(x nearest.Matrix) bool {
	w := linalg.NewWorkspace()
	defer w.Release()
	along, across := sums(w, x)
	return advice.NearHundred(along) || advice.NearHundred(across)
}

// sums returns the sums of the columns of x, and across them.
func sums(w *linalg.Workspace, x nearest.Matrix) (along, across []float64) {
	along, across = w.Floats(x.Columns), w.Zeros(x.States)
	for j := range along {
		along[j], _ = linalg.Tally(x.Column(j))
		linalg.AddScaled(across, 1, x.Column(j))
	}
	return along, across
}
