package dense

import (
	"gonum.org/v1/gonum/floats"

	"github.com/invar-stream/invar/internal/inputs"
	"github.com/invar-stream/invar/projector/internal/advice"
	"github.com/invar-stream/invar/projector/internal/conserve"
	"github.com/invar-stream/invar/projector/internal/core"
	"github.com/invar-stream/invar/projector/internal/kernel"
	"github.com/invar-stream/invar/projector/internal/nearest"
)

// warnConvention raises looks_like_percent, wrong_side and wrong_time, from the
// plain sums of the input x alone.
func warnConvention(p *core.Problem, x nearest.Matrix, r *core.Result) {
	q := *p
	clear(q.Input[:])
	switch {
	case p.Has(core.Total):
		along, across := sums(x)
		// A rate matrix has a negative diagonal, and its sums are noise.
		if (advice.NearHundred(along) || advice.NearHundred(across)) && (p.Time == core.Discrete || !p.A.AnyBelow(0, false)) {
			r.Warn(advice.LooksLikePercent, advice.For(p).Percent)
			return
		}
	case p.Has(core.Invariants) && !p.Given(inputs.Target):
		q.Input[inputs.Constraints] = p.Input[inputs.Constraints]
	case p.Has(core.AtRest):
		q.Input[inputs.Constraints], q.A.ByRow = p.Input[inputs.Equilibria], !p.A.ByRow
	default:
		return
	}
	if p.States != p.Columns {
		return
	}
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

// sums returns the sums of the columns of x, and across them.
func sums(x nearest.Matrix) (along, across []float64) {
	along, across = make([]float64, x.Columns), make([]float64, x.States)
	for j := range along {
		along[j] = kernel.Sum(x.Column(j))
		floats.Add(across, x.Column(j))
	}
	return along, across
}
