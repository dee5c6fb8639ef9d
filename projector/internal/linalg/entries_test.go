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
		var peak, sum, size, over, count, negative, squares, apart float64
		var clipped, scaled, y []float64
		for j := range x {
			v := rng.NormFloat64()
			x[j], peak, sum, size, clipped = v, max(peak, math.Abs(v)), sum+v, size+math.Abs(v), append(clipped, max(0, -v-0.25))
			y, scaled = append(y, v+rng.NormFloat64()/4), append(scaled, -3*v)
			negative, squares, apart = negative+min(v, 0), squares+min(v, 0)*min(v, 0), apart+(v-y[j])*(v-y[j])
			if v > 0.25 {
				over, count = over+v, count+1
			}
		}
		pass := func() []float64 {
			got := make([]float64, 8+2*n)
			got[0] = Peak(append([]float64{math.NaN()}, x...))
			got[1], got[2] = Tally(x)
			got[3], got[4] = Above(x, 0.25)
			got[5], got[6] = Negatives(x)
			got[7] = SquaredDistance(x, y)
			Clip(got[8:], x, -1, 0.25)
			Scale(got[8+n:], -3, x)
			return got
		}
		got, best := pass(), fast
		fast = portable
		twin := pass()
		fast = best
		want := slices.Concat([]float64{peak, sum, size, over, count, negative, squares, apart}, clipped, scaled)
		if !slices.Equal(got, twin) || !slices.EqualFunc(got, want, func(a, b float64) bool { return math.Abs(a-b) < 1e-14 }) {
			t.Errorf("%d entries give %v, and %v with the portable kernels; want %v", n, got, twin, want)
		}
	}
}

func TestEachAlarmIsFoundWhereverItIs(t *testing.T) {
	inf := math.Inf(1)
	on, off := Alarms{Before: -1, After: -2, Growth: 10, Dust: 0.01, Cut: 0.001, Fill: 0.5}, Alarms{Before: -inf, After: -inf, Growth: inf, Cut: -inf, Fill: inf}
	quiet := [][2]float64{{-1, -2}, {1, 10}, {0.01, 1}, {1, 0.002}, {0, 0}, {0, -0.5}, {-1, 1}}
	for _, loud := range [][2]float64{{-1.1, -1}, {1, -2.1}, {0.02, 0.3}, {-1, 0.001}, {1, 0}, {0, 0.6}, {0, -0.6}} {
		const n = 19
		for at := range n {
			x, y := make([]float64, n), make([]float64, n)
			for e := range x {
				x[e], y[e] = quiet[e%len(quiet)][0], quiet[e%len(quiet)][1]
			}
			x[at], y[at] = loud[0], loud[1]
			if got, twin, none := FirstAlarm(x, y, on), firstAlarm(x, y, on), FirstAlarm(x, y, off); got != at || twin != at || none != n {
				t.Errorf("%v at %d is found at %d, by the portable kernel at %d, and without alarms at %d", loud, at, got, twin, none)
			}
		}
	}
}

func TestScaleLeavesNoNegativeZero(t *testing.T) {
	x := make([]float64, 7)
	if Scale(x, -1, x); slices.ContainsFunc(x, math.Signbit) {
		t.Errorf("got %v", x)
	}
}
