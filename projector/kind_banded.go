package projector

import (
	"github.com/invar-stream/invar/projector/internal/core"
	"github.com/invar-stream/invar/projector/internal/nearest"
)

func init() {
	convex(core.Kind{
		Name: "banded", Summary: "zero outside the lower and upper diagonals",
		Accepts: core.Band | core.Likelihood | core.Rectangular, Parts: core.Band,
		Options: []*core.Option{
			count("lower", "", core.Band, "the number of diagonals kept below the main one"),
			count("upper", "", core.Band, "the number of diagonals kept above the main one"),
		},
		Check: func(s *core.Spec) error {
			if s.Settings["lower"] == "" && s.Settings["upper"] == "" {
				return badSpec("banded needs lower, upper or both: write banded:lower=1,upper=1 for a tridiagonal operator")
			}
			return nil
		},
		Rules: func(p *core.Problem) ([]nearest.Rule, error) {
			above, below := int(p.Number("upper", -1)), int(p.Number("lower", -1))
			if p.State == core.Row {
				above, below = below, above
			}
			return []nearest.Rule{nearest.Band{Before: above, After: below}}, nil
		},
	})
}
