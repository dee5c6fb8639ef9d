package main

import (
	"errors"
	"fmt"
	"math"
	"os"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/invar-stream/invar/internal/atomicfile"
	"github.com/invar-stream/invar/internal/batch"
	"github.com/invar-stream/invar/internal/heap"
	"github.com/invar-stream/invar/internal/inputs"
	"github.com/invar-stream/invar/internal/kafkaclient"
	"github.com/invar-stream/invar/internal/offsetrange"
	"github.com/invar-stream/invar/internal/progress"
	"github.com/invar-stream/invar/internal/report"
	"github.com/invar-stream/invar/internal/report/tally"
	"github.com/invar-stream/invar/pipeline"
	"github.com/invar-stream/invar/projector"
)

// defaultPage receives a page that would otherwise fill a terminal.
const defaultPage = "report.html"

type reportOptions struct {
	output string

	// For an operator file.
	correctFlags
	start   string
	horizon float64
	row     int

	// For a topic.
	clusterFlags
	topic    string
	from, to offsetrange.Point
}

func reportCommand() *cobra.Command {
	var o reportOptions
	cmd := &cobra.Command{
		Use:   "report (FILE --projector SPEC | --brokers H:P | REPORTS.jsonl) [-o PAGE]",
		Short: "Write an HTML page about an operator, or about a fleet",
		Long: `Write one HTML page that works offline.

For an operator file it shows what the correction does: conserved totals over a
rollout, the states that leak most, heat maps, eigenvalues and warnings.

For the metrics topic, or a file of its reports (one a line), it shows the models that
were rejected, broke suddenly or fell silent, then the worst and those getting worse.

--from and --to take ` + offsetrange.Forms + ".",
		Example: `  invar report A.csv --projector conserve --x0 0.7,0.2,0.1 -o page.html
  invar report --brokers 127.0.0.1:9092 --from 7d -o fleet.html
  invar report reports.jsonl -o fleet.html`,
		Args: cobra.MaximumNArgs(1),
		RunE: o.run,
	}
	f := cmd.Flags()
	f.StringVarP(&o.output, "output", "o", "", "`file` for the page (default: standard output, or "+defaultPage+" if that is a terminal)")
	f.StringVar(&o.start, "x0", "", "the `state` from which to roll out: numbers with commas between them, or a file")
	f.Float64Var(&o.horizon, "horizon", 0, "length of the rollout, as a `time` or a number of steps (default: from the eigenvalues)")
	f.IntVar(&o.row, "row", 0, "`index`, from 0, of the operator to show from a file of several (default: the one that changes most)")
	o.correctFlags.register(f)
	f.StringVar(&o.topic, "metrics-topic", pipeline.DefaultMetricsTopic, "`topic` of the reports")
	f.Var(&o.from, "from", "where the range begins (default: start)")
	f.Var(&o.to, "to", "where it ends, exclusive (default: end)")
	o.clusterFlags.register(f)
	return cmd
}

func (o *reportOptions) run(cmd *cobra.Command, args []string) error {
	operatorFlags := []string{"projector", "x0", "horizon", "row", "variable"}
	for _, s := range inputs.Table {
		operatorFlags = append(operatorFlags, s.Name)
	}
	if len(args) == 0 {
		if len(o.brokers) == 0 {
			return usagef("give a file, as in \"invar report A.csv --projector conserve\", or a cluster, as in \"invar report --brokers 127.0.0.1:9092\"")
		}
		if name := firstTyped(cmd, operatorFlags...); name != "" {
			return usagef("--%s applies to an operator file, and none was given", name)
		}
		return o.reportTopic(cmd)
	}
	path := args[0]
	if name := firstTyped(cmd, "brokers", "metrics-topic", "from", "to"); name != "" {
		return usagef("--%s applies to a topic, and the file %s was given; leave one out", name, path)
	}
	if batch.SameFile(path, o.output) {
		return usagef("%s would be overwritten by its page; give -o another file", path)
	}
	if o.corrector.SpecText == "" && firstTyped(cmd, operatorFlags...) == "" {
		return o.reportSaved(cmd, path)
	}
	return o.reportOperator(cmd, path)
}

