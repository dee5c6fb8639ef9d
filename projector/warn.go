package projector

import (
	"math"
	"slices"
	"strings"

	"github.com/invar-stream/invar/projector/internal/nearest"
)

// WarnLooksLikePercent is the code of a [Warning] that a Markov operator's sums are near 100.
const WarnLooksLikePercent = "looks_like_percent"

// looksLikePercent reports whether most of the sums that are not zero lie near
// 100. Published tables often fall short, as they leave out withdrawn cases.
func looksLikePercent(sums []float64) bool {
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

// warnConvention raises looks_like_percent, wrong_side and wrong_time, from the
// plain sums of the input x alone.
func (b *binding) warnConvention(x nearest.Matrix, r *Result) {
	s, a, q := b.s, *b.a, Problem{Operator: b.p.Operator}
	switch {
	case b.states != b.lines:
		return
	case s.markov():
		along, across := make([]float64, b.lines), make([]float64, b.states)
		for j := range along {
			var sum float64
			for i, v := range x.Line(j) {
				sum, across[i] = sum+v, across[i]+v
			}
			along[j] = sum
		}
		// A rate matrix has a negative diagonal, and its sums are noise.
		if (looksLikePercent(along) || looksLikePercent(across)) && (s.opts.Time == Discrete || !a.AnyBelow(0, false)) {
			r.warn(WarnLooksLikePercent, s.advice().percent)
			return
		}
	case s.has("conserve") && b.p.Target == nil:
		q.Constraints = b.p.Constraints
	case s.has("steady"):
		q.Constraints, a.ByRow = b.p.Equilibria, !a.ByRow
	default:
		return
	}
	var c conserver
	if c.bind(s, &q, &a) != nil {
		return // too many equilibria to factor for a warning
	}
	if c.measure(&c.before); !c.inRange(&c.before) || !c.dropRounding(&c.before) {
		return
	}
	plain := Result{Change: c.changeNorm(), work: r.work}
	c.warnConvention(s, &plain)
	sideless := s.has("doubly-stochastic", "symmetric", "skew", "psd")
	for _, w := range plain.Warnings {
		if w.Code == WarnWrongTime && sideless {
			w.Message = s.advice().wrongTime
		}
		if w.Code == WarnWrongTime || !sideless {
			r.Warnings = append(r.Warnings, w)
		}
	}
}

// warnEntries raises filled_zeros and lost_nonnegativity, with the first place
// where the input a and the answer x show them.
func (b *binding) warnEntries(a, x nearest.Matrix, r *Result) {
	s, n := b.s, b.states
	rates, generator := s.opts.Time == Continuous, s.has("generator")
	noise := b.Tolerance.Bound(r.Change)
	filled, lost := -1, -1
	signed := s.has("conserve", "steady") && !s.has("skew") && (n == b.lines || !rates)
	for j := range b.lines {
		after := x.Line(j)
		for i, v := range a.Line(j) {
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
	at := func(e int, message string) string {
		found, fix, _ := strings.Cut(message, ": ")
		return found + ", the first at " + strings.TrimSuffix(b.position(e%n, e/n), ",") + ": " + fix
	}
	if filled >= 0 && s.accepts&FeatureKeepZeros != 0 {
		message := at(filled, s.advice().filledZeros)
		for j := 0; j < b.lines && s.markov() && !rates; j++ {
			if !slices.ContainsFunc(a.Line(j), func(v float64) bool { return v != 0 }) {
				message = string(s.opts.State) + " " + label(j, b.lines, b.p.StateNames) +
					", counting from 0, was all zeros and has been filled in: if the state is absorbing or was never seen, put 1 on its diagonal"
				break
			}
		}
		r.warn(WarnFilledZeros, message)
	}
	if signed && lost >= 0 {
		r.warn(WarnLostNonnegativity, at(lost, s.lostSign(b.p)))
	}
}
