package table

import (
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/codec/file/internal/refuse"
	"github.com/invar-stream/invar/codec/file/internal/source"
	"github.com/invar-stream/invar/internal/heading"
	"github.com/invar-stream/invar/internal/setting"
)

var totalName = regexp.MustCompile(`(?i)^((grand|row|column|col)[ _]?)?(totals?|sums?|all|summe|gesamt):?$`)

// checkMeaning refuses a tidy table of numbers that is probably not the matrix
// that its author has in mind.
func (p *parser) checkMeaning(m *codec.Matrix) error {
	if err := heading.CheckEntries(p.headerCells()); err != nil {
		return refuse.Shape("line %d: %v", p.header.line, err)
	}
	switch listed := p.header == nil && p.ColLabels == nil && isEntryList(m); {
	case listed && m.Rows == 3:
		p.Notef("read line %d (%.40q) as values; if it is the size of a sparse matrix, add the Matrix Market banner above it", p.body[0].line, p.text(&p.body[0]))
	case listed:
		return refuse.Shape("line %d (%.40q) looks like the size of a sparse matrix, above its entries; "+
			"add the first line %%%%MatrixMarket matrix coordinate real general, or if this is the matrix itself, a header line of names",
			p.body[0].line, p.text(&p.body[0]))
	}
	if i := slices.IndexFunc(m.RowLabels, totalName.MatchString); i > 0 {
		return refuse.Shape("%s is labelled %q, so it looks like totals; remove it, or rename it if it is a state",
			p.describeRow(i), m.RowLabels[i])
	}
	p.noteCommentedRows()
	if p.Input {
		return nil
	}
	if j := slices.IndexFunc(m.ColLabels, totalName.MatchString); j > 0 {
		return refuse.Shape("column %d is labelled %q, so it looks like totals; remove it, or rename it if it is a state",
			p.margin+p.columns[j]+1, m.ColLabels[j])
	}
	if m.Rows == m.Cols+1 && (p.margin > 0 || p.body[0].spare > 0) {
		j := p.margin + p.width + 1
		if p.margin > 0 {
			j = p.margin
		}
		return refuse.Shape("column %d is empty, which leaves %d rows of %d values; fill it in, or remove its separators if the operator is not square",
			j, m.Rows, m.Cols)
	}
	if p.header == nil && p.ColLabels == nil && m.Rows == m.Cols+1 && m.Cols > 2 && ascending(m.Data[:m.Cols]) {
		return refuse.Payload("line %d (%.40q) is rising whole numbers above a square of %d x %d, so it may be column labels; "+
			"say which with %s yes or no", p.body[0].line, p.text(&p.body[0]), m.Cols, m.Cols, setting.ColLabels)
	}
	if p.header == nil && p.labels < 0 && p.ColLabels == nil && hasAxes(m) {
		p.Notef("read line %d (%.40q) and the first column as values; if they are labels, add %s yes and %s yes",
			p.body[0].line, p.text(&p.body[0]), setting.ColLabels, setting.RowLabels)
	}
	if n := p.blocks(); n > 1 {
		return refuse.Shape("empty lines or comments divide the rows into %d tables of %d x %d, the second at line %d; "+
			"save one to a file, or all as a .npy stack, or remove those lines if it is one matrix",
			n, m.Rows/n, m.Cols, p.body[m.Rows/n].line)
	}
	if m.Rows != m.Cols {
		p.noteGaps(m)
	}
	return nil
}

// describeRow names row i of the body, by its line if the excerpt has it.
func (p *parser) describeRow(i int) string {
	if i < len(p.body) {
		return fmt.Sprintf("line %d", p.body[i].line)
	}
	return fmt.Sprintf("row %d", i+1)
}

