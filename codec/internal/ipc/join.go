package ipc

import (
	"math"

	"github.com/apache/arrow/go/v17/arrow/bitutil"
)

// Join returns a column of a loaded stream as one array. Where that takes
// copying, a dictionary's values are spelled out, and strings become large ones.
// It fails for a nested type that is spread over several batches, and for a copy
// of more than maxBytes.
func (s *Stream) Join(column int, maxBytes int64) (Array, bool) {
	for _, b := range s.Batches {
		if !b.IsDictionary && b.Rows == s.Rows {
			return b.Columns[column], true
		}
	}
	f := *s.Schema.Fields[column]
	f.dictionary = nil
	out := Array{Field: &f, Len: s.Rows}
	width, variable := f.Type.width(), true
	switch f.Type.Kind {
	case Null:
		out.Nulls = s.Rows
		return out, s.Rows <= math.MaxInt32
	case String, LargeString, StringView:
		f.Type, width = Type{Kind: LargeString}, 8
	case Binary, LargeBinary, BinaryView:
		f.Type, width = Type{Kind: LargeBinary}, 8
	default:
		variable = false
	}
	maxBytes -= int64(s.Rows) * int64(width)
	if kinds[f.Type.Kind].children != 0 || s.Rows > math.MaxInt32 || maxBytes < 0 {
		return out, false
	}
	valid := make([]byte, (s.Rows+7)/8)
	values, text := make([]byte, max(len(valid), (s.Rows+1)*width)), []byte(nil)
	row := 0
	for a, i := range s.Values(column) {
		switch {
		case a == nil:
			out.Nulls++
		case variable:
			if maxBytes -= int64(len(a.Text(i))); maxBytes < 0 {
				return out, false
			}
			text = append(text, a.Text(i)...)
		case f.Type.Kind == Bool:
			bitutil.SetBitTo(values, row, a.Bool(i))
		default:
			copy(values[row*width:], a.Buffers[1][i*width:][:width])
		}
		bitutil.SetBitTo(valid, row, a != nil)
		if row++; variable {
			le.PutUint64(values[row*width:], uint64(len(text)))
		}
	}
	if out.Buffers = [][]byte{valid, values}; variable {
		out.Buffers = append(out.Buffers, text)
		// Load leaves the encoding of long string views unchecked.
		return out, f.Type.Kind == LargeBinary || checkStrings(&out, width) == nil
	}
	return out, true
}
