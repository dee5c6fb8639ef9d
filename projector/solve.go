package projector

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/invar-stream/invar/projector/internal/kernel"
	"github.com/invar-stream/invar/projector/internal/nearest"
)

// plan chooses how a spec is solved.
func plan(s *Spec) solver {
	if len(s.kinds) == 1 && s.has("conserve") && !s.opts.KeepZeros {
		return solveConserve
	}
	return solveRules
}

func solveConserve(s *Spec, p *Problem, r *Result) error {
	if p.Sigma != nil {
		return solveRules(s, p, r)
	}
	return r.work.conserve.solve(s, p, r)
}

// solveRules is the solver for everything but plain conserve.
func solveRules(s *Spec, p *Problem, r *Result) error {
	w := r.work
	states, lines := w.a.Dims()
	if w.norm = w.whole.Norm(); !(w.norm*float64(states+lines) < math.MaxFloat64) {
		if err := checkOperator(p, &w.whole); err != nil {
			return err
		}
		return errRange(&w.whole)
	}
	b, err := s.bind(p, &w.a)
	if err != nil {
		return err
	}
	if c := b.conserver; c != nil {
		c.violations(&c.before)
		for _, v := range c.norms {
			r.Invariants = append(r.Invariants, Invariant{Before: v, After: v})
		}
	}
	input := byLines(&w.a)
	violation, valid := b.Measure(input)
	r.ViolationBefore, r.ViolationAfter = violation, violation
	if !valid {
		if err := b.correct(input, r); err != nil {
			return err
		}
	}
	if math.IsNaN(r.ViolationBefore + r.ViolationAfter) {
		return errorf(CodeNotFinite, "%s measured a violation of NaN: rescale the model", s.name())
	}
	return nil
}

// correct projects input, the operator's values, and stores the answer.
func (b *binding) correct(input nearest.Matrix, r *Result) error {
	b.warnConvention(input, r)
	x := input.Clone()
	report, err := b.Project(x)
	b.p.Work.addSolve(report)
	if err != nil {
		return withHint(b.explain(err, report), r.Warnings)
	}
	if b.WithinRounding(input, x) {
		r.Warnings = r.Warnings[:0]
		return nil
	}
	b.s.setIterations(r, report)
	store(b.a, x)
	moved := make([]float64, b.states)
	for j := range b.lines {
		r.Change = math.Hypot(r.Change, kernel.Norm(floats.SubTo(moved, x.Line(j), input.Line(j))))
	}
	if !finite(r.Change) {
		return errRange(b.a)
	}
	r.Changed, r.ViolationAfter = true, b.Violation(x)
	b.warnEntries(input, x, r)
	if c := b.conserver; c != nil {
		c.measure(&c.after)
		c.violations(&c.after)
		for k, v := range c.norms {
			r.Invariants[k].After = v
		}
		r.ChangeRank = nearest.ChangeRank(input, x, b.Tolerance.Relative)
	}
	return nil
}

// setIterations records how an iteration or an intersection was solved.
func (s *Spec) setIterations(r *Result, report nearest.Report) {
	if r.Iterative = report.Iterations > 0 || len(s.kinds) > 1; r.Iterative {
		r.Iterations, r.Optimality = report.Iterations, report.Optimality
	}
}

// certifyValid gives an operator that was left alone the fields that its spec's
// reports have otherwise. It is its own nearest point as far as it is feasible.
func (s *Spec) certifyValid(r *Result, norm float64) {
	if r.Iterative = len(s.kinds) > 1 || s.kinds[0].Name == "doubly-stochastic"; r.Iterative && norm > 0 {
		r.Optimality = saturate(r.ViolationBefore / norm)
	}
}

// byLines returns a copy of a.
func byLines(a *kernel.Matrix) nearest.Matrix {
	states, lines := a.Dims()
	x := nearest.Matrix{States: states, Lines: lines, Data: make([]float64, states*lines)}
	for j := range lines {
		line := x.Line(j)
		if a.ByRow && a.F32 == nil {
			copy(line, a.F64[j*a.Stride:])
			continue
		}
		for i := range line {
			line[i] = a.At(i, j)
		}
	}
	return x
}

// store writes x to a, without negative zeros, and rounds x to the values stored.
func store(a *kernel.Matrix, x nearest.Matrix) {
	for j := range x.Lines {
		line := x.Line(j)
		if a.ByRow && a.F32 == nil {
			for i, v := range line {
				a.F64[j*a.Stride+i] = v + 0
			}
			continue
		}
		for i, v := range line {
			if a.F32 != nil {
				v = float64(float32(v))
			}
			line[i] = v + 0
			a.Set(i, j, line[i])
		}
	}
}
