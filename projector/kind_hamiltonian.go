package projector

import (
	"github.com/invar-stream/invar/projector/internal/core"
	"github.com/invar-stream/invar/projector/internal/nearest"
)

func init() {
	convex(core.Kind{
		Name: "hamiltonian", Summary: "J A is symmetric, for J = [0 I; -I 0]: positions first, then momenta",
		Time: core.Continuous,
		Rules: func(p *core.Problem) ([]nearest.Rule, error) {
			if p.States%2 != 0 {
				return nil, core.Errorf(core.BadShape, "hamiltonian needs an even number of states, and the operator has %d: list the positions, and then as many momenta", p.States)
			}
			return []nearest.Rule{nearest.Hamiltonian{}}, nil
		},
	})
}
