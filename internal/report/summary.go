package report

import (
	"fmt"
	"math"

	"github.com/invar-stream/invar/internal/report/chart"
	"github.com/invar-stream/invar/internal/report/tally"
	"github.com/invar-stream/invar/pipeline"
)

func (s *study) headline() string {
	r := &s.Report
	change := "change of " + percent(tally.Change(r))
	if r.FitChange != nil {
		change += " in the predictions"
	}
	switch {
	case r.Error != nil && r.Measured():
		return "Rejected: the correction is larger than max-change allows" // the error has the figure that was judged
	case r.Error != nil:
		return "Rejected: the operator could not be corrected"
	case r.Status == pipeline.StatusUnchanged || r.Status == pipeline.StatusAudited && r.Change == 0:
		return "The operator already obeys its constraints, and is unchanged"
	case tally.OfCounts(r):
		return "The operator holds counts or percentages, which give this chain"
	case r.Status == pipeline.StatusAudited:
		return "Audit: the operator violates its constraints, and a " + change + " would correct it"
	case r.RelativeChange == math.MaxFloat64:
		return "The operator is zero, and is replaced by one that obeys its constraints"
	case r.Stability != nil && s.hasSpectrum() && s.growing(s.versions[0]) > 0:
		return "The model was unstable, and a " + change + " makes it stable"
	}
	var sums []int // the state's length is no total to a reader
	for t := range s.totals {
		if s.totals[t].weights != nil {
			sums = append(sums, t)
		}
	}
	if sums != nil && len(s.versions) == 2 && len(s.versions[1].path.times) > 1 {
		if before := s.drift(s.versions[0], sums...); before > 0 && s.drift(s.versions[1], sums...) == 0 {
			text := "The total drifted by " + percent(before) + ", and is flat after the correction"
			if len(sums) > 1 {
				text = "The totals drifted by up to " + percent(before) + ", and are flat after the correction"
			}
			if s.options.Inputs > 0 {
				text += " while the inputs are zero"
			}
			return text
		}
	}
	return "A " + change + " makes the operator obey its constraints"
}

func (s *study) lead() string {
	if s.versions == nil {
		return s.obstacle
	}
	rows, cols := s.Before.Dims()
	form := "operator"
	switch m := s.versions[0].re.(type) {
	case *sparse:
		form = "sparse operator (" + counted(len(m.Value), "stored value") + ")"
	case factored:
		form = fmt.Sprintf("factored operator (rank %d)", m.rank())
	}
	if s.versions[0].im != nil {
		form = "complex " + form
	}
	if s.epsilon > 0x1p-52 {
		form = "float32 " + form
	}
	text := fmt.Sprintf("The %s is %s × %s, in %s time, with the state as a %s.", form, whole(rows), whole(cols), s.options.Time, s.options.State)
	if tally.OfCounts(&s.Report) {
		text += " “Before” has each state's entries divided by their sum."
	}
	switch {
	case len(s.versions) == 1:
	case s.Report.Status != pipeline.StatusCorrected:
		text += " No operator is published: “after” is what the correction would give."
	case s.Report.Stability != nil:
		text += " “After” is a stable operator near it; a nearer one may exist."
	case s.Report.FitChange != nil:
		text += " “After” obeys the constraints, and changes the predictions on the model's data least."
	case s.setting("metric") == "likelihood":
		text += " “After” is the likeliest chain that obeys the constraints."
	default:
		text += " “After” is the nearest operator that obeys the constraints."
	}
	return text
}

func (s *study) stats() (stats []stat) {
	both := func(label, hint string, text func(*version) string) {
		st := stat{Label: label, Hint: hint, Value: text(s.versions[0])}
		if len(s.versions) == 2 {
			st.After = text(s.versions[1])
		}
		stats = append(stats, st)
	}
	if r := &s.Report; r.Measured() && !tally.OfCounts(r) {
		violation := stat{Label: "Violation", Value: chart.Number(r.ViolationBefore), Hint: "within rounding"}
		change := stat{Label: "Change", Value: chart.Number(r.Change), Hint: percent(r.RelativeChange) + " of the operator"}
		if r.Change > 0 {
			violation.After, violation.Hint = chart.Digits(r.ViolationAfter, 2), "before and after"
		}
		if r.ChangeRank > 0 {
			change.Hint += ", rank " + whole(r.ChangeRank)
		}
		if r.FitChange != nil {
			change = stat{Label: "Change in the predictions", Value: percent(*r.FitChange), Hint: "on the data; the entries change by " + percent(r.RelativeChange)}
		}
		if r.Iterative && r.Iterations > 0 {
			violation.Hint = fmt.Sprintf("%s, optimality %s", counted(r.Iterations, "iteration"), chart.Digits(r.Optimality, 1))
		}
		stats = append(stats, violation, change)
	}
	if len(s.totals) > 0 {
		both("Drift", "over the rollout", func(d *version) string { return s.driftText(d) })
	}
	if s.hasChain() {
		both("Slowest time scale", "of the return to the stationary distribution", func(d *version) string { return d.chain.timeScale(0) })
	} else if s.hasSpectrum() {
		hint := "largest real part; grows above 0"
		if s.discrete {
			hint = "largest modulus; grows above 1"
		}
		both("Least stable eigenvalue", hint, func(d *version) string {
			growth := s.growth(d.spectrum[0])
			if !s.discrete {
				return chart.Number(growth)
			}
			digits := 5
			for chart.Digits(growth, digits) == "1" && math.Abs(growth-1) > s.margin(d) {
				digits++ // the side of 1 is what matters
			}
			return chart.Digits(growth, digits)
		})
	}
	if proof := s.Report.Stability; proof != nil {
		stats = append(stats, stat{Label: "Growth on the way", Value: "at most × " + chart.Digits(math.Ceil(10*proof.Growth)/10, 7), Hint: "proved for any start, with nothing driving the state"})
	}
	return stats
}

func (s *study) invariantSection() section {
	const limit = 20
	all := s.Report.Invariants
	list := &table{Head: []cell{{Text: "Invariant", Class: "name"}, {Text: "Violation before"}, {Text: "Violation after"}}}
	for _, k := range s.worstInvariants(len(all), limit) {
		list.Rows = append(list.Rows, []cell{{Text: s.invariantName(k), Class: "name"}, {Text: chart.Number(all[k].Before)}, {Text: chart.Number(all[k].After)}})
	}
	sec := section{Title: "Invariants", Columns: 2, Cards: []card{{Table: list}}}
	if len(all) > limit {
		sec.Text = fmt.Sprintf("The %d most violated of %s.", limit, whole(len(all)))
	}
	return sec
}

func (s *study) fileSection() section {
	list := &table{Head: []cell{{Text: "Row", Class: "name"}, {Text: "Status"}, {Text: "Violation before"}, {Text: "Violation after"}, {Text: "Change"}, {Text: "Warnings"}}}
	for _, k := range largest(len(s.All), maxListed, func(k int) float64 { return tally.Change(&s.All[k]) }) {
		r := &s.All[k]
		list.Rows = append(list.Rows, []cell{
			{Text: fmt.Sprint(r.Row), Class: "name"}, {Text: r.Status}, {Text: chart.Number(r.ViolationBefore)}, {Text: chart.Number(r.ViolationAfter)},
			{Text: percent(tally.Change(r))}, {Text: whole(len(r.Warnings))},
		})
	}
	sec := section{Title: "Operators in the file", Columns: 1, Cards: []card{{Table: list}}}
	if len(s.All) > maxListed {
		sec.Text = fmt.Sprintf("The %d of %s that change most.", maxListed, whole(len(s.All)))
	}
	return sec
}
