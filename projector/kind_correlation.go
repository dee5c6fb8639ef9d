package projector

import (
	"github.com/invar-stream/invar/projector/internal/core"
	"github.com/invar-stream/invar/projector/internal/nearest"
)

func init() {
	convex(core.Kind{
		Name: "correlation", Summary: "psd, with ones on the diagonal",
		Traits: core.Spectral | core.Sideless | core.Iterative | core.UnitDiagonal, Options: []*core.Option{floorOption},
		Check: func(s *core.Spec) error {
			if floor := s.Number("floor", 0); floor > 1 {
				return badSpec("the eigenvalues of a correlation matrix average 1, so none has floor=%g: give a floor of 1 at most", floor)
			}
			return nil
		},
		Rules: func(p *core.Problem) ([]nearest.Rule, error) {
			rules, err := semidefinite(p)
			if err != nil {
				return nil, err
			}
			ones := nearest.Unbounded(p.States * p.States)
			for k := range p.States {
				ones.Lower[k*p.States+k], ones.Upper[k*p.States+k] = 1, 1
			}
			return append(rules, ones), nil
		},
	})
}
