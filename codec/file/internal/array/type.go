// Package array builds operators from the dense and sparse arrays of any
// format, within the limits, and lays them out again for writing.
package array

import (
	"encoding/binary"
	"io"
	"math"

	"github.com/invar-stream/invar/codec/file/internal/refuse"
	"github.com/invar-stream/invar/codec/internal/half"
)

// Type is how a real number is stored.
type Type struct {
	Kind  byte // 'f'loat, 'i'nteger, 'u'nsigned or 'b'oolean
	Size  int  // 1, 2, 4 or 8 bytes
	Order binary.ByteOrder
}

// Single reports whether t is float32.
func (t Type) Single() bool { return t.Kind == 'f' && t.Size == 4 }

// Scan decodes n numbers from r and gives each to use, holding only a few at
// a time.
func (t Type) Scan(r io.Reader, n int, use func(float64)) error {
	const batch = 4096
	buf := make([]byte, min(n, batch)*t.Size)
	for ; n > 0; n -= batch {
		b := buf[:min(n, batch)*t.Size]
		if _, err := io.ReadFull(r, b); err != nil {
			return refuse.Damaged(err)
		}
		for ; len(b) > 0; b = b[t.Size:] {
			use(t.Value(b))
		}
	}
	return nil
}

// Index returns v as an index, or -1 if it is none.
func Index(v float64) int {
	if v >= 0 && v < min(1<<53, math.MaxInt) && v == math.Trunc(v) {
		return int(v)
	}
	return -1
}

// Value decodes the element at the start of b.
func (t Type) Value(b []byte) float64 {
	var bits uint64
	switch t.Size {
	case 1:
		bits = uint64(b[0])
	case 2:
		bits = uint64(t.Order.Uint16(b))
	case 4:
		bits = uint64(t.Order.Uint32(b))
	default:
		bits = t.Order.Uint64(b)
	}
	switch {
	case t.Kind == 'i':
		unused := 64 - 8*t.Size
		return float64(int64(bits<<unused) >> unused)
	case t.Kind == 'b':
		return float64(min(bits, 1))
	case t.Kind == 'u':
		return float64(bits)
	case t.Size == 2:
		return half.Float64(uint16(bits))
	case t.Size == 4:
		return float64(math.Float32frombits(uint32(bits)))
	}
	return math.Float64frombits(bits)
}
