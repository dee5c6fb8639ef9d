// Package table reads and writes a matrix as delimited text.
//
// Reading goes in stages, a file each: split cuts the text into rows; frame
// finds the table among titles and notes; labels tells labels from values;
// values parses those; meaning catches tables that are not matrices; lineup
// orders the columns like the rows. A stage that skips or assumes something
// gives a notice, and one that sees two plausible matrices refuses the file.
package table

import (
	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/codec/file/internal/charset"
	"github.com/invar-stream/invar/codec/file/internal/source"
	"github.com/invar-stream/invar/internal/setting"
)

// parser holds what the stages have found so far.
type parser struct {
	source.File

	separator byte
	declared  bool // by a sep= line
	comments  []comment

	above  []row // what comes before the body, the header included
	header *row  // has a cell for each column of the body once labels are settled
	body   []row // all of one width, though a row may lack empty cells at its end
	width  int
	margin int // empty columns to the left of the table

	rowLabels   []string
	first, last int // the values are in the columns [first, last)
}

// Read reads the one matrix in a text file.
func Read(f source.File) ([]codec.Operator, error) {
	text, err := charset.Bytes(f)
	if err != nil {
		return nil, err
	}
	p := &parser{File: f}
	rows, err := p.split(string(text))
	if err != nil {
		return nil, err
	}
	if err := p.frame(rows); err != nil {
		return nil, err
	}
	if err := p.findLabels(); err != nil {
		return nil, err
	}
	op, err := p.values()
	if err != nil {
		return nil, err
	}
	if err := p.checkMeaning(&op.Dense); err != nil {
		return nil, err
	}
	if err := p.lineUp(&op); err != nil {
		return nil, err
	}
	if f.Input {
		AsInput(&op)
	}
	return []codec.Operator{op}, nil
}

// AsInput turns a table of one line into a column, as a table cannot mark a
// vector, and drops default labels, which name nothing.
func AsInput(op *codec.Operator) {
	for _, m := range []*codec.Matrix{&op.Dense, &op.Imag} {
		if m.Rows == 1 {
			m.Rows, m.Cols = m.Cols, 1
			m.RowLabels, m.ColLabels = m.ColLabels, m.RowLabels
		}
		if Counts(m.RowLabels) {
			m.RowLabels = nil
		}
		if Counts(m.ColLabels) {
			m.ColLabels = nil
		}
	}
}

// settle returns the way to say outright what a message calls ambiguous. The
// options apply to the operator's file alone.
func (p *parser) settle(option setting.Name) string {
	if p.Input {
		return ""
	}
	return "say which with " + option.String() + " yes or no; or, "
}

// cell returns the cell in column j, which may be past the end of the row.
func (r *row) cell(j int) string {
	if j < len(r.cells) {
		return r.cells[j]
	}
	return ""
}

// column returns column j of rows.
func column(rows []row, j int) []string {
	cells := make([]string, len(rows))
	for i := range rows {
		cells[i] = rows[i].cell(j)
	}
	return cells
}
