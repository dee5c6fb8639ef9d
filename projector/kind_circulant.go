package projector

import (
	"github.com/invar-stream/invar/projector/internal/core"
	"github.com/invar-stream/invar/projector/internal/nearest"
)

func init() {
	convex(core.Kind{
		Name: "circulant", Summary: "each row is the one above, rotated by one place",
		Parts: core.Diagonals, Traits: core.Sideless,
		Rules: always(nearest.Circulant),
	})
}
