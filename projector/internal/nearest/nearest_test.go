package nearest

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/invar-stream/invar/projector/internal/kernel"
)

func random(rng *rand.Rand, n int) Matrix {
	x := Matrix{n, n, make([]float64, n*n)}
	for e := range x.Data {
		x.Data[e] = rng.NormFloat64()
	}
	return x
}

func ones(n int, total float64, across bool) *Sums {
	return &Sums{Weights: slices.Repeat([]float64{1}, n), Goal: slices.Repeat([]float64{total}, n), Across: across}
}

// The projection x of a is the member with ⟨a - x, y - x⟩ ≤ 0 for every member y.
func TestProjectionsAreNearest(t *testing.T) {
	const n = 5
	for name, rules := range map[string][]Rule{
		"simplex":       {ones(n, 1, false), Signs{}},
		"both sums":     {ones(n, 1, false), ones(n, 1, true), Signs{}},
		"commuting":     {ones(n, 0, false), Symmetric},
		"ties and band": {Toeplitz, Band{Before: 1, After: 2}, Signs{}},
		"balance":       {ones(n, 0, false), Signs{FreeDiagonal: true}, &Balance{Weights: []float64{1, 0.5, 0.2, 0.7, 0.1}, Total: 2.5}},
		"cone":          {PSD, Toeplitz},
		"face":          {Dissipative, ones(n, 0, false)},
		"ball":          {Contraction, Signs{}},
	} {
		for _, weighted := range []bool{false, true} {
			rng := rand.New(rand.NewPCG(3, 4))
			p, weight := Problem{Rules: rules, Tolerance: kernel.Rounding(n, false)}, slices.Repeat([]float64{1}, n*n)
			for e := 0; weighted && e < n*n; e++ {
				p.Sigma = append(p.Sigma, math.Exp(rng.NormFloat64()/2))
				weight[e] /= p.Sigma[e] * p.Sigma[e]
			}
			var inputs, members []Matrix
			for range 12 {
				a := random(rng, n)
				x := a.Clone()
				if _, err := p.Project(x); err != nil || p.Violation(x) > 1e-10 {
					t.Fatalf("%s: error %v, violation %g", name, err, p.Violation(x))
				}
				inputs, members = append(inputs, a), append(members, x)
			}
			for k, x := range members {
				for _, y := range members {
					var angle float64
					for e, v := range x.Data {
						angle += weight[e] * (inputs[k].Data[e] - v) * (y.Data[e] - v)
					}
					if angle > 1e-9 {
						t.Errorf("%s, weighted %t: a member lies nearer, by %g", name, weighted, angle)
					}
				}
			}
		}
	}
}

func TestInfeasibleNamesItsCause(t *testing.T) {
	for want, p := range map[Infeasible]Problem{
		{Cause: PinnedEntry, State: 1, Column: 0}:  {Rules: []Rule{Signs{}}, Sigma: []float64{1, 0, 1, 1}},
		{Cause: ColumnSums, State: -1, Column: 1}:  {Rules: []Rule{ones(2, 1, false)}, Sigma: []float64{1, 1, 0, 0}},
		{Cause: Disjoint, State: -1, Column: -1}:   {Rules: []Rule{ones(2, 2, false), Contraction}},
		{Cause: CoupledSums, State: 0, Column: -1}: {Rules: []Rule{ones(2, 0, false), &Sums{Weights: []float64{1, 1}, Goal: []float64{1, 0}, Across: true}}},
	} {
		p.Tolerance = kernel.Rounding(2, false)
		_, err := p.Project(Matrix{2, 2, []float64{1, -2, 3, 4}})
		if got, ok := errors.AsType[*Infeasible](err); !ok || got.Cause != want.Cause || got.State != want.State || got.Column != want.Column {
			t.Errorf("got %#v, want %+v", err, want)
		}
	}
}

func TestChangeRank(t *testing.T) {
	rng := rand.New(rand.NewPCG(5, 6))
	a := random(rng, 9)
	x := a.Clone()
	for rank := 1; rank <= 9; rank++ {
		d := random(rng, 9)
		for j := range 9 {
			floats.AddScaled(x.Column(j), d.Column(0)[j], d.Column(1))
		}
		if got := ChangeRank(a, x, kernel.Rounding(9, false).Relative); got != rank {
			t.Errorf("a change of rank %d counted as %d", rank, got)
		}
	}
}
