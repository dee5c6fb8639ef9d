package report

import (
	"context"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/invar-stream/invar/internal/report/chart"
)

// AddForecast adds a section on another operator, whose Errors are known: its
// forecast error and its first conserved total.
func (p *Page) AddForecast(ctx context.Context, o *Operator, note string) error {
	s, err := newStudy(ctx, o)
	if err == nil && s.hasErrors() {
		name, text := tidy(o.Name, maxName), sentences(note, s.headline()+".", s.accuracyText()+".", s.rolloutText())
		for _, w := range o.Report.Warnings {
			text += " Warning: " + w.Code + "."
		}
		p.Sections = append(p.Sections, s.accuracySection(name, text, name+": "))
	}
	return err
}

func (s *study) hasErrors() bool {
	return len(s.Errors) == 2 && len(s.versions) == 2 && len(s.totals) > 0
}

func (s *study) accuracyText() string {
	before, after, verb := slices.Max(s.Errors[0]), slices.Max(s.Errors[1]), "falls"
	if after > before {
		verb = "rises"
	}
	return "The forecast error " + verb + " from " + percent(before) + " to " + percent(after)
}

func (s *study) accuracySection(title, text, prefix string) section {
	c, top := &chart.Chart{X: s.timeAxis()}, 0.0
	for i, d := range s.versions {
		y := floats.ScaleTo(make([]float64, len(s.Errors[i])), 100, s.Errors[i])
		c.Series = append(c.Series, chart.Series{Name: d.name, Mark: chart.Line, Color: d.color, X: floats.Span(make([]float64, len(y)), 0, s.Horizon), Y: y})
		top = max(top, slices.Max(y))
	}
	c.Series[0].Mark, c.Y = chart.Dashed, chart.Padded("error, %", 0, top)
	caption := "Furthest from the true state: " + percent(slices.Max(s.Errors[0])) + " before, " + percent(slices.Max(s.Errors[1])) + " after."
	return section{Title: title, Text: text, Columns: 2, Cards: []card{
		chartCard("Forecast error", caption, c, 2), s.totalCard(prefix+s.totals[0].name, 0, 2),
	}}
}
