package tally

import (
	"cmp"
	"hash/maphash"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/invar-stream/invar/pipeline"
)

// MaxModels is how many models are followed at once.
const MaxModels = 50_000

const (
	historyCells = 32
	maxNameBytes = 400
)

// Model is what is known of one key.
type Model struct {
	Name                        string
	Reports, Measured, Rejected int64

	Peak, Earliest, Latest   float64 // of the violation before correction
	PeakChange, LatestChange float64 // as [Change] gives it

	Rejection    *pipeline.ReportError // set if the latest report is one
	LastHeard    int64                 // the position of that report
	LongestPause int64                 // between two reports

	history            Series[changes]
	first, last        int64 // the positions of Earliest and Latest
	firstHeard, pauses int64
	trend              trend
}

// Change returns the size of a correction in a measure that has no units: relative
// to the model's predictions under metric=data, and else to the operator. It is zero
// for counts, whose change is mostly their scaling.
func Change(r *pipeline.Report) float64 {
	switch {
	case r.FitChange != nil:
		return *r.FitChange
	case OfCounts(r):
		return 0
	}
	return r.RelativeChange
}

// OfCounts reports whether metric=likelihood was given counts or percentages. It goes
// by the operator's norm, which for probabilities is at most the root of its order.
func OfCounts(r *pipeline.Report) bool {
	return r.Change > 1.5*r.RelativeChange*math.Sqrt(float64(max(r.Rows, r.Cols))) && strings.Contains(r.Projector, "metric=likelihood")
}

func (f *Fleet) model(name string) *Model {
	key := maphash.String(f.seed, name)
	m := f.models[key]
	if m == nil {
		if len(f.models) == MaxModels {
			f.forget()
		}
		m = &Model{Name: keep(name, maxNameBytes)}
		f.models[key] = m
	}
	return m
}

// forget drops half of the models. Those that stay are, in equal parts, the
// worst by change and by violation, the most rejected and the most often reported.
func (f *Fleet) forget() {
	f.Forgot = true
	kept := map[*Model]bool{}
	for _, score := range []func(*Model) float64{
		func(m *Model) float64 { return m.PeakChange },
		func(m *Model) float64 { return m.Peak },
		func(m *Model) float64 { return float64(m.Rejected) },
		func(m *Model) float64 { return float64(m.Reports) },
	} {
		for _, m := range f.Top(MaxModels/8, score) {
			kept[m] = true
		}
	}
	maps.DeleteFunc(f.models, func(_ uint64, m *Model) bool { return !kept[m] })
}

// Top returns the at most n models that score highest, and above zero.
func (f *Fleet) Top(n int, score func(*Model) float64) []*Model {
	all := slices.DeleteFunc(slices.Collect(maps.Values(f.models)), func(m *Model) bool { return score(m) <= 0 })
	slices.SortFunc(all, func(a, b *Model) int {
		if order := cmp.Compare(score(b), score(a)); order != 0 {
			return order
		}
		return strings.Compare(a.Name, b.Name)
	})
	return all[:min(n, len(all))]
}

// Models returns how many models are being followed.
func (f *Fleet) Models() int { return len(f.models) }

func (m *Model) measure(r *pipeline.Report, violation float64, position int64, widths ladder) {
	m.Measured++
	change := max(Change(r), 0)
	m.Peak, m.PeakChange = max(m.Peak, violation), max(m.PeakChange, change)
	if position < 0 {
		if m.history.Cells == nil {
			m.Latest, m.LatestChange = violation, change
		}
		return
	}
	if m.history.Cells == nil || position < m.first {
		m.first, m.Earliest = position, violation
	}
	if position >= m.last {
		m.last, m.Latest, m.LatestChange = position, violation, change
	}
	m.trend.add(position, violation)
	m.history.at(position, widths, historyCells, (*changes).merge).merge(&changes{change, change, 1})
}

// changes sums up those of one period.
type changes struct {
	mean, high, reports float64
}

func (c *changes) merge(o *changes) {
	if o.reports > 0 {
		c.reports += o.reports
		c.mean += (o.mean - c.mean) * (o.reports / c.reports)
		c.high = max(c.high, o.high)
	}
}

// History returns the largest change in each of a few periods, and where the
// period lies between the model's first report, at 0, and its last, at 1.
func (m *Model) History() (at, change []float64) {
	for k, cell := range m.history.Cells {
		if cell.reports > 0 {
			at, change = append(at, float64(k)/float64(max(len(m.history.Cells)-1, 1))), append(change, cell.high)
		}
	}
	return at, change
}

// keep returns a copy of at most n bytes of s, so that the rest can be freed.
func keep(s string, n int) string { return strings.Clone(s[:min(len(s), n)]) }
