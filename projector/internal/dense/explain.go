package dense

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/invar-stream/invar/internal/inputs"
	"github.com/invar-stream/invar/projector/internal/core"
	"github.com/invar-stream/invar/projector/internal/nearest"
)

// Explain puts a failure of package nearest in the user's terms.
func Explain(p *core.Problem, b *nearest.Problem, err error, report nearest.Report) error {
	name := p.Name
	var empty *nearest.Infeasible
	switch {
	case errors.As(err, &empty):
		return infeasible(p, b, empty)
	case errors.Is(err, nearest.ErrNotConverged):
		fix := "it may be too far from valid, so check its scale and units"
		if len(p.Kinds) > 1 {
			fix += "; or the sets may barely touch or not at all, so drop a kind"
		}
		if b.Sigma != nil {
			fix += "; or pin fewer entries, or narrow the range of sigma"
		}
		return core.Errorf(core.NotConverged, "%s stopped after %d iterations at a residual of %.2g, short of the nearest operator: %s",
			name, report.Iterations, report.Optimality, fix)
	case errors.Is(err, nearest.ErrOutOfWork):
		return core.Errorf(core.NotConverged, "%s used up the work allowed for one operator, short of the nearest one with %d states: name fewer kinds, or reduce the model",
			name, p.States)
	case errors.Is(err, nearest.ErrTooLarge):
		return core.Errorf(core.TooLarge, "%s is too much work for an operator with %d states and these constraints: name fewer kinds, invariants or equilibria, or split the model",
			name, p.States)
	case errors.Is(err, nearest.ErrSigmaRange):
		return core.Errorf(core.NotConverged, "%s cannot weigh entries whose sigma differ by over 120 decades: set the smallest to 0, which pins them", name)
	}
	return err
}

func infeasible(p *core.Problem, b *nearest.Problem, e *nearest.Infeasible) error {
	name := p.Name
	var pins, fixes []string
	if p.Has(core.KeepZeros) {
		pins, fixes = append(pins, "keep=zeros"), append(fixes, "drop keep=zeros")
	}
	if p.Has(core.KeepDiagonal) {
		pins, fixes = append(pins, "keep=diagonal"), append(fixes, "drop keep=diagonal")
	}
	if p.Given(inputs.Sigma) && slices.Contains(b.Sigma, 0) {
		pins, fixes = append(pins, "sigma"), append(fixes, "pin fewer entries in sigma")
	}
	given := ""
	if pins != nil {
		given = " with the entries pinned by " + strings.Join(pins, " and ")
	}
	if e.Cause == nearest.PinnedEntry && pins == nil {
		e.Cause = nearest.BoundedEntry
	}
	if e.Cause == nearest.PinnedEntry {
		var value any = e.Value
		if p.Imag != nil {
			imag := p.Part(p.Imag)
			value = complex(p.A.At(e.State, e.Column), imag.At(e.State, e.Column))
		}
		return core.Errorf(core.Infeasible, "no operator is %s%s: the one at %s, must stay %g, which that rules out: correct the pinned values, or %s",
			name, given, p.Position(e.State, e.Column), value, strings.Join(fixes, ", or "))
	}
	if len(p.Kinds) > 1 {
		fixes = append(fixes, "drop a kind")
	}
	for id := range inputs.Count {
		if p.Given(id) && 1<<id&(core.Sigma|core.Samples) == 0 {
			fixes = append(fixes, "check "+id.String())
		}
	}
	if p.Has(core.Invariants|core.AtRest) && !p.Has(core.Total) {
		fixes = append(fixes, "check time")
	}
	var where string
	if e.Column >= 0 {
		where = fmt.Sprintf("%s %s", p.State, core.Label(e.Column, p.Columns, p.StateNames))
	} else if e.State >= 0 {
		where = fmt.Sprintf("%s %s", p.State.Other(), core.Label(e.State, p.States, p.StateNames))
	}
	var why string
	switch e.Cause {
	case nearest.ColumnSums:
		why = where + ", counting from 0, cannot reach its sums"
		if e.Column >= 0 && p.Has(core.KeepZeros) && p.Time == core.Discrete && columnIsZero(p, e.Column) {
			why = where + ", counting from 0, is all zeros"
			fixes = append([]string{"put 1 on its diagonal if the state is absorbing"}, fixes...)
		}
	case nearest.CoupledSums:
		why = "the sums of " + where + ", counting from 0, contradict the other constraints"
	case nearest.BoundedEntry:
		why = "the entry at " + p.Position(e.State, e.Column) + ", can take no value that its bounds and the other constraints all allow"
	case nearest.Equality:
		why = fmt.Sprintf("row %d of equalities, counting from 0, contradicts the other constraints", e.Row)
	case nearest.Inequality:
		why = fmt.Sprintf("row %d of inequalities, counting from 0, contradicts the other constraints", e.Row)
	default:
		if why = "the sets lie apart"; e.Gap > 0 {
			why = fmt.Sprintf("the sets lie about %.2g apart", e.Gap)
		}
	}
	return core.Errorf(core.Infeasible, "no operator is %s%s: %s: %s", name, given, why, strings.Join(fixes, ", or "))
}

func columnIsZero(p *core.Problem, j int) bool {
	imag := p.Part(p.Imag)
	return p.A.Size(j) == 0 && (p.Imag == nil || imag.Size(j) == 0)
}
