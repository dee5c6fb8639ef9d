// Package separable solves, exactly, the problems into which a projection splits
// when each column of the operator is constrained on its own:
//
//	minimise Σ((xᵢ - aᵢ)/σᵢ)²
//
// The solvers overwrite a with x. A nil σ stands for ones and σᵢ = 0 pins an
// entry. Only ratios of σ are formed, so it may span any range. Inputs must be
// finite, and so must their sums.
package separable

import "math"

// Outcome says what a solver did to a column.
type Outcome int

// The outcomes.
const (
	Valid      Outcome = iota // the column met its constraints to rounding, and is untouched
	Moved                     // the column is now the nearest one that meets them
	Infeasible                // no column meets them; the values are unspecified
)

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
