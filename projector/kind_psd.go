package projector

import (
	"github.com/invar-stream/invar/projector/internal/core"
	"github.com/invar-stream/invar/projector/internal/nearest"
)

func init() {
	convex(core.Kind{
		Name: "psd", Summary: "symmetric, with no negative eigenvalue",
		Parts: core.Spectral, Traits: core.Sideless,
		Rules: func(p *core.Problem) ([]nearest.Rule, error) {
			return spectral(p, nearest.PSD)
		},
	})
}
