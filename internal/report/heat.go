package report

import (
	"fmt"
	"math"
	"slices"

	"github.com/invar-stream/invar/internal/report/chart"
)

const (
	maxCells    = 134     // along one edge of a heat map, so that each is two pixels wide
	maxHeatWork = 1 << 28 // multiplications spent on the entries of a factored operator
)

// pooled is a matrix reduced to cells. Each keeps the entry of largest
// magnitude in its block: a mean would wash out a sparse pattern.
type pooled struct {
	chart.Heat
	sampled bool // only one entry of each block was looked at
}

// pool reduces a - minus, or a alone if minus is nil.
func pool(a, minus matrix) *pooled {
	p := &pooled{}
	p.Rows, p.Cols = a.Dims()
	high, wide := (p.Rows-1)/maxCells+1, (p.Cols-1)/maxCells+1
	p.Down, p.Across = (p.Rows-1)/high+1, (p.Cols-1)/wide+1
	p.Cells = make([]float64, p.Down*p.Across)
	visit := func(i, j int) {
		v := a.At(i, j)
		if minus != nil {
			v -= minus.At(i, j)
		}
		if cell := &p.Cells[i/high*p.Across+j/wide]; math.Abs(v) > math.Abs(*cell) || math.IsNaN(v) {
			*cell = v
		}
	}

	var patterns []*sparse
	for _, m := range []matrix{a, minus} {
		switch m := m.(type) {
		case *sparse:
			patterns = append(patterns, m)
		case factored:
			p.sampled = p.sampled || float64(p.Rows)*float64(p.Cols)*float64(m.rank()) > maxHeatWork
		}
	}
	if len(patterns) == 2 || len(patterns) == 1 && minus == nil { // all else is zero
		for _, s := range patterns {
			for k, i := range s.Row {
				visit(i, s.Col[k])
			}
		}
		return p
	}
	down, across := 1, 1
	if p.sampled {
		down, across = high, wide
	}
	for i := 0; i < p.Rows; i += down {
		for j := 0; j < p.Cols; j += across {
			visit(i, j)
		}
	}
	return p
}

// commonScale gives the maps one colour scale. It follows the square root if a
// few large entries would leave most of the others pale.
func commonScale(maps ...*pooled) {
	var sizes []float64
	for _, p := range maps {
		for _, v := range p.Cells {
			if v != 0 && finite(v) {
				sizes = append(sizes, math.Abs(v))
			}
		}
	}
	if len(sizes) == 0 {
		return
	}
	slices.Sort(sizes)
	for _, p := range maps {
		p.Limit = sizes[len(sizes)-1]
		p.Root = p.Rows*p.Cols > 36 && sizes[len(sizes)/4] < p.Limit/20
	}
}

func (s *study) heatSection() section {
	sec := section{Title: "The operator and its change", Columns: 3, Text: "Blue is negative, red is positive, and only zero is white."}
	if len(s.versions) == 1 {
		sec.Title = "The operator"
	}
	before, after := s.versions[0], s.versions[len(s.versions)-1]
	var first *pooled
	for k, part := range [][2]matrix{{before.re, after.re}, {before.im, after.im}} {
		if part[0] == nil || part[1] == nil {
			continue
		}
		maps, titles := []*pooled{pool(part[0], nil)}, []string{before.name}
		if len(s.versions) == 1 {
			commonScale(maps...)
		} else {
			maps = append(maps, pool(part[1], nil), pool(part[1], part[0]))
			titles = append(titles, after.name, "Change")
			commonScale(maps[:2]...)
			commonScale(maps[2])
		}
		for i, p := range maps {
			if before.im != nil {
				titles[i] += [...]string{", real part", ", imaginary part"}[k]
			}
			sec.Cards = append(sec.Cards, s.heatCard(titles[i], p))
		}
		first = maps[0]
	}
	if len(s.versions) == 2 {
		sec.Text += " The change is after minus before, on a scale of its own."
	}
	if first.Down < first.Rows || first.Across < first.Cols {
		shown := "the entry of largest magnitude in"
		if first.sampled {
			shown = "the first entry of"
		}
		sec.Text += fmt.Sprintf(" Each cell shows %s a block of %s × %s.", shown, whole((first.Rows-1)/maxCells+1), whole((first.Cols-1)/maxCells+1))
	}
	return sec
}

func (s *study) heatCard(title string, p *pooled) card {
	p.RowTitle, p.ColTitle = "row", "column"
	if s.states > 0 && p.Rows == p.Cols {
		p.RowTitle, p.ColTitle = "to state (row)", "from state (column)"
		if s.row {
			p.RowTitle, p.ColTitle = "from state (row)", "to state (column)"
		}
	}
	rows, cols := s.Before.Labels()
	p.RowNames, p.ColNames = shortNames(rows), shortNames(cols)
	c := card{Title: title, SVG: p.SVG(chart.Size{Width: sizes[3].Width, Height: sizes[3].Width + 20})}
	if p.Root {
		c.Caption = "Square-root colour scale."
	}
	if slices.ContainsFunc(p.Cells, func(v float64) bool { return !finite(v) }) {
		c.Caption = sentences(c.Caption, "Black marks NaN or infinity.")
	}
	return c
}

// shortNames returns labels that fit on an axis, or nil for too many.
func shortNames(labels []string) (short []string) {
	if len(labels) > maxCells {
		return nil
	}
	for _, label := range labels {
		short = append(short, tidy(label, 11))
	}
	return short
}
