package projector

import (
	"github.com/invar-stream/invar/projector/internal/conserve"
	"github.com/invar-stream/invar/projector/internal/core"
)

func init() {
	convex(core.Kind{
		Name: "conserve", Summary: "keep the totals in constraints constant: CᵀA = 0, or Cᵀ in discrete time, or the target",
		Accepts: core.Constraints | core.Target | core.Rectangular, Parts: core.Invariants,
		Rules: conserve.Sums,
	})
}
