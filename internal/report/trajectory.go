package report

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/invar-stream/invar/internal/report/chart"
)

const maxTrajectories = 6

// varied returns, in order, the indices of at most limit curves. Each next one
// is the furthest from standing still and from those already picked, because
// the curves that move most are often neighbours that hide each other.
func varied(curves [][]float64, limit int) (picked []int) {
	novelty := make([]float64, len(curves))
	for i, c := range curves {
		novelty[i] = slices.Max(c) - slices.Min(c)
	}
	for range min(limit, len(curves)) {
		next := floats.MaxIdx(novelty)
		for i, c := range curves {
			novelty[i] = min(novelty[i], floats.Distance(c, curves[next], math.Inf(1)))
		}
		picked, novelty[next] = append(picked, next), -1
	}
	slices.Sort(picked)
	return picked
}

func (s *study) trajectorySection() section {
	sec := section{Title: "Trajectories", Columns: len(s.versions), Text: "The states in the same rollout."}
	if len(s.totals) == 0 {
		sec.Text = s.rolloutText()
	}
	tracked, result := s.forecast.tracked, s.versions[len(s.versions)-1].path
	shown := varied(result.states, maxTrajectories)
	if len(shown) < s.states {
		among := whole(s.states)
		if len(tracked) < s.states {
			among = whole(len(tracked)) + " evenly spaced ones"
		}
		sec.Text += fmt.Sprintf(" These %d of %s move most, and most unlike each other.", len(shown), among)
	}
	if s.versions[0].im != nil {
		sec.Text += " Real parts are shown."
	}

	charts := make([]chart.Chart, len(s.versions))
	lo, hi := make([]float64, len(charts)), make([]float64, len(charts))
	colors := [maxTrajectories]chart.Color{chart.Green, chart.Purple, chart.Orange, chart.Sky, chart.Ink, chart.Grey}
	for i, d := range s.versions {
		lo[i], hi[i] = math.Inf(1), math.Inf(-1)
		for k, t := range shown {
			values := d.path.states[t]
			lo[i], hi[i] = min(lo[i], slices.Min(values)), max(hi[i], slices.Max(values))
			charts[i].Series = append(charts[i].Series, chart.Series{Name: s.operandName(tracked[t], 24), Mark: chart.Line, Color: colors[k], X: d.path.times, Y: values})
		}
	}
	for i, d := range s.versions {
		caption := "On a scale of its own."
		from, to := lo[i], hi[i]
		if slices.Max(hi)-slices.Min(lo) <= 10*(to-from) || to == from {
			caption, from, to = "", slices.Min(lo), slices.Max(hi)
		}
		charts[i].X, charts[i].Y = s.timeAxis(), valueAxis("value", from, to, max(to, -from)/100)
		sec.Cards = append(sec.Cards, chartCard(d.name, caption, &charts[i], sec.Columns))
	}
	return sec
}

// operandName names what column j of the operator multiplies, or row j under
// state=row, in at most limit characters.
func (s *study) operandName(j, limit int) string {
	others, own := s.Before.Labels()
	if s.row {
		others, own = own, others
	}
	switch {
	case j < len(own):
		return tidy(own[j], limit)
	case s.options.Intercept && j == s.operands-1:
		return "constant term"
	case s.corrected() != s.results*s.lags: // the operands are not the states
	case j >= s.results:
		return fmt.Sprintf("%s, lag %d", s.operandName(j%s.results, limit), j/s.results+1)
	case j < len(others):
		return tidy(others[j], limit)
	case j < len(s.States):
		return tidy(s.States[j], limit)
	}
	return fmt.Sprintf("x%d", j)
}
