package projector

import (
	"github.com/invar-stream/invar/projector/internal/core"
	"github.com/invar-stream/invar/projector/internal/nearest"
)

func init() {
	convex(core.Kind{
		Name: "toeplitz", Summary: "constant along each diagonal",
		Accepts: core.Rectangular, Parts: core.Diagonals,
		Rules: always(nearest.Toeplitz),
	})
}
