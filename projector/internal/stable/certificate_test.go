package stable

import (
	"math"
	"math/big"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/projector/internal/core"
	"github.com/invar-stream/invar/projector/internal/linalg"
)

func random(rng *rand.Rand, n int) *mat.Dense {
	a := mat.NewDense(n, n, nil)
	a.Apply(func(int, int, float64) float64 { return rng.NormFloat64() / float64(n) }, a)
	return a
}

func TestLyapunovSolvesItsEquation(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 0))
	for n := 1; n < 10; n++ {
		for time, shift := range map[core.Time]float64{core.Discrete: 0, core.Continuous: -1} {
			l, root := decompose(shifted(random(rng, n), shift), time).lyapunov(0.1, time), random(rng, n)
			q := linalg.Mul(root.T(), root)
			for y, a := range map[*mat.Dense]*mat.Dense{l.solve(q): l.t, l.adjoint(q): l.columns} {
				var got mat.Dense
				if time == core.Discrete {
					got.Sub(y, linalg.Mul(a.T(), y, a))
				} else {
					got.Add(linalg.Mul(a.T(), y), linalg.Mul(y, a))
					got.Scale(-1, &got)
				}
				if !mat.EqualApprox(&got, q, 1e-12) {
					t.Errorf("%d states in %s time: got\n%v", n, time, mat.Formatted(&got))
				}
			}
		}
	}
}

// holdsExactly reports whether the certificate s of m holds in rational arithmetic.
func holdsExactly(m, s *mat.Dense, margin float64, time core.Time) bool {
	n := order(m)
	exact := func(x float64) *big.Rat { return new(big.Rat).SetFloat64(x) }
	add := func(sum, x, y, f *big.Rat) { sum.Add(sum, new(big.Rat).Mul(f, new(big.Rat).Mul(x, y))) }
	one, minus, radius := exact(1), exact(-1), new(big.Rat).Sub(exact(1), exact(margin))
	sm, room := make([]big.Rat, n*n), make([]big.Rat, n*n)
	for e := range n * n * n {
		i, j, k := e/n/n, e/n%n, e%n
		add(&sm[i*n+j], exact(s.At(i, k)), exact(m.At(k, j)), one)
	}
	for e := range n * n * n {
		i, j, k := e/n/n, e/n%n, e%n
		sum, si, sj := &room[i*n+j], exact(s.At(k, i)), exact(s.At(k, j))
		if time == core.Discrete {
			add(sum, si, sj, new(big.Rat).Mul(radius, radius))
			add(sum, &sm[k*n+i], &sm[k*n+j], minus)
		} else {
			add(sum, si, sj, exact(-2*margin))
			add(sum, si, &sm[k*n+j], minus)
			add(sum, &sm[k*n+i], sj, minus)
		}
	}
	for k := range n {
		if room[k*n+k].Sign() <= 0 {
			return false
		}
		pivot := new(big.Rat).Quo(minus, &room[k*n+k])
		for i := k + 1; i < n; i++ {
			for j := k + 1; j < n; j++ {
				add(&room[i*n+j], &room[i*n+k], &room[k*n+j], pivot)
			}
		}
	}
	return true
}

// Operators are put on the boundary of an ill-conditioned certificate, where rounding
// decides whether it holds, and then further and further inside.
func TestCheckIsNeverTrueThroughRounding(t *testing.T) {
	const n, margin = 3, 0.25
	rng := rand.New(rand.NewPCG(1, 0))
	for _, time := range []core.Time{core.Discrete, core.Continuous} {
		var untrue int
		for range 20 {
			s := triangle(linalg.Mul(random(rng, n), scaleRows(identity(n), []float64{1, 30, 1000})))
			b := shifted(random(rng, n), 2)
			for _, inside := range []float64{0, 1e-15, 1e-14, 1e-13, 1e-12, 1e-11, 1e-5} {
				v, m := &solver{time: time, input: &Model{M: b, Free: n}}, new(mat.Dense)
				m.Sub(b, v.excess(b, 0, margin+inside))
				m = linalg.Mul(inverse(s), m, s)
				c, holds := v.check(&Model{M: m, Free: n}, s, margin), holdsExactly(m, s, margin, time)
				if c.proved && !holds || inside > 1e-6 && !c.proved || math.Abs(c.growth/mat.Cond(s, 2)-1) > 1e-6 {
					t.Errorf("%s time, %g inside: holds is %v, and the check gives %v with growth %g", time, inside, holds, c.proved, c.growth)
				}
				if !holds {
					untrue++
				}
			}
		}
		if untrue == 0 {
			t.Errorf("%s time: rounding broke no certificate", time)
		}
	}
}
