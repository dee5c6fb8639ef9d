package numeric

import (
	"math"
	"testing"
)

func TestHalf(t *testing.T) {
	for bits, want := range map[uint16]float64{
		0x0001: 0x1p-24, 0x83FF: -1023 * 0x1p-24, 0x0400: 0x1p-14, 0x3C00: 1, 0x7BFF: 65504,
		0x8000: math.Copysign(0, -1), 0xFC00: math.Inf(-1), 0x7E00: math.NaN(),
	} {
		if got := half(bits); math.Float64bits(got) != math.Float64bits(want) {
			t.Errorf("%#04x is %v, want %v", bits, got, want)
		}
	}
}
