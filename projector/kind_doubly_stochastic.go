package projector

import (
	"github.com/invar-stream/invar/projector/internal/core"
	"github.com/invar-stream/invar/projector/internal/nearest"
)

func init() {
	convex(core.Kind{
		Name: "doubly-stochastic", Summary: "no negative entry, and row and column sums of 1",
		State: core.Row, Time: core.Discrete, Counterpart: "generator",
		Accepts: core.Likelihood, Traits: core.Total | core.Sideless | core.Iterative,
		Rules: func(p *core.Problem) ([]nearest.Rule, error) {
			return []nearest.Rule{totals(p, 1, false), totals(p, 1, true), nearest.Signs{}}, nil
		},
	})
}
