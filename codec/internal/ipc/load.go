package ipc

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"
	"unicode/utf8"

	"github.com/apache/arrow/go/v17/arrow/bitutil"
)

// Load decompresses the stream that Scan returned, makes it little-endian, and
// checks every length, null count, offset, index and string in it. Its arrays
// are then safe to index.
func (r *Reader) Load() error {
	if r.strided != nil {
		r.strided.gather()
	}
	entries := map[int64]int{} // the length that each dictionary has reached
	for i := range r.stream.Batches {
		b := &r.stream.Batches[i]
		for j := range b.Columns {
			if err := r.load(&b.Columns[j], b.compression, entries); err != nil {
				return damaged("column %.60q of batch %d: %v", b.Columns[j].Field.Name, i, err)
			}
		}
		if b.IsDictionary {
			known, seen := entries[b.id]
			if !b.delta {
				known = 0
			} else if !seen {
				return damaged("batch %d extends a dictionary that was never sent", i)
			}
			entries[b.id] = known + b.Rows
		}
	}
	return nil
}

func (r *Reader) load(a *Array, c compression, entries map[int64]int) error {
	if c != uncompressed {
		for i, b := range a.Buffers {
			var err error
			if a.Buffers[i], err = c.decode(b); err != nil {
				return fmt.Errorf("a buffer does not decompress: %w", err)
			}
		}
	}
	for i := range a.Children {
		if err := r.load(&a.Children[i], c, entries); err != nil {
			return err
		}
	}
	t, _ := a.Field.stored()
	if r.stream.Schema.bigEndian {
		swap(a, t)
	}
	if err := checkNulls(a, t); err != nil {
		return err
	}
	if err := checkContent(a, t); err != nil {
		return err
	}
	if d := a.Field.dictionary; d != nil {
		return checkIndices(a, entries[d.id])
	}
	return nil
}

func checkNulls(a *Array, t *Type) error {
	switch {
	case t.Kind == Null:
		a.Nulls = a.Len
	case t.Kind == Union || t.Kind == RunEndEncoded:
		if a.Nulls != 0 {
			return errors.New("it counts nulls, but its type has no validity bitmap")
		}
	case a.Nulls > 0 || len(a.Buffers[0]) > 0:
		if err := need(a, 0, (a.Len+7)/8, 1); err != nil {
			return err
		}
		if nulls := a.Len - bitutil.CountSetBits(a.Buffers[0], 0, a.Len); nulls != a.Nulls {
			return fmt.Errorf("it counts %d nulls, but its validity bitmap has %d", a.Nulls, nulls)
		}
	}
	return nil
}

// need checks that a buffer holds n items of width bytes.
func need(a *Array, buffer, n, width int) error {
	if have, want := int64(len(a.Buffers[buffer])), int64(n)*int64(width); have < want {
		return fmt.Errorf("a buffer has %d bytes where %d values need %d", have, a.Len, want)
	}
	return nil
}

// item returns the i-th signed integer of width bytes in b.
func item(b []byte, i, width int) int64 { return integer(b[i*width : (i+1)*width]) }

func checkContent(a *Array, t *Type) error {
	width := t.width()
	switch t.Kind {
	case Null:
		return nil
	case Bool:
		return need(a, 1, (a.Len+7)/8, 1)
	case Binary, LargeBinary:
		return checkOffsets(a, width, len(a.Buffers[2]))
	case String, LargeString:
		return checkStrings(a, width)
	case List, LargeList:
		return checkOffsets(a, width, a.Children[0].Len)
	case Map:
		if entries := &a.Children[0]; entries.Nulls > 0 || entries.Children[0].Nulls > 0 {
			return errors.New("a map has a null key")
		}
		return checkOffsets(a, width, a.Children[0].Len)
	case ListView, LargeListView:
		return checkListViews(a, width)
	case BinaryView, StringView:
		return checkViews(a, t.Kind == StringView)
	case FixedSizeList:
		return checkChildren(a, int64(a.Len)*t.params[0])
	case Struct:
		return checkChildren(a, int64(a.Len))
	case Union:
		return checkUnion(a, t)
	case RunEndEncoded:
		return checkRuns(a)
	default:
		return need(a, 1, a.Len, width)
	}
}

func checkChildren(a *Array, want int64) error {
	for i := range a.Children {
		if c := &a.Children[i]; int64(c.Len) < want {
			return fmt.Errorf("child %.60q has %d values where %d are needed", c.Field.Name, c.Len, want)
		}
	}
	return nil
}

