package codec

import (
	"math"
	"slices"

	"github.com/invar-stream/invar/codec/internal/ipc"
	"github.com/invar-stream/invar/codec/internal/numeric"
)

// newStruct interprets a struct by the names and types of its fields, if it can.
func newStruct(f *ipc.Field) (cells, bool) {
	entries := coordinates{member(f, "shape", isNumbers), member(f, "row", isNumbers), member(f, "col", isNumbers), member(f, "value", isNumbers)}
	kind, values := member(f, "type", isInteger), member(f, "values", isNumbers)
	m := sparkMatrix{
		kind, member(f, "numRows", isInteger), member(f, "numCols", isInteger),
		member(f, "colPtrs", orNull(isIntegers)), member(f, "rowIndices", orNull(isIntegers)), values,
		member(f, "isTransposed", func(f *ipc.Field) bool { return f.Type.Kind == ipc.Bool }),
	}
	v := sparkVector{kind, member(f, "size", orNull(isInteger)), member(f, "indices", orNull(isIntegers)), values}
	switch {
	// A fifth field might change the meaning of the others, and would be lost.
	case len(f.Children) == 4 && min(entries.shape, entries.row, entries.col, entries.value) >= 0:
		return cells{rank: 2, number: itemOf(f.Children[entries.value]), matrices: entries}, true
	case min(kind, values, m.rows, m.cols, m.starts, m.indices, m.transposed) >= 0:
		return cells{rank: 2, number: itemOf(f.Children[values]), matrices: m}, true
	case min(kind, values, v.size, v.indices) >= 0:
		return cells{rank: 1, number: itemOf(f.Children[values]), vectors: v}, true
	}
	return cells{}, false
}

// member returns the position of the struct's only field called name, if its
// type fits, and otherwise -1.
func member(f *ipc.Field, name string, fits func(*ipc.Field) bool) int {
	called := func(m *ipc.Field) bool { return m.Name == name }
	i := slices.IndexFunc(f.Children, called)
	if i < 0 || f.Children[i].IsDictionary() || !fits(f.Children[i]) || slices.ContainsFunc(f.Children[i+1:], called) {
		return -1
	}
	return i
}

func isInteger(f *ipc.Field) bool { return f.Type.Kind == ipc.Int && !f.IsDictionary() }

func isIntegers(f *ipc.Field) bool { return f.Type.IsList() && isInteger(f.Children[0]) }

func isNumbers(f *ipc.Field) bool { return f.Type.IsList() && itemOf(f).Size > 0 }

// itemOf returns the type of a list's items, which is zero unless they are numbers.
func itemOf(list *ipc.Field) number { return numberOf(list.Children[0]) }

// present refuses a null in slot i of a struct's field.
func (c *cursor) present(a *ipc.Array, i int) bool {
	if a.Field.Type.Kind == ipc.Null || a.IsNull(i) {
		c.failf(CodeBadPayload, "%q is null; fill it in", a.Field.Name)
	}
	return c.err == nil
}

// members returns the items of the list in slot i of a struct's field.
func (c *cursor) members(a *ipc.Array, i int) (items *ipc.Array, start, n int, ok bool) {
	if !c.present(a, i) {
		return nil, 0, 0, false
	}
	start, n = a.Span(i)
	if k := a.Children[0].FirstNull(start, n); k >= 0 {
		c.failf(CodeBadPayload, "%q has a null at position %d; replace it with a number", a.Field.Name, k)
	}
	return &a.Children[0], start, n, c.spend(int64(n), 8)
}

// integers returns the list in slot i of a struct's field. It may point into a.
func (c *cursor) integers(a *ipc.Array, i int) []int {
	items, start, n, ok := c.members(a, i)
	if !ok {
		return nil
	}
	if t := numberOf(items.Field); t.Type == numeric.Int64 {
		return asInts(t.bytes(items, start, n))
	}
	list := make([]int, n)
	if items.Field.Type.Kind == ipc.Float { // JavaScript has no other numbers
		for k, v := range view(items, start, n) {
			if list[k] = int(v); float64(list[k]) != v {
				c.failf(CodeBadShape, "%q has %v at position %d; give whole numbers", a.Field.Name, v, k)
				return nil
			}
		}
		return list
	}
	for k := range list {
		list[k] = clamp(items.Int(start + k))
	}
	return list
}

// floats is integers for a list of any numbers.
func (c *cursor) floats(a *ipc.Array, i int) []float64 {
	if items, start, n, ok := c.members(a, i); ok {
		return view(items, start, n)
	}
	return nil
}

// integer returns slot i of a struct's field.
func (c *cursor) integer(a *ipc.Array, i int) int {
	if !c.present(a, i) {
		return 0
	}
	return clamp(a.Int(i))
}

func clamp(v int64) int { return int(max(math.MinInt, min(v, math.MaxInt))) }
