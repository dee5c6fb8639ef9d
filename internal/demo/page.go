package demo

import (
	"context"
	"fmt"

	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/internal/report"
	"github.com/invar-stream/invar/projector"
)

// Page returns the page about the first model, followed by the forecasts of the others.
func (r *Results) Page(ctx context.Context) (page *report.Page, err error) {
	for i, o := range r.Outcomes {
		m := &o.Model
		op := &report.Operator{
			Name: m.Name, Report: o.Report, Before: m.labelled(o.Before.Matrix), After: m.labelled(o.After.Matrix),
			Start: m.Start, Horizon: m.Step * rolloutSteps, Errors: [][]float64{o.Before.Errors, o.After.Errors},
		}
		if op.Spec, err = projector.Parse(m.Spec); err != nil {
			return nil, err
		}
		note := "“" + m.Name + "” " + m.Note
		if i > 0 {
			err = page.AddForecast(ctx, op, note)
		} else if page, err = op.Page(ctx); err == nil {
			page.Lead = note + " " + page.Lead
		}
		if err != nil {
			return nil, fmt.Errorf("%s: %w", m.Name, err)
		}
	}
	return page, nil
}

// labelled returns a with m's constraints and names.
func (m *Model) labelled(a *mat.Dense) *codec.Operator {
	op := &codec.Operator{Dense: toMatrix(a), Constraints: toMatrix(m.Constraints)}
	op.Dense.RowLabels, op.Dense.ColLabels, op.Constraints.ColLabels = m.States, m.States, m.Invariants
	return op
}
