package projector

import (
	"github.com/invar-stream/invar/projector/internal/core"
	"github.com/invar-stream/invar/projector/internal/nearest"
)

func init() {
	convex(core.Kind{
		Name: "nonnegative", Summary: "no negative entry",
		Accepts: core.Rectangular, Parts: core.Signs,
		Rules: always(nearest.Signs{}),
	})
}
