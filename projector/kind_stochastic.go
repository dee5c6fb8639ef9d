package projector

import (
	"github.com/invar-stream/invar/projector/internal/core"
	"github.com/invar-stream/invar/projector/internal/nearest"
)

func init() {
	convex(core.Kind{
		Name: "stochastic", Summary: "transition probabilities: none negative, and sums of 1",
		State: core.Row, Time: core.Discrete, Counterpart: "generator",
		Accepts: core.Likelihood | core.Rectangular, Parts: core.Total | core.Signs,
		Rules: func(p *core.Problem) ([]nearest.Rule, error) {
			return []nearest.Rule{totals(p, 1, false), nearest.Signs{}}, nil
		},
	})
}
