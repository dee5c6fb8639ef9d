package table

import (
	"slices"
	"strings"

	"github.com/invar-stream/invar/codec/file/internal/refuse"
	"github.com/invar-stream/invar/internal/heading"
	"github.com/invar-stream/invar/internal/setting"
)

// findLabels settles the header and the column of row labels, if any.
func (p *parser) findLabels() error {
	p.labels, p.columns = -1, make([]int, p.width)
	for j := range p.columns {
		p.columns[j] = j
	}
	if err := p.findHeader(); err != nil {
		return err
	}
	if err := p.checkWidths(); err != nil {
		return err
	}
	if p.header != nil && len(p.header.cells) > p.width {
		return refuse.Shape("line %d names %d columns, but the rows below it have %d; fill in the missing values or remove the extra names",
			p.header.line, len(p.header.cells), p.width)
	}
	if p.width == 1 || p.findNames() {
		return nil
	}
	labelled, err := p.startsWithLabels()
	if labelled {
		p.labels, p.columns = 0, p.columns[1:]
		if p.header != nil && p.width > 2 && p.header.cells[1] == "" && all(column(p.body, 1), isEmpty) {
			p.columns = p.columns[1:] // a spacer
		}
	}
	return err
}

// findNames looks for row labels in a table that has text past its first column.
// They are the texts that name the columns of values, wherever they stand, or
// else the only ones, after the row numbers that R and pandas put in front.
func (p *parser) findNames() bool {
	if len(p.body) < 2 || p.RowLabels != nil && !*p.RowLabels {
		return false
	}
	var texts, values []int
	for j := range p.width {
		if len(values) > 0 && numeric(p.body[0].cell(j)) {
			values = append(values, j)
			continue
		}
		cells := column(p.body, j)
		if slices.ContainsFunc(cells, isWord) && !slices.ContainsFunc(cells, numeric) {
			texts = append(texts, j)
		} else if len(values)+len(texts) > 0 || !p.numbersRows(j, cells) {
			values = append(values, j)
		}
	}
	if len(texts) == 0 || texts[len(texts)-1] == 0 || len(values) == 0 {
		return false
	}
	names := slices.DeleteFunc(p.names(values), heading.IsIndexName)
	at := slices.IndexFunc(texts, func(j int) bool {
		return sameLabels(column(p.body, j), names) || sameLabels(column(p.body, j), p.names(values))
	})
	// An input's labels name the operator's states, and are checked against those.
	mayLabel := texts[0] < values[0] || p.Input && p.header != nil && !remarksName.MatchString(p.header.cells[texts[0]]) && all(column(p.body, texts[0]), isRemark)
	if at < 0 && (len(texts) > 1 || !mayLabel || len(positions(column(p.body, texts[0]))) < len(p.body)) {
		return false
	}
	if p.labels, p.columns = texts[max(at, 0)], values; len(values) < p.width-1 {
		p.Notef("read column %d as the row labels, and left out %s without values", p.margin+p.labels+1, plural(p.width-1-len(values), "other column"))
	}
	return true
}

// numbersRows reports whether the cells of column j are row numbers or ids.
func (p *parser) numbersRows(j int, cells []string) bool {
	if p.header == nil {
		return Counts(cells)
	}
	name := p.header.cells[j]
	if slices.Contains(column(p.body, p.width-1), name) {
		return false // a state of that name
	}
	return name == "" || heading.IsIndexName(name) || heading.IsIndex(p.header.cells, j, func() []float64 { return valuesOf(cells) })
}

// names returns what the header calls some columns, or nil without a header.
func (p *parser) names(columns []int) (names []string) {
	for _, j := range columns {
		if p.header != nil {
			names = append(names, label(p.header.cells[j]))
		}
	}
	return names
}

// findHeader looks for the header first in the top row of the body, since
// labels can be numbers, and then above it.
func (p *parser) findHeader() error {
	at := p.headerAbove()
	if p.ColLabels != nil && !*p.ColLabels {
		at = -1
	} else if at < 0 && len(p.body) > 1 {
		is, err := p.topRowIsHeader()
		if err != nil {
			return err
		}
		if is {
			at = len(p.above)
			p.above, p.body = append(slices.Clip(p.above), p.body[0]), p.body[1:]
		}
	}
	if at >= 0 {
		h := p.above[at]
		p.above = slices.Delete(p.above, at, at+1)
		if len(h.cells) == p.width-1 && (h.spare == 0 || h.cells[0] != "" && p.body[0].spare >= h.spare) {
			h.cells = append([]string{""}, h.cells...) // R writes no cell above the row labels
		}
		for len(h.cells) < p.width {
			h.cells = append(h.cells, "")
		}
		if n := len(h.cells); p.separator == ' ' && n > 1 && h.cells[n-2] != "" && all(h.cells[:n-1], func(name string) bool { return name == "" || strings.HasSuffix(name, ",") }) {
			h.cells = mapped(h.cells, func(name string) string { return strings.TrimSuffix(name, ",") }) // typed as "S, I, R"
		}
		p.header = &h
	}
	p.noteSkipped(p.above, "above")
	return nil
}

