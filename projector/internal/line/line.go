// Package line solves, exactly, the problems into which a projection splits
// when each column of the operator is constrained on its own:
//
//	minimise Σ((xᵢ - aᵢ)/σᵢ)²
//
// The solvers overwrite a with x. A nil σ stands for ones and σᵢ = 0 pins an
// entry. Only ratios of σ are formed, so it may span any range. Inputs must be
// finite, and so must their sums.
package line

import "math"

// Outcome says what a solver did to a line.
type Outcome int

// The outcomes.
const (
	Valid      Outcome = iota // the line met its constraints to rounding, and is untouched
	Moved                     // the line is now the nearest one that meets them
	Infeasible                // no line meets them; the values are unspecified
)

// Tolerance bounds the rounding error of a sum along a line.
type Tolerance struct {
	Relative float64 // to the sum of the absolute terms
	Floor    float64 // what underflow can add
}

// Bound returns the error to expect of a sum whose absolute terms add up to size.
func (t Tolerance) Bound(size float64) float64 {
	if b := t.Relative * size; b > t.Floor {
		return b
	}
	return t.Floor
}

const (
	eps = 0x1p-52
	// maxRounds bounds the corrections of a correction. Each gains about 15
	// digits, and the second is rarely needed.
	maxRounds = 48
)

// subtract returns x - step, or zero if nothing but rounding error is left,
// which further rounds would only shrink.
func subtract(x, step, terms float64) float64 {
	x -= step
	if math.Abs(x) <= 4*eps*terms {
		return 0
	}
	return x
}

func resize[T any](s []T, n int) []T {
	if cap(s) < n {
		return make([]T, n)
	}
	return s[:n]
}
