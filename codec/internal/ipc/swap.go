package ipc

import (
	"bytes"
	"slices"

	"github.com/invar-stream/invar/codec/internal/numeric"
)

// swap replaces the buffers of a big-endian array by little-endian copies. It
// runs before their lengths are checked, so it takes them as they are.
func swap(a *Array, t *Type) {
	width := t.width()
	switch {
	case t.Kind == FixedSizeBinary || width <= 1:
	case t.isView():
		a.Buffers[1] = swapViews(a.Buffers[1])
	case t.Kind == Interval && width == 8: // days, milliseconds
		a.Buffers[1] = numeric.Swapped(a.Buffers[1], 4)
	case t.Kind == Interval && width == 16: // months, days, nanoseconds
		a.Buffers[1] = numeric.Swapped(a.Buffers[1], 4, 4, 8)
	case t.Kind == ListView || t.Kind == LargeListView:
		a.Buffers[1], a.Buffers[2] = numeric.Swapped(a.Buffers[1], width), numeric.Swapped(a.Buffers[2], width)
	default:
		a.Buffers[1] = numeric.Swapped(a.Buffers[1], width)
	}
}

func swapViews(b []byte) []byte {
	b = bytes.Clone(b)
	for view := b; len(view) >= viewSize; view = view[viewSize:] {
		slices.Reverse(view[:4])
		if le.Uint32(view) > maxInline {
			slices.Reverse(view[8:12])
			slices.Reverse(view[12:16])
		}
	}
	return b
}
