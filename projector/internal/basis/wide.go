package basis

import "math"

// wide is the unevaluated sum hi + lo, good to about 32 digits. The explicit
// conversions below stop the compiler from fusing a product into a sum.
type wide struct{ hi, lo float64 }

func twoSum(a, b float64) wide {
	s := a + b
	v := s - a
	return wide{s, (a - (s - v)) + (b - v)}
}

// addMul returns s + a·b, with an error of about 1e-32·(|s| + |a·b|).
func (s wide) addMul(a, b wide) wide {
	p := float64(a.hi * b.hi)
	e := math.FMA(a.hi, b.lo, math.FMA(a.lo, b.hi, math.FMA(a.hi, b.hi, -p)))
	t := twoSum(s.hi, p)
	return twoSum(t.hi, t.lo+(s.lo+e))
}

func (s wide) mul(b wide) wide { return wide{}.addMul(s, b) }

func (s wide) neg() wide { return wide{-s.hi, -s.lo} }

// invSqrt returns 1/√s by one Newton step from the float64 value.
func (s wide) invSqrt() wide {
	y := wide{hi: 1 / math.Sqrt(s.hi)}
	miss := wide{hi: 1}.addMul(s.neg(), y.mul(y))
	return y.addMul(miss, wide{hi: y.hi / 2})
}

func dot(x, y []wide) (s wide) {
	for i, v := range x {
		s = s.addMul(v, y[i])
	}
	return s
}

// axpy adds a·x to y.
func axpy(a wide, x, y []wide) {
	if a.hi == 0 {
		return
	}
	for i, v := range x {
		y[i] = y[i].addMul(a, v)
	}
}

func round(dst []float64, x []wide) {
	for i, v := range x {
		dst[i] = v.hi
	}
}
