package report

import (
	"slices"
	"strings"

	"github.com/invar-stream/invar/internal/report/chart"
	"github.com/invar-stream/invar/internal/report/tally"
)

// gutter lines up the time axes of the two charts.
const gutter = 84

func timelineSection(f *tally.Fleet) section {
	sec := section{Title: "Violation over time", Columns: 1}
	if f.First == f.Last {
		sec.Text = "The reports do not differ in time, so there is no course to draw."
		return sec
	}
	start, width := f.Grid()
	from, to := float64(start), float64(start+width*int64(len(f.Timeline.Cells)))
	x, period := chart.Time("time (UTC)", from, to), periodText(width)
	if !f.Timed {
		x, period = chart.Whole("line of the file", from, to), strings.TrimPrefix(counted(width, "line"), "1 ")
		sec.Text = "Saved reports carry no time, so they are shown in the order of the file."
	}

	violation := &chart.Chart{X: x, Gutter: gutter, Series: []chart.Series{
		{Name: "Largest", Mark: chart.Line, Color: chart.Vermilion},
		{Name: "90th percentile", Mark: chart.Dashed, Color: chart.Grey},
		{Name: "Median", Mark: chart.Line, Color: chart.Blue},
	}}
	volume := &chart.Chart{X: x, Gutter: gutter, BarWidth: float64(width), Series: []chart.Series{
		{Name: "Rejected", Mark: chart.Bar, Color: chart.Vermilion},
		{Name: "Corrected", Mark: chart.Bar, Color: chart.Sky},
		{Name: "Audited", Mark: chart.Bar, Color: chart.Ink},
		{Name: "Unchanged", Mark: chart.Bar, Color: chart.Grey},
	}}
	least, zero := f.Total.Violation.Max, false
	var busiest, mostMeasured int64
	for k, cell := range f.Timeline.Cells {
		at := from + float64(int64(k)*width)
		for i, n := range []int64{cell.Rejected, cell.Corrected, cell.Audited, cell.Unchanged} {
			if s := &volume.Series[i]; n > 0 {
				s.X, s.Y = append(s.X, at), append(s.Y, float64(n))
			}
		}
		busiest, mostMeasured = max(busiest, cell.Reports()), max(mostMeasured, cell.Violation.Count)
		if cell.Violation.Count == 0 {
			continue
		}
		for i, q := range []float64{1, 0.9, 0.5} {
			s, v := &violation.Series[i], cell.Violation.Quantile(q)
			s.X, s.Y = append(s.X, at+float64(width)/2), append(s.Y, v)
			if zero = zero || v == 0; v > 0 {
				least = min(least, v)
			}
		}
	}
	switch {
	case mostMeasured == 1:
		violation.Series = violation.Series[:1]
		violation.Series[0].Name = ""
	case mostMeasured < 50: // too few for a percentile
		violation.Series = slices.Delete(violation.Series, 1, 2)
	}
	if least > 0 && mostMeasured > 0 {
		violation.Y = chart.Log("violation (log scale)", least, f.Total.Violation.Max, zero)
		sec.Cards = append(sec.Cards, chartCard("Violation before correction, per "+period, "", violation, 1))
	} else {
		sec.Text = sentences("No violation was measured, so only the reports are counted.", sec.Text)
	}
	volume.Y = chart.Whole("reports", 0, 1.05*float64(busiest))
	volume.Series = slices.DeleteFunc(volume.Series, func(s chart.Series) bool { return s.X == nil })
	sec.Cards = append(sec.Cards, chartCard("Reports per "+period, "", volume, 1))
	return sec
}

// periodText returns "hour" or "6 hours".
func periodText(milliseconds int64) string {
	n, unit := milliseconds, "millisecond"
	for _, next := range []struct {
		factor int64
		name   string
	}{{1000, "second"}, {60, "minute"}, {60, "hour"}, {24, "day"}} {
		if n%next.factor != 0 {
			break
		}
		n, unit = n/next.factor, next.name
	}
	return strings.TrimPrefix(counted(n, unit), "1 ")
}
