package projector_test

import (
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/projector"
)

// convexSpecs are never empty for the problems of randomProblem.
var convexSpecs = strings.Fields(`
	conserve:keep=zeros steady generator generator:keep=zeros stochastic doubly-stochastic reversible
	dissipative dissipative:time=discrete symmetric skew psd nonnegative toeplitz hankel circulant banded:lower=1
	stochastic+reversible generator+reversible stochastic+steady generator+steady:keep=zeros doubly-stochastic+symmetric
	conserve+steady conserve+nonnegative:time=discrete conserve+symmetric conserve+skew conserve+banded:upper=1
	conserve+toeplitz conserve+psd conserve+dissipative conserve+dissipative:time=discrete steady+dissipative
	psd+toeplitz generator+banded:lower=1,upper=1 stochastic+dissipative stochastic+psd conserve+generator
	stochastic+reversible+steady conserve+symmetric+dissipative conserve+dissipative:keep=zeros`)

func randomProblem(rng *rand.Rand, spec string, n int, weighted bool) projector.Problem {
	p := projector.Problem{Operator: fill(n, n, func(i, j int) float64 {
		if i != j && (i+j)%4 == 0 {
			return 0
		}
		return rng.NormFloat64()/2 + 0.1
	})}
	positive := func(int, int) float64 { return 0.2 + rng.Float64() }
	if strings.Contains(spec, "steady") || strings.Contains(spec, "reversible") {
		p.Equilibria = fill(n, 1, positive)
	}
	if strings.Contains(spec, "conserve") {
		p.Constraints = fill(n, 1+n/6, positive)
	}
	if weighted {
		p.Sigma = fill(n, n, positive)
	}
	return p
}

// x is the projection of a exactly if ⟨a - x, f - x⟩ ≤ 0 for every member f.
func TestKindsGiveTheNearestMember(t *testing.T) {
	for _, spec := range convexSpecs {
		t.Run(spec, func(t *testing.T) {
			for seed, n := range []int{1, 2, 3, 4, 5, 6, 7, 9} {
				rng := seeded(uint64(seed))
				p := randomProblem(rng, spec, n, seed%2 == 1)
				a, r := p.Operator, project(t, spec, p)
				near(t, "violation", r.ViolationAfter, 0, 1e-11*norm(a))
				near(t, "optimality", r.Optimality, 0, 1e-11)
				if !mat.Equal(project(t, spec, p).Operator, r.Operator) {
					t.Fatal("a second run differs")
				}
				checkBits(t, spec, r.Operator)
				for range 4 {
					p.Operator = fill(n, n, func(i, j int) float64 { return a.At(i, j) * (1 + rng.NormFloat64()/4) })
					f := project(t, spec, p).Operator
					angle := mat.Sum(fill(n, n, func(i, j int) float64 {
						x, sigma := r.Operator.At(i, j), 1.0
						if p.Sigma != nil {
							sigma = p.Sigma.At(i, j)
						}
						return (a.At(i, j) - x) * (f.At(i, j) - x) / sigma / sigma
					}))
					near(t, "angle", max(angle, 0), 0, 1e-9)
				}
				if p.Operator = r.Operator; project(t, spec, p).Changed {
					t.Fatalf("n = %d: the result is not left alone", n)
				}
				p.Operator = narrow(a)
				single := project(t, spec, p).Operator
				near(t, "float32", norm(plus(single, -1, r.Operator)), 0, 1e-5)
				if p.Operator = single; project(t, spec, p).Changed {
					t.Fatalf("n = %d: the float32 result is not left alone", n)
				}
			}
		})
	}
}

// checkBits checks what must hold exactly, not just to rounding.
func checkBits(t *testing.T, spec string, x mat.Matrix) {
	t.Helper()
	if (strings.Contains(spec, "symmetric") || strings.Contains(spec, "psd")) && !mat.Equal(x, x.T()) {
		t.Fatal("the result is not exactly symmetric")
	}
	n, _ := x.Dims()
	for e := range n * n {
		signed := strings.Contains(spec, "stochastic") || strings.Contains(spec, "generator") && e/n != e%n
		if v := x.At(e/n, e%n); math.Signbit(v) && (signed || v == 0) {
			t.Fatalf("entry %d is %g", e, v)
		}
	}
}

