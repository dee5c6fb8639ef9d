package table

import (
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/codec/file/internal/refuse"
	"github.com/invar-stream/invar/internal/heading"
)

// lineUp puts the columns that are named like rows into the order of the rows,
// so that entry (i, i) is a state's effect on itself. Other columns, such as
// control inputs, stay where they are.
func (p *parser) lineUp(op *codec.Operator) error {
	m := &op.Dense
	if m.RowLabels == nil || m.ColLabels == nil || m.Rows > m.Cols || slices.Equal(m.RowLabels, m.ColLabels) {
		return nil
	}
	if Counts(m.RowLabels) && Counts(m.ColLabels) {
		return nil
	}
	from := match(m.RowLabels, m.ColLabels)
	if slices.Contains(from, -1) {
		inR := match(mapped(m.RowLabels, nameInR), m.ColLabels)
		if slices.Contains(inR, -1) || heading.AreDefaults(m.ColLabels) {
			return p.checkOverlap(m, from)
		}
		from = inR
	}
	to := slices.Sorted(slices.Values(from))
	if slices.Equal(from, to) {
		return nil
	}
	move(m.ColLabels, slices.Clone(m.ColLabels), from, to)
	old := make([]float64, m.Cols)
	for _, part := range [][]float64{m.Data, op.Imag.Data} {
		for values := range slices.Chunk(part, m.Cols) {
			copy(old, values)
			move(values, old, from, to)
		}
	}
	op.Reordered = true
	p.Notef("put the columns in the order of the row labels")
	return nil
}

// nameInR returns what R's data frames make of a column name: a.b of "a b", X1 of 1.
func nameInR(name string) string {
	if first, _ := utf8.DecodeRuneInString(name); !unicode.IsLetter(first) && first != '.' {
		name = "X" + name
	}
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) || r == '_' {
			return r
		}
		return '.'
	}, name)
}

func move[T any](dst, src []T, from, to []int) {
	for k := range from {
		dst[to[k]] = src[from[k]]
	}
}

// checkOverlap refuses a square operator whose labels cannot be lined up, and
// show that its rows and columns are in different orders.
func (p *parser) checkOverlap(m *codec.Matrix, from []int) error {
	if p.Input || m.Rows != m.Cols {
		return nil
	}
	for i, j := range from {
		if j >= 0 && j != i && !strings.EqualFold(m.RowLabels[i], m.ColLabels[i]) {
			lost := slices.Index(from, -1)
			return refuse.Shape("%.30q is row %d but column %d, and they cannot be lined up because %.30q (%s) has no column of its own; "+
				"give rows and columns the same labels, once each", m.RowLabels[i], i+1, j+1, m.RowLabels[lost], p.describeRow(lost))
		}
	}
	return nil
}

// match returns the position in among of each of the names, or -1, and gives
// no position twice. Letter case counts only where it tells two labels apart,
// like CO and Co.
func match(names, among []string) []int {
	key := func(s string) string { return strings.ToLower(label(s)) }
	if len(positions(mapped(among, key))) < len(positions(among)) {
		key = label
	}
	at := positions(mapped(among, key))
	found := make([]int, len(names))
	for i, name := range mapped(names, key) {
		j, ok := at[name]
		if !ok {
			j = -1
		}
		found[i] = j
		delete(at, name)
	}
	return found
}

// sameLabels reports whether a and b are the same labels in any order.
func sameLabels(a, b []string) bool {
	return len(a) == len(b) && !slices.Contains(match(a, b), -1)
}

// positions maps each label to where it last occurs.
func positions(labels []string) map[string]int {
	at := make(map[string]int, len(labels))
	for i, s := range labels {
		at[s] = i
	}
	return at
}

func mapped(cells []string, f func(string) string) []string {
	out := make([]string, len(cells))
	for i, cell := range cells {
		out[i] = f(cell)
	}
	return out
}
