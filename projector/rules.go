package projector

import (
	"slices"

	"github.com/invar-stream/invar/projector/internal/core"
	"github.com/invar-stream/invar/projector/internal/dense"
	"github.com/invar-stream/invar/projector/internal/nearest"
)

// This file holds the rules that several kinds are made of.

func always(rule nearest.Rule) func(*core.Problem) ([]nearest.Rule, error) {
	return func(*core.Problem) ([]nearest.Rule, error) { return []nearest.Rule{rule}, nil }
}

// mirror ties A to its conjugate transpose, which negates the imaginary part.
func mirror(m nearest.Mirror) func(*core.Problem) ([]nearest.Rule, error) {
	return func(p *core.Problem) ([]nearest.Rule, error) {
		if p.Imaginary {
			return []nearest.Rule{-m}, nil
		}
		return []nearest.Rule{m}, nil
	}
}

// totals says that the plain sums of the columns, or across them, equal total.
func totals(p *core.Problem, total float64, across bool) *nearest.Sums {
	return &nearest.Sums{Weights: slices.Repeat([]float64{1}, p.States), Goal: slices.Repeat([]float64{total}, p.Columns), Across: across}
}

func spectral(p *core.Problem, set nearest.Rule) ([]nearest.Rule, error) {
	if !nearest.CanFactor(p.States, p.Columns) {
		return nil, core.Errorf(core.TooLarge, "%s factors the operator, which is limited to %d states, and this one has %d: reduce the model first",
			p.Name, nearest.MaxSpectral, p.States)
	}
	return []nearest.Rule{set}, nil
}

// equilibria returns a copy of each column of that input.
func equilibria(p *core.Problem) ([][]float64, error) {
	d, err := p.Equilibria()
	if err != nil {
		return nil, err
	}
	if float64(d.Cols)*float64(p.States)*float64(p.Columns) > nearest.MaxFlops/8 {
		return nil, core.Errorf(core.TooLarge, "%d equilibria are too many for an operator with %d states: drop the redundant ones", d.Cols, p.Columns)
	}
	return slices.Collect(slices.Chunk(dense.Columns(&d).Data, d.Rows)), nil
}

// straighten makes d a multiple of a distribution, if it is one but for what an
// eigensolver does: flip its sign, and leave a zero weight slightly negative.
// Otherwise it leaves d alone and returns the position of a negative weight.
func straighten(d []float64) (negative int) {
	most, least := slices.Max(d), slices.Min(d)
	sign := 1.0
	if -least > most {
		sign, most = -1, -least
	}
	if i := slices.IndexFunc(d, func(v float64) bool { return sign*v < -nearest.DistributionError*most }); i >= 0 {
		return slices.IndexFunc(d, func(v float64) bool { return v < 0 })
	}
	for i, v := range d {
		d[i] = max(0, sign*v)
	}
	return -1
}
