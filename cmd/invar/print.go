package main

import (
	"bufio"
	"cmp"
	"fmt"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/invar-stream/invar/pipeline"
)

// maxListed is how many invariants or eigenvalues a summary shows.
const maxListed = 8

// jsonLine returns r as it is published.
func jsonLine(r *pipeline.Report) []byte {
	text, _ := r.MarshalJSON() // never fails
	return text
}

// describe writes a report in full, for a person.
func describe(w *bufio.Writer, r *pipeline.Report, name string) {
	line := func(label, format string, args ...any) {
		const padding = "             " // quicker than %-12s, which tells on a stack of thousands
		_, _ = w.WriteString("  " + label + padding[min(utf8.RuneCountInString(label), len(padding)-1):])
		printf(w, format, args...)
		_ = w.WriteByte('\n') // Flush returns the error
	}
	if r.Rows > 0 {
		printf(w, "%s: %s, %d x %d, %s\n", printable(name), r.Status, r.Rows, r.Cols, printable(r.Projector))
	} else {
		printf(w, "%s: %s\n", printable(name), r.Status)
	}
	if r.Catalog != nil {
		line("catalogue", "%s, %s", printable(r.Catalog.Name), printable(r.Catalog.Digest))
	}
	if r.Measured() {
		line("violation", "%.6g -> %.3g", r.ViolationBefore, r.ViolationAfter)
		if len(r.Invariants) > 1 || len(r.Invariants) == 1 && r.Invariants[0].Name != "" {
			for i, v := range r.Invariants[:min(len(r.Invariants), maxListed)] {
				line("  "+cmp.Or(printable(v.Name), "#"+strconv.Itoa(i+1)), "%.6g -> %.3g", v.Before, v.After)
			}
		}
		rank := ""
		if len(r.Invariants) > 0 {
			rank = fmt.Sprintf(", rank %d", r.ChangeRank)
		}
		if strings.Contains(r.Projector, "metric=likelihood") {
			rank = ", with the scaling to sums of 1"
		}
		line("change", "%.6g (%.3g%% of the operator%s)", r.Change, 100*r.RelativeChange, rank)
		if r.FitChange != nil {
			line("fit change", "%.3g%% of the predictions on the data", 100**r.FitChange)
		}
		if s := r.Stability; s != nil {
			measure := "spectral abscissa"
			if strings.Contains(r.Projector, "time=discrete") {
				measure = "spectral radius"
			}
			line("stability", "%s %.8g -> %.8g, margin %.3g; no trajectory grows more than %.3g times", measure, s.Before, s.After, s.Margin, s.Growth)
		}
		if r.Iterative {
			line("optimality", "%.3g after %d iterations", r.Optimality, r.Iterations)
		}
		if len(r.EigenvaluesBefore) > 0 {
			line("eigenvalues", "before %s", eigenvalues(r.EigenvaluesBefore))
			line("", "after  %s", eigenvalues(r.EigenvaluesAfter))
		}
	}
	for _, warning := range r.Warnings {
		line("warning", "%s: %s", printable(warning.Code), printable(warning.Message))
	}
	if r.Error != nil {
		line("error", "%s: %s", printable(r.Error.Code), printable(r.Error.Message))
	}
}

func eigenvalues(values [][2]float64) string {
	var parts []string
	for _, v := range values[:min(len(values), maxListed)] {
		text := fmt.Sprintf("%.4g", v[0])
		if v[1] != 0 {
			text += fmt.Sprintf("%+.4gi", v[1])
		}
		parts = append(parts, text)
	}
	if more := len(values) - maxListed; more > 0 {
		parts = append(parts, fmt.Sprintf("and %d more", more))
	}
	return strings.Join(parts, ", ")
}

// oneLine gives the gist of a report.
func oneLine(r *pipeline.Report) string {
	text := fmt.Sprintf("%-20s %-9s ", printable(r.Model), printable(r.Status))
	if r.Error != nil {
		return text + printable(r.Error.Code+": "+r.Error.Message)
	}
	text += fmt.Sprintf("%-7s violation %.3g -> %.3g, change %.3g%%",
		fmt.Sprintf("%dx%d", r.Rows, r.Cols), r.ViolationBefore, r.ViolationAfter, 100*r.RelativeChange)
	if r.FitChange != nil {
		text += fmt.Sprintf(", fit change %.3g%%", 100**r.FitChange)
	}
	for _, warning := range r.Warnings {
		text += " [" + printable(warning.Code) + "]"
	}
	return text
}

// printable replaces control characters, so that a model's name cannot steer
// the terminal.
func printable(s string) string {
	plain := 0
	for plain < len(s) && s[plain]-' ' <= '~'-' ' {
		plain++
	}
	if plain == len(s) {
		return s
	}
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return unicode.ReplacementChar
		}
		return r
	}, s)
}