func TestConesIgnoreScale(t *testing.T) {
	for _, spec := range convexSpecs {
		if strings.Contains(spec, "stochastic") || strings.Contains(spec, "discrete") {
			continue
		}
		for seed, scale := range []float64{1e200, 1e-200, 1e200, 1e-200} {
			p := randomProblem(seeded(uint64(seed)), spec, 6, seed > 1)
			want := project(t, spec, p).Operator
			for _, m := range []*mat.Dense{p.Operator.(*mat.Dense), p.Sigma, p.Equilibria, p.Constraints} {
				if m != nil {
					m.Scale(scale, m)
				}
			}
			near(t, spec, norm(plus(want, -1/scale, project(t, spec, p).Operator)), 0, 1e-9)
		}
	}
}

// An input that dwarfs a bounded set may defeat the iteration, but must not loosen it.
func TestHugeInputGivesAMemberOrAnError(t *testing.T) {
	for _, spec := range []string{"dissipative+toeplitz:time=discrete", "stochastic+psd", "doubly-stochastic", "conserve+dissipative:time=discrete"} {
		for _, scale := range []float64{100, 1e8, 1e16, 1e200} {
			p := randomProblem(seeded(1), spec, 4, false)
			a := p.Operator.(*mat.Dense)
			a.Scale(scale, a)
			var r projector.Result
			if err := parse(t, spec).Project(&p, &r); err != nil && scale > 100 {
				wantError(t, err, projector.CodeNotConverged, "short of the nearest")
			} else if err != nil || r.ViolationAfter > 1e-9 {
				t.Errorf("%s at %g: violation %g, error %v", spec, scale, r.ViolationAfter, err)
			}
		}
	}
}

func TestWidelySpreadWeights(t *testing.T) {
	for _, spec := range []string{"doubly-stochastic", "stochastic+steady", "generator+steady", "stochastic+reversible", "conserve+steady", "conserve+generator"} {
		for seed := range uint64(12) {
			rng, n := seeded(seed), 3+2*int(seed)
			p := randomProblem(rng, spec, n, false)
			p.Sigma = fill(n, n, func(int, int) float64 { return math.Pow(10, -9*rng.Float64()) })
			if p.Equilibria != nil {
				p.Equilibria = fill(n, 1, func(int, int) float64 { return math.Pow(10, -11*rng.Float64()) })
			}
			r := project(t, spec, p)
			near(t, spec, r.ViolationAfter, 0, 1e-14*norm(r.Operator)*float64(n))
			near(t, spec, r.Optimality, 0, 1e-10)
		}
	}
}

// Pins taken from a member leave the set degenerate but never empty, and the
// answer can be no further away than that member.
func TestPinsFromAMember(t *testing.T) {
	for _, spec := range convexSpecs {
		if strings.Contains(spec, "psd") || strings.Contains(spec, "dissipative") {
			continue
		}
		for seed := range uint64(10) {
			rng, n := seeded(seed), 2+int(seed)
			p := randomProblem(rng, spec, n, false)
			member := project(t, spec, p).Operator
			p.Sigma = fill(n, n, func(int, int) float64 { return float64(min(1, rng.IntN(4))) })
			p.Operator = fill(n, n, func(i, j int) float64 { return member.At(i, j) + p.Sigma.At(i, j)*rng.NormFloat64()/100 })
			r := project(t, spec, p)
			near(t, spec, r.ViolationAfter, 0, 1e-13)
			near(t, spec, max(0, r.Change-norm(plus(member, -1, p.Operator))), 0, 1e-12)
			for e := range n * n {
				if i, j := e/n, e%n; p.Sigma.At(i, j) == 0 && r.Operator.At(i, j) != member.At(i, j) {
					t.Fatalf("%s moved a pinned entry", spec)
				}
			}
		}
	}
}

// A built-in kind under another name is known only by its projection, so the
// general iteration must reproduce what the exact methods give.
func TestCustomKindsIntersect(t *testing.T) {
	for _, k := range projector.Kinds() {
		if k.Name == "stochastic" || k.Name == "toeplitz" {
			k.Name = "test-" + k.Name
			_ = projector.Register(k) // taken already under -count
		}
	}
	for _, spec := range []string{"test-stochastic+reversible", "test-stochastic+test-toeplitz", "test-toeplitz+psd", "test-stochastic:keep=zeros"} {
		for seed := range uint64(4) {
			p := randomProblem(seeded(seed), spec, 6, seed > 1)
			got, want := project(t, spec, p), project(t, strings.ReplaceAll(spec, "test-", ""), p)
			near(t, spec, norm(plus(got.Operator, -1, want.Operator)), 0, 1e-9)
		}
	}
	p := randomProblem(seeded(1), "", 4, false)
	wantError(t, parse(t, "test-stochastic+skew").Project(&p, new(projector.Result)), projector.CodeInfeasible, "apart")
}
