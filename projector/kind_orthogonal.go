package projector

import (
	"github.com/invar-stream/invar/projector/internal/core"
	"github.com/invar-stream/invar/projector/internal/nearest"
)

func init() {
	builtin(core.Kind{
		Name: "orthogonal", Summary: "AᵀA = I; not convex, so it stands alone",
		Accepts: core.Trailing | core.Data | core.Rectangular, Parts: core.Spectral, Traits: core.Isometric,
		Rules: func(p *core.Problem) ([]nearest.Rule, error) {
			if p.Columns > p.States {
				return nil, core.Errorf(core.BadShape, "orthogonal with state=%s asks for %d orthonormal %ss of length %d, and there are at most %d: use state=%s, or inputs=%d",
					p.State, p.Columns, p.State, p.States, p.States, p.State.Other(), p.Controls+p.Columns-p.States)
			}
			return spectral(p, nearest.Orthogonal)
		},
	})
}
