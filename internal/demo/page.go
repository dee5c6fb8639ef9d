package demo

import (
	"context"
	"errors"

	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/internal/report"
	"github.com/invar-stream/invar/projector"
)

// Page returns the page about the three-state example, followed by the totals
// of the other models.
func (r *Results) Page(ctx context.Context) (*report.Page, error) {
	var example *report.Operator
	var others []*report.Operator
	for _, o := range r.Outcomes {
		m := &o.Model
		spec, err := projector.Parse(m.Spec())
		if err != nil {
			return nil, err
		}
		op := &report.Operator{
			Name: m.Name, Spec: spec, Report: o.Report, Before: m.labelled(o.Before.Matrix), After: m.labelled(o.After.Matrix),
			Start: m.Start, Horizon: m.Step * rolloutSteps,
		}
		if m.Name == exampleName {
			example = op
		} else {
			others = append(others, op)
		}
	}
	if example == nil {
		return nil, errors.New("the three-state example did not come back from the broker")
	}
	page, err := example.Page(ctx)
	if err != nil {
		return nil, err
	}
	return page, page.Compare(ctx, "The rest of the demo", "One conserved total of each other model that went through the broker.", others)
}

// labelled returns a with m's constraints and names.
func (m *Model) labelled(a *mat.Dense) *codec.Operator {
	op := &codec.Operator{Dense: toMatrix(a), Constraints: toMatrix(m.Constraints)}
	op.Dense.RowLabels, op.Dense.ColLabels, op.Constraints.ColLabels = m.States, m.States, m.Invariants
	return op
}