// DropIndex takes the columns that only identify the rows out of a table's
// values, and refuses a table that lists the entries of a matrix.
func DropIndex(f source.File, op *codec.Operator) error {
	m := &op.Dense
	for j := len(m.ColLabels) - 1; j >= 0 && m.Cols > 1 && (f.RowLabels == nil || *f.RowLabels); j-- {
		var ids []float64
		values := func() []float64 {
			ids = make([]float64, m.Rows)
			for i := range ids {
				ids[i] = m.Data[i*m.Cols+j]
			}
			return ids
		}
		if !heading.IsIndex(m.ColLabels, j, values) || slices.Contains(m.RowLabels, m.ColLabels[j]) {
			continue
		}
		f.Notef("left out the column %.30q, which numbers the rows; if it holds values, rename it", m.ColLabels[j])
		if m.Rows <= m.Cols && (m.RowLabels == nil || Counts(m.RowLabels) && !slices.IsSorted(ids)) {
			m.RowLabels = make([]string, m.Rows)
			for i, id := range ids {
				m.RowLabels[i] = strconv.FormatFloat(id, 'f', -1, 64)
			}
		}
		m.ColLabels = slices.Delete(m.ColLabels, j, j+1)
		dropColumn(m, j)
		dropColumn(&op.Imag, j)
	}
	if err := heading.CheckEntries(m.ColLabels); err != nil && !sameLabels(m.RowLabels, m.ColLabels) {
		return refuse.Shape("%v", err)
	}
	if m.Rows == m.Cols && all(m.RowLabels, integer) && !slices.IsSorted(valuesOf(m.RowLabels)) && !sameLabels(m.RowLabels, m.ColLabels) {
		f.Notef("read the rows in the order of the file, although their numbers are out of order; if the table was sorted, sort it back")
	}
	return nil
}

func dropColumn(m *codec.Matrix, j int) {
	if m.IsZero() {
		return
	}
	kept := m.Data[:0]
	for values := range slices.Chunk(m.Data, m.Cols) {
		kept = append(append(kept, values[:j]...), values[j+1:]...)
	}
	m.Data, m.Cols = kept, m.Cols-1
}

// isEntryList reports whether m is a Matrix Market file that has lost its
// banner: rows, columns and a count, and then that many positions and values.
func isEntryList(m *codec.Matrix) bool {
	if m.Cols != 3 || m.Rows < 3 || m.Data[2] != float64(m.Rows-1) {
		return false
	}
	for k, v := range m.Data {
		if j := k % 3; j < 2 && (v != math.Trunc(v) || v < 1 || v > m.Data[j]) {
			return false
		}
	}
	return true
}

// hasAxes reports whether the same rising whole numbers run along the top and down
// the side of a square of fractions, as when MATLAB users label one with [0 x; x' A].
func hasAxes(m *codec.Matrix) bool {
	if m.Rows != m.Cols || m.Rows < 3 || !ascending(m.Data[1:m.Cols]) {
		return false
	}
	for i := range m.Rows {
		if m.Data[i] != m.Data[i*m.Cols] && i > 0 {
			return false
		}
	}
	return slices.ContainsFunc(m.Data[m.Cols:], func(v float64) bool { return v != math.Trunc(v) })
}

// ascending reports whether values are whole numbers that rise, as years and
// column numbers do.
func ascending(values []float64) bool {
	for i, v := range values {
		if v != math.Trunc(v) || i > 0 && v <= values[i-1] {
			return false
		}
	}
	return true
}

func (p *parser) headerCells() []string {
	if p.header == nil {
		return nil
	}
	return p.header.cells
}

// blocks returns the number of equal tables into which gaps divide a body that
// is taller than it is wide, or 1.
func (p *parser) blocks() int {
	size := slices.IndexFunc(p.body[1:], func(r row) bool { return r.gap }) + 1
	if size < 2 || (len(p.body)+p.more)%size != 0 || len(p.body) <= len(p.columns) {
		return 1
	}
	for i := 1; i < len(p.body); i++ {
		if p.body[i].gap != (i%size == 0) {
			return 1
		}
	}
	return (len(p.body) + p.more) / size
}

// noteGaps points to an empty row in an operator that is not square, since
// pandas writes a row of NaN as one.
func (p *parser) noteGaps(m *codec.Matrix) {
	if i := slices.IndexFunc(p.body[1:], func(r row) bool { return r.gap }); i >= 0 {
		p.Notef("skipped line %d, which has no values, and read a %d x %d matrix", p.body[i+1].line-1, m.Rows, m.Cols)
	}
}

// noteCommentedRows points to a comment that may be a row whose label starts
// with # or %.
func (p *parser) noteCommentedRows() {
	for _, c := range p.comments {
		if cells := roughCells(c.text, p.separator); p.labels == 0 && len(cells) == p.width && all(cells[1:], numeric) {
			p.Notef("skipped line %d (%.40q) as a comment; if it is a row, put its label in quotes", c.line, c.text)
			return
		}
	}
}
