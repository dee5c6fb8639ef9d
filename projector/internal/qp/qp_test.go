package qp

import (
	"errors"
	"math"
	"math/bits"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/projector/internal/kernel"
	"github.com/invar-stream/invar/projector/internal/wide"
)

var tol = kernel.Rounding(8, false)

func problemOf(g *mat.Dense, h []float64, signed []bool) *Problem {
	p := &Problem{Start: []int{0}, Signed: signed, Known: make([]float64, len(h))}
	for _, v := range h {
		p.Goal = append(p.Goal, wide.Of(v))
	}
	for v := range signed {
		for k := range h {
			if c := g.At(k, v); c != 0 {
				p.Terms = append(p.Terms, Term{int32(k), c})
			}
		}
		p.Start = append(p.Start, len(p.Terms))
	}
	return p
}

// byEnumeration tries every set of variables at zero, and keeps the nearest feasible point.
func byEnumeration(g *mat.Dense, h, a, w []float64, signed []bool) (best []float64) {
	m, n := g.Dims()
	least := math.Inf(1)
faces:
	for face := range 1 << n {
		kkt, rhs := mat.NewDense(n+m, n+m, nil), mat.NewVecDense(n+m, slices.Concat(a, h))
		for v := range n {
			if kkt.Set(v, v, 1); face>>v&1 == 1 {
				rhs.SetVec(v, 0)
				continue
			}
			for k := range m {
				kkt.Set(v, n+k, w[v]*g.At(k, v))
				kkt.Set(n+k, v, g.At(k, v))
			}
		}
		var z mat.VecDense
		if n-bits.OnesCount(uint(face)) < m || z.SolveVec(kkt, rhs) != nil {
			continue
		}
		var cost float64
		for v := range n {
			if signed[v] && z.AtVec(v) < -1e-13 {
				continue faces
			}
			cost += (z.AtVec(v) - a[v]) * (z.AtVec(v) - a[v]) / w[v]
		}
		if cost < least {
			least, best = cost, z.RawVector().Data[:n]
		}
	}
	return best
}

func TestProjectMatchesEnumeration(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for trial := range 300 {
		m := 1 + rng.IntN(3)
		n := m + 1 + rng.IntN(4)
		g, signed := mat.NewDense(m, n, nil), make([]bool, n)
		g.Apply(func(int, int, float64) float64 { return 2*rng.Float64() - 1 }, g)
		member, a, w := make([]float64, n), make([]float64, n), make([]float64, n)
		for v := range n {
			member[v], signed[v] = rng.Float64(), rng.IntN(4) > 0
		}
		var h mat.VecDense
		h.MulVec(g, mat.NewVecDense(n, member))
		budget := kernel.Budget{Flops: 1e9}
		s, err := New(problemOf(g, h.RawVector().Data, signed), &budget)
		if err != nil {
			t.Fatal(err)
		}
		for range 2 { // the second starts from the multipliers of the first
			for v := range n {
				a[v], w[v] = rng.NormFloat64(), math.Pow(10, -3*rng.Float64())
			}
			z := slices.Clone(a)
			err := s.Project(z, w, tol)
			if want := byEnumeration(g, h.RawVector().Data, a, w, signed); err != nil || !floats.EqualApprox(z, want, 1e-8) {
				t.Fatalf("trial %d: got %v, %v; want %v", trial, z, err, want)
			}
		}
	}
}

func TestFailures(t *testing.T) {
	for name, c := range map[string]struct {
		g, h   []float64
		budget float64
		want   error
	}{
		"signs rule out a goal":    {[]float64{1, 1, 1, -1}, []float64{-1, 0}, 1e9, ErrInfeasible},
		"equations contradict":     {[]float64{1, 1, 1, 1}, []float64{1, 2}, 1e9, ErrInfeasible},
		"the solution is negative": {[]float64{1, 1, 1, -1}, []float64{1, 3}, 1e9, ErrInfeasible},
		"no budget":                {[]float64{1, 1, 1, -1}, []float64{1, 0}, 1, ErrNotConverged},
	} {
		s, err := New(problemOf(mat.NewDense(2, 2, c.g), c.h, []bool{true, true}), &kernel.Budget{Flops: c.budget})
		if err == nil {
			err = s.Project([]float64{0.3, 0.1}, []float64{1, 1}, tol)
		}
		if !errors.Is(err, c.want) {
			t.Errorf("%s: got %v, want %v", name, err, c.want)
		}
	}
}
