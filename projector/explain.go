package projector

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/invar-stream/invar/projector/internal/nearest"
)

// explain puts a failure of package nearest in the user's terms.
func (b *binding) explain(err error, report nearest.Report) error {
	name := b.s.name()
	var empty *nearest.Infeasible
	switch {
	case errors.As(err, &empty):
		return b.infeasible(empty)
	case errors.Is(err, nearest.ErrNotConverged):
		fix := "the sets may barely touch or not at all, so drop a kind"
		if b.Sigma != nil {
			fix += ", pin fewer entries, or narrow the range of sigma"
		}
		return errorf(CodeNotConverged, "%s stopped after %d iterations at a residual of %.2g, short of the nearest operator: %s",
			name, report.Iterations, report.Optimality, fix)
	case errors.Is(err, nearest.ErrOutOfWork):
		return errorf(CodeNotConverged, "%s used up the work allowed for one operator, short of the nearest one with %d states: name fewer kinds, or reduce the model",
			name, b.states)
	case errors.Is(err, nearest.ErrTooLarge):
		return errorf(CodeTooLarge, "%s is too much work for an operator with %d states and these constraints: name fewer kinds, invariants or equilibria, or split the model",
			name, b.states)
	case errors.Is(err, nearest.ErrSigmaRange):
		return errorf(CodeNotConverged, "%s cannot weigh entries whose sigma differ by over 120 decades: set the smallest to 0, which pins them", name)
	}
	return err
}

func (b *binding) infeasible(e *nearest.Infeasible) error {
	name, o := b.s.name(), b.s.opts
	var pins, fixes []string
	if o.KeepZeros {
		pins, fixes = append(pins, "keep=zeros"), append(fixes, "drop keep=zeros")
	}
	if b.p.Sigma != nil && slices.Contains(b.Sigma, 0) {
		pins, fixes = append(pins, "sigma"), append(fixes, "pin fewer entries in sigma")
	}
	given := ""
	if pins != nil {
		given = " with the entries pinned by " + strings.Join(pins, " and ")
	}
	if e.Cause == nearest.PinnedEntry {
		var value any = b.a.At(e.State, e.Line)
		if b.imag != nil {
			value = complex(b.a.At(e.State, e.Line), b.imag.At(e.State, e.Line))
		}
		return errorf(CodeInfeasible, "no operator is %s%s: the one at %s must stay %g, which that rules out: correct the pinned values, or %s",
			name, given, b.position(e.State, e.Line), value, strings.Join(fixes, ", or "))
	}
	if len(b.s.kinds) > 1 {
		fixes = append(fixes, "drop a kind")
	}
	for _, in := range b.p.inputs() {
		if in.value != nil && in.feature != FeatureSigma {
			fixes = append(fixes, "check "+in.name)
		}
	}
	if b.s.has("conserve", "steady") && !b.s.markov() {
		fixes = append(fixes, "check time")
	}
	where := fmt.Sprintf("%s %s", o.State, label(e.Line, b.lines, b.p.StateNames))
	if e.Line < 0 {
		where = fmt.Sprintf("%s %s", o.State.other(), label(e.State, b.states, b.p.StateNames))
	}
	var why string
	switch e.Cause {
	case nearest.LineSums:
		why = where + ", counting from 0, cannot reach its sums"
		if e.Line >= 0 && o.KeepZeros && o.Time == Discrete && b.lineIsZero(e.Line) {
			why = where + ", counting from 0, is all zeros"
			fixes = append([]string{"put 1 on its diagonal if the state is absorbing"}, fixes...)
		}
	case nearest.CoupledSums:
		why = "the sums of " + where + ", counting from 0, contradict the other constraints"
	default:
		why = fmt.Sprintf("the sets lie about %.2g apart", e.Gap)
	}
	return errorf(CodeInfeasible, "no operator is %s%s: %s: %s", name, given, why, strings.Join(fixes, ", or "))
}

func (b *binding) lineIsZero(j int) bool {
	for i := range b.states {
		if b.a.At(i, j) != 0 || b.imag != nil && b.imag.At(i, j) != 0 {
			return false
		}
	}
	return true
}

// position says where an entry of a line stands as the operator is written.
func (b *binding) position(state, line int) string {
	row, col := label(state, b.states, b.p.StateNames), label(line, b.lines, b.p.StateNames)
	if b.s.opts.State == Row {
		row, col = col, row
	}
	return "row " + row + ", column " + col + ", counting from 0,"
}

// withHint adds to an infeasible error the warning that probably explains it.
func withHint(err error, warnings []Warning) error {
	var e *Error
	if len(warnings) == 0 || !errors.As(err, &e) || e.Code != CodeInfeasible {
		return err
	}
	return errorf(e.Code, "%s. Also, %s", e.Message, warnings[0].Message)
}