func (o *reportOptions) reportOperator(cmd *cobra.Command, path string) error {
	defer heap.Govern(fileBudget)()
	if err := o.prepare(cmd); err != nil {
		return err
	}
	if h := o.horizon; cmd.Flags().Changed("horizon") {
		if !(h >= 1e-300 && h <= 1e300) {
			return usagef("--horizon is %g; give a positive time, or a number of steps", h)
		}
		if o.corrector.Spec.Options().Time == projector.Discrete && (h != math.Trunc(h) || h > 1e9) {
			return usagef("--horizon is %g; in discrete time give a whole number of steps, up to 1e9", h)
		}
	}
	var row *int
	if cmd.Flags().Changed("row") {
		row = &o.row
	}
	subject, err := o.corrector.Subject(batch.SourceOf(path), row, o.start)
	if err != nil {
		return err
	}
	subject.Horizon = o.horizon
	page, err := subject.Page(cmd.Context())
	if errors.As(err, new(*report.StartError)) {
		return usagef("--x0: %w", err)
	}
	if err != nil {
		return err
	}
	if err := writePage(cmd, page, o.output); err != nil {
		return err
	}
	if e := subject.Report.Error; e != nil {
		return fmt.Errorf("%s: %s", printable(e.Code), printable(e.Message))
	}
	return nil
}

func (o *reportOptions) reportTopic(cmd *cobra.Command) error {
	if err := offsetrange.Check(o.from, o.to); err != nil {
		return usagef("%w", err)
	}
	bar := progress.New(cmd.ErrOrStderr(), "reading", 0)
	defer bar.Close()
	client, err := o.client(warnings(bar))
	if err != nil {
		return err
	}
	defer client.Close()
	r, err := offsetrange.Resolve(cmd.Context(), client, o.topic, o.from, o.to)
	if err != nil {
		return err
	}
	for _, note := range r.Notes {
		printf(bar, "note: %s\n", note)
	}
	bar.Begin(0, r.Size())
	fleet := tally.New(true)
	if o.to.IsZero() {
		fleet.Now = time.Now().UnixMilli()
	}
	err = r.Read(cmd.Context(), client, func(rec *kafkaclient.Record) error {
		fleet.Add(rec.Value, rec.OriginalTime().UnixMilli())
		return nil
	}, bar.Set)
	if err != nil {
		return err
	}
	bar.Close()
	page := report.Fleet(o.topic, fleet, r.Notes)
	if !o.from.IsZero() {
		page.Detail = "--from " + o.from.String() + " "
	}
	if !o.to.IsZero() {
		page.Detail += "--to " + o.to.String()
	}
	return writePage(cmd, page, o.output)
}

func (o *reportOptions) reportSaved(cmd *cobra.Command, path string) error {
	in := cmd.InOrStdin()
	if path != batch.Stdin {
		f, err := os.Open(path)
		if err != nil {
			return err
		}
		defer f.Close()
		in = f
	}
	fleet, err := tally.ReadLines(cmd.Context(), in)
	if err != nil {
		return fmt.Errorf("reading %s: %w", path, err)
	}
	if fleet.Total.Reports() == 0 && fleet.Foreign > 0 {
		return usagef("%s holds no JSON reports, one a line; if it is an operator, --projector is required, such as --projector conserve", path)
	}
	return writePage(cmd, report.Fleet(batch.SourceOf(path).Name, fleet, nil), o.output)
}

// firstTyped returns the first of some flags that is on the command line. One
// that comes from the environment may be meant for another command.
func firstTyped(cmd *cobra.Command, names ...string) string {
	for _, name := range names {
		if cmd.Flags().Changed(name) && os.Getenv(variableOf(name)) == "" {
			return name
		}
	}
	return ""
}

// writePage puts page at path, whole or not at all.
func writePage(cmd *cobra.Command, page *report.Page, path string) error {
	if out, ok := cmd.OutOrStdout().(*os.File); path == "" && ok && term.IsTerminal(int(out.Fd())) {
		path = defaultPage
	}
	if path == "" || path == batch.Stdin {
		return page.Write(cmd.OutOrStdout())
	}
	if err := atomicfile.Write(path, page.Write); err != nil {
		return err
	}
	printf(cmd.ErrOrStderr(), "wrote %s: %s\n", path, page.Headline)
	return nil
}
