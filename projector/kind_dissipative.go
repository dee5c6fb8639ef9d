package projector

import (
	"github.com/invar-stream/invar/projector/internal/core"
	"github.com/invar-stream/invar/projector/internal/nearest"
)

func init() {
	convex(core.Kind{
		Name: "dissipative", Summary: "no state grows in norm: A + Aᵀ ⪯ 0, or ‖A‖₂ ≤ 1 in discrete time",
		Parts: core.Spectral, Traits: core.BoundsNorm,
		Rules: func(p *core.Problem) ([]nearest.Rule, error) {
			if p.Time == core.Discrete {
				return spectral(p, nearest.Contraction)
			}
			return spectral(p, nearest.Dissipative)
		},
	})
}
