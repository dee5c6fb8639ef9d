package conic

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/invar-stream/invar/projector/internal/qp"
)

// polish solves the equations of the active set that the iterate suggests, and
// mends that set for some rounds. It reports whether it reached a point that meets
// every optimality condition to rounding.
func (it *iterate) polish(rounds int) (Answer, bool) {
	z, y, pairs := slices.Clone(it.z), slices.Clone(it.y), slices.Clone(it.pairs)
	for round := 1; round <= rounds && it.budget.Spend(it.newton.flops); round++ {
		held, slack := make([]float64, len(z)), it.ignored()
		for k := range pairs {
			switch p := &pairs[k]; {
			case p.variable < 0 && !p.active:
				slack[p.row], y[p.row] = math.Inf(1), 0
			case p.variable >= 0 && p.active && held[p.variable] == 0:
				held[p.variable], z[p.variable] = math.Inf(1), p.bound
			default:
				p.active = p.variable < 0
			}
		}
		it.newton.factor(held, slack, nil)
		var value float64
		var gradient []float64
		it.newton.refine(z, y, 20, func() (r, e []float64) {
			value, gradient = it.objective(z)
			e = make([]float64, len(y))
			for at := range it.Rows {
				it.Rows[at].addTo(gradient, y[at])
				e[at] = it.Rows[at].Goal - it.Rows[at].dot(z)
			}
			return floats.ScaleTo(make([]float64, len(z)), -1, gradient), e
		})
		terms := it.gradientTerms(z, y)
		if it.mend(pairs, z, y, gradient, terms) {
			continue
		}
		answer := Answer{Z: z, Active: make([]bool, len(y))}
		if len(pairs) > 0 {
			answer.Iterations = round
		}
		for _, p := range pairs {
			switch v := p.variable; {
			case v < 0:
				answer.Active[p.row] = p.active
			case p.active && p.sign*gradient[v] > 0:
				gradient[v] = 0 // which its multiplier takes up
			case p.sign*(z[v]-p.bound) < 0 || it.Start[v] == p.bound && p.sign*(z[v]-p.bound) < 4*eps*it.Unit[v]:
				z[v] = p.bound
			}
		}
		answer.Optimality = it.optimality(value, it.excess(0, gradient))
		for v, g := range gradient {
			if math.Abs(g) > Tolerance*terms[v] {
				return answer, false
			}
		}
		for at := range it.Rows {
			if row := &it.Rows[at]; !row.AtMost || answer.Active[at] {
				answer.Optimality = max(answer.Optimality, math.Abs(row.dot(z)-row.Goal)/it.terms(row, z))
			}
		}
		return answer, answer.Optimality <= Tolerance
	}
	return Answer{}, false
}

// gradientTerms bounds the sum of the absolute terms in each entry of the
// Lagrangian's gradient, counting the rounding of z itself.
func (s *solver) gradientTerms(z, y []float64) []float64 {
	terms := make([]float64, len(z))
	for v, h := range s.Diagonal {
		terms[v] = math.Sqrt(h) * max(math.Abs(z[v]), math.Abs(s.Start[v]))
	}
	first := 0
	for _, h := range s.Blocks {
		block := terms[first:][:h.RawMatrix().Rows]
		sum := floats.Sum(block)
		for v := range block {
			block[v] = sum
		}
		first += len(block)
	}
	for v, h := range s.Diagonal {
		terms[v] = math.Sqrt(h)*terms[v] + math.Abs(s.Gradient[v])
	}
	for at, row := range s.Rows {
		for _, t := range row.Terms {
			terms[t.Index] += math.Abs(t.Value * y[at])
		}
	}
	return terms
}

// mend takes in the constraints that z breaks, and lets go of those that hold it
// the wrong way. It reports whether there were any.
func (s *solver) mend(pairs []pair, z, y, gradient, terms []float64) (changed bool) {
	const slop = 16 * eps
	for k := range pairs {
		var wrong bool
		switch p := &pairs[k]; {
		case p.variable >= 0 && p.active:
			wrong = p.sign*gradient[p.variable] < -slop*terms[p.variable]
		case p.variable >= 0:
			wrong = p.sign*(z[p.variable]-p.bound) < -slop*s.Unit[p.variable]
		case p.active:
			wrong = slices.ContainsFunc(s.Rows[p.row].Terms, func(t qp.Term) bool { return y[p.row]*math.Abs(t.Value) < -slop*terms[t.Index] })
		default:
			row := &s.Rows[p.row]
			wrong = row.dot(z)-row.Goal > slop*s.terms(row, z)
		}
		if wrong {
			pairs[k].active, changed = !pairs[k].active, true
		}
	}
	return changed
}
