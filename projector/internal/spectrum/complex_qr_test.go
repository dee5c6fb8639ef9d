package spectrum

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"
	"testing"
)

// similar returns a dense matrix with the given eigenvalues: a triangular one
// under random rotations and a change of units.
func similar(rng *rand.Rand, values []complex128, coupling, units float64) []complex128 {
	n := len(values)
	draw := func() complex128 { return complex(rng.NormFloat64(), rng.NormFloat64()) }
	a := make([]complex128, n*n)
	for i, v := range values {
		a[i*n+i] = v
		for j := i + 1; j < n; j++ {
			a[i*n+j] = complex(coupling, 0) * draw()
		}
	}
	for range 8 * n * (n - 1) {
		i := rng.IntN(n - 1)
		g := zeroing(draw(), draw())
		g.rows(a[i*n:][:n], a[(i+1)*n:][:n])
		for k := range n {
			a[k*n+i], a[k*n+i+1] = g.columns(a[k*n+i], a[k*n+i+1])
		}
	}
	for k := range a {
		a[k] *= complex(math.Pow(units, float64(k/n-k%n)), 0)
	}
	return a
}

func TestValues(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 0))
	var spiral []complex128
	for k := range 40 {
		spiral = append(spiral, cmplx.Rect(0.2+float64(k)/40, float64(k)))
	}
	unpaired := []complex128{1i, 1i, -1i, 0.5 + 0.25i, -0.5}
	for name, c := range map[string]struct {
		a, want []complex128
		tol     float64
	}{
		"one state":      {[]complex128{2 - 1i}, []complex128{2 - 1i}, 0},
		"zero":           {make([]complex128, 9), make([]complex128, 3), 0},
		"cycle":          {[]complex128{0, 0, 0, 1, 1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0}, []complex128{1, -1, 1i, -1i}, 1e-14},
		"spiral":         {similar(rng, spiral, 0.02, 1), spiral, 1e-12},
		"unpaired":       {similar(rng, unpaired, 0, 1), unpaired, 1e-13},
		"defective":      {similar(rng, unpaired, 1, 1), unpaired, 1e-6},
		"nilpotent":      {similar(rng, make([]complex128, 3), 1, 1), make([]complex128, 3), 1e-4},
		"unequal scales": {similar(rng, spiral[:6], 0.1, 1e-3), spiral[:6], 1e-12},
	} {
		got, ok := complexValues(c.a, len(c.want))
		if !ok || len(got) != len(c.want) {
			t.Fatalf("%s: got %v, %v", name, got, ok)
		}
		for _, want := range c.want {
			k := slices.IndexFunc(got, func(v complex128) bool { return cmplx.Abs(v-want) <= c.tol })
			if k < 0 {
				t.Fatalf("%s: %v is not among the remaining %v", name, want, got)
			}
			got = slices.Delete(got, k, k+1)
		}
	}
}
