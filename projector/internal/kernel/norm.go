package kernel

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/invar-stream/invar/projector/internal/linalg"
)

// SafeSquares reports whether a sum of squares lost nothing to overflow or underflow.
func SafeSquares(sum float64) bool { return sum > 0x1p-900 && sum < 0x1p1000 }

// Norm returns the Euclidean norm of x without overflow or underflow on the way.
func Norm(x []float64) float64 {
	if useAVX2 && len(x) > 4 {
		return Root(sumSquares(&x[0], len(x)), x)
	}
	return Root(portableSquares(x), x)
}

// Distance returns Norm(x - y).
func Distance(x, y []float64) float64 {
	if sum := linalg.SquaredDistance(x, y); SafeSquares(sum) || sum == 0 && slices.Equal(x, y) {
		return math.Sqrt(sum)
	}
	return Norm(floats.SubTo(make([]float64, len(x)), x, y))
}

// NegativeNorm returns the norm of the negative entries of x.
func NegativeNorm(x []float64) float64 {
	if sum, squares := linalg.Negatives(x); sum == 0 || SafeSquares(squares) {
		return math.Sqrt(squares)
	}
	negative := make([]float64, len(x))
	linalg.Clip(negative, x, -1, 0)
	return Norm(negative)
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
	var sum float64
	for i := range m.Rows {
		if m.F32 == nil {
			sum += linalg.Squares(m.F64[i*m.Stride:][:m.Cols])
			continue
		}
		var row float64
		for _, v := range m.F32[i*m.Stride:][:m.Cols] {
			row += float64(v) * float64(v)
		}
		sum += row
	}
	if m.F32 != nil || SafeSquares(sum) {
		return math.Sqrt(sum)
	}
	var norm float64
	for i := range m.Rows {
		norm = math.Hypot(norm, Norm(m.F64[i*m.Stride:][:m.Cols]))
	}
	return norm
}

// Squares gathers a Euclidean norm term by term, without overflow or underflow. It
// keeps the terms of each magnitude at a scale of their own (Blue).
type Squares struct{ small, medium, large float64 }

// Add adds a term.
func (s *Squares) Add(v float64) {
	switch v = math.Abs(v); {
	case v < 0x1p-450:
		v *= 0x1p600
		s.small += float64(v * v)
	case v > 0x1p450:
		v *= 0x1p-600
		s.large += float64(v * v)
	default:
		s.medium += float64(v * v)
	}
}

// Norm returns the norm of the terms so far.
func (s *Squares) Norm() float64 {
	if s.small == 0 && s.large == 0 {
		return math.Sqrt(s.medium)
	}
	return math.Hypot(math.Hypot(math.Sqrt(s.small)*0x1p-600, math.Sqrt(s.medium)), math.Sqrt(s.large)*0x1p600)
}
