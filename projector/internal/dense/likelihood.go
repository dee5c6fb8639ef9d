package dense

import (
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/invar-stream/invar/projector/internal/advice"
	"github.com/invar-stream/invar/projector/internal/core"
	"github.com/invar-stream/invar/projector/internal/kernel"
	"github.com/invar-stream/invar/projector/internal/likelihood"
	"github.com/invar-stream/invar/projector/internal/nearest"
)

// solveLikelihood serves metric=likelihood. The kinds' rules describe the set, and
// measure the violations, as under any other metric.
func solveLikelihood(p *core.Problem, r *core.Result) error {
	if r.Norm = p.Whole.Norm(); !(r.Norm*float64(p.States+p.Columns) < math.MaxFloat64) {
		return p.OutOfRange(&p.Whole)
	}
	b, err := Bind(p)
	if err != nil {
		return err
	}
	input := Columns(&p.A)
	task := likelihoodProblem(p, b, input)
	counts, table, err := p.Weights()
	if err != nil {
		return err
	}
	for j := range p.Columns {
		weights := task.Weights.Column(j)
		for i, v := range input.Column(j) {
			if weights[i] = counts(i, j); !table {
				if weights[i] *= v; v < 0 {
					return p.NegativeWeight(v, i, j)
				}
			}
		}
	}
	violation, valid := b.Measure(input)
	r.ViolationBefore, r.ViolationAfter = violation, violation
	// A valid operator is the most likely one for its own entries, however they are scaled.
	if valid && !table && (!task.Reversible || len(task.Steady) > 0) {
		return nil
	}
	answer, err := task.Solve()
	if p.Solved(r, answer.Report); err != nil {
		return explainLikelihood(p, b, err, answer.Report)
	}
	x := answer.Matrix
	r.ViolationBefore = math.Hypot(violation, answer.Imbalance(input))
	tol := max(1e-11, 8*b.Tolerance.Relative)
	if valid && slices.EqualFunc(input.Data, x.Data, func(a, b float64) bool { return math.Abs(a-b) <= tol*a+b*tol+0x1p-126*tol }) {
		r.ViolationAfter, r.Iterative, r.Iterations, r.Optimality = r.ViolationBefore, false, 0, 0
		return nil
	}
	Store(&p.A, x)
	r.Changed, r.Change = true, kernel.Distance(input.Data, x.Data)
	r.ViolationAfter = math.Hypot(b.Violation(x), answer.Imbalance(x))
	warnLikelihood(p, input, answer, r)
	return nil
}

// warnLikelihood compares the answer with the input, whose columns it divides by their sums.
func warnLikelihood(p *core.Problem, input nearest.Matrix, answer *likelihood.Answer, r *core.Result) {
	along, across := sums(nil, input)
	advice.WarnSide(p, r, along, across)
	var moved, size float64
	for j := range p.Columns {
		column := input.Column(j)
		if !likelihood.Normalise(column) {
			column = answer.Column(j)
		}
		moved, size = math.Hypot(moved, floats.Distance(column, answer.Column(j), 2)), math.Hypot(size, kernel.Norm(column))
	}
	if r.Reshaped = moved / size; answer.Unseen >= 0 {
		r.Warn(advice.FilledZeros, advice.Unseen(p, answer.Unseen))
	}
	advice.WarnDense(p, r, input.Data, answer.Data)
}

// likelihoodProblem translates the rules and pins of b. The weights are left at zero.
func likelihoodProblem(p *core.Problem, b *nearest.Problem, input nearest.Matrix) *likelihood.Problem {
	n := p.States
	task := &likelihood.Problem{Weights: input, Prior: input, Allowed: make([]bool, len(input.Data)), Reversible: p.Has(core.Balanced), Done: p.Done}
	task.Weights.Data = make([]float64, len(input.Data))
	for e := range task.Allowed {
		task.Allowed[e] = b.Sigma == nil || b.Sigma[e] != 0
	}
	for _, rule := range b.Rules {
		switch rule := rule.(type) {
		case *nearest.Sums:
			if rule.Across {
				task.Steady = append(task.Steady, rule.Weights)
			}
		case *nearest.Balance:
			if !p.Has(core.AtRest) { // or steady brings the same vector
				task.Steady = append(task.Steady, rule.Weights)
			}
		case nearest.Band:
			for j := range p.Columns {
				allowed := task.Allowed[j*n:][:n]
				if rule.Before >= 0 {
					clear(allowed[:min(n, max(0, j-rule.Before))])
				}
				if rule.After >= 0 && rule.After < n-j-1 {
					clear(allowed[j+rule.After+1:])
				}
			}
		}
	}
	return task
}

func explainLikelihood(p *core.Problem, b *nearest.Problem, err error, report nearest.Report) error {
	switch {
	case errors.Is(err, nearest.ErrTooLarge):
		return core.Errorf(core.TooLarge, "%s under metric=likelihood is limited to %d states, and the operator has %d: merge states first", p.Name, likelihood.MaxStates, p.States)
	case errors.Is(err, nearest.ErrNotConverged):
		return core.Errorf(core.NotConverged, "%s stopped after %d iterations at a residual of %.2g, short of the most likely operator: "+
			"leave out the states whose weights are negligible, or drop keep=zeros", p.Name, report.Iterations, report.Optimality)
	}
	return Explain(p, b, err, report)
}
