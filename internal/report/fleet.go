package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/invar-stream/invar/internal/report/chart"
	"github.com/invar-stream/invar/internal/report/tally"
)

// maxListed is how many models a table shows.
const maxListed = 10

// Fleet returns the page about the reports of source, a topic or a file. notes
// say where the range is less than what was asked for.
func Fleet(source string, f *tally.Fleet, notes []string) *Page {
	p := &Page{Subject: tidy(source, 2*maxName), Notes: fleetNotes(f)}
	for _, note := range notes {
		p.Notices = append(p.Notices, notice{Code: "range", Message: tidy(note, maxMessage)})
	}
	total := &f.Total
	if total.Reports() == 0 {
		p.Headline, p.Lead = "There are no reports in this range", "Widen the range, or check that invar writes its reports here."
		p.Stats = []stat{{Label: "Reports", Value: "0"}, {Label: "Other records", Value: whole(f.Foreign), Hint: "not invar reports"}}
		return p
	}

	models, violating := counted(f.Models(), "model"), len(f.Top(tally.MaxModels, func(m *tally.Model) float64 { return m.Peak }))
	sure, weak, judged := f.Rising()
	sudden := func(r tally.Rise) bool { _, broke := r.Break(); return broke }
	sure, weak = slices.DeleteFunc(sure, sudden), slices.DeleteFunc(weak, sudden)
	switch {
	case f.Forgot:
		models = "more than " + counted(tally.MaxModels, "model")
		p.Headline = "At least " + whole(violating) + " of " + models + " violated their constraints"
	case total.Violation.Count == 0:
		p.Headline = "Every message was rejected"
	case violating == 0:
		p.Headline = "No model violated its constraints"
	case f.Models() == 1:
		p.Headline = "The one model violated its constraints"
	case violating == f.Models() && violating > 2:
		p.Headline = "All " + models + " violated their constraints"
	case violating == 1:
		p.Headline = "1 of " + models + " violated its constraints"
	default:
		p.Headline = whole(violating) + " of " + models + " violated their constraints"
	}
	if len(sure) == 1 {
		p.Headline += ", and 1 is getting worse"
	} else if len(sure) > 1 {
		p.Headline += ", and " + whole(len(sure)) + " are getting worse"
	}
	p.Lead = counted(total.Reports(), "report") + " on " + models + spanText(f) + "."
	action, headline := alertSection(f)
	if headline != "" {
		p.Headline, p.Lead = headline, p.Headline+". "+p.Lead
	}
	p.Stats = fleetStats(f)
	p.Sections = []section{
		action, worstSection(f), risingSection(sure, weak, judged), timelineSection(f), rejectionSection(f),
		causeSection("Warnings", "No report has a warning.", f.Warnings()),
	}
	return p
}

func peakChange(m *tally.Model) float64 { return m.PeakChange }

func spanText(f *tally.Fleet) string {
	first, last := timestamp(f.First), timestamp(f.Last)
	switch {
	case !f.Timed || f.Last == 0:
		return ""
	case first == last:
		return ", at " + first + " UTC"
	}
	return ", from " + first + " to " + last + " UTC"
}

func fleetStats(f *tally.Fleet) []stat {
	t := &f.Total
	share := func(n int64) string { return percent(float64(n)/float64(t.Reports())) + " of the reports" }
	stats := []stat{{Label: "Corrected", Value: whole(t.Corrected), Hint: whole(t.Unchanged) + " unchanged, " + whole(t.Audited) + " audited"}}
	for _, m := range f.Top(1, peakChange) {
		largest := stat{Label: "Largest change", Value: percent(m.PeakChange), Hint: modelName(m.Name)}
		stats = append(stats, largest)
	}
	return append(stats,
		stat{Label: "Rejected", Value: whole(t.Rejected), Hint: share(t.Rejected)},
		stat{Label: "With warnings", Value: whole(f.Warned), Hint: share(f.Warned)})
}

func fleetNotes(f *tally.Fleet) (notes []string) {
	add := func(applies bool, text string) {
		if applies {
			notes = append(notes, text)
		}
	}
	add(f.Total.Violation.Count > 0, "Violation is each projector's residual before correction, in the model's own units; one within rounding counts as zero. Medians and percentiles are approximate, to about 2%.")
	add(f.Total.Corrected > 0, "The largest violation of a corrected operator, as published, is "+chart.Digits(f.LargestAfter, 2)+".")
	add(f.Counts > 0, "Counts or percentages under metric=likelihood only need scaling, so the violation and the change count as zero in "+counted(f.Counts, "report")+".")
	add(f.Forgot, "There were more than "+counted(tally.MaxModels, "model")+", so those with small violations and few reports were dropped on the way. "+
		"The tables of models are approximate: a model's row may miss its early reports. The totals and charts include every report.")
	add(f.Duplicates > 0, "Left out: "+counted(f.Duplicates, "duplicate")+" of earlier reports.")
	add(f.Total.Reports() > 100_000, "A duplicate that comes more than about 100,000 reports after its original may be counted again.")
	add(f.Foreign > 0, "Left out: "+counted(f.Foreign, "record")+" that could not be read as a report.")
	add(f.Unplaced > 0, "Left out of the charts and trends: "+counted(f.Unplaced, "report")+" without a timestamp.")
	return notes
}

