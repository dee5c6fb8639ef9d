package projector_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/projector"
)

// unitsOf returns sizes of n states that span twelve decades, in any order.
func unitsOf(rng *rand.Rand, n int) []float64 {
	d := make([]float64, n)
	for i, k := range rng.Perm(n) {
		d[i] = math.Pow(10, 12*float64(k)/float64(n-1)-6)
	}
	return d
}

// leastCorrelation returns the least eigenvalue of sign·(x + xᵀ)/2 with each state
// divided by its own size.
func leastCorrelation(t *testing.T, x mat.Matrix, sign float64) float64 {
	n, _ := x.Dims()
	scaled := mat.NewSymDense(n, nil)
	for i := range n {
		for j := i; j < n; j++ {
			size := math.Sqrt(math.Abs(x.At(i, i))) * math.Sqrt(math.Abs(x.At(j, j)))
			if v := sign * (x.At(i, j) + x.At(j, i)) / 2; v != 0 {
				scaled.SetSym(i, j, v/max(size, math.Abs(v)/1e6))
			}
		}
	}
	var eig mat.EigenSym
	if !eig.Factorize(scaled, false) {
		t.Fatal("no eigenvalues")
	}
	return eig.Values(nil)[0]
}

// Only the two smallest states are at fault, which beside the largest is far under rounding.
func TestConesJudgeEachStateAtItsOwnSize(t *testing.T) {
	for _, spec := range strings.Fields(`psd psd:keep=diagonal psd:floor=1e-30 psd:keep=zeros psd+banded:lower=3 psd+nonnegative psd+symmetric
		dissipative dissipative:keep=diagonal dissipative+symmetric psd:metric=data bounded+psd`) {
		for seed := range 24 {
			rng, n, sign := seeded(uint64(seed)), 3+seed%6, map[bool]float64{false: 1, true: -1}[strings.HasPrefix(spec, "dissipative")]
			d, root := unitsOf(rng, n), gaussian(rng, n, 2*n)
			c := times(root, root.T())
			order := make([]int, n)
			floats.Argsort(slices.Clone(d), order)
			i, j := order[0], order[1+seed%2*rng.IntN(n-1)]
			c.Set(i, j, 1.5*math.Sqrt(c.At(i, i)*c.At(j, j)))
			c.Set(j, i, c.At(i, j))
			p := projector.Problem{Operator: fill(n, n, func(i, j int) float64 { return sign * c.At(i, j) * (d[i] * d[j]) })}
			tolerance := 1e-9
			if strings.Contains(spec, "data") {
				p.Inputs = inputsOf("gram", spreadGram(rng, n, 2))
			} else if strings.Contains(spec, "bounded") {
				p.Inputs = inputsOf("minimum", column(0))
			} else if seed%4 == 3 {
				p.Operator, tolerance = narrow(p.Operator), 1e-5
			}
			var r projector.Result
			if err := parse(t, spec).Project(&p, &r); err != nil || !r.Changed {
				t.Errorf("%s, seed %d: changed %t, %v", spec, seed, r.Changed, err)
			} else if least := leastCorrelation(t, r.Operator, sign); least < -tolerance {
				t.Errorf("%s, seed %d: the correlations have the eigenvalue %g", spec, seed, least)
			}
		}
	}
}

