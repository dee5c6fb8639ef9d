// Package numeric converts stored numbers, for Arrow and the other formats alike.
package numeric

import (
	"bytes"
	"math"
	"slices"

	"github.com/apache/arrow/go/v17/arrow"
)

// Type is how a real number is stored.
type Type struct {
	Kind byte // 'f'loat, 'i'nteger, 'u'nsigned or 'b'oolean
	Size int  // 1, 2, 4 or 8 bytes
}

// The types in which operators are held, and that of their indices.
var Float32, Float64, Int64 = Type{'f', 4}, Type{'f', 8}, Type{'i', 8}

// Wideners read little-endian numbers of each type into all of dst.
var Wideners = map[Type]func(dst []float64, src []byte){
	Float32: widen[float32], Float64: func(dst []float64, src []byte) { copy(arrow.GetBytes(dst), src) },
	{'i', 1}: widen[int8], {'i', 2}: widen[int16], {'i', 4}: widen[int32], Int64: widen[int64],
	{'u', 1}: widen[uint8], {'u', 2}: widen[uint16], {'u', 4}: widen[uint32], {'u', 8}: widen[uint64],
	{'f', 2}: widenBy(half), {'b', 1}: widenBy(func(b uint8) float64 { return float64(min(b, 1)) }),
}

func widen[T arrow.IntType | arrow.UintType | float32](dst []float64, src []byte) {
	for i, v := range arrow.GetData[T](src)[:len(dst)] {
		dst[i] = float64(v)
	}
}

func widenBy[T uint8 | uint16](value func(T) float64) func([]float64, []byte) {
	return func(dst []float64, src []byte) {
		for i, v := range arrow.GetData[T](src)[:len(dst)] {
			dst[i] = value(v)
		}
	}
}

// Convert returns a copy of src in another type.
func Convert[To, From int | int32 | int64 | float32 | float64](src []From) []To {
	dst := make([]To, len(src))
	for i, v := range src {
		dst[i] = To(v)
	}
	return dst
}

// Swapped returns a copy of b with each number reversed. The widths of the
// numbers repeat.
func Swapped(b []byte, widths ...int) []byte {
	b = bytes.Clone(b)
	for rest := b; ; {
		for _, width := range widths {
			if len(rest) < width {
				return b
			}
			slices.Reverse(rest[:width])
			rest = rest[width:]
		}
	}
}

// half returns the exact value of an IEEE 754 binary16: a sign, 5 bits of exponent
// biased by 15, and 10 bits of fraction. The Arrow library has such a conversion,
// but it gets subnormal numbers wrong.
func half(bits uint16) float64 {
	exponent, fraction := int(bits>>10&31), float64(bits&1023)
	var v float64
	switch {
	case exponent == 0:
		v = math.Ldexp(fraction, -24)
	case exponent < 31:
		v = math.Ldexp(1024+fraction, exponent-25)
	case fraction == 0:
		v = math.Inf(1)
	default:
		return math.NaN()
	}
	if bits>>15 == 1 {
		return -v
	}
	return v
}
