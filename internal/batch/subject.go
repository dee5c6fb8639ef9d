package batch

import (
	"fmt"
	"math"
	"os"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/codec/file"
	"github.com/invar-stream/invar/internal/inputs"
	"github.com/invar-stream/invar/internal/report"
	"github.com/invar-stream/invar/internal/report/tally"
)

// Subject corrects a file, and returns the operator that a page is to show: the
// one in row, or if that is nil, the one that changes most. Its rollout begins at
// x0, which is a list of numbers, a file, or empty.
func (c *Corrector) Subject(src Source, row *int, x0 string) (*report.Operator, error) {
	start, err := c.Reader.readState(x0)
	if err != nil {
		return nil, fmt.Errorf("--x0: %w", err)
	}
	msg, err := c.Reader.Read(src.Path)
	if err != nil {
		return nil, err
	}
	before, err := c.asGiven(msg)
	if err != nil {
		return nil, err
	}
	first := 0
	if row != nil {
		if first = *row; first < 0 || first >= len(before) {
			return nil, Usagef("--row is %d, and %s has the operators 0 to %d", first, src.Path, len(before)-1)
		}
		// On its own, so that no other operator can get it rejected.
		msg = &codec.Message{Operators: msg.Operators[first : first+1]}
	}
	reports := c.correct(src, 0, msg)
	s := &report.Operator{Name: src.Name, Spec: c.Spec, Report: reports[0], All: reports}
	for _, r := range reports {
		if tally.Change(&r) > tally.Change(&s.Report) {
			s.Report = r
		}
	}
	if s.Before = &before[first+s.Report.Row]; len(before) > 1 {
		s.Name += fmt.Sprintf(", row %d of 0 to %d", first+s.Report.Row, len(before)-1)
	}
	if s.Report.Measured() { // even if mode=audit or max-change holds the result back
		s.After = &msg.Operators[s.Report.Row]
	}
	if c.entry != nil {
		s.States = c.entry.States()
	}
	if err := start.AlignRows("the start", c.stateLabels(s.Before)...); err != nil {
		return nil, Usagef("--x0: %w", err)
	}
	s.Start = start.Data
	return s, nil
}

// asGiven returns copies of msg's operators as the projector will see them, with
// the inputs of the catalogue's entry.
func (c *Corrector) asGiven(msg *codec.Message) ([]codec.Operator, error) {
	if err := msg.Normalize(c.Reader.Options.Limits); err != nil {
		return nil, err
	}
	operators := slices.Clone(msg.Operators)
	for i := range operators {
		op := &operators[i]
		op.Dense.Data, op.Dense.Data32 = slices.Clone(op.Dense.Data), slices.Clone(op.Dense.Data32)
		if c.entry != nil {
			if err := op.Attach(new(c.entry.Inputs())); err != nil {
				return nil, err
			}
		}
	}
	return operators, nil
}

// stateLabels returns the lists that may name op's states: its own labels, or
// else those of the catalogue's entry.
func (c *Corrector) stateLabels(op *codec.Operator) [][]string {
	rows, cols := op.Labels()
	if n, _ := op.Dims(); rows == nil && cols == nil && c.entry != nil && len(c.entry.States()) == n {
		rows = c.entry.States()
	}
	return [][]string{rows, cols}
}

// readState returns, as a column, the state that text lists or names.
func (r *Reader) readState(text string) (m codec.Matrix, err error) {
	if text == "" {
		return m, nil
	}
	path, _ := inputs.SplitPath(text)
	if _, missing := os.Stat(path); missing == nil {
		if m, err = file.ReadInput("x0", text, r.Options); err != nil {
			return m, err
		}
		if m.Rows != 1 && m.Cols != 1 {
			return m, Usagef("%s is %d x %d; give one row or one column, with a value for each state", path, m.Rows, m.Cols)
		}
		if m.Cols > 1 {
			m.RowLabels = m.ColLabels
		}
	} else {
		for _, word := range strings.FieldsFunc(strings.Trim(text, "()[] "), func(r rune) bool { return r == ',' || unicode.IsSpace(r) }) {
			v, err := strconv.ParseFloat(word, 64)
			if err != nil {
				return m, Usagef("%q is neither a file nor a list of numbers, such as 0.7,0.2,0.1", text)
			}
			m.Data = append(m.Data, v)
		}
	}
	if len(m.Data) == 0 {
		return m, Usagef("%q holds no numbers; give a value for each state", text)
	}
	if i := slices.IndexFunc(m.Data, func(v float64) bool { return math.IsNaN(v) || math.IsInf(v, 0) }); i >= 0 {
		return m, Usagef("value %d, counting from 0, is %g; give finite numbers", i, m.Data[i])
	}
	return codec.Matrix{Rows: len(m.Data), Cols: 1, Data: m.Data, RowLabels: m.RowLabels}, nil
}
