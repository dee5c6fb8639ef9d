package ipc

import (
	"iter"
	"sort"

	"github.com/invar-stream/invar/codec/internal/numeric"
)

// IsDictionary reports whether the field's arrays hold indices into a dictionary
// of values of its Type.
func (f *Field) IsDictionary() bool { return f.dictionary != nil }

// Number returns which integer or float type t is, or else the zero value.
func (t *Type) Number() numeric.Type {
	switch {
	case t.Kind == Float:
		return numeric.Type{Kind: 'f', Size: t.width()}
	case t.Kind != Int:
		return numeric.Type{}
	case t.params[1] != 0:
		return numeric.Type{Kind: 'i', Size: t.width()}
	}
	return numeric.Type{Kind: 'u', Size: t.width()}
}

// IsList reports whether t is one of the five types of list.
func (t *Type) IsList() bool {
	return t.Kind == List || t.Kind == LargeList || t.Kind == FixedSizeList || t.Kind == ListView || t.Kind == LargeListView
}

// IsText reports whether t is one of the three types of string.
func (t *Type) IsText() bool {
	return t.Kind == String || t.Kind == LargeString || t.Kind == StringView
}

// Size returns the length of each list of a FixedSizeList.
func (t *Type) Size() int { return int(t.params[0]) }

// Span returns where in its child list i of a loaded array starts, and its length.
func (a *Array) Span(i int) (start, n int) {
	t := &a.Field.Type
	if t.Kind == FixedSizeList {
		return i * t.Size(), t.Size()
	}
	width := t.width()
	start = int(item(a.Buffers[1], i, width))
	if t.Kind == ListView || t.Kind == LargeListView {
		return start, int(item(a.Buffers[2], i, width))
	}
	return start, int(item(a.Buffers[1], i+1, width)) - start
}

// Int returns slot i of a loaded array of integers or dictionary indices. A
// uint64 beyond the range of int64 comes back negative.
func (a *Array) Int(i int) int64 {
	t, _ := a.Field.stored()
	width := int(t.params[0] / 8)
	v := item(a.Buffers[1], i, width)
	if t.params[1] == 0 && width < 8 {
		v &= 1<<(8*width) - 1
	}
	return v
}

// Bool returns slot i of a loaded array of booleans.
func (a *Array) Bool(i int) bool { return a.Buffers[1][i>>3]&(1<<(i&7)) != 0 }

// Text returns slot i, which must not be null, of a loaded array of strings or
// binary values.
func (a *Array) Text(i int) []byte {
	if !a.Field.Type.isView() {
		start, n := a.Span(i)
		return a.Buffers[2][start : start+n]
	}
	view := a.Buffers[1][i*viewSize:][:viewSize]
	size := item(view, 0, 4)
	if size <= maxInline {
		return view[4 : 4+size]
	}
	return a.Buffers[2+item(view, 2, 4)][item(view, 3, 4):][:size]
}

// Values yields, for each row of a loaded stream, the array and slot that hold
// a column's value, looked up in its dictionary if it has one. The array is nil
// for a null. The column's type must have a validity bitmap.
func (s *Stream) Values(column int) iter.Seq2[*Array, int] {
	return func(yield func(*Array, int) bool) {
		d := s.Schema.Fields[column].dictionary
		var parts []*Array // of the dictionary as it stands
		var ends []int
		for k := range s.Batches {
			b := &s.Batches[k]
			if b.IsDictionary {
				if d == nil || b.id != d.id {
					continue
				}
				if !b.delta {
					parts, ends = nil, []int{0}
				}
				parts, ends = append(parts, &b.Columns[0]), append(ends, ends[len(parts)]+b.Rows)
				continue
			}
			for i := range b.Rows {
				a, slot := &b.Columns[column], i
				if d != nil && !a.IsNull(i) {
					index := int(a.Int(i))
					part := sort.SearchInts(ends, index+1) - 1
					a, slot = parts[part], index-ends[part]
				}
				if a.IsNull(slot) {
					a = nil
				}
				if !yield(a, slot) {
					return
				}
			}
		}
	}
}

// Dictionaries returns those dictionary batches of s that the fields use, up to
// the last record batch that has rows.
func (s *Stream) Dictionaries(fields []*Field) []Batch {
	used := map[int64]bool{}
	var walk func([]*Field)
	walk = func(fields []*Field) {
		for _, f := range fields {
			if f.dictionary != nil {
				used[f.dictionary.id] = true
			}
			walk(f.Children)
		}
	}
	walk(fields)
	var batches []Batch
	n := 0
	for _, b := range s.Batches {
		if b.IsDictionary && used[b.id] {
			batches = append(batches, b)
		} else if !b.IsDictionary && b.Rows > 0 {
			n = len(batches)
		}
	}
	return batches[:n]
}