// headerAbove returns the index of the header in p.above, or -1. Of several
// candidates, such as group names, names and units, it prefers one that repeats
// the row labels, and then the first whose cells all differ.
func (p *parser) headerAbove() int {
	left := column(p.body, 0)
	labelled := slices.ContainsFunc(left, isWord) || Counts(left) || p.RowLabels != nil && *p.RowLabels
	words := count(left, isWord)
	mistyped := p.RowLabels == nil && words > 0 && 2*words < len(left) && !all(left, func(cell string) bool { return isWord(cell) || integer(cell) })
	best, top := -1, 0
	for i := range p.above {
		r := &p.above[i]
		n := len(r.cells)
		// Any title can pass for a header that has one cell, or spaces for separators.
		loose := n == 1 || p.separator == ' '
		adjacent := i == len(p.above)-1 && !p.body[0].gap
		score := 1
		switch {
		case n > 1 && (sameLabels(r.cells, left) || sameLabels(r.cells[1:], left)),
			n == p.width-1 && r.spare > p.body[0].spare && sameLabels(r.cells, column(p.body, n)):
			score = 3
		case n < p.width-1, n == p.width-1 && (!labelled || !adjacent && mistyped), loose && (!adjacent || n > p.width),
			n > p.width && !adjacent, n == 1 && p.width == 2 && r.spare > 0:
			continue
		case len(positions(r.cells)) == n:
			score = 2
		}
		if score > top {
			best, top = i, score
		}
	}
	return best
}

// topRowIsHeader decides whether a first row that has numbers in it is labels.
func (p *parser) topRowIsHeader() (bool, error) {
	if p.ColLabels != nil {
		return *p.ColLabels, nil
	}
	top, rest := &p.body[0], p.body[1:]
	left := column(rest, 0)
	corner := top.cells[0]
	switch n := len(top.cells); {
	case n != p.width && n != p.width-1:
		return false, nil
	case p.topRowIsQuoted():
		if corner != "" {
			p.noteHeader(top)
		}
		return true, nil
	case n == p.width-1:
		return Counts(top.cells) && (Counts(left) || all(left, isWord)) || n > 1 && sameLabels(top.cells, left), nil
	case n > 1 && !numeric(corner) && sameLabels(top.cells[1:], left) && (n > 2 || corner == ""):
		return true, nil
	case n > 1 && corner == "":
		return all(left, isWord) || Counts(left) && all(top.cells[1:], integer), nil
	case 2*count(top.cells[1:], isWord) > n && !slices.ContainsFunc(rest[0].cells[1:], isWord):
		p.noteHeader(top) // mostly names, and a number among them
		return true, nil
	case isWord(corner) && all(left, isWord):
		return p.countingRowIsHeader(1)
	case isWord(corner):
		return n > 2 && Counts(top.cells[1:]) && Counts(left), nil
	}
	return p.countingRowIsHeader(0)
}

// topRowIsQuoted reports whether the top row is labels as R and [Write] mark
// them: whatever in it could be a value is in quotes, and no value below is.
func (p *parser) topRowIsQuoted() bool {
	top, rest := &p.body[0], p.body[1:]
	if !strings.Contains(top.raw, `"`) || !all(mapped(roughCells(top.raw, p.separator), trim), isWord) ||
		slices.ContainsFunc(rest, func(r row) bool { return strings.HasSuffix(r.raw, `"`) }) {
		return false
	}
	// A number with a decimal comma needs its quotes.
	if slices.ContainsFunc(top.cells, func(cell string) bool { return numeric(cell) && strings.Contains(cell, ",") }) {
		return strings.ContainsAny(rest[0].cell(p.width-1), ".e")
	}
	return true
}

