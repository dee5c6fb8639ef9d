package table

import (
	"regexp"
	"slices"
	"strings"

	"github.com/invar-stream/invar/codec"
)

// window is the part of a sheet that holds the table, when remarks and single
// figures such as "dt, 0.1" stand around it. The zero value is the whole file.
type window struct {
	above, below int // the nearest lines outside it, or 0
	right        int // the number of its columns, or 0

	outside []string // the cells that it leaves out
	first   row      // the first row that loses some, with just those
	unsure  bool     // one of the columns outside has a name that may be a state's
}

// crop cuts cells of line n down to the window.
func (w *window) crop(n int, cells []string) []string {
	switch {
	case n <= w.above || w.below > 0 && n >= w.below:
		return cells[:0]
	case w.right > 0:
		return cells[:min(len(cells), w.right)]
	}
	return cells
}

// confirms reports whether m, which was read through w, is whole: it is square or
// has all its labels, and none of those occurs outside.
func (w *window) confirms(m *codec.Matrix, input bool) bool {
	if slices.Max(match(w.outside, slices.Concat(m.RowLabels, m.ColLabels))) >= 0 {
		return false
	}
	return m.Rows == m.Cols && m.Rows > 1 && !input || !w.unsure && m.ColLabels != nil && (m.RowLabels != nil || input)
}

// findWindow returns the window around the rows that have numbers side by side.
// It leaves out only what is set apart from them, and so has nothing outside if
// the rest may be damaged data.
func (p *parser) findWindow(rows []row) (w window) {
	if p.more > 0 || slices.ContainsFunc(rows, func(r row) bool { return r.omitted > 0 }) {
		return w
	}
	first, last, right := findBlock(rows, 2)
	if right == 0 {
		first, last, right = findBlock(rows, 1) // a vector
	}
	if right == 0 {
		return w
	}
	top := first
	for apart := false; top > 0; top-- {
		r := &rows[top-1]
		if apart = apart || rows[top].gap; hasValues(r) && apart {
			w.above = r.line
			break
		}
		apart = apart || !hasValues(r) && len(r.cells) >= max(right-1, 2) // a header
	}
	if notes := rows[last+1:]; len(notes) > 0 {
		sentence := !hasValues(&notes[0]) && slices.ContainsFunc(notes[0].cells, func(cell string) bool { return strings.Contains(cell, " ") })
		if (notes[0].gap || sentence) && slices.ContainsFunc(notes[0].cells, isWord) {
			w.below = notes[0].line
		}
	}
	if p.separator != ' ' {
		w.cutRight(rows[max(first-1, top):first], rows[first:last+1], right)
	}
	for _, r := range rows {
		lost := slices.DeleteFunc(slices.Clone(r.cells[len(w.crop(r.line, r.cells)):]), isEmpty)
		if len(lost) > 0 && w.outside == nil {
			w.first = row{line: r.line, cells: lost}
		}
		w.outside = append(w.outside, lost...)
	}
	return w
}

// findBlock returns the first and the last row that have n numbers side by side,
// and the column after the last such numbers, which is 0 if there are none.
func findBlock(rows []row, n int) (first, last, right int) {
	for i := range rows {
		run := 0
		for j, cell := range rows[i].cells {
			if run++; !numeric(cell) {
				run = 0
			}
			if run < n {
				continue
			}
			if right == 0 {
				first = i
			}
			last, right = i, max(right, j+1)
		}
	}
	return first, last, right
}

var remarksName = regexp.MustCompile(`(?i)^(|notes?|remarks?|comments?|description|source|units?)$`)

// cutRight ends the window before column right, if what follows is words, or
// stands behind an empty column and is no column of numbers.
func (w *window) cutRight(header, body []row, right int) {
	spaced, width := all(column(slices.Concat(header, body), right), isEmpty), 0
	for i := range body {
		width = max(width, len(body[i].cells))
	}
	for j := right; j < max(width, right+1); j++ {
		cells, named := column(body, j), !spaced && !all(column(header, j), remarksName.MatchString)
		if all(cells, numeric) || !spaced && !all(cells, isRemark) || named && all(cells, isEmpty) {
			return
		}
		w.unsure = w.unsure || named
	}
	w.right = right
}

func isEmpty(cell string) bool { return cell == "" }

// isRemark reports whether a cell is empty, or words that are no mistyped number.
func isRemark(cell string) bool {
	return cell == "" || isWord(cell) && !strings.ContainsAny(cell[:1], "0123456789+-.=<>~")
}
