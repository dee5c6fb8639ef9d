// Package table reads and writes a matrix as delimited text.
//
// Reading goes in stages, a file each: split cuts the text into rows; frame
// finds the table among titles and notes; labels tells labels from values;
// values parses those; meaning catches tables that are not matrices; lineup
// orders the columns like the rows. A stage that skips or assumes something
// gives a notice, and one that sees two plausible matrices refuses the file.
// A refused file gets a second reading, through a window that hides the remarks
// around its table.
//
// The text is never held whole. The layout is settled on an excerpt, which of a
// small file is all of it, and values then goes over every row again.
package table

import (
	"fmt"
	"slices"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/codec/file/internal/source"
	"github.com/invar-stream/invar/internal/setting"
)

// parser holds what the stages have found so far.
type parser struct {
	source.File
	window
	notes []string

	separator byte
	declared  bool // by a sep= line, or by the caller
	scale     int  // the power of ten that is drawn out of the values
	comments  []comment

	above  []row // what comes before the body, the header included
	header *row  // has a cell for each column of the body once labels are settled
	body   []row // all of one width, though a row may lack empty cells at its end
	more   int   // rows of the body that the excerpt leaves out
	stop   int   // the first line of the notes below it, or 0
	width  int
	margin int // empty columns to the left of the table

	labels  int   // the column of the row labels, or -1
	columns []int // those of the values
}

// Read reads the one matrix in a text file.
func Read(f source.File) ([]codec.Operator, error) { return (&parser{File: f}).read() }

// ReadCSV is Read for a text whose commas are known to be its separators.
func ReadCSV(f source.File) ([]codec.Operator, error) {
	return (&parser{File: f, separator: ',', declared: true}).read()
}

func (p *parser) read() ([]codec.Operator, error) {
	if err := p.survey(); err != nil {
		return nil, err
	}
	second, used := *p, *p.Used
	rows, err := p.excerpt()
	if err != nil {
		return nil, err
	}
	op, err := p.table(slices.Clone(rows))
	if err != nil {
		if second.window = p.findWindow(rows); second.outside == nil {
			return nil, err
		}
		p, *p.Used = &second, used
		var ok bool
		if op, ok = p.tableInWindow(); !ok {
			return nil, err
		}
	}
	for _, note := range p.notes {
		p.File.Notef("%s", note)
	}
	if p.Input {
		AsInput(&op)
	}
	return []codec.Operator{op}, nil
}

// Notef holds a notice back until its reading is accepted.
func (p *parser) Notef(format string, args ...any) {
	p.notes = append(p.notes, fmt.Sprintf(format, args...))
}

func (p *parser) table(rows []row) (op codec.Operator, err error) {
	if err := p.frame(rows); err != nil {
		return op, err
	}
	if err := p.findLabels(); err != nil {
		return op, err
	}
	if op, err = p.values(); err != nil {
		return op, err
	}
	if err := p.checkMeaning(&op.Dense); err != nil {
		return op, err
	}
	f := p.File
	f.Notef = p.Notef
	if err := DropIndex(f, &op); err != nil {
		return op, err
	}
	err = p.lineUp(&op)
	return op, err
}

func (p *parser) tableInWindow() (op codec.Operator, ok bool) {
	p.Notef("left out %s around the table, from line %d (%.40q)", plural(len(p.outside), "cell"), p.first.line, p.text(&p.first))
	rows, err := p.excerpt()
	if err == nil {
		op, err = p.table(rows)
	}
	return op, err == nil && p.confirms(&op.Dense, p.Input)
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

// len returns the number of cells, with those that an excerpt leaves out.
func (r *row) len() int { return len(r.cells) + r.omitted }

// cell returns the cell in column j, which may be past the end of the row.
func (r *row) cell(j int) string {
	if r.omitted > 0 && j >= len(r.cells)-1 {
		j = max(j-r.omitted, len(r.cells)-1)
	}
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
