package kernel

import "math"

// The spacing of float64 and of float32 numbers at 1.
const (
	Eps64 = 0x1p-52
	Eps32 = 0x1p-23
)

// Tolerance bounds the error of a weighted sum along a vector: that of storing
// its entries plus that of adding them up in float64.
type Tolerance struct {
	Relative float64 // to the sum of the absolute terms
	Floor    float64 // what underflow can add
}

// Rounding returns the tolerance for n entries, stored as float32 if single.
func Rounding(n int, single bool) Tolerance {
	terms := float64(n) / 4
	if n > 4096 {
		terms = 16 * math.Sqrt(float64(n))
	}
	if single {
		return Tolerance{2*Eps32 + Eps64*terms, float64(n) * 0x1p-148}
	}
	// The floor is 4n subnormal units, built from bits as multiplying one is slow.
	return Tolerance{Eps64 * (4 + terms), math.Float64frombits(4 * uint64(n))}
}

// Bound returns the error to expect of a sum whose absolute terms add up to size.
func (t Tolerance) Bound(size float64) float64 {
	if b := t.Relative * size; b > t.Floor {
		return b
	}
	return t.Floor
}

// Rounding returns the tolerance for the vectors of m.
func (m *Matrix) Rounding() Tolerance {
	states, _ := m.Dims()
	return Rounding(states, m.F32 != nil)
}

// Shape returns a matrix without values, of float32 if single.
func Shape(states, vectors int, single bool) *Matrix {
	m := &Matrix{Rows: states, Cols: vectors}
	if single {
		m.F32 = []float32{}
	}
	return m
}
