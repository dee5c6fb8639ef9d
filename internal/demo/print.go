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

const introduction = `A model fitted to noisy data does not quite conserve what the real system does, so its forecasts go
astray. invar moves it to the nearest one that does. These went through an embedded Kafka broker:
`

const legend = `
  error      the furthest that a forecast of %d steps gets from the true state
  drift      the furthest that a conserved total strays in that forecast
  violation  how far the operator is from its constraints (Frobenius norm)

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

	for _, o := range r.Outcomes {
		printWrapped(&b, o.Model.Name, o.Model.Note)
	}
	heading := "\nWarnings, from " + pipeline.DefaultMetricsTopic + "\n"
	for _, o := range r.Outcomes {
		for _, w := range o.Report.Warnings {
			b.WriteString(heading)
			heading = ""
			printWrapped(&b, o.Report.Model+" ["+w.Code+"]", w.Message)
		}
	}
	for _, d := range r.DeadLetters {
		b.WriteString("\nDead letter, from " + pipeline.DefaultDeadLetterTopic + "\n")
		printWrapped(&b, d.Model+" ["+d.Code+"]", d.Message)
	}
	b.WriteString(nextSteps)
	_, err := io.WriteString(out, b.String())
	return err
}

func (r *Results) printTable(b *strings.Builder) {
	const row = "  %-15s  %-34s  %6s %6s  %6s %6s  %6s %6s\n"
	fmt.Fprintf(b, "\n%55s%13s  %13s  %13s\n", "", "----error----", "----drift----", "--violation--")
	fmt.Fprintf(b, row, "model", "projector", "before", "after", "before", "after", "before", "after")
	for _, o := range r.Outcomes {
		fmt.Fprintf(b, row, o.Report.Model, o.Model.Spec,
			percent(o.Before.ForecastError()), percent(o.After.ForecastError()),
			percent(o.Before.Drift), percent(o.After.Drift),
			figure(o.Report.ViolationBefore), figure(o.Report.ViolationAfter))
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

// printWrapped writes a message after its subject, wrapped and indented.
func printWrapped(b *strings.Builder, subject, message string) {
	line := "  " + subject
	for word := range strings.FieldsSeq(message) {
		if utf8.RuneCountInString(line+" "+word) > columns {
			b.WriteString(line + "\n")
			line = "   "
		}
		line += " " + word
	}
	b.WriteString(line + "\n")
}
