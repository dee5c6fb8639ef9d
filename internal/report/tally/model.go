package tally

import (
	"cmp"
	"hash/maphash"
	"maps"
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

	Peak, Earliest, Latest float64 // of the violation before correction
	PeakChange             float64 // relative

	history     Series[peak]
	first, last int64 // the positions of Earliest and Latest
	trend       trend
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
// worst, the most rejected and the most often reported.
func (f *Fleet) forget() {
	f.Forgot = true
	kept := map[*Model]bool{}
	for _, score := range []func(*Model) float64{
		func(m *Model) float64 { return m.Peak },
		func(m *Model) float64 { return float64(m.Rejected) },
		func(m *Model) float64 { return float64(m.Reports) },
	} {
		for _, m := range f.Top(MaxModels/6, score) {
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
	m.Peak, m.PeakChange = max(m.Peak, violation), max(m.PeakChange, r.RelativeChange)
	if position < 0 {
		if m.history.Cells == nil {
			m.Latest = violation
		}
		return
	}
	if m.history.Cells == nil || position < m.first {
		m.first, m.Earliest = position, violation
	}
	if position >= m.last {
		m.last, m.Latest = position, violation
	}
	m.trend.add(position, violation)
	mergePeak(m.history.at(position, widths, historyCells, mergePeak), &peak{violation, true})
}

// peak is the largest violation in a cell, if it has any report.
type peak struct {
	value float64
	set   bool
}

func mergePeak(dst, src *peak) { *dst = peak{max(dst.value, src.value), dst.set || src.set} }

// History returns the largest violation in each of a few periods, and where
// the period lies between the model's first report, at 0, and its last, at 1.
func (m *Model) History() (at, violation []float64) {
	for k, cell := range m.history.Cells {
		if cell.set {
			at, violation = append(at, float64(k)/float64(max(len(m.history.Cells)-1, 1))), append(violation, cell.value)
		}
	}
	return at, violation
}

// keep returns a copy of at most n bytes of s, so that the rest can be freed.
func keep(s string, n int) string { return strings.Clone(s[:min(len(s), n)]) }
