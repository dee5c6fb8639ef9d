package projector

import (
	"github.com/invar-stream/invar/projector/internal/core"
	"github.com/invar-stream/invar/projector/internal/nearest"
)

func init() {
	convex(core.Kind{
		Name: "skew", Summary: "A = -Aᵀ",
		Parts: core.Skew, Traits: core.Sideless,
		Rules: mirror(nearest.Skew),
	})
}
