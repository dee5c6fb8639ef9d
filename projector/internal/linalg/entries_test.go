package linalg

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestPassesOverEntries(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for n := range 23 {
		x := make([]float64, n)
		var peak, sum, size, over, count float64
		var clipped []float64
		for j := range x {
			v := rng.NormFloat64()
			x[j], peak, sum, size, clipped = v, max(peak, math.Abs(v)), sum+v, size+math.Abs(v), append(clipped, max(0, -v-0.25))
			if v > 0.25 {
				over, count = over+v, count+1
			}
		}
		pass := func() []float64 {
			got := make([]float64, 5+n)
			got[0] = Peak(append([]float64{math.NaN()}, x...))
			got[1], got[2] = Tally(x)
			got[3], got[4] = Above(x, 0.25)
			Clip(got[5:], x, -1, 0.25)
			return got
		}
		got, best := pass(), fast
		fast = portable
		twin := pass()
		fast = best
		want := append([]float64{peak, sum, size, over, count}, clipped...)
		if !slices.Equal(got, twin) || !slices.EqualFunc(got, want, func(a, b float64) bool { return math.Abs(a-b) < 1e-14 }) {
			t.Errorf("%d entries give %v, and %v with the portable kernels; want %v", n, got, twin, want)
		}
	}
}
