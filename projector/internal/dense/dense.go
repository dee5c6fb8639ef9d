// Package dense corrects a dense, real operator in place: by package conserve
// where that handles the problem, and else by the general route through the rules
// of package nearest.
package dense

import (
	"cmp"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/projector/internal/conserve"
	"github.com/invar-stream/invar/projector/internal/core"
	"github.com/invar-stream/invar/projector/internal/spectrum"
)

// Solve corrects p.Operator, a *mat.Dense or a *core.Dense32.
func Solve(p *core.Problem, r *core.Result) (err error) {
	r.Operator = p.Operator
	View(p)
	if p.Spectrum {
		if err := p.CheckOperator(p.Whole); err != nil {
			return err
		}
		if r.EigenvaluesBefore, err = spectrum.Real(r.EigenvaluesBefore, &p.A, p.Time); err != nil {
			return err
		}
	}
	if p.Within(conserve.Handles) {
		err = conserve.Solve(p, r)
	} else if p.Has(core.Likelihood) {
		err = solveLikelihood(p, r)
	} else if i := slices.IndexFunc(p.Kinds, func(k *core.Kind) bool { return k.Solve != nil }); i >= 0 {
		err = p.Kinds[i].Solve(p, r)
	} else {
		err = solveGeneral(p, r)
	}
	switch {
	case err != nil || !p.Spectrum:
	case r.Changed:
		r.EigenvaluesAfter, err = spectrum.Real(r.EigenvaluesAfter, &p.A, p.Time)
	default:
		r.EigenvaluesAfter = append(r.EigenvaluesAfter, r.EigenvaluesBefore...)
	}
	return err
}

// View sets p.Whole and p.A.
func View(p *core.Problem) {
	byRow := p.State == core.Row
	if a, ok := p.Operator.(*core.Dense32); ok {
		p.Whole.View(a.Rows, a.Cols, a.Cols, nil, a.Data, byRow)
	} else {
		raw := p.Operator.(*mat.Dense).RawMatrix()
		p.Whole.View(raw.Rows, raw.Cols, raw.Stride, raw.Data, nil, byRow)
	}
	rows, cols := p.Written()
	p.A.View(rows, cols, p.Whole.Stride, p.Whole.F64, p.Whole.F32, byRow)
}

// SolveFormed corrects d, the dense matrix formed from p's operator, or if
// p.Single a copy that is rounded to float32.
func SolveFormed(p *core.Problem, d *mat.Dense, r *core.Result) error {
	q := *p
	if q.Operator = d; p.Single {
		rows, cols := d.Dims()
		narrow := &core.Dense32{Rows: rows, Cols: cols, Data: make([]float32, 0, rows*cols)}
		for i := range rows {
			for _, v := range d.RawRowView(i) {
				narrow.Data = append(narrow.Data, float32(v))
			}
		}
		if slices.ContainsFunc(narrow.Data, func(v float32) bool { return !core.Finite(float64(v)) }) {
			return cmp.Or(p.CheckOperator(core.View(d)), core.Overflow(true))
		}
		q.Operator = narrow
	}
	return Solve(&q, r)
}
