package projector

import (
	"math"
	"slices"

	"github.com/invar-stream/invar/internal/inputs"
	"github.com/invar-stream/invar/projector/internal/core"
	"github.com/invar-stream/invar/projector/internal/nearest"
)

func init() {
	convex(core.Kind{
		Name: "reversible", Summary: "detailed balance for the distribution in equilibria: πᵢAᵢⱼ = πⱼAⱼᵢ",
		State: core.Row, Accepts: core.Likelihood, Traits: core.Balanced,
		Needs: core.Equilibria, Wants: "the stationary distribution, one weight per state (stochastic+reversible:metric=likelihood can do without)",
		Check: func(s *core.Spec) error {
			if s.Has(core.Likelihood) && !s.Has(core.AtRest) {
				s.Needs &^= core.Equilibria
			}
			return nil
		},
		Rules: reversibleRules,
	})
}

func reversibleRules(p *core.Problem) ([]nearest.Rule, error) {
	if !p.Given(inputs.Equilibria) {
		return nil, nil // package likelihood finds the distribution, and measures the balance
	}
	vectors, err := equilibria(p)
	if err != nil {
		return nil, err
	}
	if len(vectors) > 1 {
		return nil, core.Errorf(core.BadShape, "equilibria has %d columns, and reversible takes one distribution: give one weight per state", len(vectors))
	}
	pi := vectors[0]
	if i := straighten(pi); i >= 0 {
		return nil, core.Errorf(core.BadShape, "equilibria has the negative weight %g at state %s, counting from 0, and reversible needs a distribution: give weights from 0 up",
			pi[i], core.Label(i, p.States, p.StateNames))
	}
	most, total := slices.Max(pi), 0.0
	if most == 0 {
		return nil, core.Errorf(core.BadShape, "equilibria is all zeros, and reversible needs a distribution: give the stationary weight of each state")
	}
	_, exp := math.Frexp(most)
	for i := range pi {
		pi[i] = math.Ldexp(pi[i], -exp)
		total += pi[i]
	}
	return []nearest.Rule{&nearest.Balance{Weights: pi, Total: total}}, nil
}
