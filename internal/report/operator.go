package report

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"
	"sync"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/internal/report/chart"
	"github.com/invar-stream/invar/pipeline"
	"github.com/invar-stream/invar/projector"
)

// Operator is an operator and what the step made of it.
type Operator struct {
	Name   string
	Spec   *projector.Spec
	Report pipeline.Report
	Before *codec.Operator // with the side inputs that were applied
	After  *codec.Operator // nil if there is no result

	Start   []float64 // of the rollout; nil picks one
	Horizon float64   // its length, in time or steps; zero picks one
}

// StartError says that Start does not fit the operator.
type StartError struct{ Values, States int }

func (e *StartError) Error() string {
	return fmt.Sprintf("found %s, but the operator has %s: give one value for each", counted(e.Values, "value"), counted(e.States, "state"))
}

// study is everything that is worked out about an operator.
type study struct {
	*Operator
	options       projector.Options
	row, discrete bool
	epsilon       float64 // the precision of the entries
	states        int     // zero if the operator has no dynamics
	obstacle      string  // why it has none

	sides    []*side // before, and after unless that is absent or the same
	totals   []total
	forecast *forecast
}

// side is the operator before or after.
type side struct {
	name     string
	color    chart.Color
	re, im   matrix
	norm     float64
	spectrum []complex128
	path     *path
}

func newSide(name string, color chart.Color, op *codec.Operator) *side {
	d := &side{name: name, color: color}
	d.re, d.im = parts(op)
	if d.norm = d.re.norm(); d.im != nil {
		d.norm += d.im.norm()
	}
	return d
}

func newStudy(ctx context.Context, o *Operator) (*study, error) {
	s := &study{Operator: o, options: o.Spec.Options(), epsilon: 0x1p-52}
	s.row, s.discrete = s.options.State == projector.Row, s.options.Time == projector.Discrete
	if o.Before.Float32 || o.Before.Dense.Data32 != nil {
		s.epsilon = 0x1p-23
	}
	if o.After == nil || o.Report.Change == 0 && o.Report.Status != pipeline.StatusCorrected {
		s.sides = []*side{newSide("As given", chart.Blue, o.Before)}
	} else {
		s.sides = []*side{newSide("Before", chart.Vermilion, o.Before), newSide("After", chart.Blue, o.After)}
	}

	rows, cols := o.Before.Dims()
	n, lines := rows, cols
	if s.row {
		n, lines = cols, rows
	}
	switch {
	case lines-s.options.Inputs != n:
		s.obstacle = fmt.Sprintf("The operator is %s × %s and does not map a state to a state, so it has no eigenvalues and cannot be rolled out.", whole(rows), whole(cols))
	case slices.ContainsFunc(s.sides, func(d *side) bool { return !finite(d.norm) }):
		s.obstacle = "The operator or its norm is not finite, so it has no eigenvalues and cannot be rolled out."
	case o.Start != nil && len(o.Start) != n:
		return nil, &StartError{Values: len(o.Start), States: n}
	default:
		s.states = n
		reported := [][][2]float64{o.Report.EigenvaluesBefore, o.Report.EigenvaluesAfter}
		if err := s.onSides(ctx, func(i int, d *side) { s.findSpectrum(d, reported[i]) }); err != nil {
			return nil, err
		}
		s.totals, s.forecast = s.findTotals(), s.plan()
		if err := s.onSides(ctx, func(_ int, d *side) { s.follow(ctx, d) }); err != nil {
			return nil, err
		}
	}
	return s, nil
}

// onSides calls f for both sides at once.
func (s *study) onSides(ctx context.Context, f func(int, *side)) error {
	var group sync.WaitGroup
	for i, d := range s.sides {
		group.Go(func() { f(i, d) })
	}
	group.Wait()
	return ctx.Err()
}

// eachSide returns "x before, y after", or just "x".
func (s *study) eachSide(text func(*side) string) string {
	if len(s.sides) == 1 {
		return text(s.sides[0])
	}
	return text(s.sides[0]) + " before, " + text(s.sides[1]) + " after"
}

// Page returns the page about o. An error is a [*StartError], or that of ctx.
func (o *Operator) Page(ctx context.Context) (*Page, error) {
	s, err := newStudy(ctx, o)
	if err != nil {
		return nil, err
	}
	p := &Page{Subject: tidy(o.Name, 2*maxName), Detail: o.Spec.String(), Headline: s.headline(), Lead: s.lead(), Stats: s.stats()}
	if e := o.Report.Error; e != nil {
		p.Notices = append(p.Notices, notice{Code: e.Code, Message: tidy(e.Message, maxMessage), Error: true})
	}
	for _, w := range o.Report.Warnings {
		p.Notices = append(p.Notices, notice{Code: w.Code, Message: tidy(w.Message, maxMessage)})
	}
	if s.states == 0 {
		p.Sections = []section{s.heatSection(), {Title: "Eigenvalues and rollout", Text: s.obstacle}}
	} else {
		p.Sections = []section{s.totalsSection(), s.heatSection(), s.spectrumSection(), s.trajectorySection()}
		if len(s.totals) == 0 {
			p.Sections = append(p.Sections[1:], p.Sections[0])
		}
	}
	if len(o.Report.Invariants) > 1 {
		p.Sections = append(p.Sections, s.invariantSection())
	}
	p.Notes = []string{"Violation is the projector's residual, and change is the Frobenius norm of after minus before. Rows, columns and states count from 0."}
	if len(s.totals) > 0 {
		p.Notes = append(p.Notes, "Drift is the furthest that a total gets from its start, as a share of the sum of its terms' magnitudes there. “None” means no more than rounding explains.")
	}
	return p, nil
}

