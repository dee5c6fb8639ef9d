// Package wide is double-double arithmetic, good to about 32 digits.
package wide

import "math"

// Float is the unevaluated sum Hi + Lo. The explicit conversions below stop the
// compiler from fusing a product into a sum.
type Float struct{ Hi, Lo float64 }

// Of returns x.
func Of(x float64) Float { return Float{Hi: x} }

func twoSum(a, b float64) Float {
	s := a + b
	v := s - a
	return Float{s, (a - (s - v)) + (b - v)}
}

// AddMul returns s + a·b, with an error of about 1e-32·(|s| + |a·b|).
func (s Float) AddMul(a, b Float) Float {
	p := float64(a.Hi * b.Hi)
	e := math.FMA(a.Hi, b.Lo, math.FMA(a.Lo, b.Hi, math.FMA(a.Hi, b.Hi, -p)))
	t := twoSum(s.Hi, p)
	return twoSum(t.Hi, t.Lo+(s.Lo+e))
}

// Mul returns s·b.
func (s Float) Mul(b Float) Float { return Float{}.AddMul(s, b) }

// Neg returns -s.
func (s Float) Neg() Float { return Float{-s.Hi, -s.Lo} }

// InvSqrt returns 1/√s by one Newton step from the float64 value.
func (s Float) InvSqrt() Float {
	y := Of(1 / math.Sqrt(s.Hi))
	miss := Of(1).AddMul(s.Neg(), y.Mul(y))
	return y.AddMul(miss, Of(y.Hi/2))
}

// Dot returns Σxᵢyᵢ.
func Dot(x, y []Float) (s Float) {
	for i, v := range x {
		s = s.AddMul(v, y[i])
	}
	return s
}

// Axpy adds a·x to y.
func Axpy(a Float, x, y []Float) {
	if a.Hi == 0 {
		return
	}
	for i, v := range x {
		y[i] = y[i].AddMul(a, v)
	}
}

// Round stores x in dst.
func Round(dst []float64, x []Float) {
	for i, v := range x {
		dst[i] = v.Hi
	}
}
