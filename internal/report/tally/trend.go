package tally

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"
)

// moments are the means and centred sums of products of points (x, y).
type moments struct{ n, x, y, xx, xy, yy float64 }

// merge adds the points of o, by Chan's update.
func (m *moments) merge(o moments) {
	if o.n == 0 {
		return
	}
	n, dx, dy := m.n+o.n, o.x-m.x, o.y-m.y
	w := m.n * o.n / n
	*m = moments{
		n: n, x: m.x + dx*(o.n/n), y: m.y + dy*(o.n/n),
		xx: m.xx + o.xx + w*dx*dx, xy: m.xy + o.xy + w*dx*dy, yy: m.yy + o.yy + w*dy*dy,
	}
}

// trend is a least-squares line through log₁₀ violation against position.
type trend struct {
	positive moments
	zero     moments // these get their y at the end: a decade below the lowest
	lowest   float64
}

func (t *trend) add(position int64, v float64) {
	if v == 0 {
		t.zero.merge(moments{n: 1, x: float64(position)})
		return
	}
	y := math.Log10(v)
	if t.positive.n == 0 || y < t.lowest {
		t.lowest = y
	}
	t.positive.merge(moments{n: 1, x: float64(position), y: y})
}

// fit returns the slope, and the chance that noise alone gives one as far above
// zero. Two points cannot tell noise from a trend, so theirs is one half.
func (t *trend) fit() (slope, chance float64, ok bool) {
	m, zero := t.positive, t.zero
	zero.y = t.lowest - 1
	if m.merge(zero); m.xx == 0 {
		return 0, 1, false
	}
	slope = m.xy / m.xx
	switch residual := m.yy - slope*m.xy; {
	case slope <= 0:
		return slope, 1, true
	case m.n == 2:
		return slope, 0.5, true
	case residual <= 0:
		return slope, 0, true
	default:
		score := slope * math.Sqrt(m.xx*(m.n-2)/residual)
		return slope, distuv.StudentsT{Sigma: 1, Nu: m.n - 2}.CDF(-score), true
	}
}

const (
	leastRise = 1.2  // the factor below which a rise is not worth listing
	falseRate = 0.01 // the share of sure rises that may be noise
	weakRate  = 0.1  // the chance of noise below which a rise is a weak one
)

// Rise is a model whose violation is growing.
type Rise struct {
	*Model
	Decades float64 // of the fitted growth from its first report to its last

	chance float64
}

// Rising returns the models whose violation grew by a fifth or more, steepest
// first, and how many had reports at several positions to be judged by.
//
// Among thousands of steady models some always seem to rise, so the sure ones
// are those that pass the Benjamini-Hochberg test. The weak ones would pass on
// their own, or have doubled between their only two reports.
func (f *Fleet) Rising() (sure, weak []Rise, judged int) {
	var all []Rise
	for _, m := range f.models {
		if slope, chance, ok := m.trend.fit(); ok {
			all = append(all, Rise{Model: m, Decades: slope * float64(m.last-m.first), chance: chance})
		}
	}
	slices.SortFunc(all, func(a, b Rise) int { return cmp.Compare(a.chance, b.chance) })
	threshold := -1.0
	for k, r := range all {
		if r.chance <= falseRate*float64(k+1)/float64(len(all)) {
			threshold = r.chance
		}
	}
	slices.SortFunc(all, func(a, b Rise) int { return cmp.Or(cmp.Compare(b.Decades, a.Decades), cmp.Compare(a.Name, b.Name)) })
	for _, r := range all {
		switch {
		case r.Decades < math.Log10(leastRise):
		case r.chance <= threshold:
			sure = append(sure, r)
		case r.chance <= weakRate, r.Measured == 2 && r.Decades >= math.Log10(2):
			weak = append(weak, r)
		}
	}
	return sure, weak, len(all)
}
