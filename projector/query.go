package projector

import (
	"github.com/invar-stream/invar/internal/inputs"
	"github.com/invar-stream/invar/projector/internal/core"
)

// Takes reports whether s honours the input of that name, such as "sigma".
func (s *Spec) Takes(input string) bool {
	id, known := inputs.Find(input)
	return known && s.resolved.Accepts&(1<<id) != 0
}

// Guarantee is something that holds along every trajectory of a corrected operator.
type Guarantee uint8

// The guarantees.
const (
	KeepsInvariants Guarantee = 1 << iota // the totals in the constraints follow the target, or stay constant
	KeepsTotal                            // the plain sum of the states stays constant
	KeepsNorm                             // the Euclidean norm of the state stays constant
	BoundsNorm                            // that norm never grows
)

// Ensures reports whether s gives any of the guarantees in g.
func (s *Spec) Ensures(g Guarantee) bool {
	has, discrete := s.resolved.Has, s.resolved.Time == core.Discrete
	return g&KeepsInvariants != 0 && has(core.Invariants) || g&KeepsTotal != 0 && has(core.Total) || g&BoundsNorm != 0 && has(core.BoundsNorm) ||
		g&KeepsNorm != 0 && (has(core.Skew) && !discrete || has(core.Isometric) && discrete)
}
