package tally

import (
	"cmp"
	"slices"

	"github.com/invar-stream/invar/pipeline"
)

const (
	leastHistory = 3      // earlier reports, or pauses, that show what is usual for a model
	breakFactor  = 5      // of the change, over the usual one
	peakFactor   = 3      // of the change, over the earlier peaks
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
// usually was before: the median of the earlier periods' means.
func (m *Model) Break() (usual float64, broke bool) {
	periods := slices.DeleteFunc(slices.Clone(m.history.Cells), func(c changes) bool { return c.reports == 0 })
	since := m.LatestChange // the least of that and the means after the jump
	for k := len(periods) - 1; k > 0 && since >= leastBreak; k-- {
		// The jump may lie inside period k, so only its peak counts. Against the
		// period just before, it tells a jump from a steady climb.
		if now := min(since, periods[k].high); now > peakFactor*periods[k-1].high {
			var means, peaks []float64
			var reports float64
			for _, c := range periods[:k] {
				means, peaks, reports = append(means, c.mean), append(peaks, c.high), reports+c.reports
			}
			slices.Sort(means)
			slices.Sort(peaks)
			// The highest peak in eight is left out, so that an old spike hides no break.
			if usual = means[k/2]; reports >= leastHistory && now > max(breakFactor*usual, peakFactor*peaks[k-1-k/8]) {
				return usual, true
			}
		}
		since = min(since, periods[k].mean)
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
