package dense

import (
	"math"
	"slices"

	"github.com/invar-stream/invar/internal/inputs"
	"github.com/invar-stream/invar/projector/internal/advice"
	"github.com/invar-stream/invar/projector/internal/conserve"
	"github.com/invar-stream/invar/projector/internal/core"
	"github.com/invar-stream/invar/projector/internal/nearest"
)

// warnConvention raises looks_like_percent, wrong_side and wrong_time, from the
// plain sums of the input x alone.
func warnConvention(p *core.Problem, x nearest.Matrix, r *core.Result) {
	q := *p
	clear(q.Input[:])
	switch {
	case p.States != p.Columns:
		return
	case p.Has(core.Total):
		along, across := make([]float64, p.Columns), make([]float64, p.States)
		for j := range along {
			var sum float64
			for i, v := range x.Column(j) {
				sum, across[i] = sum+v, across[i]+v
			}
			along[j] = sum
		}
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

// warnEntries raises filled_zeros and lost_nonnegativity, with the first place
// where the input a and the answer x show them.
func warnEntries(p *core.Problem, a, x nearest.Matrix, r *core.Result) {
	n := p.States
	rates, generator := p.Time == core.Continuous, p.Has(core.FreeDiagonal)
	noise := p.A.Rounding().Bound(r.Change)
	filled, lost := -1, -1
	signed := p.Has(core.Invariants|core.AtRest) && !p.Has(core.Skew) && (n == p.Columns || !rates)
	for j := range p.Columns {
		after := x.Column(j)
		for i, v := range a.Column(j) {
			if v == 0 && filled < 0 && math.Abs(after[i]) > noise && (i != j || !generator) {
				filled = j*n + i
			}
			if signed && (i != j || !rates) {
				if signed = v >= 0; after[i] < -noise && lost < 0 {
					lost = j*n + i
				}
			}
		}
	}
	at := func(e int, message string) string { return advice.At(message, "the first at "+p.Position(e%n, e/n)) }
	if filled >= 0 && p.Accepts&core.KeepZeros != 0 {
		message := at(filled, advice.For(p).FilledZeros)
		for j := 0; j < p.Columns && p.Has(core.Total) && !rates; j++ {
			if !slices.ContainsFunc(a.Column(j), func(v float64) bool { return v != 0 }) {
				message = string(p.State) + " " + core.Label(j, p.Columns, p.StateNames) +
					", counting from 0, was all zeros and has been filled in: if the state is absorbing or was never seen, put 1 on its diagonal"
				break
			}
		}
		r.Warn(advice.FilledZeros, message)
	}
	if signed && lost >= 0 {
		r.Warn(advice.LostNonnegativity, at(lost, advice.LostSign(p)))
	}
}
