package projector

import (
	"math"

	"github.com/invar-stream/invar/projector/internal/kernel"
)

const (
	eps64 = 0x1p-52
	eps32 = 0x1p-23
)

// rounding bounds the error of a weighted sum along one line of an operator:
// that of storing its entries plus that of adding them up in float64.
type rounding struct {
	relative float64
	floor    float64 // what underflow can add
}

func roundingOf(a *kernel.Matrix) rounding {
	states, _ := a.Dims()
	n := float64(states)
	terms := n / 4
	if states > 4096 {
		terms = 16 * math.Sqrt(n)
	}
	if a.F32 != nil {
		return rounding{2*eps32 + eps64*terms, n * 0x1p-148}
	}
	// The floor is 4n subnormal units, built from bits as multiplying one is slow.
	return rounding{eps64 * (4 + terms), math.Float64frombits(4 * uint64(states))}
}

// bound returns the error to expect of a sum whose absolute terms add up to size.
func (r rounding) bound(size float64) float64 {
	if b := r.relative * size; b > r.floor {
		return b
	}
	return r.floor
}
