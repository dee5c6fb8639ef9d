package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/internal/report/chart"
	"github.com/invar-stream/invar/projector"
)

const maxTotals = 6

// total is a quantity that the spec keeps.
type total struct {
	name, axis string
	weights    []float64 // nil for the length of the state
	invariant  int       // its column in the constraints, or -1 for the sum that a Markov kind keeps
	offset     int       // where its values start in the state: past the real parts, for an imaginary one
	mayFall    bool      // only growth counts as drift
}

// of returns the total of x, and the sum of its terms' magnitudes.
func (t *total) of(x []float64) (value, size float64) {
	if t.weights == nil {
		value = floats.Norm(x, 2)
		return value, value
	}
	for i, w := range t.weights {
		value += w * x[t.offset+i]
		size += math.Abs(w * x[t.offset+i])
	}
	return min(max(value, -math.MaxFloat64), math.MaxFloat64), min(size, math.MaxFloat64)
}

// sums returns the weighted sums that the spec constrains, the most violated if they are many.
func (s *study) sums() (sums []total) {
	conserves, given := s.Spec.Ensures(projector.KeepsInvariants), !s.Before.Constraints.IsZero()
	if markov := s.Spec.Ensures(projector.KeepsTotal); markov || conserves && !given {
		sums = append(sums, total{name: "Sum of all states", axis: "total", weights: slices.Repeat([]float64{1}, s.results)})
		if markov {
			sums[0].invariant = -1
		}
	}
	if conserves && given {
		var c mat.Matrix = widen(s.Before.Constraints)
		if rows, _ := c.Dims(); rows == 1 { // a vector, written as a row
			c = c.T()
		}
		if rows, m := c.Dims(); rows == s.results {
			for _, k := range s.worstInvariants(m, maxTotals) {
				sums = append(sums, total{name: s.invariantName(k), axis: "total", weights: mat.Col(nil, k, c), invariant: k})
			}
		}
	}
	return sums
}

// findTotals returns what stays constant in a rollout, or at least never grows.
func (s *study) findTotals() []total {
	totals := slices.DeleteFunc(s.sums(), func(t total) bool { return t.invariant >= 0 && !s.Before.Target.IsZero() })
	if s.versions[0].im != nil {
		for i, t := range totals {
			totals[i].name += ", real part"
			t.name, t.offset = t.name+", imaginary part", s.extended()
			totals = append(totals, t)
		}
	}
	// A constant term changes the length, whatever the rest of the operator does.
	if keeps := s.Spec.Ensures(projector.KeepsNorm); (keeps || s.Spec.Ensures(projector.BoundsNorm)) && s.extended() == s.states {
		totals = append(totals, total{name: "Length of the state", axis: "Euclidean norm", mayFall: !keeps})
	}
	return totals
}

// worstInvariants returns at most limit of m invariants, in their own order.
func (s *study) worstInvariants(m, limit int) []int {
	return largest(m, limit, func(k int) float64 {
		if k < len(s.Report.Invariants) {
			return s.Report.Invariants[k].Before
		}
		return 0
	})
}

// ranked returns the at most limit indices below n that score highest, the highest first.
func ranked(n, limit int, score func(int) float64) (top []int) {
	for i := range n {
		at := len(top)
		for at > 0 && score(i) > score(top[at-1]) {
			at--
		}
		if at < limit {
			top = slices.Insert(top, at, i)[:min(len(top)+1, limit)]
		}
	}
	return top
}

// largest is like ranked, but returns the indices in their own order.
func largest(n, limit int, score func(int) float64) []int {
	return slices.Sorted(slices.Values(ranked(n, limit, score)))
}

func (s *study) invariantName(k int) string {
	if k < len(s.Report.Invariants) && s.Report.Invariants[k].Name != "" {
		return tidy(s.Report.Invariants[k].Name, maxName)
	}
	if labels := s.Before.Constraints.ColLabels; k < len(labels) {
		return tidy(labels[k], maxName)
	}
	return fmt.Sprintf("Invariant %d", k+1)
}

// stray returns how far total t gets from its start on version d, and whether
// rounding, of the operator's entries and of the rollout, explains that.
func (s *study) stray(d *version, t int) (distance float64, flat bool) {
	values := d.path.totals[t]
	distance = slices.Max(values) - values[0]
	if !s.totals[t].mayFall {
		distance = max(distance, values[0]-slices.Min(values))
	}
	roundings := d.path.end() * cmp.Or(radius(d.spectrum), d.norm)
	noise := s.epsilon*roundings + 0x1p-46*(roundings+float64(len(values)+s.states))
	size := d.path.sizes[t]
	if s.totals[t].offset > 0 {
		size = max(size, s.scale(t))
	}
	return distance, distance <= min(noise, 1e-3)*size
}

// scale is what the drift of total t is relative to: Σ|cᵢxᵢ| at the start,
// which is the total itself unless its terms cancel.
func (s *study) scale(t int) float64 {
	total := s.totals[t]
	total.offset = 0
	_, size := total.of(s.forecast.start)
	return cmp.Or(size, s.versions[0].path.sizes[t], 1)
}

