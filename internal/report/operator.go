package report

import (
	"context"
	"fmt"
	"slices"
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
	Before *codec.Operator // with the inputs that were applied
	After  *codec.Operator // nil if there is no result

	// All holds the reports on its file's operators, if it was picked from several.
	All []pipeline.Report

	Start   []float64 // of the rollout; nil picks one
	Horizon float64   // its length, in time or steps; zero picks one
}

// StartError says that Start does not fit the operator.
type StartError struct{ Values, States int }

func (e *StartError) Error() string {
	return fmt.Sprintf("found %s, but the operator has %s: give one value for each", counted(e.Values, "value"), counted(e.States, "state"))
}

// maxOrder bounds the memory for states, which a sparse shape can demand for free.
const maxOrder = 1 << 23

// study is everything that is worked out about an operator.
type study struct {
	*Operator
	options       projector.Options
	row, discrete bool
	epsilon       float64 // the precision of the entries
	states        int     // zero if the operator has no dynamics
	obstacle      string  // why it has none

	versions []*version // before, and after unless that is absent or the same; nil past maxOrder
	totals   []total
	forecast *forecast
}

// version is the operator before or after its correction.
type version struct {
	name     string
	color    chart.Color
	re, im   matrix
	norm     float64
	spectrum []complex128
	path     *path
}

func newVersion(name string, color chart.Color, op *codec.Operator) *version {
	d := &version{name: name, color: color}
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
	rows, cols := o.Before.Dims()
	if min(rows, cols) == 0 || max(rows, cols) > maxOrder {
		s.obstacle = fmt.Sprintf("The operator is %s × %s, and figures are drawn for 1 to %s rows and columns.", whole(rows), whole(cols), whole(maxOrder))
		return s, nil
	}
	if o.After == nil || o.Report.Change == 0 && o.Report.Status != pipeline.StatusCorrected {
		s.versions = []*version{newVersion("As given", chart.Blue, o.Before)}
	} else {
		s.versions = []*version{newVersion("Before", chart.Vermilion, o.Before), newVersion("After", chart.Blue, o.After)}
	}

	n, lines := rows, cols
	if s.row {
		n, lines = cols, rows
	}
	switch {
	case lines-s.options.Inputs != n:
		s.obstacle = fmt.Sprintf("The operator is %s × %s and does not map a state to a state, so it has no eigenvalues and cannot be rolled out.", whole(rows), whole(cols))
	case slices.ContainsFunc(s.versions, func(d *version) bool { return !finite(d.norm) }):
		s.obstacle = "The operator or its norm is not finite, so it has no eigenvalues and cannot be rolled out."
	case o.Start != nil && len(o.Start) != n:
		return nil, &StartError{Values: len(o.Start), States: n}
	default:
		s.states = n
		reported := [][][2]float64{o.Report.EigenvaluesBefore, o.Report.EigenvaluesAfter}
		if err := s.onVersions(ctx, func(i int, d *version) { s.findSpectrum(d, reported[i]) }); err != nil {
			return nil, err
		}
		s.totals, s.forecast = s.findTotals(), s.newForecast()
		if err := s.rollOut(ctx); err != nil {
			return nil, err
		}
	}
	return s, nil
}

// onVersions calls f for both versions at once.
func (s *study) onVersions(ctx context.Context, f func(int, *version)) error {
	var group sync.WaitGroup
	for i, d := range s.versions {
		group.Go(func() { f(i, d) })
	}
	group.Wait()
	return ctx.Err()
}

// eachVersion returns "x before, y after", or just "x".
func (s *study) eachVersion(text func(*version) string) string {
	if len(s.versions) == 1 {
		return text(s.versions[0])
	}
	return text(s.versions[0]) + " before, " + text(s.versions[1]) + " after"
}

// Page returns the page about o. An error is a [*StartError], or that of ctx.
func (o *Operator) Page(ctx context.Context) (*Page, error) {
	s, err := newStudy(ctx, o)
	if err != nil {
		return nil, err
	}
	return s.page(), nil
}

func (s *study) page() *Page {
	o := s.Operator
	p := &Page{Subject: tidy(o.Name, 2*maxName), Detail: o.Spec.String(), Headline: s.headline(), Lead: s.lead(), Stats: s.stats()}
	if e := o.Report.Error; e != nil {
		p.Notices = append(p.Notices, notice{Code: e.Code, Message: tidy(e.Message, maxMessage), Error: true})
	}
	for _, w := range o.Report.Warnings {
		p.Notices = append(p.Notices, notice{Code: w.Code, Message: tidy(w.Message, maxMessage)})
	}
	// The step looks at eigenvalues only under spectrum=true.
	if !s.options.Spectrum && s.lessStable() {
		p.Notices = append(p.Notices, notice{Code: projector.WarnLessStable,
			Message: "the corrected operator has a mode that grows faster than any did before: if it must not grow, add the kind dissipative"})
	}
	switch {
	case s.versions == nil: // the lead says why
	case s.states == 0:
		p.Sections = []section{s.heatSection(), {Title: "Eigenvalues and rollout", Text: s.obstacle}}
	default:
		p.Sections = []section{s.totalsSection(), s.heatSection(), s.spectrumSection(), s.trajectorySection()}
		if len(s.totals) == 0 {
			p.Sections = append(p.Sections[1:], p.Sections[0])
		}
	}
	if len(o.Report.Invariants) > 1 {
		p.Sections = append(p.Sections, s.invariantSection())
	}
	if len(o.All) > 1 {
		p.Lead += " Of the file's " + counted(len(o.All), "operator") + " it changes most; --row picks another."
		p.Sections = append(p.Sections, s.fileSection())
	}
	p.Notes = []string{"Violation is the projector's residual, and change is the Frobenius norm of after minus before. Rows, columns and states count from 0."}
	if len(s.totals) > 0 {
		p.Notes = append(p.Notes, "Drift is the furthest that a total gets from its start, as a share of the sum of its terms' magnitudes there. “None” means no more than rounding explains.")
	}
	return p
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
			sec.Cards = append(sec.Cards, s.totalCard(tidy(o.Name, maxName)+": "+s.totals[0].name, 0, sec.Columns))
		}
	}
	p.Sections = append(p.Sections, sec)
	return nil
}
