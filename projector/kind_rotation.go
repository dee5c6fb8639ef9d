package projector

import (
	"github.com/invar-stream/invar/projector/internal/core"
	"github.com/invar-stream/invar/projector/internal/nearest"
)

func init() {
	builtin(core.Kind{
		Name: "rotation", Summary: "orthogonal, with determinant 1; not convex, so it stands alone",
		Accepts: core.Trailing | core.Data, Traits: core.Spectral | core.Isometric,
		Rules: func(p *core.Problem) ([]nearest.Rule, error) { return spectral(p, nearest.Rotation) },
	})
}
