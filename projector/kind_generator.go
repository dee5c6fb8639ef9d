package projector

import (
	"github.com/invar-stream/invar/projector/internal/core"
	"github.com/invar-stream/invar/projector/internal/nearest"
)

func init() {
	convex(core.Kind{
		Name: "generator", Summary: "Markov rates: none negative off the diagonal, and sums of 0",
		State: core.Row, Time: core.Continuous, Counterpart: "stochastic",
		Parts: core.Total | core.Signs | core.FreeDiagonal,
		Rules: func(p *core.Problem) ([]nearest.Rule, error) {
			return []nearest.Rule{totals(p, 0, false), nearest.Signs{FreeDiagonal: true}}, nil
		},
	})
}
