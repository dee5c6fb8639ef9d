package projector_test

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/projector"
)

// clip is the set of matrices whose first row has no negative entry.
type clip struct{}

func (clip) Project(a *mat.Dense) error {
	for j, v := range a.RawRowView(0) {
		a.Set(0, j, max(v, 0))
	}
	return nil
}

func (clip) Violation(a *mat.Dense) float64 { return max(0, -slices.Min(a.RawRowView(0))) }

func newClip(*projector.Problem, projector.Options) (projector.Set, error) { return clip{}, nil }

func init() {
	kinds := projector.Kinds()
	alias := kinds[slices.IndexFunc(kinds, func(k projector.Kind) bool { return k.Name == "conserve" })]
	alias.Name = "test-alias"
	for _, k := range []projector.Kind{
		alias,
		{Name: "test-clip", State: projector.Row, Time: projector.Discrete, Accepts: projector.FeatureInputs, New: newClip},
	} {
		if err := projector.Register(k); err != nil {
			panic(err)
		}
	}
}

func TestRegisterRefuses(t *testing.T) {
	for _, k := range []projector.Kind{{Name: "conserve", New: newClip}, {Name: "A+b", New: newClip}, {Name: "idle"}} {
		if projector.Register(k) == nil {
			t.Errorf("registered %q", k.Name)
		}
	}
}

func TestCustomKindSeesColumnsWithoutInputs(t *testing.T) {
	a := rows([]float64{-3, -1}, []float64{-4, 2}, []float64{-5, -6})
	want := rows([]float64{0, -1}, []float64{0, 2}, []float64{-5, -6})
	for _, op := range []mat.Matrix{a, narrow(a)} {
		r := project(t, "test-clip:inputs=1", projector.Problem{Operator: op})
		if !mat.Equal(r.Operator, want) || r.ViolationBefore != 4 || r.ViolationAfter != 0 {
			t.Errorf("got %+v", r)
		}
		near(t, "change", r.Change, 5, 1e-15)
		near(t, "relative change", r.RelativeChange, 5/math.Sqrt(91), 1e-15)
		if project(t, "test-clip:inputs=1", projector.Problem{Operator: r.Operator}).Changed {
			t.Error("a valid operator was changed")
		}
	}
}

func TestConserveAsSet(t *testing.T) {
	rng := seeded(1)
	p := projector.Problem{Operator: gaussian(rng, 6, 5), Constraints: gaussian(rng, 5, 2), Target: gaussian(rng, 4, 2)}
	got, want := project(t, "test-alias:state=row,inputs=2", p), project(t, "conserve:state=row,inputs=2", p)
	near(t, "difference", norm(plus(got.Operator, -1, want.Operator)), 0, 1e-14)
	near(t, "violation", got.ViolationBefore, want.ViolationBefore, 1e-13)
}
