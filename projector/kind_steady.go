package projector

import (
	"github.com/invar-stream/invar/projector/internal/core"
	"github.com/invar-stream/invar/projector/internal/nearest"
)

func init() {
	convex(core.Kind{
		Name: "steady", Summary: "keep the states in equilibria at rest: A D = 0, or D in discrete time",
		Accepts: core.Likelihood | core.Rectangular, Parts: core.AtRest,
		Needs: core.Equilibria, Wants: "the states that must stay at rest, one column each",
		Check: func(s *core.Spec) error {
			if s.Has(core.Intercept) {
				return badSpec("steady cannot honour intercept=true: drop it, and in continuous time append a 1 to each equilibrium")
			}
			return nil
		},
		Rules: steadyRules,
	})
}

func steadyRules(p *core.Problem) (rules []nearest.Rule, err error) {
	if p.Time == core.Discrete && p.States != p.Columns {
		return nil, p.NotSquare("steady in discrete time", "")
	}
	vectors, err := equilibria(p)
	for _, d := range vectors {
		sums := &nearest.Sums{Weights: d, Goal: make([]float64, p.States), Across: true}
		sums.Distribution = p.Has(core.Total|core.Balanced) && straighten(d) < 0
		if p.Time == core.Discrete {
			sums.Goal = d
		}
		rules = append(rules, sums)
	}
	return rules, err
}
