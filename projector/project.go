package projector

import (
	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/projector/internal/advice"
	"github.com/invar-stream/invar/projector/internal/conserve"
	"github.com/invar-stream/invar/projector/internal/core"
	"github.com/invar-stream/invar/projector/internal/cplx"
	"github.com/invar-stream/invar/projector/internal/dense"
	"github.com/invar-stream/invar/projector/internal/factored"
	"github.com/invar-stream/invar/projector/internal/sparse"
)

// Project corrects p.Operator, in place if it is a *mat.Dense or a *Dense32,
// and describes the outcome in r. It does so under mode=audit too. It neither
// modifies nor retains p's other inputs.
//
// After an error the operator's values are unspecified, and so is r, except
// that [CodeOverLimit] leaves both complete.
func (s *Spec) Project(p *Problem, r *Result) error {
	if r.work == nil {
		r.work = new(workspace)
	}
	q, found := &r.work.problem, &r.work.result
	err := r.work.load(s, p)
	if err == nil {
		err = solve(q, found)
	}
	if err == nil {
		r.set(found)
		_, narrow := r.Operator.(*Dense32)
		r.Float32 = q.Single && !narrow
		err = advice.Judge(q, found, r.RelativeChange)
	}
	r.Warnings = r.Warnings[:0]
	for _, w := range found.Warnings {
		r.Warnings = append(r.Warnings, Warning(w))
	}
	if q.Present != 0 {
		clear(q.Input[:])
	}
	if err != nil {
		return exported(err)
	}
	return nil
}

// solve corrects an operator of any form, within the work of its batch.
func solve(p *core.Problem, r *core.Result) error {
	err := p.Admit()
	switch {
	case err != nil:
	case conserve.MayBeRedundant(p):
		err = conserve.WithoutRedundant(p, r, solveForm)
	default:
		err = solveForm(p, r)
	}
	if err != nil {
		return err
	}
	p.Factorised(r)
	// An operator that was left alone gets the fields that its spec's reports have
	// otherwise. It is its own nearest point as far as it is feasible.
	if !r.Changed && !r.Iterative {
		if r.Iterative = len(p.Kinds) > 1 || p.Has(core.Iterative); r.Iterative && r.Norm > 0 {
			r.Optimality = core.Saturate(r.ViolationBefore / r.Norm)
		}
	}
	return nil
}

func solveForm(p *core.Problem, r *core.Result) error {
	switch a := p.Operator.(type) {
	case *core.Sparse:
		return sparse.Solve(p, a, r)
	case *core.Factored:
		return factored.Solve(p, a, r)
	case *mat.Dense:
		if p.Imag != nil {
			return cplx.Solve(p, r)
		}
		if p.Single {
			return dense.SolveFormed(p, a, r)
		}
	}
	return dense.Solve(p, r)
}
