package main

import (
	"errors"
	"fmt"
	"math"
	"os"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/spf13/cobra"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/codec/file"
	"github.com/invar-stream/invar/internal/heap"
	"github.com/invar-stream/invar/internal/inputs"
	"github.com/invar-stream/invar/internal/report"
	"github.com/invar-stream/invar/pipeline"
	"github.com/invar-stream/invar/pipeline/catalog"
	"github.com/invar-stream/invar/projector"
)

func (o *reportOptions) reportOperator(cmd *cobra.Command, path string) error {
	defer heap.Govern(fileBudget)()
	if err := o.prepare(cmd); err != nil {
		return err
	}
	if h := o.horizon; cmd.Flags().Changed("horizon") {
		if !(h >= 1e-300 && h <= 1e300) {
			return usagef("--horizon is %g; give a positive time, or a number of steps", h)
		}
		if o.spec.Options().Time == projector.Discrete && (h != math.Trunc(h) || h > 1e9) {
			return usagef("--horizon is %g; in discrete time give a whole number of steps, up to 1e9", h)
		}
	}
	start, startLabels, err := o.readStart(cmd)
	if err != nil {
		return fmt.Errorf("--x0: %w", err)
	}
	subject, err := o.subject(cmd, sourceOf(path))
	if err != nil {
		return err
	}
	if subject.Start, err = lineUp(start, startLabels, subject.Before, o.entry); err != nil {
		return usagef("--x0: %w", err)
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

// subject runs the step on a file, and picks the operator to show.
func (o *reportOptions) subject(cmd *cobra.Command, src source) (*report.Operator, error) {
	value, err := o.value(cmd, src.path)
	if err != nil {
		return nil, err
	}
	msg, err := o.decodeWithEntry(value)
	if err != nil {
		return nil, err
	}
	operators := msg.Operators
	if cmd.Flags().Changed("row") {
		if o.row < 0 || o.row >= len(operators) {
			return nil, usagef("--row is %d, and %s has the operators 0 to %d", o.row, src.path, len(operators)-1)
		}
		// On its own, so that no other operator can get it rejected.
		if value, err = encodeOne(&operators[o.row]); err != nil {
			return nil, err
		}
		operators = operators[o.row : o.row+1]
	}
	result, err := o.apply(cmd, src, 0, value)
	if err != nil {
		return nil, err
	}
	s := &report.Operator{Name: src.name, Spec: o.spec, Report: result.reports[0]}
	for _, r := range result.reports {
		if r.RelativeChange > s.Report.RelativeChange {
			s.Report = r
		}
	}
	row := s.Report.Row
	s.Before, s.All = &operators[row], result.reports
	if n := len(msg.Operators); n > 1 {
		s.Name += fmt.Sprintf(", row %d of 0 to %d", o.row+row, n-1)
	}
	if result.output == nil && s.Report.Measured() {
		if result.output, err = o.unpublished(cmd, src, s.Before); err != nil {
			return nil, err
		}
		row = 0
	}
	if result.output != nil {
		if msg, err = decodeOwn(result.output); err != nil {
			return nil, err
		}
		s.After = &msg.Operators[row]
	}
	return s, nil
}

// unpublished returns the correction that mode=audit or max-change held back.
func (o *reportOptions) unpublished(cmd *cobra.Command, src source, op *codec.Operator) ([]byte, error) {
	kinds, options, _ := strings.Cut(o.spec.String(), ":")
	kept := slices.DeleteFunc(strings.Split(options, ","), func(option string) bool {
		return strings.HasPrefix(option, "mode=") || strings.HasPrefix(option, "max-change=") || strings.HasPrefix(option, "spectrum=")
	})
	free := localFlags{specText: kinds + ":" + strings.Join(kept, ",")}
	value, err := encodeOne(op)
	if err != nil {
		return nil, err
	}
	if free.step, err = pipeline.NewStep(pipeline.StepConfig{Limits: o.limits()}); err != nil {
		return nil, err
	}
	result, err := free.apply(cmd, src, 0, value)
	return result.output, err
}

func encodeOne(op *codec.Operator) ([]byte, error) {
	return (&codec.Message{Operators: []codec.Operator{*op}}).Encode()
}

// lineUp puts a labelled state into the order of op's states, which its own
// labels give, or else the catalogue's entry.
func lineUp(state []float64, labels []string, op *codec.Operator, entry *catalog.Entry) ([]float64, error) {
	if labels == nil {
		return state, nil
	}
	frame := codec.Sparse{}
	frame.Rows, frame.Cols = op.Dims()
	frame.RowLabels, frame.ColLabels = op.Labels()
	if frame.RowLabels == nil && frame.ColLabels == nil && entry != nil && len(entry.States()) == frame.Rows {
		frame.RowLabels = entry.States()
	}
	// A start has a value per state, as an equilibrium has.
	probe := codec.Operator{Sparse: &frame, Equilibria: codec.Matrix{Rows: len(state), Cols: 1, Data: state, RowLabels: labels}}
	if err := probe.Align(); err != nil {
		return nil, errors.New(strings.Replace(err.Error(), `"equilibria"`, "the start", 1))
	}
	return probe.Equilibria.Data, nil
}

// readStart returns the state that --x0 lists or names, or nil without it.
func (o *reportOptions) readStart(cmd *cobra.Command) (start []float64, labels []string, err error) {
	if o.start == "" {
		return nil, nil, nil
	}
	path, _ := inputs.SplitPath(o.start)
	if _, missing := os.Stat(path); missing == nil {
		m, err := file.ReadInput("x0", o.start, o.options(cmd))
		if err != nil {
			return nil, nil, err
		}
		if m.Rows != 1 && m.Cols != 1 {
			return nil, nil, usagef("%s is %d x %d; give one row or one column, with a value for each state", path, m.Rows, m.Cols)
		}
		start, labels = m.Data, m.RowLabels
		if m.Cols > 1 {
			labels = m.ColLabels
		}
	} else {
		for _, word := range strings.FieldsFunc(strings.Trim(o.start, "()[] "), func(r rune) bool { return r == ',' || unicode.IsSpace(r) }) {
			v, err := strconv.ParseFloat(word, 64)
			if err != nil {
				return nil, nil, usagef("%q is neither a file nor a list of numbers, such as 0.7,0.2,0.1", o.start)
			}
			start = append(start, v)
		}
	}
	if len(start) == 0 {
		return nil, nil, usagef("%q holds no numbers; give a value for each state", o.start)
	}
	if i := slices.IndexFunc(start, func(v float64) bool { return math.IsNaN(v) || math.IsInf(v, 0) }); i >= 0 {
		return nil, nil, usagef("value %d, counting from 0, is %g; give finite numbers", i, start[i])
	}
	return start, labels, nil
}
