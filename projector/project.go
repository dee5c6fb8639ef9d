package projector

import (
	"context"

	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/projector/internal/advice"
	"github.com/invar-stream/invar/projector/internal/conserve"
	"github.com/invar-stream/invar/projector/internal/core"
	"github.com/invar-stream/invar/projector/internal/cplx"
	"github.com/invar-stream/invar/projector/internal/dense"
	"github.com/invar-stream/invar/projector/internal/factored"
	"github.com/invar-stream/invar/projector/internal/gram"
	"github.com/invar-stream/invar/projector/internal/intercept"
	"github.com/invar-stream/invar/projector/internal/sparse"
	"github.com/invar-stream/invar/projector/internal/spectrum"
)

// Project corrects p.Operator, in place if it is a *mat.Dense or a *Dense32,
// and describes the outcome in r. It does so under mode=audit too. It neither
// modifies nor retains p's other inputs.
//
// After an error the operator's values are unspecified, and so is r, except
// that [CodeOverLimit] leaves both complete.
func (s *Spec) Project(p *Problem, r *Result) error { return s.project(nil, p, r) }

// ProjectContext is [Spec.Project], but gives up a long solve soon after ctx ends,
// and then returns ctx's error.
func (s *Spec) ProjectContext(ctx context.Context, p *Problem, r *Result) error {
	err := s.project(ctx.Done(), p, r)
	if err != nil && ctx.Err() != nil {
		return ctx.Err()
	}
	return err
}

func (s *Spec) project(done <-chan struct{}, p *Problem, r *Result) error {
	if r.work == nil {
		r.work = new(workspace)
	}
	q, found := &r.work.problem, &r.work.result
	err := r.work.load(s, p)
	var input *spectrum.Snapshot
	if q.Done = done; err == nil {
		if p.Inspect || q.Spectrum {
			input = r.work.snapshot()
		}
		err = solve(q, found)
	}
	if err == nil {
		r.set(found)
		_, narrow := r.Operator.(*Dense32)
		r.Float32 = q.Single && !narrow
		if r.Uninspected = input != nil && !q.Spectrum && r.Changed && !p.Work.inspects(q.States, r.RelativeChange); r.Uninspected {
			input = nil
		}
		err = advice.Judge(q, found, r.RelativeChange, input)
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
	case p.Has(core.Data):
		err = solveFitted(p, r)
	default:
		err = solveAffine(p, r)
	}
	if err != nil {
		return err
	}
	p.Factorised(r)
	// An operator that was left alone gets the fields that its spec's reports have
	// otherwise. It is its own nearest point as far as it is feasible.
	if !r.Changed && !r.Iterative {
		if r.Iterative = len(p.Kinds) > 1 || p.Has(core.Iterative) || p.Has(core.Data) && !p.Within(conserve.Handles); r.Iterative && r.Norm > 0 {
			r.Optimality = core.Saturate(r.ViolationBefore / r.Norm)
		}
	}
	return nil
}

// solveFitted reads the data, solves in their metric, and measures the change in it.
func solveFitted(p *core.Problem, r *core.Result) error {
	data, err := gram.Load(p)
	if err != nil {
		return err
	}
	predict := func(re mat.Matrix, im *mat.Dense) []*mat.Dense {
		if im == nil {
			return []*mat.Dense{data.Predict(re)}
		}
		return []*mat.Dense{data.Predict(re), data.Predict(im)}
	}
	before := predict(p.Operator, p.Imag)
	p.Metric = data.Metric
	defer func() { p.Metric = nil }()
	if err := solveAffine(p, r); err != nil {
		return err
	}
	if r.FitChange = new(float64); r.Changed {
		*r.FitChange = gram.Change(before, predict(r.Operator, r.Imag))
	}
	return nil
}

func solveAffine(p *core.Problem, r *core.Result) error {
	if p.Has(core.Intercept) {
		return intercept.Solve(p, r, solveLinear)
	}
	return solveLinear(p, r)
}

func solveLinear(p *core.Problem, r *core.Result) error {
	if conserve.MayBeRedundant(p) {
		return conserve.WithoutRedundant(p, r, solveForm)
	}
	return solveForm(p, r)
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
