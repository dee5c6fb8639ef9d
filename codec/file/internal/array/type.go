// Package array builds operators from the dense and sparse arrays of any
// format, within the limits, and lays them out again for writing.
package array

import (
	"bufio"
	"encoding/binary"
	"io"
	"math"

	"github.com/invar-stream/invar/codec/file/internal/refuse"
	"github.com/invar-stream/invar/codec/internal/numeric"
)

// Type is how a real number is stored, and in which order of bytes.
type Type struct {
	numeric.Type
	BigEndian bool
}

// Single reports whether t is float32.
func (t Type) Single() bool { return t.Type == numeric.Float32 }

// Scan decodes n numbers from r and gives each to use, holding only a few at
// a time.
func (t Type) Scan(r io.Reader, n int, use func(float64)) error {
	const batch = 4096
	buf, values := make([]byte, min(n, batch)*t.Size), make([]float64, min(n, batch))
	for ; n > 0; n -= batch {
		values = values[:min(n, batch)]
		if _, err := io.ReadFull(r, buf[:len(values)*t.Size]); err != nil {
			return refuse.Damaged(err)
		}
		for _, v := range t.Decode(values, buf) {
			use(v)
		}
	}
	return nil
}

// WriteBits writes v as a little-endian float64, or float32. An error waits for Flush.
func WriteBits(w *bufio.Writer, v float64, single bool) {
	if b := w.AvailableBuffer(); single {
		_, _ = w.Write(binary.LittleEndian.AppendUint32(b, math.Float32bits(float32(v))))
	} else {
		_, _ = w.Write(binary.LittleEndian.AppendUint64(b, math.Float64bits(v)))
	}
}

// Index returns v as an index, or -1 if it is none.
func Index(v float64) int {
	if v >= 0 && v < min(1<<53, math.MaxInt) && v == math.Trunc(v) {
		return int(v)
	}
	return -1
}

// Decode fills dst with the numbers at the start of b, and returns it.
func (t Type) Decode(dst []float64, b []byte) []float64 {
	if b = b[:len(dst)*t.Size]; t.BigEndian {
		b = numeric.Swapped(b, t.Size)
	}
	numeric.Wideners[t.Type](dst, b)
	return dst
}
