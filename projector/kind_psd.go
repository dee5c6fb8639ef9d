package projector

import (
	"github.com/invar-stream/invar/projector/internal/core"
	"github.com/invar-stream/invar/projector/internal/dense"
	"github.com/invar-stream/invar/projector/internal/nearest"
)

var floorOption = &core.Option{
	Name: "floor", Values: "X", Default: "0", Summary: "psd, correlation: no eigenvalue is below X",
	Parse: parseAmount, Expects: "a finite number from 0 up, such as 1e-6",
}

func init() {
	convex(core.Kind{
		Name: "psd", Summary: "symmetric, with no negative eigenvalue",
		Parts: core.Spectral, Traits: core.Sideless, Options: []*core.Option{floorOption},
		Rules: semidefinite,
	})
}

func semidefinite(p *core.Problem) ([]nearest.Rule, error) {
	floor := p.Number("floor", 0)
	if floor == 0 {
		return spectral(p, nearest.PSD)
	}
	x := dense.Columns(&p.A)
	for k := 0; p.Has(core.UnitDiagonal) && k < p.States; k++ {
		clear(x.Column(k))
		x.Column(k)[k] = 1
	}
	return spectral(p, nearest.NewFloored(floor, x, p.A.Rounding()))
}
