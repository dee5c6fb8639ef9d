package table

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/invar-stream/invar/codec/file/internal/refuse"
)

// frame divides rows into the body of the table, what is above it, and notes
// below it. A row that might be damaged data goes to the body, where it is
// refused, rather than be skipped.
func (p *parser) frame(rows []row) error {
	rows, err := p.takeScale(rows)
	if err != nil {
		return err
	}
	if len(rows) == 0 {
		return refuse.Payload("the file is empty, or has only comments; check the export that wrote it")
	}
	p.width = usualWidth(rows)
	if p.width == 0 {
		return refuse.Payload("found no row of numbers: line %d reads %.60q; give a matrix with a line for each row, "+
			"and commas, semicolons, tabs or spaces between the values", rows[0].line, p.text(&rows[0]))
	}
	end := len(rows)
	for !hasValues(&rows[end-1]) {
		end--
	}
	labelled := rows[end-1].cells[0] != "" && !numeric(rows[end-1].cells[0])
	start := 0
	for headed := false; start < end-1 && !p.startsBody(&rows[start], headed, labelled); start++ {
		headed = headed || len(rows[start].cells) >= max(p.width, 2) && !rows[start+1].gap
	}
	for _, r := range rows[start:end] {
		if slices.ContainsFunc(r.cells, isEllipsis) {
			return refuse.Within(fmt.Sprintf("line %d", r.line), refuse.Shortened())
		}
	}
	if notes := rows[end:]; len(notes) > 0 {
		if first := &notes[0]; len(first.cells) < p.width && first.gap || strings.Contains(first.cells[0], ":") {
			p.noteSkipped(notes, "below")
			p.stop = first.line
		} else {
			end = len(rows)
		}
	}
	p.above, p.body = rows[:start], rows[start:end]
	p.dropMargin()
	return nil
}

// takeScale removes a line such as "1.0e+04 *" from above the values.
func (p *parser) takeScale(rows []row) ([]row, error) {
	for i := range rows {
		m := scaleLine.FindStringSubmatch(rows[i].raw)
		if m == nil && hasValues(&rows[i]) {
			break
		} else if m == nil {
			continue
		}
		factor, _ := parseFloat(m[1] + m[2])
		if p.scale = int(math.Round(math.Log10(factor))); factor != math.Pow10(p.scale) {
			return nil, refuse.Payload("line %d (%.40q) is a factor that is no power of ten; multiply it into the values", rows[i].line, rows[i].raw)
		}
		p.Notef("multiplied the values by the %s on line %d; a printout is rounded, so prefer a saved file", m[1]+m[2], rows[i].line)
		return slices.Delete(rows, i, i+1), nil
	}
	return rows, nil
}

func isEllipsis(cell string) bool {
	return cell == "..." || cell == ".." || cell == "…" || cell == "⋮" || cell == "⋯"
}

// isUnits reports whether a row under the header gives every column the unit "-".
func isUnits(r *row) bool {
	isDash := func(cell string) bool { return cell == "" || cell == "-" || cell == "–" || cell == "—" }
	i := slices.IndexFunc(r.cells, func(cell string) bool { return cell != "" })
	return all(r.cells[i+1:], isDash) && (isDash(r.cells[i]) || strings.HasPrefix(strings.ToLower(r.cells[i]), "unit"))
}

// hasValues reports whether a row has a number, or is all NaN or the like.
func hasValues(r *row) bool {
	if numeric(r.cells[len(r.cells)-1]) || slices.ContainsFunc(r.cells, numeric) {
		return true
	}
	isEither := func(cell string) bool { return kindOf(cell) == either }
	return all(r.cells[1:], isEither) && (len(r.cells) > 2 || isEither(r.cells[0]))
}

// usualWidth returns the most common length among the rows that are mostly
// values, the longer on a tie, or 0 if there is no such row.
func usualWidth(rows []row) int {
	votes := map[int]int{}
	best := 0
	for i := range rows {
		r := &rows[i]
		if !hasValues(r) {
			continue
		}
		n := r.len()
		if votes[n]++; numeric(r.cells[0]) {
			votes[n]++ // outweighs a line of metadata, which starts with a word
		}
		if votes[n] > votes[best] || votes[n] == votes[best] && n > best {
			best = n
		}
	}
	return best
}

