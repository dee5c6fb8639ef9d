package kernel

import "math"

// SafeSquares reports whether a sum of squares lost nothing to overflow or underflow.
func SafeSquares(sum float64) bool { return sum > 0x1p-900 && sum < 0x1p1000 }

// Norm returns the Euclidean norm of x without overflow or underflow on the way.
func Norm(x []float64) float64 {
	if useAVX2 && len(x) > 4 {
		return Root(sumSquares(&x[0], len(x)), x)
	}
	return Root(portableSquares(x), x)
}

// Root returns Norm(x), given the plain sum of the squares of x.
func Root(squares float64, x []float64) float64 {
	if SafeSquares(squares) {
		return math.Sqrt(squares)
	}
	return scaledNorm(x, squares)
}

func portableSquares(x []float64) float64 {
	// The conversions forbid fusing, which only some processors would do.
	var s0, s1, s2, s3 float64
	rest := x
	for ; len(rest) >= 4; rest = rest[4:] {
		s0 += float64(rest[0] * rest[0])
		s1 += float64(rest[1] * rest[1])
		s2 += float64(rest[2] * rest[2])
		s3 += float64(rest[3] * rest[3])
	}
	for _, v := range rest {
		s0 += float64(v * v)
	}
	return (s0 + s1) + (s2 + s3)
}

// Sum adds x up in four interleaved parts.
func Sum(x []float64) float64 {
	var s0, s1, s2, s3 float64
	for ; len(x) >= 4; x = x[4:] {
		s0, s1, s2, s3 = s0+x[0], s1+x[1], s2+x[2], s3+x[3]
	}
	for _, v := range x {
		s0 += v
	}
	return (s0 + s1) + (s2 + s3)
}

// scaledNorm is Norm for an x whose plain sum of squares is not safe.
func scaledNorm(x []float64, sum float64) float64 {
	scale := 0x1p-600
	if sum < 1 {
		scale = 0x1p600
	}
	sum = 0
	for _, v := range x {
		if v != 0 {
			v *= scale
			sum += float64(v * v)
		}
	}
	if sum == 0 {
		return 0
	}
	return math.Sqrt(sum) / scale
}

// Norm returns the Frobenius norm, as safely as the function [Norm]. It is not
// finite if an entry is not.
func (m *Matrix) Norm() float64 {
	var norm float64
	for i := range m.Rows {
		if m.F32 == nil {
			norm = math.Hypot(norm, Norm(m.F64[i*m.Stride:][:m.Cols]))
			continue
		}
		var sum float64
		for _, v := range m.F32[i*m.Stride:][:m.Cols] {
			sum += float64(v) * float64(v)
		}
		norm = math.Hypot(norm, math.Sqrt(sum))
	}
	return norm
}

// Squares gathers a Euclidean norm term by term, without overflow or underflow.
type Squares struct{ scale, sum float64 }

// Add adds a term.
func (s *Squares) Add(v float64) {
	if v = math.Abs(v); v > s.scale {
		r := s.scale / v
		s.scale, s.sum = v, 1+float64(s.sum*r*r)
	} else if v != 0 {
		r := v / s.scale
		s.sum += float64(r * r)
	}
}

// Norm returns the norm of the terms so far.
func (s *Squares) Norm() float64 { return s.scale * math.Sqrt(s.sum) }
