package tally

import (
	"cmp"
	"slices"

	"github.com/invar-stream/invar/pipeline"
)

const (
	leastHistory = 3      // earlier reports, or pauses, that show what is usual for a model
	breakFactor  = 5      // of the change, over the usual one
	leastBreak   = 1e-6   // a smaller change may be the rounding of float32 or of printed digits
	silentFactor = 3      // of the silence, over the longest pause
	leastSilence = 60_000 // milliseconds
)

// hear notes the position of a report, and whether the latest is a rejection. Of
// two at one position the later to arrive counts, as a replay's answer should.
func (m *Model) hear(r *pipeline.Report, position int64) {
	if position > 0 {
		// Out of order, a pause can only seem longer than it was.
		if pause := max(position-m.LastHeard, m.firstHeard-position); m.firstHeard > 0 && pause > 0 {
			m.pauses, m.LongestPause = m.pauses+1, max(m.LongestPause, pause)
		}
		m.firstHeard = min(cmp.Or(m.firstHeard, position), position)
	}
	if position = max(position, 0); position >= m.LastHeard {
		m.LastHeard, m.Rejection = position, nil
		if r.Status == pipeline.StatusRejected {
			m.Rejection = &pipeline.ReportError{Code: keep(r.Error.Code, maxCodeBytes), Message: keep(r.Error.Message, maxNameBytes)}
		}
	}
}

// Break reports whether m's change jumped and has stayed high since, and what it
// usually reached before. That is the largest of the earlier periods, leaving out
// one in eight, so that an old spike hides no break.
func (m *Model) Break() (usual float64, broke bool) {
	cells := slices.DeleteFunc(slices.Clone(m.history.Cells), func(c extremes) bool { return c.reports == 0 })
	since := m.LatestChange // the least change after the jump
	for k := len(cells) - 1; k > 0 && since >= leastBreak; k-- {
		// The jump may lie inside period k, which counts for neither side.
		var earlier []float64
		var reports int64
		for _, c := range cells[:k] {
			earlier, reports = append(earlier, c.high), reports+c.reports
		}
		slices.Sort(earlier)
		usual = earlier[k-1-k/8]
		// The period just before it is never left out, or a steady climb would pass.
		level := breakFactor * max(usual, cells[k-1].high)
		if reports >= leastHistory && min(since, cells[k].high) > level {
			return usual, true
		}
		since = min(since, cells[k].low)
	}
	return 0, false
}

// Silence returns how long m has gone without a report, if that is far longer than
// it ever paused, and else zero.
func (f *Fleet) Silence(m *Model) int64 {
	silence := cmp.Or(f.Now, f.Last) - m.LastHeard
	if !f.Timed || m.pauses < leastHistory || silence <= max(silentFactor*m.LongestPause, leastSilence) {
		return 0
	}
	return silence
}
