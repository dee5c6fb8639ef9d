package rollout

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// Action is a square operator that is known only by what it does to a state,
// as a large sparse or factored one is.
type Action struct {
	Apply    func(dst, x []float64) // sets dst to A x
	Norm     float64                // an upper bound on ‖A‖₂
	Discrete bool
}

// A Taylor series covers a time h with h‖A‖ ≤ reach. Its terms then stay below
// 11 times the state, and fall below rounding within maxTerms.
const (
	reach    = 4
	maxTerms = 32
)

// Cost returns the most calls of Apply that advancing by dt takes.
func (a Action) Cost(dt float64) float64 {
	if a.Discrete {
		return dt
	}
	return maxTerms * max(1, math.Ceil(dt*a.Norm/reach))
}

// Stepper returns a function that advances a state of n values by dt, in place.
// In discrete time dt is a whole number. The caller checks the [Action.Cost].
func (a Action) Stepper(n int, dt float64) func(x []float64) {
	term, next := make([]float64, n), make([]float64, n)
	if a.Discrete {
		return func(x []float64) {
			for range int(dt) {
				a.Apply(next, x)
				copy(x, next)
			}
		}
	}
	parts := a.Cost(dt) / maxTerms
	return func(x []float64) {
		for range int(parts) {
			copy(term, x)
			negligible := 0x1p-56 * floats.Norm(x, math.Inf(1))
			for k := 1.0; k <= maxTerms && floats.Norm(term, math.Inf(1)) > negligible; k++ {
				a.Apply(next, term)
				floats.ScaleTo(term, dt/parts/k, next)
				floats.Add(x, term)
			}
		}
	}
}
