package projector_test

import (
	"cmp"
	"errors"
	"flag"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/projector"
)

var problems = flag.Int("problems", 120, "how many seeded problems TestFeasibleProblemsConverge solves in each metric")

var widerSpecs = append(strings.Fields(`
	bounded linear correlation correlation:floor=0.1 psd:floor=0.01 hamiltonian bounded+conserve bounded+stochastic
	bounded+correlation bounded+linear+symmetric linear+psd linear+nonnegative conserve+hamiltonian bounded+dissipative:time=discrete
	correlation+toeplitz banded+correlation:lower=2 banded+psd:lower=1 banded+dissipative:lower=1,upper=1 nonnegative+psd dissipative+hamiltonian`),
	convexSpecs...)

// feasibleProblem returns a problem, and a member of its set that agrees with all
// its pins. The member lies on the boundary, and often leaves no interior.
func feasibleProblem(t failer, rng *rand.Rand, spec string, n int) (p projector.Problem, member *mat.Dense) {
	plain := strings.NewReplacer("bounded+", "", "linear+", "", "bounded", "banded:lower=99", "linear", "banded:lower=99").Replace(spec)
	p = randomProblem(rng, spec, n, false)
	first, parts := p.Operator, 1+rng.IntN(3)
	member = mat.NewDense(n, n, nil)
	for range parts {
		p.Operator = fill(n, n, func(i, j int) float64 { return first.At(i, j) * (0.3 + rng.NormFloat64()) })
		member = plus(member, 1/float64(parts), project(t, plain, p).Operator)
	}
	p.Inputs = map[string]*mat.Dense{}
	if strings.Contains(spec, "bounded") {
		for name, sign := range []float64{-1, 1} {
			p.Inputs[[]string{"minimum", "maximum"}[name]] = fill(n, n, func(i, j int) float64 {
				return member.At(i, j) + sign*[]float64{math.Inf(1), 0.1, 0.01, 0.3, 0}[rng.IntN(5)]
			})
		}
	}
	if strings.Contains(spec, "linear") {
		for slack, name := range []string{"equalities", "inequalities"} {
			rows := fill(1+rng.IntN(n), n*n+1, func(int, int) float64 { return float64(rng.IntN(4)/3) * rng.NormFloat64() })
			for k := range rows.RawMatrix().Rows {
				rows.Set(k, n*n, floats.Dot(rows.RawRowView(k)[:n*n], member.RawMatrix().Data)+float64(slack*rng.IntN(2))*0.1)
			}
			p.Inputs[name] = rows
		}
	}
	noise, pinned, decades := math.Pow(10, -3*rng.Float64()), []float64{0, 0.05, 0.2}[rng.IntN(3)], []float64{0, 1, 3, 6}[rng.IntN(4)]
	p.Sigma = fill(n, n, func(int, int) float64 {
		if rng.Float64() < pinned {
			return 0
		}
		return math.Pow(10, decades*rng.Float64())
	})
	p.Operator = fill(n, n, func(i, j int) float64 {
		if p.Sigma.At(i, j) == 0 || strings.Contains(spec, "keep") && first.At(i, j) == 0 {
			return member.At(i, j)
		}
		return member.At(i, j) + noise*rng.NormFloat64()
	})
	return p, member
}

// with adds an option to a spec.
func with(spec, option string) string {
	if strings.Contains(spec, ":") {
		return spec + "," + option
	}
	return spec + ":" + option
}

// spreadGram returns a Gram matrix whose eigenvalues span these decades.
func spreadGram(rng *rand.Rand, n int, decades float64) *mat.Dense {
	var qr mat.QR
	var q mat.Dense
	qr.Factorize(gaussian(rng, n, n))
	qr.QTo(&q)
	root := fill(n, n, func(i, k int) float64 { return q.At(i, k) * math.Pow(10, -decades/2*float64(k)/float64(max(1, n-1))) })
	return times(root, root.T())
}

// At least 99.5% must converge, and none may be wrong: an answer x is a member, and
// has ⟨a - x, f - x⟩ ≤ 0 in its metric for the member f that is known.
func TestFeasibleProblemsConverge(t *testing.T) {
	for _, metric := range []string{"frobenius", "data"} {
		t.Run(metric, func(t *testing.T) {
			t.Parallel()
			failed := 0
			for seed := range *problems {
				rng, spec := seeded(uint64(seed)), widerSpecs[seed%len(widerSpecs)]
				n := 2 + int(29*math.Pow(rng.Float64(), 3))
				if strings.Contains(spec, "hamiltonian") {
					n &^= 1
				}
				p, member := feasibleProblem(t, rng, spec, n)
				a, g := p.Operator, mat.DenseCopyOf(identity(n))
				if metric == "data" {
					p.Inputs["gram"] = spreadGram(rng, n, []float64{1, 4, 8, 12, 30}[rng.IntN(5)])
					g.Apply(func(i, j int, one float64) float64 { return p.Inputs["gram"].At(i, j) * (1 + 1e-10*one) }, g)
					weights := fill(n, 1, func(int, int) float64 { return math.Pow(10, float64(seed%3)*rng.Float64()) })
					spec = with(spec, "metric=data")
					byRow := parse(t, spec).Options().State == projector.Row
					p.Sigma.Apply(func(i, j int, v float64) float64 {
						if byRow {
							i = j
						}
						return min(v, 1) * weights.At(i, 0)
					}, p.Sigma)
				}
				inner := func(x, y *mat.Dense) float64 {
					weigh := func(d *mat.Dense) mat.Matrix {
						d = fill(n, n, func(i, j int) float64 { return d.At(i, j) / cmp.Or(p.Sigma.At(i, j), math.Inf(1)) })
						if parse(t, spec).Options().State == projector.Row {
							return d.T()
						}
						return d
					}
					return mat.Trace(times(times(weigh(x), g), weigh(y).T()))
				}
				var r projector.Result
				p.Operator = mat.DenseCopyOf(a)
				err := parse(t, spec).Project(&p, &r)
				if e, ok := errors.AsType[*projector.Error](err); ok && e.Code == projector.CodeNotConverged {
					t.Logf("seed %d, %d states: %.110s", seed, n, err)
					failed++
					continue
				} else if err != nil {
					t.Errorf("seed %d, %d states: %v", seed, n, err)
					continue
				}
				change, other := plus(a, -1, r.Operator), plus(member, -1, r.Operator)
				size := math.Sqrt(inner(member, member)) + math.Sqrt(inner(change, change))
				if angle := inner(change, other); angle > 1e-7*math.Sqrt(inner(change, change)*inner(other, other))+1e-14*size*size || r.ViolationAfter > 1e-10*norm(a) {
					t.Errorf("seed %d, %s, %d states: the angle is %g and the violation %g", seed, spec, n, angle, r.ViolationAfter)
				}
			}
			if t.Logf("%d of %d did not converge", failed, *problems); failed*200 > *problems {
				t.Fail()
			}
		})
	}
}