func modelCell(m *tally.Model) cell { return cell{Text: modelName(m.Name), Class: "name"} }

func modelName(key string) string { return cmp.Or(tidy(key, maxName), "(no key)") }

func worstSection(f *tally.Fleet) section {
	sec := section{Title: "Worst models", Columns: 1, Text: "No model needed a change."}
	list := &table{Head: []cell{{Text: "Model", Class: "name"}, {Text: "Largest change"}, {Text: "Latest change"}, {Text: "Largest violation"}, {Text: "Reports"}, {Text: "History"}}}
	for _, m := range f.Top(maxListed, peakChange) {
		list.Rows = append(list.Rows, []cell{
			modelCell(m), {Text: percent(m.PeakChange)}, {Text: percent(m.LatestChange)}, {Text: chart.Number(m.Peak)}, {Text: whole(m.Reports)}, {Spark: sparkline(m)},
		})
	}
	if list.Rows != nil {
		sec.Text = "By the largest change that each needed. A change is relative to the operator, or under metric=data to the model's predictions. " +
			"A history shows the change from the model's first report to its last, on a scale from zero to its largest."
		sec.Cards = []card{{Table: list}}
	}
	return sec
}

// sparkline returns the points of m's history in a box of 120 x 20. Its scale
// starts at zero, so that a steady model looks steady.
func sparkline(m *tally.Model) string {
	at, change := m.History()
	if len(at) < 2 {
		return ""
	}
	points := make([]string, len(at))
	for i := range at {
		points[i] = fmt.Sprintf("%.1f,%.1f", 120*at[i], 20-20*(change[i]/cmp.Or(m.PeakChange, 1)))
	}
	return strings.Join(points, " ")
}

func risingSection(sure, weak []tally.Rise, judged int) section {
	sec := section{Title: "Getting worse", Columns: 1}
	switch {
	case judged == 0:
		sec.Text = "No model has reports at two different times, so there is no trend to find."
	case len(sure) > 0:
		sec.Text, sec.Cards = "Models whose violation has a rising trend that noise does not explain, steepest first.", []card{riseCard("", sure)}
		// Beside those, only a doubling deserves a doubtful mention.
		weak = slices.DeleteFunc(weak, func(r tally.Rise) bool { return r.Decades < math.Log10(2) })
	case len(weak) > 0:
		sec.Text = "No rise is certain."
	default:
		sec.Text = "No model's violation is rising steadily."
	}
	if len(weak) > 0 {
		sec.Cards = append(sec.Cards, riseCard("Rising, though noise could explain it", weak))
	}
	return sec
}

func riseCard(title string, rises []tally.Rise) card {
	list := &table{Head: []cell{{Text: "Model", Class: "name"}, {Text: "Fitted growth"}, {Text: "First violation"}, {Text: "Latest"}, {Text: "Reports"}, {Text: "History"}}}
	for _, r := range rises[:min(len(rises), maxListed)] {
		growth := fmt.Sprintf("× 1e%.0f", r.Decades)
		if r.Decades < 5 {
			growth = "× " + chart.Number(math.Pow(10, r.Decades))
		}
		list.Rows = append(list.Rows, []cell{
			modelCell(r.Model), {Text: growth}, {Text: chart.Number(r.Earliest)}, {Text: chart.Number(r.Latest)}, {Text: whole(r.Reports)}, {Spark: sparkline(r.Model)},
		})
	}
	return card{Title: title, Table: list, Caption: firstOf(len(rises))}
}

// firstOf is the caption of a table that may list only some of n models.
func firstOf(n int) string {
	if n <= maxListed {
		return ""
	}
	return fmt.Sprintf("The first %d of %s.", maxListed, whole(n))
}

func rejectionSection(f *tally.Fleet) section {
	sec := causeSection("Rejections by cause", "No message was rejected.", f.Errors())
	var names []string
	for _, m := range f.Top(5, func(m *tally.Model) float64 { return float64(m.Rejected) }) {
		names = append(names, fmt.Sprintf("%s (%s)", modelName(m.Name), whole(m.Rejected)))
	}
	if names != nil {
		sec.Text = "Most often rejected: " + strings.Join(names, ", ") + "."
	}
	return sec
}

func causeSection(title, none string, causes []*tally.Cause) section {
	if len(causes) == 0 {
		return section{Title: title, Text: none}
	}
	list := &table{Head: []cell{{Text: "Code", Class: "code"}, {Text: "Reports"}, {Class: "code"}, {Text: "Latest example", Class: "prose"}}}
	for _, c := range causes {
		list.Rows = append(list.Rows, []cell{
			{Text: tidy(c.Code, 32), Class: "code"}, {Text: whole(c.Count)}, {Class: "code", Bar: math.Ceil(100 * float64(c.Count) / float64(causes[0].Count))},
			{Text: modelName(c.Model) + ": " + tidy(c.Message, 300), Class: "prose"},
		})
	}
	return section{Title: title, Columns: 1, Cards: []card{{Table: list}}}
}
