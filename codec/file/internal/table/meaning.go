package table

import (
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/codec/file/internal/refuse"
	"github.com/invar-stream/invar/internal/setting"
)

var (
	totalName = regexp.MustCompile(`(?i)^((grand|row|column|col)[ _]?)?(totals?|sums?|all|summe|gesamt):?$`)
	entryList = regexp.MustCompile(`(?i)^(rows?|i|from|source|src),(cols?|column|j|to|target|dst),(values?|val|data|x|v|rate|weight|count|prob|probability)$`)
)

// checkMeaning refuses a tidy table of numbers that is probably not the matrix
// that its author has in mind.
func (p *parser) checkMeaning(m *codec.Matrix) error {
	if err := CheckNames(p.headerCells()); err != nil {
		return refuse.Within(fmt.Sprintf("line %d", p.header.line), err)
	}
	if p.header == nil && p.ColLabels == nil && isEntryList(m) {
		return refuse.Shape("line %d (%.40q) looks like the size of a sparse matrix, above its entries; "+
			"add the first line %%%%MatrixMarket matrix coordinate real general, or if this is the matrix itself, a header line of names",
			p.body[0].line, p.text(&p.body[0]))
	}
	if i := slices.IndexFunc(m.RowLabels, totalName.MatchString); i > 0 {
		return refuse.Shape("line %d is labelled %q, so it looks like totals; remove it, or rename it if it is a state",
			p.body[i].line, m.RowLabels[i])
	}
	p.noteCommentedRows()
	if p.Input {
		return nil
	}
	if j := slices.IndexFunc(m.ColLabels, totalName.MatchString); j > 0 {
		return refuse.Shape("column %d is labelled %q, so it looks like totals; remove it, or rename it if it is a state",
			p.margin+p.first+j+1, m.ColLabels[j])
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

// CheckNames refuses column names such as row, col, value.
func CheckNames(names []string) error {
	if len(names) == 3 && entryList.MatchString(strings.Join(names, ",")) {
		return refuse.Shape("the columns %s make a list of entries, not a matrix; pivot it into a table with a line for each row, or save it as Matrix Market",
			strings.Join(names, ", "))
	}
	return nil
}

// isEntryList reports whether m is a Matrix Market file that has lost its
// banner: rows, columns and a count, and then that many positions and values.
func isEntryList(m *codec.Matrix) bool {
	if m.Cols != 3 || m.Rows <= 3 || m.Data[2] != float64(m.Rows-1) {
		return false
	}
	for k, v := range m.Data {
		if j := k % 3; j < 2 && (v != math.Trunc(v) || v < 1 || v > m.Data[j]) {
			return false
		}
	}
	return true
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
	if size < 2 || len(p.body)%size != 0 || len(p.body) <= p.last-p.first {
		return 1
	}
	for i := 1; i < len(p.body); i++ {
		if p.body[i].gap != (i%size == 0) {
			return 1
		}
	}
	return len(p.body) / size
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
		if cells := roughCells(c.text, p.separator); p.first > 0 && len(cells) == p.width && all(cells[1:], numeric) {
			p.Notef("skipped line %d (%.40q) as a comment; if it is a row, put its label in quotes", c.line, c.text)
			return
		}
	}
}
