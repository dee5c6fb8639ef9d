package separable

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/invar-stream/invar/projector/internal/kernel"
)

var tol = kernel.Tolerance{Relative: 8 * eps}

// The KKT conditions: (a - x)/σ² is one λ where x is off its bound, and at most λ elsewhere.
func TestSimplexIsOptimal(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	var s Simplex
	for round := range 2000 {
		n := 1 + rng.IntN(12)
		a, sigma := make([]float64, n), make([]float64, n)
		for i := range a {
			a[i], sigma[i] = rng.NormFloat64(), math.Exp(4*rng.Float64())
		}
		total, free := 1.0, -1
		if round%2 == 0 {
			total, free = 0, rng.IntN(n)
		}
		x := slices.Clone(a)
		if s.Project(x, sigma, total, free, tol) != Moved || s.Project(x, sigma, total, free, tol) != Valid {
			t.Fatalf("%v gives %v, which should be moved once", a, x)
		}
		least, most := math.Inf(1), math.Inf(-1)
		for i, v := range x {
			lambda := (a[i] - v) / sigma[i] / sigma[i]
			if most = max(most, lambda); v > 0 || i == free {
				least = min(least, lambda)
			}
		}
		if most-least > 1e-13 {
			t.Fatalf("%v gives %v, whose multipliers range from %g to %g", a, x, least, most)
		}
	}
}

func TestAffine(t *testing.T) {
	for name, c := range map[string]struct {
		a, sigma, c, b, want []float64 // want is nil if there is no answer
	}{
		"dependent":     {a: []float64{1, 3}, c: []float64{.1, .3, .1, .3}, b: []float64{.2, .6}, want: []float64{0, 2}},
		"contradictory": {a: []float64{1, 3}, c: []float64{1, 2, 1, 2}, b: []float64{1, 1}},
		"pinned":        {a: []float64{1, 3}, sigma: []float64{0, 0}, c: []float64{1, 1}, b: []float64{0}},
		// The loose entries serve the first sum, and the tight ones share the second 1:4.
		"stiff": {
			a: []float64{0, 0, 0, 0}, sigma: []float64{1e100, 1e100, 1e-100, 2e-100},
			c: []float64{.1, .3, .1, .3, 0, 1, 0, 1}, b: []float64{.2, 5.6}, want: []float64{1, 1, 1, 4},
		},
	} {
		var s Affine
		s.Factor(c.c, len(c.a), len(c.b), c.sigma)
		if outcome := s.Project(c.a, c.b, tol); (outcome == Infeasible) != (c.want == nil) {
			t.Errorf("%s: outcome %d", name, outcome)
		}
		for i, want := range c.want {
			if !(math.Abs(c.a[i]-want) <= 1e-14) {
				t.Errorf("%s: got %v, want %v", name, c.a, c.want)
			}
		}
	}
}
