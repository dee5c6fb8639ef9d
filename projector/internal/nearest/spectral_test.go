package nearest

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/projector/internal/kernel"
)

func gaussianSquare(rng *rand.Rand, n int, size float64) Matrix {
	x := Matrix{n, n, make([]float64, n*n)}
	for e := range x.Data {
		x.Data[e] = size * rng.NormFloat64() / math.Sqrt(float64(n))
	}
	return x
}

// The violation is the distance to the projection, which is a member, and which does
// not depend on what was measured before it.
func TestSpectralMeasuresItsProjection(t *testing.T) {
	rng := rand.New(rand.NewPCG(5, 1))
	for round := range 600 {
		s, n := []Spectral{PSD, Dissipative, Contraction}[round%3], 1+int(40*math.Pow(rng.Float64(), 3))
		a, tol := gaussianSquare(rng, n, math.Pow(8, 2*rng.Float64()-0.5)), kernel.Rounding(n, false)
		var answers [2]Matrix
		var violation float64
		for k, before := range []Matrix{gaussianSquare(rng, n, 1), a} {
			violation, _ = s.Measure(before, tol)
			answers[k] = a.Clone()
			if err := s.Project(answers[k]); err != nil {
				t.Fatal(err)
			}
		}
		x, rounding := answers[0], 4*tol.Bound(kernel.Norm(a.Data))
		if !slices.Equal(x.Data, answers[1].Data) {
			t.Errorf("round %d: the answer depends on what was measured", round)
		}
		if moved := kernel.Distance(a.Data, x.Data); math.Abs(moved-violation) > rounding {
			t.Errorf("round %d: the violation is %g, and the distance %g", round, violation, moved)
		}
		if after, holds := s.Measure(x, tol); !holds {
			t.Errorf("round %d, %d states: the answer has the violation %g", round, n, after)
		}
		var svd mat.SVD
		if s == Contraction && svd.Factorize(a.dense(), mat.SVDNone) {
			var excess []float64
			for _, v := range svd.Values(nil) {
				excess = append(excess, max(0, v-1))
			}
			if want := floats.Norm(excess, 2); math.Abs(violation-want) > rounding {
				t.Errorf("round %d: the violation is %g, want %g", round, violation, want)
			}
		}
	}
}

func TestSmallViolationsAreNotTakenForRounding(t *testing.T) {
	for _, c := range []struct {
		set  Spectral
		data []float64
		want float64
	}{
		{PSD, []float64{1, 0, 0, -1e-30}, 1e-30},
		{PSD, []float64{1, 1 + 0x1p-46, 1 + 0x1p-46, 1}, 0x1p-46},
		{PSD, []float64{1, 0x1p-40, -0x1p-40, 1}, 0x1p-40 * math.Sqrt2},
		{Dissipative, []float64{-1, 5, -5, 1e-12}, 1e-12},
		{Contraction, []float64{0, 1 + 0x1p-45, 0.5, 0}, 0x1p-45},
	} {
		if got, holds := c.set.Measure(Matrix{2, 2, c.data}, kernel.Rounding(2, false)); holds || math.Abs(got-c.want) > c.want/20 {
			t.Errorf("%v: the violation is %g and holds is %v, want %g", c.data, got, holds, c.want)
		}
	}
}
