package projector

import (
	"github.com/invar-stream/invar/projector/internal/core"
	"github.com/invar-stream/invar/projector/internal/nearest"
)

func init() {
	convex(core.Kind{
		Name: "symmetric", Summary: "A = Aᵀ",
		Parts: core.Symmetric, Traits: core.Sideless,
		Rules: mirror(nearest.Symmetric),
	})
}