// drift returns the largest relative drift of some totals, or of all, on version
// d. It is zero if they are flat to rounding.
func (s *study) drift(d *version, totals ...int) (worst float64) {
	for t := range s.totals {
		if distance, flat := s.stray(d, t); !flat && (totals == nil || slices.Contains(totals, t)) {
			worst = max(worst, distance/s.scale(t))
		}
	}
	return worst
}

func (s *study) driftText(d *version, totals ...int) string {
	if len(d.path.times) == 1 {
		return "unknown"
	}
	if drift := s.drift(d, totals...); drift > 0 {
		return percent(drift)
	}
	return "none"
}

func (s *study) timeAxis() chart.Axis {
	end := cmp.Or(s.reached(), s.forecast.dt)
	if s.discrete {
		return chart.Whole("step", 0, end)
	}
	return chart.Linear("time", 0, end)
}

// totalChart shows total t on each version. Its axis is never so narrow that
// rounding would show as a slope.
func (s *study) totalChart(t int) *chart.Chart {
	c := &chart.Chart{X: s.timeAxis()}
	lo, hi, least := math.Inf(1), math.Inf(-1), 0.0
	allFlat := true
	for _, d := range s.versions {
		values := d.path.totals[t]
		lo, hi = min(lo, slices.Min(values)), max(hi, slices.Max(values))
		distance, flat := s.stray(d, t)
		if allFlat = allFlat && flat; flat {
			least = max(least, 500*distance)
		}
		c.Series = append(c.Series, chart.Series{Name: d.name, Mark: chart.Line, Color: d.color, X: d.path.times, Y: values})
	}
	if allFlat {
		least = max(least, s.scale(t)/10)
	}
	if len(c.Series) == 2 {
		c.Series[0].Mark = chart.Dashed
	}
	c.Y = valueAxis(s.totals[t].axis, lo, hi, least)
	return c
}

// valueAxis covers lo to hi, and spans least or more.
func valueAxis(title string, lo, hi, least float64) chart.Axis {
	spare := max(least-(hi-lo), 0) / 2
	if !finite(lo-spare) || !finite(hi+spare) {
		spare = 0
	}
	return chart.Padded(title, lo-spare, hi+spare)
}

func (s *study) totalCard(title string, t, columns int) card {
	word := "Drift: "
	if s.totals[t].mayFall {
		word = "Growth: "
	}
	return chartCard(title, word+s.eachVersion(func(d *version) string { return s.driftText(d, t) })+".", s.totalChart(t), columns)
}

func (s *study) totalsSection() section {
	const title = "Conserved totals"
	switch {
	case len(s.totals) > 0:
	case !s.Before.Target.IsZero():
		return section{Title: title, Text: "With a target, the totals are meant to change as it says, so there is no flat line to show."}
	case s.Spec.Ensures(projector.KeepsInvariants):
		return section{Title: title, Text: "The constraints do not fit the operator, so there is no total to follow."}
	default:
		return section{Title: title, Text: "This projector conserves no total, so there is none to follow."}
	}
	sec := section{Title: title, Columns: columnsFor(len(s.totals)), Text: s.rolloutText()}
	if m := len(s.Report.Invariants); m > maxTotals {
		sec.Text += fmt.Sprintf(" These are the %d most violated of %s invariants.", maxTotals, whole(m))
	}
	for t, total := range s.totals {
		sec.Cards = append(sec.Cards, s.totalCard(total.name, t, sec.Columns))
	}
	return sec
}

func (s *study) timeText(t float64) string {
	if s.discrete {
		return "step " + whole(int64(t))
	}
	return "t = " + chart.Number(t)
}

// rolloutText says where the rollout starts and ends.
func (s *study) rolloutText() string {
	f := s.forecast
	from := "the given state"
	if s.states <= 8 {
		var values []string
		for _, v := range f.start {
			values = append(values, chart.Number(v))
		}
		from = "(" + strings.Join(values, ", ") + ")"
	} else if s.Start == nil {
		from = "a state whose values fall evenly and sum to 1"
	}
	text := fmt.Sprintf("A rollout to %s, from %s.", s.timeText(f.horizon), from)
	if s.Start == nil {
		text += " --x0 sets the start."
	}
	if s.options.Inputs > 0 {
		text += " The control inputs are held at zero."
		if len(s.totals) > 0 {
			text += " The constraints do not cover them, so any other input can move a total."
		}
		if !s.options.Intercept {
			text += " If the last input is really a constant term, count one fewer and add intercept=true."
		}
	}
	if s.options.Intercept {
		text += " The constant term acts throughout."
	}
	if s.lags > 1 {
		text += " The earlier values of the state equal the start."
	}
	for _, d := range s.versions {
		if d.path.cut {
			text += fmt.Sprintf(" The line “%s” stops at %s, after which the state grows more than a billionfold.", d.name, s.timeText(d.path.end()))
		}
	}
	return sentences(text, f.remark)
}
