package projector_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// pairwise returns the correlations of n variables, each pair taken over the samples
// in which both are present. Such a matrix has negative eigenvalues.
func pairwise(rng *rand.Rand, n int) *mat.Dense {
	samples := n / 2
	present := fill(samples, n, func(int, int) float64 { return float64(min(1, rng.IntN(4))) })
	x := plus(times(gaussian(rng, samples, 5), gaussian(rng, 5, n)), 2, gaussian(rng, samples, n))
	x.MulElem(x, present)
	var squares mat.Dense
	squares.MulElem(x, x)
	products, sizes := times(x.T(), x), times(squares.T(), present)
	return fill(n, n, func(i, j int) float64 {
		return products.At(min(i, j), max(i, j)) / math.Sqrt(sizes.At(i, j)*sizes.At(j, i))
	})
}

// tapered returns the sample correlations of a slowly varying series, cut off beyond a band.
func tapered(rng *rand.Rand, n int, band float64) *mat.Dense {
	x := gaussian(rng, n, n/2)
	for i := range n {
		if i > 0 {
			floats.AddScaled(x.RawRowView(i), 3, x.RawRowView(i-1))
		}
		floats.Scale(math.Sqrt(float64(n/2))/floats.Norm(x.RawRowView(i), 2), x.RawRowView(i))
	}
	c := times(x, x.T())
	return fill(n, n, func(i, j int) float64 {
		return c.At(i, j) / float64(n/2) * max(0, min(1, band+1-math.Abs(float64(i-j))))
	})
}

// BenchmarkLargest solves problems of the sizes that the docs promise. Those with
// data have a Gram matrix whose eigenvalues span twelve decades, unless they say.
func BenchmarkLargest(b *testing.B) {
	for _, c := range []struct {
		spec       string
		n          int
		band, span float64
	}{
		{"correlation", 1000, 0, 0}, {"psd:keep=diagonal", 400, 0, 0},
		{"correlation:keep=zeros", 200, 1, 0}, {"correlation:keep=zeros", 200, 5, 0}, {"correlation:keep=zeros", 200, 40, 0}, {"psd:keep=zeros", 200, 20, 0},
		{"banded+dissipative:lower=1,upper=1,time=discrete", 100, 0, 0}, {"bounded+stochastic", 1000, 0, 0},
		{"symmetric", 1024, 0, 12}, {"conserve+skew", 1024, 0, 12}, {"steady", 1024, 0, 12}, {"toeplitz", 1024, 0, 12}, {"circulant", 1024, 0, 12},
		{"banded+conserve:lower=2,upper=2", 1024, 0, 12}, {"banded:lower=0", 1024, 0, 12}, {"orthogonal", 1024, 0, 12},
		{"nonnegative", 128, 0, 12}, {"stochastic", 128, 0, 12}, {"doubly-stochastic", 128, 0, 12}, {"bounded+generator", 128, 0, 12},
		{"reversible+stochastic", 64, 0, 12}, {"reversible+stochastic", 128, 0, 4}, {"reversible+stochastic", 128, 0, 12}, {"nonnegative+symmetric", 128, 0, 12},
		{"psd", 48, 0, 12}, {"dissipative", 48, 0, 12}, {"conserve+dissipative:time=discrete", 48, 0, 12},
	} {
		b.Run(fmt.Sprintf("%s/n=%d/band=%g/decades=%g", c.spec, c.n, c.band, c.span), func(b *testing.B) {
			rng, spec := seeded(1), c.spec
			p := randomProblem(rng, spec, c.n, false)
			p.Constraints, p.Inputs = nil, map[string]*mat.Dense{}
			a := plus(fill(c.n, c.n, func(int, int) float64 { return 1 / float64(c.n) }), 1/math.Sqrt(float64(c.n)), gaussian(rng, c.n, c.n))
			if strings.Contains(spec, "keep") || spec == "correlation" {
				a = pairwise(rng, c.n)
			}
			if c.band > 0 {
				a = tapered(rng, c.n, c.band)
			}
			if strings.Contains(spec, "bounded") {
				p.Inputs["maximum"] = column(0.05)
			}
			if c.span > 0 {
				spec, p.Inputs["gram"] = with(spec, "metric=data"), spreadGram(rng, c.n, c.span)
			}
			p.Operator = a
			for b.Loop() {
				r := project(b, spec, p)
				b.ReportMetric(float64(r.Iterations), "iterations")
				b.ReportMetric(math.Log10(r.Optimality+1e-99), "log-optimality")
			}
		})
	}
}
