package table

import (
	"cmp"
	"fmt"
	"regexp"
	"strings"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/codec/file/internal/array"
	"github.com/invar-stream/invar/codec/file/internal/refuse"
)

// place is a cell of the body.
type place struct {
	row *row
	col int
}

func (at place) text() string { return at.row.cell(at.col) }

// describe gives the position of a cell as an editor or a spreadsheet counts.
func (p *parser) describe(at place) string {
	s := fmt.Sprintf("line %d, column %d", at.row.line, p.margin+at.col+1)
	if p.header != nil && p.header.cells[at.col] != "" {
		s += fmt.Sprintf(" (%.30q)", p.header.cells[at.col])
	}
	return s
}

// mark records the use of a point or a comma in the numbers of a file.
type mark struct {
	place, text string // of the first
	decimal     bool   // some use cannot be a thousands separator
}

func (p *parser) see(m *mark, at place) {
	if m.text == "" {
		m.place, m.text = p.describe(at), at.text()
	}
	m.decimal = m.decimal || !thousands.MatchString(at.text())
}

// labelCost is about what a label takes in memory.
const labelCost = 32

// values reads every row of the body.
func (p *parser) values() (op codec.Operator, err error) {
	stack := array.Stack{Count: 1, Rows: len(p.body) + p.more, Cols: len(p.columns)}
	if err := stack.Reserve(p.File, array.Numbers{}); err != nil {
		return op, err
	}
	var labels []string
	if p.labels >= 0 {
		if err := p.Reserve(labelCost*float64(p.more), "a list of %d labels", stack.Rows); err != nil {
			return op, err
		}
		labels = make([]string, 0, stack.Rows)
	}
	d, i := array.NewDense(stack, array.Numbers{}), 0
	point, comma, pairs := mark{decimal: p.separator == ','}, mark{}, p.newPairs()
	err = p.scan(func(r *row) error {
		if r.line < p.body[0].line || p.stop > 0 && r.line >= p.stop {
			return nil
		}
		if i++; i > d.Rows {
			return nil
		}
		if *r = p.inside(*r); !p.fits(r) {
			return p.ragged(r)
		}
		if p.labels >= 0 {
			labels = append(labels, strings.Clone(label(r.cell(p.labels))))
		}
		pairs.see(p, r)
		return p.parseRow(d, i-1, r, &point, &comma)
	})
	if err == nil && i != d.Rows {
		err = refuse.Payload("the file changed while it was read; try again")
	}
	if err != nil {
		return op, err
	}
	op = d.Operators()[0]
	op.Dense.RowLabels, op.Dense.ColLabels = labels, p.names(p.columns)
	return op, cmp.Or(p.checkMarks(point, comma), pairs.check(p))
}

// parseRow makes r row i of d.
func (p *parser) parseRow(d *array.Dense, i int, r *row, point, comma *mark) error {
	for j, col := range p.columns {
		at := place{r, col}
		cell := at.text()
		z, isComplex, ok := parseValue(cell)
		switch {
		case !ok:
			return p.notNumber(at)
		case isComplex && p.separator == ' ' && j > 0 && loneImaginary.MatchString(cell):
			return refuse.Payload("%s: %.40q may be a value, or the imaginary part of the one before; "+
				"write complex numbers without spaces, or separate the values with commas", p.describe(at), cell)
		case len(cell) == 1:
		case strings.Contains(cell, "."):
			p.see(point, at)
		case strings.Contains(cell, ","):
			p.see(comma, at)
		}
		if p.scale != 0 {
			z = complex(scaled(real(z), p.scale), scaled(imag(z), p.scale))
		}
		if err := d.Set(p.File, i*d.Cols+j, z, isComplex); err != nil {
			return err
		}
	}
	return nil
}

var loneImaginary = regexp.MustCompile(`(?i)^[-+][\d.,]+(e[-+]?\d+)?(i|j|im)$`)

func (p *parser) notNumber(at place) error {
	cell := at.text()
	advice := "is not a number; correct it, or start the line with # if it is not data"
	switch kindOf(cell) {
	case empty:
		return refuse.Payload("%s is empty; fill in the value, writing 0 for a zero", p.describe(at))
	case either:
		advice = "marks a missing value; fill it in, writing 0 for a zero"
	case flawed:
		advice = flaw(cell)
	default:
		if len(p.body) > 1 && all(column(p.body, at.col), isWord) {
			advice = "is not a number, nor is anything in that column; remove it, or label the rows like the columns, " +
				"and pivot a list of (from, to, value) into a table"
		}
	}
	return refuse.Payload("%s: %.40q %s", p.describe(at), cell, advice)
}

// checkMarks refuses a file in which a point or a comma may separate thousands.
// Semicolons come from places where 1.234 is over a thousand. Tabs and spaces
// come from anywhere, so among those a doubtful point gets only a notice.
func (p *parser) checkMarks(point, comma mark) error {
	if point.text != "" && comma.text != "" {
		return refuse.Payload("%s has %q but %s has %q; use one decimal mark throughout, and no thousands separators",
			point.place, point.text, comma.place, comma.text)
	}
	if point.text != "" && !point.decimal && p.separator != ';' {
		p.Notef("read the point in %q (%s) as a decimal point; if it separates thousands, export without it", point.text, point.place)
		return nil
	}
	for _, m := range []mark{point, comma} {
		if m.text != "" && !m.decimal {
			return refuse.Payload("%s: %q may have three decimals or a thousands separator, and no other value settles it; "+
				"write it as %s0 for decimals, or else export without thousands separators", m.place, m.text, m.text)
		}
	}
	return nil
}

// pairs watches for a file whose commas may be decimal marks, such as a single
// column of 0,5 and 0,25. Read in pairs, its cells are all integers, and some
// pair is one that nobody writes as two numbers.
type pairs struct {
	possible  bool
	fractions bool // all pairs are like 0,5
	odd       row
}

func (p *parser) newPairs() *pairs {
	return &pairs{possible: p.separator == ',' && !p.declared && p.labels < 0 && p.width%2 == 0 && p.header == nil, fractions: true}
}

func (s *pairs) see(p *parser, r *row) {
	// As in "1,5, 2,5", where only every other comma has a space after it.
	odd := s.possible && s.odd.line == 0 && p.width > 2 && strings.Count(r.raw, ", ") == p.width/2-1 && spacedPairs.MatchString(r.raw)
	for j := 0; j < p.width && s.possible; j += 2 {
		whole, part := r.cell(j), r.cell(j+1)
		s.possible = isDigits(strings.TrimPrefix(whole, "-")) && isDigits(part)
		odd = odd || len(part) > 1 && part[0] == '0' || whole == "-0" && part != "0" || len(part) > 8
		s.fractions = s.fractions && whole == "0" && part != "0"
	}
	if odd && s.odd.line == 0 {
		s.odd = row{line: r.line, cells: []string{p.text(r)}}
	}
}

var spacedPairs = regexp.MustCompile(`^-?\d+,\d+(, -?\d+,\d+)+$`)

func isDigits(s string) bool {
	return !strings.ContainsFunc(s, func(r rune) bool { return r < '0' || r > '9' })
}

func (s *pairs) check(p *parser) error {
	if s.fractions && (p.Input || len(p.body) != p.width) {
		s.odd = p.body[0]
	}
	if !s.possible || s.odd.line == 0 {
		return nil
	}
	return refuse.Payload("the commas in line %d (%.40q) may be decimal marks or separators; "+
		"write decimals with a point, or add a first line sep=, if they all are separators", s.odd.line, p.text(&s.odd))
}