func checkOffsets(a *Array, width, limit int) error {
	if a.Len == 0 && len(a.Buffers[1]) == 0 {
		return nil
	}
	if err := need(a, 1, a.Len+1, width); err != nil {
		return err
	}
	var previous int64
	for i := range a.Len + 1 {
		offset := item(a.Buffers[1], i, width)
		if offset < previous || offset > int64(limit) {
			return fmt.Errorf("offset %d is %d, outside %d to %d", i, offset, previous, limit)
		}
		previous = offset
	}
	return nil
}

func checkStrings(a *Array, width int) error {
	offsets, text := a.Buffers[1], a.Buffers[2]
	if err := checkOffsets(a, width, len(text)); err != nil {
		return err
	}
	for i := range a.Len {
		if !a.IsNull(i) && !utf8.Valid(text[item(offsets, i, width):item(offsets, i+1, width)]) {
			return fmt.Errorf("string %d is not UTF-8", i)
		}
	}
	return nil
}

func checkListViews(a *Array, width int) error {
	if err := cmp.Or(need(a, 1, a.Len, width), need(a, 2, a.Len, width)); err != nil {
		return err
	}
	limit := int64(a.Children[0].Len)
	for i := range a.Len {
		offset, size := item(a.Buffers[1], i, width), item(a.Buffers[2], i, width)
		if offset < 0 || size < 0 || offset > limit-size {
			return fmt.Errorf("list %d takes %d values from position %d of %d", i, size, offset, limit)
		}
	}
	return nil
}

// A view holds a length, then either the bytes or their first four, the index
// of a data buffer and an offset into it.
const (
	viewSize  = 16
	maxInline = 12
)

// checkViews leaves the encoding of long strings unchecked: views may overlap,
// so reading them all could take time quadratic in the size of the stream.
func checkViews(a *Array, text bool) error {
	if err := need(a, 1, a.Len, viewSize); err != nil {
		return err
	}
	data := a.Buffers[2:]
	for i := range a.Len {
		if a.IsNull(i) {
			continue
		}
		view := a.Buffers[1][i*viewSize:][:viewSize]
		size, index, offset := item(view, 0, 4), item(view, 2, 4), item(view, 3, 4)
		if size >= 0 && size <= maxInline {
			if text && !utf8.Valid(view[4:4+size]) {
				return fmt.Errorf("string %d is not UTF-8", i)
			}
			continue
		}
		if size < 0 || index < 0 || index >= int64(len(data)) || offset < 0 ||
			offset+size > int64(len(data[index])) || !bytes.HasPrefix(data[index][offset:], view[4:8]) {
			return fmt.Errorf("view %d does not match the data that it points to", i)
		}
	}
	return nil
}

func checkUnion(a *Array, t *Type) error {
	var rest error
	if t.isDense() {
		rest = need(a, 1, a.Len, 4)
	} else {
		rest = checkChildren(a, int64(a.Len))
	}
	if err := cmp.Or(need(a, 0, a.Len, 1), rest); err != nil {
		return err
	}
	for i, code := range a.Buffers[0][:a.Len] {
		child := slices.Index(t.codes, code)
		if child < 0 {
			return fmt.Errorf("value %d has the unknown type code %d", i, code)
		}
		if t.isDense() {
			if offset, n := item(a.Buffers[1], i, 4), a.Children[child].Len; offset < 0 || offset >= int64(n) {
				return fmt.Errorf("value %d points at position %d of %d", i, offset, n)
			}
		}
	}
	return nil
}

func checkRuns(a *Array) error {
	ends := &a.Children[0]
	if ends.Nulls > 0 || a.Children[1].Len < ends.Len {
		return errors.New("a run lacks its end or its value")
	}
	var previous int64
	width := ends.Field.Type.width()
	for i := range ends.Len {
		end := item(ends.Buffers[1], i, width)
		if end <= previous {
			return fmt.Errorf("run %d ends at %d, not after %d", i, end, previous)
		}
		previous = end
	}
	if previous < int64(a.Len) {
		return fmt.Errorf("its runs cover %d of %d values", previous, a.Len)
	}
	return nil
}

func checkIndices(a *Array, entries int) error {
	for i := range a.Len {
		if index := a.Int(i); (index < 0 || index >= int64(entries)) && !a.IsNull(i) {
			return fmt.Errorf("value %d is entry %d of a dictionary of %d", i, index, entries)
		}
	}
	return nil
}
