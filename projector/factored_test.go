package projector_test

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"github.com/invar-stream/invar/projector"
)

func TestFactoredAgreesWithDense(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		k := drawForm(t, "conserve", "conserve", "conserve", "steady", "conserve:keep=zeros", "symmetric")
		rank := rapid.IntRange(1, 5).Draw(t, "rank")
		got := k.agrees(t, &projector.Factored{Left: fill(k.rows, rank, k.value), Right: fill(rank, k.cols, k.value)})
		if got == nil {
			return
		}
		o := k.spec.Options()
		f, factored := got.Operator.(*projector.Factored)
		if want := k.problem.Sigma == nil && !o.KeepZeros && k.spec.String()[:2] != "sy"; factored != want {
			t.Fatalf("%v gave a %T", k.spec, got.Operator)
		}
		if !factored {
			return
		}
		if _, after := f.Left.Dims(); after != rank && o.Time == projector.Continuous && o.Inputs == 0 && k.problem.Target == nil {
			t.Fatalf("%v raised the rank from %d to %d", k.spec, rank, after)
		}
		if got.Float32 && (!allSingle(f.Left.RawMatrix().Data) || !allSingle(f.Right.RawMatrix().Data)) {
			t.Fatalf("%v did not round to float32", k.spec)
		}
	})
}

// The product is 1e-9 of its terms, whose squares would cancel altogether.
func TestFactoredNormSurvivesCancellation(t *testing.T) {
	rng := seeded(1)
	const n = 700
	u, v, w := gaussian(rng, n, 1), gaussian(rng, 1, n), gaussian(rng, n, 1)
	var left, right mat.Dense
	left.Augment(plus(u, 1e-9, w), u)
	right.Stack(v, plus(v, -2, v))
	var r projector.Result
	if err := parse(t, "conserve").Project(&projector.Problem{Operator: &projector.Factored{Left: &left, Right: &right}}, &r); err != nil {
		t.Fatal(err)
	}
	want := math.Abs(mat.Sum(w)) / math.Sqrt(n) / norm(w)
	near(t, "the relative change", r.RelativeChange, want, 1e-4*want)
}

func TestFactoredAtExtremeScales(t *testing.T) {
	rng := seeded(2)
	left, right := gaussian(rng, 6, 2), gaussian(rng, 2, 6)
	want := project(t, "conserve", projector.Problem{Operator: times(left, right)})
	for _, scales := range [][2]float64{{1e200, 1e-200}, {1e-200, 1e200}, {1e100, 1e100}, {1e-100, 1e-100}} {
		f := &projector.Factored{Left: new(mat.Dense), Right: new(mat.Dense)}
		f.Left.Scale(scales[0], left)
		f.Right.Scale(scales[1], right)
		var r projector.Result
		if err := parse(t, "conserve").Project(&projector.Problem{Operator: f}, &r); err != nil {
			t.Fatal(err)
		}
		near(t, "the relative change", r.RelativeChange, want.RelativeChange, 1e-14)
		near(t, "the distance", norm(plus(want.Operator, -1/(scales[0]*scales[1]), r.Operator)), 0, 1e-13)
	}
}

func TestFactoredNeverFormsTheProduct(t *testing.T) {
	const n, rank = 200_000, 3
	rng := seeded(3)
	p := projector.Problem{Operator: &projector.Factored{Left: gaussian(rng, n, rank), Right: gaussian(rng, rank, n)}, Constraints: gaussian(rng, n, 4)}
	var r projector.Result
	used := allocated(func() {
		if err := parse(t, "conserve:time=discrete,spectrum=true").Project(&p, &r); err != nil {
			t.Fatal(err)
		}
	})
	if used > 1000*n || r.ViolationAfter > 1e-12*r.ViolationBefore || len(r.EigenvaluesAfter) != rank+4+1 {
		t.Errorf("used %d bytes, took the violation from %g to %g, and found the eigenvalues %v", used, r.ViolationBefore, r.ViolationAfter, r.EigenvaluesAfter)
	}
}
