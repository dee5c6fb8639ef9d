package codec

import (
	"math"
	"slices"

	"github.com/apache/arrow/go/v17/arrow"

	"github.com/invar-stream/invar/codec/internal/ipc"
)

// newStruct interprets a struct by the names and types of its fields, or returns
// nil.
func newStruct(f *ipc.Field) *cells {
	for _, recognise := range []func(*ipc.Field) *cells{newCoordinates, newSparkMatrix, newSparkVector} {
		if c := recognise(f); c != nil {
			return c
		}
	}
	return nil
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

func isNumbers(f *ipc.Field) bool {
	if !f.Type.IsList() {
		return false
	}
	_, ok := numberOf(f.Children[0])
	return ok
}

// members returns the items of the list in slot i of a struct's field.
func (c *cursor) members(a *ipc.Array, i int) (items *ipc.Array, start, n int, err error) {
	if a.Field.Type.Kind == ipc.Null || a.IsNull(i) {
		return nil, 0, 0, c.errorf(CodeBadPayload, "%q is null; fill it in", a.Field.Name)
	}
	items = &a.Children[0]
	start, n = a.Span(i)
	if k := items.FirstNull(start, n); k >= 0 {
		return nil, 0, 0, c.errorf(CodeBadPayload, "%q has a null at position %d; replace it with a number", a.Field.Name, k)
	}
	return items, start, n, c.spend(int64(n), 8)
}

// integers returns the list in slot i of a struct's field. It may point into a.
func (c *cursor) integers(a *ipc.Array, i int) ([]int, error) {
	items, start, n, err := c.members(a, i)
	if err != nil {
		return nil, err
	}
	if t, _ := numberOf(items.Field); t.id == arrow.INT64 {
		return asInts(t.bytes(items, start, n)), nil
	}
	list := make([]int, n)
	for k := range list {
		list[k] = clamp(items.Int(start + k))
	}
	return list, nil
}

// floats is integers for a list of any numbers.
func (c *cursor) floats(a *ipc.Array, i int) ([]float64, error) {
	items, start, n, err := c.members(a, i)
	if err != nil {
		return nil, err
	}
	t, _ := numberOf(items.Field)
	return t.view(items, start, n), nil
}

// integer returns slot i of a struct's field.
func (c *cursor) integer(a *ipc.Array, i int) (int, error) {
	if a.Field.Type.Kind == ipc.Null || a.IsNull(i) {
		return 0, c.errorf(CodeBadPayload, "%q is null; fill it in", a.Field.Name)
	}
	return clamp(a.Int(i)), nil
}

func clamp(v int64) int { return int(max(math.MinInt, min(v, math.MaxInt))) }
