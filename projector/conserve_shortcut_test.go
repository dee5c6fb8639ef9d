package projector_test

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/projector"
)

// An explicit target takes the general method, whose answer the shortcut for
// one invariant must match to the bit, on whichever side of rounding a line is.
func TestOneInvariantMatchesTheGeneralMethod(t *testing.T) {
	rng := seeded(11)
	for trial := range 4000 {
		n := []int{2, 3, 8, 13, 70}[trial%5]
		if trial < 2 {
			n = 1027
		}
		spec := []string{"conserve", "conserve:state=row", "conserve:time=discrete", "conserve:state=row,time=discrete"}[trial%4]
		c, target := fill(n, 1, func(int, int) float64 { return 0.5 + rng.Float64() }), mat.NewDense(1, n, nil)
		if trial%4 >= 2 {
			target.Copy(c.T())
		}
		a := gaussian(rng, n, n)
		if trial%7 < 3 { // as in a rate matrix
			for i := range n {
				a.Set(i, i, -float64(n))
			}
		}
		a = project(t, spec, projector.Problem{Operator: a, Constraints: c}).Operator.(*mat.Dense)
		noise := []float64{0, 1e-17, 1e-15, 1e-14, 1e-7, 1e-6, 0.01, 1e6}[rng.IntN(8)]
		scale := []float64{1, 1, 1, 1e-200, 1e-40, 0, 1e20}[rng.IntN(7)]
		shift := rng.IntN(2) == 0 // whole lines, so that the correction cancels much
		a.Apply(func(i, j int, v float64) float64 {
			if trial%2 == 1 {
				i, j = j, i
			}
			switch {
			case j == 0:
				return scale * (v + noise)
			case j%3 == 1:
				return v
			case shift:
				return v + noise*c.At(i, 0)
			}
			return v + noise*rng.NormFloat64()
		}, a)
		var x, y mat.Matrix = a, a
		if trial%3 == 2 {
			x, y = narrow(a), narrow(a)
		}
		got := project(t, spec, projector.Problem{Operator: x, Constraints: c})
		want := project(t, spec, projector.Problem{Operator: y, Constraints: c, Target: target})
		if !mat.Equal(got.Operator, want.Operator) || got.Changed != want.Changed || got.Change != want.Change || got.RelativeChange != want.RelativeChange ||
			!slices.Equal(got.Invariants, want.Invariants) || got.ViolationAfter != want.ViolationAfter {
			t.Fatalf("trial %d, %s, n = %d, noise %g, scale %g:\n%+v\n%+v", trial, spec, n, noise, scale, got.Invariants, want.Invariants)
		}
	}
}

// Invariants with zeros are judged from a line's first states where that is
// enough. The second one here weighs only the last states, beside huge entries.
func TestInvariantOfTheLastStates(t *testing.T) {
	const n = 203
	c := fill(n, 2, func(i, k int) float64 {
		if (i >= 150) == (k == 1) {
			return float64(1 + i%3)
		}
		return 0
	})
	for _, state := range []string{"column", "row"} {
		spec, rng := "conserve:state="+state, seeded(12)
		lines := fill(n, n, func(i, _ int) float64 { return rng.NormFloat64() * math.Pow(1e12, c.At(i, 0)/float64(1+i%3)) })
		a := lines
		if state == "row" {
			a = mat.DenseCopyOf(lines.T())
		}
		first := project(t, spec, projector.Problem{Operator: a, Constraints: c})
		valid := first.Operator.(*mat.Dense)
		if !first.Changed || project(t, spec, projector.Problem{Operator: valid, Constraints: c}).Changed {
			t.Fatalf("%s: the answer is not valid to rounding, or the input was", state)
		}
		for _, line := range []int{0, 77, n - 1} {
			i, j := n-1, line
			if state == "row" {
				i, j = j, i
			}
			a := mat.DenseCopyOf(valid)
			a.Set(i, j, a.At(i, j)+1e-9)
			r := project(t, spec, projector.Problem{Operator: a, Constraints: c})
			if moved := norm(plus(r.Operator, -1, valid)); !r.Changed || r.ChangeRank != 1 || moved > 1e-9 || r.Invariants[1].After > 1e-11 {
				t.Errorf("%s %d: changed %t, rank %d, moved by %g, violations %+v", state, line, r.Changed, r.ChangeRank, moved, r.Invariants)
			}
		}
	}
}
