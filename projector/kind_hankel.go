package projector

import (
	"github.com/invar-stream/invar/projector/internal/core"
	"github.com/invar-stream/invar/projector/internal/nearest"
)

func init() {
	convex(core.Kind{
		Name: "hankel", Summary: "constant along each antidiagonal",
		Accepts: core.Rectangular, Parts: core.Diagonals, Traits: core.Sideless,
		Rules: always(nearest.Hankel),
	})
}