// startsBody tells the first row of values from a title or a line of metadata
// that has a number in it. headed says that a header has gone before, and
// labelled that the rows of values start with a word too.
func (p *parser) startsBody(r *row, headed, labelled bool) bool {
	if !hasValues(r) || headed && isUnits(r) {
		return false
	}
	if !isWord(r.cells[0]) {
		return true
	}
	if len(r.cells) != p.width && strings.HasSuffix(r.cells[0], ":") {
		return false
	}
	words := count(r.cells, isWord)
	if words > 1 && 2*words > len(r.cells) && !headed && len(r.cells) != p.width {
		return false
	}
	return headed || labelled || len(r.cells) >= p.width
}

// dropMargin removes the empty columns to the left of a table that does not
// start in a spreadsheet's first column.
func (p *parser) dropMargin() {
	p.margin = p.width - 1
	for i := range p.body {
		p.margin = min(p.margin, slices.IndexFunc(p.body[i].cells, func(cell string) bool { return cell != "" }))
	}
	if n := len(p.above); n > 0 && len(p.above[n-1].cells) >= p.width && p.above[n-1].cells[0] != "" {
		p.margin = 0 // the header names that column, so its values are missing
	}
	p.width -= p.margin
	for _, rows := range [][]row{p.above, p.body} {
		for i := range rows {
			rows[i] = p.inside(rows[i])
		}
	}
}

// inside returns r without the margin, unless it has something there.
func (p *parser) inside(r row) row {
	if p.margin > 0 && len(r.cells) > p.margin && strings.Join(r.cells[:p.margin], "") == "" {
		r.cells = r.cells[p.margin:]
	}
	return r
}

// checkWidths refuses a ragged body. A row that is short of values but has the
// separators for them passes, to be refused for its empty cell.
func (p *parser) checkWidths() error {
	i := slices.IndexFunc(p.body, func(r row) bool { return !p.fits(&r) })
	if i < 0 {
		return nil
	}
	return p.ragged(&p.body[i])
}

func (p *parser) fits(r *row) bool { return r.len() <= p.width && r.len()+r.spare >= p.width }

func (p *parser) ragged(r *row) error {
	usual := slices.DeleteFunc(slices.Clone(p.body), func(r row) bool { return r.len() != p.width })
	found := fmt.Sprintf("line %d (%.40q) has %s where the other rows have %d",
		r.line, p.text(r), plural(r.len(), "cell"), p.width)
	if p.Input || p.width < 2 || len(usual) < 2*p.width {
		return refuse.Shape("%s; give every row the same number of values, and start a line that is not data with #", found)
	}
	unit, fix := "", ""
	if inPercent(usual) {
		unit, fix = ", in percent", " and divided by 100"
	}
	return refuse.Shape("%s, and those %d rows look like several tables stacked%s, with nothing to mark where each ends; "+
		"save one square table to a file, without the lines that describe it%s", found, len(usual), unit, fix)
}

// inPercent reports whether every row sums to about 100.
func inPercent(rows []row) bool {
	for i := range rows {
		sum := 0.0
		for _, cell := range rows[i].cells {
			if v, ok := parseNumber(cell); ok {
				sum += v
			}
		}
		if math.Abs(sum-100) > 1 {
			return false
		}
	}
	return true
}

func (p *parser) noteSkipped(rows []row, where string) {
	switch len(rows) {
	case 0:
	case 1:
		p.Notef("skipped line %d (%.40q) %s the table", rows[0].line, p.text(&rows[0]), where)
	default:
		p.Notef("skipped %d lines %s the table, from line %d (%.40q)", len(rows), where, rows[0].line, p.text(&rows[0]))
	}
}

// text returns a row much as it was written, for a message.
func (p *parser) text(r *row) string {
	return strings.Join(r.cells[:min(len(r.cells), 40)], string(p.separator))
}

func plural(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}