// Compare adds a section with the first conserved total of each operator.
func (p *Page) Compare(ctx context.Context, title, text string, operators []*Operator) error {
	sec := section{Title: title, Text: text, Columns: 2}
	for _, o := range operators {
		s, err := newStudy(ctx, o)
		if err != nil {
			return err
		}
		if len(s.totals) > 0 {
			sec.Cards = append(sec.Cards, s.totalCard(tidy(o.Name, maxName)+": "+strings.ToLower(s.totals[0].name), 0, sec.Columns))
		}
	}
	p.Sections = append(p.Sections, sec)
	return nil
}

func (s *study) headline() string {
	r := &s.Report
	switch {
	case r.Error != nil && r.Measured():
		return fmt.Sprintf("Rejected: the correction would change the operator by %s, more than max-change allows", percent(r.RelativeChange))
	case r.Error != nil:
		return "Rejected: the operator could not be corrected"
	case r.Status == pipeline.StatusUnchanged || r.Status == pipeline.StatusAudited && r.Change == 0:
		return "The operator already obeys its constraints, and is unchanged"
	case r.Status == pipeline.StatusAudited:
		return fmt.Sprintf("Audit: the operator violates its constraints, and a change of %s would correct it", percent(r.RelativeChange))
	}
	change := "A change of " + percent(r.RelativeChange)
	if r.RelativeChange == math.MaxFloat64 {
		change = "Replacing the zero operator"
	}
	if len(s.totals) > 0 && len(s.sides) == 2 && !s.totals[0].mayFall && len(s.sides[1].path.times) > 1 {
		if before := s.drift(s.sides[0]); before > 0 && s.drift(s.sides[1]) == 0 {
			if len(s.totals) > 1 {
				return fmt.Sprintf("The totals drifted by up to %s. %s keeps them flat", percent(before), change)
			}
			return fmt.Sprintf("The total drifted by %s. %s keeps it flat", percent(before), change)
		}
	}
	return change + " makes the operator obey its constraints"
}

func (s *study) lead() string {
	rows, cols := s.Before.Dims()
	form := "operator"
	switch m := s.sides[0].re.(type) {
	case *sparse:
		form = "sparse operator with " + counted(len(m.entries), "stored value")
	case factored:
		form = fmt.Sprintf("operator in factors of rank %d", m.rank())
	}
	if s.sides[0].im != nil {
		form = "complex " + form
	}
	if s.epsilon > 0x1p-52 {
		form = "float32 " + form
	}
	text := fmt.Sprintf("The input is a %s × %s %s, in %s time, with the state as a %s.", whole(rows), whole(cols), form, s.options.Time, s.options.State)
	switch {
	case len(s.sides) == 1:
	case s.Report.Status == pipeline.StatusCorrected:
		text += " “After” is the nearest operator that obeys the constraints."
	default:
		text += " No operator is published: “after” is what the correction would give."
	}
	return text
}

func (s *study) stats() (stats []stat) {
	both := func(label, hint string, text func(*side) string) {
		st := stat{Label: label, Hint: hint, Value: text(s.sides[0])}
		if len(s.sides) == 2 {
			st.After = text(s.sides[1])
		}
		stats = append(stats, st)
	}
	if r := &s.Report; r.Measured() {
		violation := stat{Label: "Violation", Value: chart.Number(r.ViolationBefore), Hint: "within rounding"}
		change := stat{Label: "Change", Value: chart.Number(r.Change), Hint: percent(r.RelativeChange) + " of the operator"}
		if r.Change > 0 {
			violation.After, violation.Hint = chart.Digits(r.ViolationAfter, 2), "before and after"
		}
		if r.ChangeRank > 0 {
			change.Hint += ", rank " + whole(r.ChangeRank)
		}
		if r.Iterative {
			violation.Hint = fmt.Sprintf("%s, optimality %s", counted(r.Iterations, "iteration"), chart.Digits(r.Optimality, 1))
		}
		stats = append(stats, violation, change)
	}
	if len(s.totals) > 0 {
		both("Drift", "over the rollout", func(d *side) string { return s.driftText(d) })
	}
	if s.hasSpectrum() {
		hint := "largest real part; grows above 0"
		if s.discrete {
			hint = "largest modulus; grows above 1"
		}
		both("Least stable eigenvalue", hint, func(d *side) string {
			if s.discrete {
				return chart.Digits(s.growth(d.spectrum[0]), 5)
			}
			return chart.Number(s.growth(d.spectrum[0]))
		})
	}
	return stats
}

func (s *study) invariantSection() section {
	const limit = 20
	all := s.Report.Invariants
	list := &table{Head: []cell{{Text: "Invariant", Class: "name"}, {Text: "Violation before"}, {Text: "Violation after"}}}
	for _, k := range s.worstInvariants(len(all), limit) {
		list.Rows = append(list.Rows, []cell{{Text: s.invariantName(k), Class: "name"}, {Text: chart.Number(all[k].Before)}, {Text: chart.Number(all[k].After)}})
	}
	sec := section{Title: "Invariants", Columns: 2, Cards: []card{{Table: list}}}
	if len(all) > limit {
		sec.Text = fmt.Sprintf("The %d most violated of %s.", limit, whole(len(all)))
	}
	return sec
}