// countingRowIsHeader decides on a first row that, from column first on, may be
// the 0, 1, 2 that pandas writes for columns without names. The evidence is how
// the other numbers are written, and which reading leaves a square.
func (p *parser) countingRowIsHeader(first int) (bool, error) {
	top, rest := &p.body[0], p.body[1:]
	cells := top.cells[first:]
	if !Counts(cells) {
		return false, nil
	}
	n, fromZero := len(cells), cells[0] == "0"
	s := styleOf(rest, first)
	squareWithout, squareWith := len(rest) == n, len(p.body) == n

	header, doubt := false, false
	switch {
	case n == 1:
		header = fromZero && s.pointed()
		if !header && fromZero {
			p.Notef("read the 0 on line %d as a value; if it is a header, remove it", top.line)
		}
	case squareWith && !p.Input:
		doubt = fromZero && (n > 2 && s.integers == 0 || s.pointed())
	case squareWithout && s.decimals > 0 && (n > 2 || s.integers == 0), fromZero && s.pointed():
		header = true
	default:
		doubt = n > 2 && (fromZero || squareWithout) || !p.Input && squareWithout || fromZero && s.integers == 0
	}
	if doubt {
		return false, refuse.Payload("line %d (%.40q) may be column numbers, as pandas writes them, or the first row of the matrix; "+
			"%sif it is a header, remove it or save with header=False, and if it is data, add a header line of names",
			top.line, p.text(top), p.settle(setting.ColLabels))
	}
	if header {
		p.noteHeader(top)
	}
	return header, nil
}

func (p *parser) noteHeader(r *row) {
	p.Notef("read line %d (%.40q) as column labels, not as values", r.line, p.text(r))
}

// style counts the ways in which numbers are written.
type style struct {
	integers int // 1
	decimals int // 1.5 or 1.0
	whole    int // 1.0
}

// pointed reports whether the writer puts a point even in whole numbers, so
// that a bare integer from it is a label.
func (s style) pointed() bool { return s.integers == 0 && s.whole > 0 }

func styleOf(rows []row, first int) style {
	var s style
	for i := range rows {
		for _, cell := range rows[i].cells[min(first, len(rows[i].cells)):] {
			if !strings.ContainsAny(cell, ".,eE") {
				s.integers++
				continue
			}
			s.decimals++
			if strings.HasSuffix(cell, ".0") || strings.HasSuffix(cell, ",0") {
				s.whole++
			}
		}
	}
	return s
}

// startsWithLabels decides whether the first column of the body is labels.
func (p *parser) startsWithLabels() (bool, error) {
	if p.RowLabels != nil {
		return *p.RowLabels, nil
	}
	left := column(p.body, 0)
	rows := len(left)
	words, numbers := count(left, isWord), count(left, numeric)
	if words > 0 && (numbers == 0 || 2*words > rows && p.header != nil) {
		return true, nil
	}
	if p.header == nil && rows == p.width-1 && all(left, integer) && !slices.ContainsFunc(p.body, func(r row) bool {
		return !strings.HasPrefix(r.raw, `"`) || strings.Count(r.raw, `"`) != 2
	}) {
		return true, nil // R quotes row names, and not values
	}
	if p.header != nil {
		corner, names := p.header.cells[0], p.header.cells[1:]
		named := corner == "" || heading.IsIndexName(corner)
		switch {
		case sameLabels(names, left), named && (words > 0 || all(left, integer)):
			return true, nil
		case corner != "" && heading.IsIndex(p.header.cells, 0, func() []float64 { return valuesOf(left) }):
			p.Notef("read the column %.30q as row labels, not as values", corner)
			return true, nil
		case corner == "" && rows != p.width:
			return true, nil
		case corner == "":
			return false, refuse.Payload("line %d has no name for the first column, whose numbers may be row labels or values; "+
				"%sname it if they are values, and remove it if they are labels", p.header.line, p.settle(setting.RowLabels))
		}
	}
	return p.countingColumnIsLabels(left)
}

// countingColumnIsLabels decides on a first column that may be row numbers
// although no header marks it.
func (p *parser) countingColumnIsLabels(left []string) (bool, error) {
	rows := len(left)
	if rows < 2 || !Counts(left) {
		return false, nil
	}
	s := styleOf(p.body, 1)
	squareWithout := rows == p.width-1 && !p.Input
	switch {
	case rows == p.width && !p.Input && !s.pointed():
		return false, nil
	case squareWithout && (s.pointed() || rows > 2 && s.integers == 0), p.Input && p.header == nil && s.pointed():
		p.Notef("read the first column (%s to %s) as row labels, not as values", left[0], left[rows-1])
		return true, nil
	case squareWithout:
		return false, refuse.Payload("the first column counts from %s to %s, so it may be row numbers or values; "+
			"%sif they are row numbers, remove them or save with index=False, and if they are values, write the %s on line %d as %s.0",
			left[0], left[rows-1], p.settle(setting.RowLabels), left[0], p.body[0].line, left[0])
	}
	p.Notef("read the first column (%s to %s) as values; if it only numbers the rows, remove it", left[0], left[rows-1])
	return false, nil
}
