package npy

import (
	"encoding/binary"
	"math"
	"strings"

	"github.com/invar-stream/invar/codec/file/internal/refuse"
)

// dtype is the type of an array's elements.
type dtype struct {
	kind  byte // 'f'loat, 'i'nteger, 'u'nsigned or 'b'oolean
	size  int
	order binary.ByteOrder
}

func parseDtype(descr string) (dtype, error) {
	code := strings.TrimLeft(descr, "<>|=")
	switch code {
	case "f2", "f4", "f8", "i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8", "b1":
		d := dtype{kind: code[0], size: int(code[1] - '0'), order: binary.LittleEndian}
		if descr[0] == '>' {
			d.order = binary.BigEndian
		}
		return d, nil
	case "O", "O4", "O8":
		return dtype{}, refuse.Payload("the .npy file holds pickled Python objects, which are never loaded; " +
			"save numpy.asarray(a, dtype=float), or a.toarray() for a sparse matrix")
	case "[":
		return dtype{}, refuse.Payload("the .npy file holds a structured array; " +
			"save numpy.lib.recfunctions.structured_to_unstructured(a)")
	case "c8", "c16":
		return dtype{}, refuse.Payload("the .npy file holds complex numbers (%s), which invar does not read; "+
			"if the imaginary part is only rounding, save a.real", descr)
	}
	return dtype{}, refuse.Payload("the .npy file holds elements of type %.20q, not float16, float32, float64 or integers; "+
		"save a.astype(float)", descr)
}

// value decodes the element at the start of b.
func (d dtype) value(b []byte) float64 {
	var bits uint64
	switch d.size {
	case 1:
		bits = uint64(b[0])
	case 2:
		bits = uint64(d.order.Uint16(b))
	case 4:
		bits = uint64(d.order.Uint32(b))
	default:
		bits = d.order.Uint64(b)
	}
	switch {
	case d.kind == 'i':
		unused := 64 - 8*d.size
		return float64(int64(bits<<unused) >> unused)
	case d.kind == 'b':
		return float64(min(bits, 1))
	case d.kind == 'u':
		return float64(bits)
	case d.size == 2:
		return half(uint16(bits))
	case d.size == 4:
		return float64(math.Float32frombits(uint32(bits)))
	}
	return math.Float64frombits(bits)
}

// half decodes an IEEE 754 binary16: a sign, 5 bits of exponent biased by 15,
// and 10 of fraction.
func half(bits uint16) float64 {
	exponent, fraction := int(bits>>10&0x1f), float64(bits&0x3ff)
	var v float64
	switch {
	case exponent == 0:
		v = math.Ldexp(fraction, -24)
	case exponent < 0x1f:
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
