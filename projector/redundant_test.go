package projector_test

import (
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/projector"
)

// dependent returns two random columns, and the same with a combination of them
// added, all rounded to float32.
func dependent(seed uint64, n int) (two, three *mat.Dense) {
	three = mat.DenseCopyOf(narrow(times(gaussian(seeded(seed), n, 2), rows([]float64{1, 0, 0.3}, []float64{0, 1e5, -0.7}))))
	return mat.DenseCopyOf(three.Slice(0, n, 0, 2)), three
}

func TestColumnsThatDependToFloat32RoundingCountOnce(t *testing.T) {
	const n = 6
	for seed := range uint64(20) {
		a := gaussian(seeded(seed+100), n, n)
		two, three := dependent(seed, n)
		for _, spec := range []string{"conserve", "conserve:time=discrete,state=row", "conserve:keep=zeros", "conserve+dissipative"} {
			want := project(t, spec, projector.Problem{Operator: a, Constraints: two})
			got := project(t, spec, projector.Problem{Operator: a, Constraints: three})
			near(t, spec, norm(plus(got.Operator, -1, want.Operator)), 0, 1e-12)
			near(t, "the redundant invariant after", got.Invariants[2].After, 0, 1e-6)
		}
		got := project(t, "conserve", projector.Problem{Operator: a, Constraints: three})
		near(t, "the violation before", got.ViolationBefore, exactViolation(a, three, nil), 1e-9)
		near(t, "the redundant invariant before", got.Invariants[2].Before, norm(times(three.ColView(2).T(), a)), 1e-13)

		want := project(t, "steady:time=discrete", projector.Problem{Operator: a, Equilibria: two})
		got = project(t, "steady:time=discrete", projector.Problem{Operator: a, Equilibria: three})
		near(t, "steady", norm(plus(got.Operator, -1, want.Operator)), 0, 1e-12)
		near(t, "the violation of steady", got.ViolationAfter, 0, 1e-6)
	}
}

func TestTargetsOfRoundedColumnsMustAgree(t *testing.T) {
	a, truth := gaussian(seeded(1), 5, 5), gaussian(seeded(2), 5, 5)
	two, three := dependent(3, 5)
	target := times(three.T(), truth)
	want := project(t, "conserve", projector.Problem{Operator: a, Constraints: two, Target: times(two.T(), truth)})
	got := project(t, "conserve", projector.Problem{Operator: a, Constraints: three, Target: target})
	near(t, "the difference", norm(plus(got.Operator, -1, want.Operator)), 0, 1e-12)

	target.Set(2, 1, target.At(2, 1)+0.01)
	err := parse(t, "conserve").Project(&projector.Problem{Operator: a, Constraints: three, Target: target}, new(projector.Result))
	wantError(t, err, projector.CodeInfeasible, "invariant 2")
}

func TestCloseColumnsThatAreNotRoundingStayApart(t *testing.T) {
	for name, c := range map[string]*mat.Dense{
		"exact in few digits": rows([]float64{1, 1}, []float64{1, 1}, []float64{1, 1 + 0x1p-23}),
		"whole numbers":       rows([]float64{11184811, 11184811}, []float64{11184811, 11184811}, []float64{11184811, 11184812}),
		"small weights":       mat.DenseCopyOf(narrow(rows([]float64{0.1, 0.1}, []float64{3e-10, 1e-10}, []float64{1e-10, 7e-10}))),
	} {
		if r := project(t, "conserve", projector.Problem{Operator: gaussian(seeded(1), 3, 3), Constraints: c}); r.ChangeRank != 2 {
			t.Errorf("%s: the change has rank %d, want 2", name, r.ChangeRank)
		}
	}
}