func TestLinearKindsJudgeEachStateAtItsOwnSize(t *testing.T) {
	for _, spec := range strings.Fields(`symmetric skew hamiltonian conserve conserve:keep=zeros steady conserve+steady conserve+symmetric
		conserve+banded:lower=9 conserve+nonnegative:time=discrete`) {
		for seed := range 24 {
			rng, n := seeded(uint64(seed)), 4+2*(seed%3)
			p, d := randomProblem(rng, spec, n, false), unitsOf(rng, n)
			p.Operator = fill(n, n, func(int, int) float64 { return 1 + rng.Float64() })
			valid := project(t, spec, p).Operator
			// Mirrors keep their meaning under D A D, and the others under D A D⁻¹.
			left, right := d, floats.DivTo(make([]float64, n), slices.Repeat([]float64{1}, n), d)
			switch {
			case spec == "hamiltonian":
				left, right = slices.Concat(d[n/2:], d[:n/2]), d
			case strings.Contains(spec, "symmetric") || spec == "skew":
				right = d
			}
			rescale := func(m *mat.Dense, by []float64) {
				if m != nil {
					m.Apply(func(i, _ int, v float64) float64 { return v / by[i] }, m)
				}
			}
			rescale(p.Constraints, left)
			rescale(p.Equilibria, right)
			i, j := floats.MinIdx(left), rng.IntN(n)
			if valid.At(i, j) == 0 || i == j || spec == "hamiltonian" && (i+n/2)%n == j {
				continue
			}
			wrong := mat.DenseCopyOf(valid)
			wrong.Set(i, j, 1.001*wrong.At(i, j))
			a := fill(n, n, func(i, j int) float64 { return wrong.At(i, j) * left[i] * right[j] })
			entries := &projector.Sparse{Rows: n, Cols: n, Value: a.RawMatrix().Data}
			for e := range n * n {
				entries.Row, entries.Col = append(entries.Row, e/n), append(entries.Col, e%n)
			}
			for _, p.Operator = range []mat.Matrix{mat.DenseCopyOf(a), entries} {
				var r projector.Result
				if err := parse(t, spec).Project(&p, &r); err != nil || !r.Changed {
					t.Errorf("%s, seed %d, %T: changed %t, %v", spec, seed, p.Operator, r.Changed, err)
					continue
				}
				x, abs := mat.DenseCopyOf(r.Operator), func(m mat.Matrix) *mat.Dense {
					rows, cols := m.Dims()
					return fill(rows, cols, func(i, j int) float64 { return math.Abs(m.At(i, j)) })
				}
				if c := p.Constraints; c != nil && !strings.Contains(spec, "discrete") {
					sums, terms := abs(times(c.T(), x)), times(abs(c.T()), abs(x))
					if sums.DivElem(sums, terms); mat.Max(sums) > 1e-10 {
						t.Errorf("%s, seed %d: a sum is off by %g of its terms", spec, seed, mat.Max(sums))
					}
				}
			}
		}
	}
}

func TestSmallStatesGetTheRightValues(t *testing.T) {
	pinned := rows([]float64{0, 1, 1}, []float64{1, 0, 1}, []float64{1, 1, 0})
	for _, c := range []struct {
		spec           string
		a, sigma, want *mat.Dense
	}{
		{"psd", matrix("2.5e9 0 0\n0 4e-4 6e-4\n0 6e-4 4e-4"), pinned, matrix("2.5e9 0 0\n0 4e-4 4e-4\n0 4e-4 4e-4")},
		{"psd", matrix("2.5e19 1e-3 0\n1e-3 4e-9 6e-9\n0 6e-9 4e-9"), nil, matrix("2.5e19 1e-3 0\n1e-3 5e-9 5e-9\n0 5e-9 5e-9")},
		{"dissipative:time=discrete", matrix("1.5 -0.49\n1 0"), matrix("1 1\n0 0"), matrix("0 -0.49\n1 0")},
		{"psd:keep=diagonal", matrix("1 1 0.9\n1 1 0.1\n0.9 0.1 1"), matrix("1 0 1\n0 1 1\n1 1 1"), matrix("1 1 0.5\n1 1 0.5\n0.5 0.5 1")},
		{
			"psd", matrix("0.01 0.9 7 0.1\n0.9 100 -400 5\n7 -400 10000 150\n0.1 5 150 25"), times(column(0.1, 10, 100, 5), column(0.1, 10, 100, 5).T()),
			matrix("0.0114481556128763 0.768775114317645 5.83648887314815 0.10701647978795\n0.768775114317645 111.890967012961 -294.568226471167 4.36420040092411\n" +
				"5.83648887314815 -294.568226471167 10934.8153819045 144.36265534448\n0.10701647978795 4.36420040092411 144.36265534448 25.0339956481037"),
		},
	} {
		got := project(t, c.spec, projector.Problem{Operator: c.a, Sigma: c.sigma}).Operator
		c.want.Apply(func(i, j int, want float64) float64 {
			near(t, c.spec, got.At(i, j), want, 1e-10*max(math.Abs(want), math.Sqrt(c.want.At(i, i)*c.want.At(j, j))))
			return want
		}, c.want)
	}
	if got := project(t, "psd", projector.Problem{Operator: narrow(matrix("1e4 0\n0 -1e-4"))}).Operator; !mat.Equal(got, matrix("1e4 0\n0 0")) {
		t.Errorf("a negative variance in float32 became %v", got.At(1, 1))
	}
}
