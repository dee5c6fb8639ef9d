package report

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/internal/report/chart"
	"github.com/invar-stream/invar/internal/report/tally"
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
	States []string        // names for the states, if Before has no labels

	// All holds the reports on its file's operators, if it was picked from several.
	All []pipeline.Report

	Start   []float64 // of the rollout; nil picks one
	Horizon float64   // its length, in time or steps; zero picks one

	// Errors holds, where the true system is known, the relative error of the rollout
	// before and after the correction, at evenly spaced times from 0 to Horizon.
	Errors [][]float64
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
	results       int     // the values that the operator gives: its rows, or its columns under state=row
	operands      int     // the values that it takes, with the control inputs and the constant
	lags          int     // 1 unless the spec has more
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
	chain    *chain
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
	lags, _ := strconv.Atoi(s.setting("lags"))
	s.lags = max(lags, 1)
	if o.Before.Float32 || o.Before.Dense.Data32 != nil {
		s.epsilon = 0x1p-23
	}
	rows, cols := o.Before.Dims()
	if min(rows, cols) == 0 || max(rows, cols) > maxOrder {
		s.obstacle = fmt.Sprintf("The operator is %s × %s, and figures are drawn for 1 to %s rows and columns.", whole(rows), whole(cols), whole(maxOrder))
		return s, nil
	}
	if s.results, s.operands = rows, cols; s.row {
		s.results, s.operands = cols, rows
	}
	reported := [][][2]float64{o.Report.EigenvaluesBefore, o.Report.EigenvaluesAfter}
	if o.After == nil || o.Report.Change == 0 && o.Report.Status != pipeline.StatusCorrected {
		s.versions = []*version{newVersion("As given", chart.Blue, o.Before)}
	} else {
		before := o.Before
		if tally.OfCounts(&o.Report) {
			before, reported[0] = s.frequencies(), nil
		}
		s.versions = []*version{newVersion("Before", chart.Vermilion, before), newVersion("After", chart.Blue, o.After)}
	}

	switch n := s.results; {
	case s.corrected() != n*s.lags:
		s.obstacle = fmt.Sprintf("The operator is %s × %s and does not map a state to a state, so it has no eigenvalues and cannot be rolled out.", whole(rows), whole(cols))
	case slices.ContainsFunc(s.versions, func(d *version) bool { return !finite(d.norm) }):
		s.obstacle = "The operator or its norm is not finite, so it has no eigenvalues and cannot be rolled out."
	case o.Start != nil && len(o.Start) != n:
		return nil, &StartError{Values: len(o.Start), States: n}
	default:
		s.states = n
		err := s.onVersions(ctx, func(i int, d *version) {
			if s.findSpectrum(d, reported[i]); s.isChain() {
				d.chain = s.findChain(d)
			}
		})
		if err != nil {
			return nil, err
		}
		s.totals, s.forecast = s.findTotals(), s.newForecast()
		if err := s.rollOut(ctx); err != nil {
			return nil, err
		}
	}
	return s, nil
}

// setting returns the value of one of the spec's options, or "" if it has its default.
func (s *study) setting(name string) string {
	_, options := projector.Split(s.Spec.String())
	_, rest, _ := strings.Cut(","+options, ","+name+"=")
	value, _, _ := strings.Cut(rest, ",")
	return value
}

// corrected is the number of operands before the control inputs and the constant.
func (s *study) corrected() int {
	if s.options.Intercept {
		return s.operands - s.options.Inputs - 1
	}
	return s.operands - s.options.Inputs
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

// versionTable returns n named rows, with a column for each version.
func (s *study) versionTable(head string, n int, name func(k int) string, text func(d *version, k int) string) *table {
	list := &table{Head: []cell{{Text: head, Class: "name"}}, Rows: make([][]cell, n)}
	for _, d := range s.versions {
		list.Head = append(list.Head, cell{Text: d.name})
	}
	for k := range n {
		list.Rows[k] = []cell{{Text: name(k), Class: "name"}}
		for _, d := range s.versions {
			list.Rows[k] = append(list.Rows[k], cell{Text: text(d, k)})
		}
	}
	return list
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
	// The page has the eigenvalues of some operators for which the step has none.
	if s.lessStable() && !slices.ContainsFunc(p.Notices, func(n notice) bool { return n.Code == projector.WarnLessStable }) {
		p.Notices = append(p.Notices, notice{Code: projector.WarnLessStable,
			Message: "the corrected operator has a mode that grows faster than any did before: if it must not grow, use the kind stable"})
	}
	if s.hasErrors() {
		p.Headline = s.accuracyText()
	}
	if len(p.Notices) > 0 && o.Report.Error == nil {
		p.Headline += " (" + counted(len(p.Notices), "warning") + ")"
	}
	if s.versions != nil { // or else the lead says why
		p.Sections = s.figures()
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

// figures returns the sections that are drawn from the operator, the most telling first.
func (s *study) figures() (sections []section) {
	if s.hasErrors() {
		sections = append(sections, s.accuracySection("The forecast", s.rolloutText(), ""))
	} else if len(s.totals) > 0 {
		sections = append(sections, s.totalsSection())
	}
	if s.isChain() {
		if sections = append(sections, s.chainSection()); s.drift(s.versions[0]) == 0 {
			slices.Reverse(sections) // a total that was always flat says little
		}
	}
	if leaks := s.leakSection(); leaks.Cards != nil {
		sections = append(sections, leaks)
	}
	if s.states == 0 {
		return append(sections, s.heatSection(), section{Title: "Eigenvalues and rollout", Text: s.obstacle})
	}
	sections = append(sections, s.heatSection(), s.spectrumSection(), s.trajectorySection())
	if len(s.totals) == 0 {
		sections = append(sections, s.totalsSection())
	}
	return sections
}
