// Package tally sums up a fleet's reports, which may arrive in any order and
// more than once, in memory that does not grow with their number.
package tally

import (
	"cmp"
	"hash/maphash"
	"maps"
	"slices"

	"github.com/invar-stream/invar/pipeline"
)

const (
	timelineCells   = 100
	maxCodes        = 24
	maxCodeBytes    = 64
	maxMessageBytes = 4096
)

// OtherCodes stands for all codes after the first two dozen.
const OtherCodes = "(others)"

// Fleet is the sum of some reports. Each has a position: its time in Unix
// milliseconds, or its line number.
type Fleet struct {
	Timed       bool // positions are times
	Total       Period
	First, Last int64 // positions, if Timeline has cells
	Timeline    Series[Period]

	// Now is the time up to which a model is expected to report. Zero means Last.
	Now int64

	LargestAfter float64 // the largest violation that was published
	Counts       int64   // reports for which [OfCounts] holds
	Warned       int64   // reports with a warning

	Duplicates int64 // left out
	Foreign    int64 // records that are no report, left out
	Unplaced   int64 // reports without a time, left out of the timeline and trends
	Forgot     bool  // there were more than MaxModels, and some were dropped

	widths           ladder
	seed             maphash.Seed
	seen             *recent
	models           map[uint64]*Model
	errors, warnings causes
}

// Period is the reports in some span.
type Period struct {
	Corrected, Unchanged, Audited, Rejected int64

	// Violation is that before correction. One within rounding counts as zero.
	Violation Spread
}

// Reports returns how many there are.
func (p *Period) Reports() int64 { return p.Corrected + p.Unchanged + p.Audited + p.Rejected }

// counter returns nil for what is no status.
func (p *Period) counter(status string) *int64 {
	switch status {
	case pipeline.StatusCorrected:
		return &p.Corrected
	case pipeline.StatusUnchanged:
		return &p.Unchanged
	case pipeline.StatusAudited:
		return &p.Audited
	case pipeline.StatusRejected:
		return &p.Rejected
	}
	return nil
}

func (p *Period) merge(o *Period) {
	p.Corrected += o.Corrected
	p.Unchanged += o.Unchanged
	p.Audited += o.Audited
	p.Rejected += o.Rejected
	p.Violation.merge(&o.Violation)
}

// New returns an empty Fleet, whose positions are times or else line numbers.
func New(timed bool) *Fleet {
	f := &Fleet{
		Timed: timed, widths: decimalWidths, seed: maphash.MakeSeed(), seen: new(recent),
		models: map[uint64]*Model{}, errors: causes{}, warnings: causes{},
	}
	if timed {
		f.widths = clockWidths
	}
	return f
}

// identity is equal for two deliveries of one report. The id alone is not
// enough: a replay answers it anew, and all reports on files share one.
type identity struct {
	id, model, projector, status string
	row                          int
	violation, change            float64
}

// Add counts one record's value. A position that is not positive is unknown.
func (f *Fleet) Add(value []byte, position int64) {
	var r pipeline.Report
	if r.UnmarshalJSON(value) != nil || f.Total.counter(r.Status) == nil || r.ViolationBefore < 0 {
		f.Foreign++
		return
	}
	if r.ID != "" && !f.seen.add(maphash.Comparable(f.seed, identity{r.ID, r.Model, r.Projector, r.Status, r.Row, r.ViolationBefore, r.Change})) {
		f.Duplicates++
		return
	}
	periods := append(make([]*Period, 0, 2), &f.Total)
	if position <= 0 || position > maxPosition {
		f.Unplaced++
		position = -1
	} else {
		f.First, f.Last = min(cmp.Or(f.First, position), position), max(f.Last, position)
		periods = append(periods, f.Timeline.at(position, f.widths, timelineCells, (*Period).merge))
	}

	m := f.model(r.Model)
	m.Reports++
	if r.Status == pipeline.StatusRejected {
		r.Error = cmp.Or(r.Error, &pipeline.ReportError{})
		m.Rejected++
		f.errors.add(r.Error.Code, r.Error.Message, m.Name, position)
	}
	m.hear(&r, position)
	if r.Status == pipeline.StatusCorrected {
		f.LargestAfter = max(f.LargestAfter, r.ViolationAfter)
	}
	if len(r.Warnings) > 0 {
		f.Warned++
	}
	for _, w := range r.Warnings {
		f.warnings.add(w.Code, w.Message, m.Name, position)
	}

	violation := r.ViolationBefore
	if r.Status == pipeline.StatusUnchanged || r.Status == pipeline.StatusAudited && r.Change == 0 && r.ViolationAfter == violation {
		violation = 0
	}
	if OfCounts(&r) { // more counts are no worse a model
		f.Counts, violation = f.Counts+1, 0
	}
	if r.Measured() {
		m.measure(&r, violation, position, f.widths)
	}
	for _, p := range periods {
		*p.counter(r.Status)++
		if r.Measured() {
			p.Violation.add(violation)
		}
	}
}

// Grid returns the position at which the timeline starts, and its cells' width.
func (f *Fleet) Grid() (start, width int64) {
	width = f.widths[f.Timeline.level]
	return f.Timeline.first * width, width
}

// Cause is an error or warning code, and its latest occurrence.
type Cause struct {
	Code           string
	Count          int64
	Model, Message string

	position int64
}

type causes map[string]*Cause

func (c causes) add(code, message, model string, position int64) {
	code = cmp.Or(keep(code, maxCodeBytes), "(none)")
	if c[code] == nil && len(c) >= maxCodes {
		code = OtherCodes
	}
	if c[code] == nil {
		c[code] = &Cause{Code: code, position: position}
	}
	cause := c[code]
	if cause.Count++; position >= cause.position {
		cause.Model, cause.Message, cause.position = model, keep(message, maxMessageBytes), position
	}
}

func (c causes) sorted() []*Cause {
	return slices.SortedFunc(maps.Values(c), func(a, b *Cause) int {
		return cmp.Or(cmp.Compare(b.Count, a.Count), cmp.Compare(a.Code, b.Code))
	})
}

// Errors returns the causes of rejections, the commonest first.
func (f *Fleet) Errors() []*Cause { return f.errors.sorted() }

// Warnings returns the causes of warnings, the commonest first.
func (f *Fleet) Warnings() []*Cause { return f.warnings.sorted() }
