package table

import (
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
	first   place
	decimal bool // some use cannot be a thousands separator
}

func (m *mark) see(at place) {
	if m.first.row == nil {
		m.first = at
	}
	m.decimal = m.decimal || !thousands.MatchString(at.text())
}

// values parses the body. One complex cell makes the matrix complex.
func (p *parser) values() (op codec.Operator, err error) {
	stack := array.Stack{Count: 1, Rows: len(p.body), Cols: p.last - p.first}
	if err := stack.Reserve(p.File, array.Numbers{}); err != nil {
		return op, err
	}
	d := array.NewDense(stack, array.Numbers{})
	var point, comma mark
	for k := range d.Re {
		at := place{&p.body[k/d.Cols], p.first + k%d.Cols}
		cell := at.text()
		z, isComplex, ok := parseValue(cell)
		switch {
		case !ok:
			return op, p.notNumber(at)
		case strings.Contains(cell, "."):
			point.see(at)
		case strings.Contains(cell, ","):
			comma.see(at)
		}
		if d.Re[k] = real(z); !isComplex {
			continue
		}
		if p.separator == ' ' && at.col > p.first && loneImaginary.MatchString(cell) {
			return op, refuse.Payload("%s: %.40q may be a value, or the imaginary part of the one before; "+
				"write complex numbers without spaces, or separate the values with commas", p.describe(at), cell)
		}
		if !d.Complex {
			if err := stack.Reserve(p.File, array.Numbers{}); err != nil {
				return op, err
			}
			d.Complex, d.Im = true, make([]float64, len(d.Re))
		}
		d.Im[k] = imag(z)
	}
	if err := p.checkMarks(point, comma); err != nil {
		return op, err
	}
	op = d.Operators()[0]
	if p.rowLabels != nil {
		op.Dense.RowLabels = mapped(p.rowLabels, label)
	}
	if p.header != nil {
		op.Dense.ColLabels = mapped(p.header.cells[p.first:p.last], label)
	}
	return op, p.checkSplitDecimals()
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
			advice = "is not a number, nor is anything in that column; remove it, since only the first column can hold labels, " +
				"and pivot a list of (from, to, value) into a table"
		}
	}
	return refuse.Payload("%s: %.40q %s", p.describe(at), cell, advice)
}

// checkMarks refuses a file in which a point or a comma may separate thousands.
func (p *parser) checkMarks(point, comma mark) error {
	doubtful := comma
	switch hasPoint, hasComma := point.first.row != nil, comma.first.row != nil; {
	case hasPoint && hasComma:
		return refuse.Payload("%s has %q but %s has %q; use one decimal mark throughout, and no thousands separators",
			p.describe(point.first), point.first.text(), p.describe(comma.first), comma.first.text())
	case hasPoint && p.separator == ';':
		doubtful = point // semicolons come from places where 1.234 is over a thousand
	case !hasComma:
		return nil
	}
	if doubtful.decimal {
		return nil
	}
	cell := doubtful.first.text()
	return refuse.Payload("%s: %q may have three decimals or a thousands separator, and no other value settles it; "+
		"write it as %s0 for decimals, or else export without thousands separators", p.describe(doubtful.first), cell, cell)
}

// checkSplitDecimals refuses a file whose commas may be decimal marks, such as
// a single column of 0,5 and 0,25. Read in pairs, its cells are all integers,
// and some pair is one that nobody writes as two numbers.
func (p *parser) checkSplitDecimals() error {
	if p.separator != ',' || p.declared || p.first != 0 || p.width%2 != 0 || p.header != nil {
		return nil
	}
	var odd *row
	fractions := true // all pairs are like 0,5
	for i := range p.body {
		r := &p.body[i]
		for j := 0; j < p.width; j += 2 {
			whole, part := r.cell(j), r.cell(j+1)
			if strings.Trim(strings.TrimPrefix(whole, "-")+part, "0123456789") != "" {
				return nil
			}
			if len(part) > 1 && part[0] == '0' || whole == "-0" && part != "0" || len(part) > 8 {
				odd = r
			}
			fractions = fractions && whole == "0" && part != "0"
		}
	}
	if fractions && (p.Input || len(p.body) != p.width) {
		odd = &p.body[0]
	}
	if odd == nil {
		return nil
	}
	return refuse.Payload("the commas in line %d (%.40q) may be decimal marks or separators; "+
		"write decimals with a point, or add a first line sep=, if they all are separators", odd.line, p.text(odd))
}
