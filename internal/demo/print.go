package demo

import (
	"fmt"
	"io"
	"strings"
	"unicode/utf8"

	"github.com/invar-stream/invar/pipeline"
)

// columns is the width within which everything is printed.
const columns = 100

const introduction = `An operator fitted to noisy data does not quite conserve what the real system does, so its forecasts
leak. invar moves it to the nearest one that does. These went through an embedded Kafka broker:
`

const legend = `
  violation  how far the operator is from conserving (Frobenius norm)
  drift      how far a conserved total strays in a forecast of %d steps
  distance   how far the operator is from the true one, relative to its size
`

const nextSteps = `
Try next (in a checkout, "go install ./cmd/invar" gives you the command)
  invar project A.csv --projector conserve -o fixed.csv     correct your own .csv, .npy or .arrow
  invar demo --report demo.html                             see these results as pictures
  invar projectors                                          list the constraints and options
  invar broker --port 9092                                  start a broker; then, in other shells:
  invar run --brokers localhost:9092                        run the service
  invar tail --brokers localhost:9092                       watch its reports
  invar send A.csv --brokers localhost:9092 --projector conserve
`

// Print writes r as a table, followed by the warnings, the dead letters and
// some commands to try.
func (r *Results) Print(out io.Writer) error {
	var b strings.Builder
	b.WriteString(introduction)
	r.printTable(&b)
	fmt.Fprintf(&b, legend, rolloutSteps)

	gap := "\n"
	for _, o := range r.Outcomes {
		if o.Model.Note != "" {
			fmt.Fprintf(&b, "%s%s %s\n", gap, o.Report.Model, o.Model.Note)
			gap = ""
		}
	}
	heading := "\nWarnings, from " + pipeline.DefaultMetricsTopic + "\n"
	for _, o := range r.Outcomes {
		for _, w := range o.Report.Warnings {
			b.WriteString(heading)
			heading = ""
			printEntry(&b, o.Report.Model, w.Code, w.Message)
		}
	}
	for _, d := range r.DeadLetters {
		b.WriteString("\nDead letter, from " + pipeline.DefaultDeadLetterTopic + "\n")
		printEntry(&b, d.Model, d.Code, d.Message)
	}
	b.WriteString(nextSteps)
	_, err := io.WriteString(out, b.String())
	return err
}

func (r *Results) printTable(b *strings.Builder) {
	const row = "  %-15s %3v  %-7s  %-22s  %6s %6s  %6s %6s  %6s %6s\n"
	fmt.Fprintf(b, "\n%56s%13s  %13s  %13s\n", "", "--violation--", "----drift----", "--distance---")
	fmt.Fprintf(b, row, "model", "n", "keeps", "projector", "before", "after", "before", "after", "before", "after")
	for _, o := range r.Outcomes {
		fmt.Fprintf(b, row, o.Report.Model, o.Report.Rows, o.Model.Keeps, o.Model.Spec(),
			figure(o.Report.ViolationBefore), figure(o.Report.ViolationAfter),
			percent(o.Before.Drift), percent(o.After.Drift),
			percent(o.Before.Distance), percent(o.After.Distance))
	}
}

// small is where figures turn to exponents.
const small = 5e-4

func figure(v float64) string {
	switch {
	case v == 0:
		return "0"
	case v < small:
		return fmt.Sprintf("%.0e", v)
	}
	return fmt.Sprintf("%.4f", v)
}

// percent shows a fraction as a percentage, unless it is too small for that.
func percent(v float64) string {
	if v < small {
		return figure(v)
	}
	return fmt.Sprintf("%.1f%%", 100*v)
}

// printEntry writes a coded message about a model, wrapped and indented.
func printEntry(b *strings.Builder, model, code, message string) {
	line := "  " + model + " [" + code + "]"
	for word := range strings.FieldsSeq(message) {
		if utf8.RuneCountInString(line+" "+word) > columns {
			b.WriteString(line + "\n")
			line = "   "
		}
		line += " " + word
	}
	b.WriteString(line + "\n")
}
