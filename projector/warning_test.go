package projector_test

import (
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/projector"
)

func identity(n int) *mat.DiagDense { return mat.NewDiagDense(n, slices.Repeat([]float64{1}, n)) }

func TestWarningsNameTheSpec(t *testing.T) {
	byRows := threeState(t, "learned")
	step := plus(byRows, 1, identity(3))
	for _, tc := range []struct {
		spec       string
		a          mat.Matrix
		code, want string
	}{
		{"conserve", byRows, "wrong_side", "conserve:state=row,time=continuous"},
		{"conserve:state=row", byRows.T(), "wrong_side", "conserve:state=column,time=continuous"},
		{"conserve:time=discrete", plus(identity(3), 0.01, byRows), "wrong_side", "conserve:state=row,time=discrete"},
		{"conserve:state=row", step, "wrong_time", "conserve:state=row,time=discrete"},
		{"conserve:state=row,time=discrete", byRows, "wrong_time", "conserve:state=row,time=continuous"},
		{"conserve", plus(threeState(t, "true"), 1, identity(3)), "wrong_side", "conserve:state=row,time=discrete"},
		{"conserve", step, "wrong_time", "conserve:state=row,time=discrete"},
		{"conserve", identity(4), "wrong_time", "conserve:state=column,time=discrete"},
		{"conserve", byRows, "large_change", "conserve:state=column,time=continuous,max-change=0.25"},
		{"conserve", rows([]float64{-0.5, 1}, []float64{0.5, 2}), "lost_nonnegativity", "generator:state=column"},
		{"conserve:time=discrete", rows([]float64{1.1, 0.5}, []float64{0.01, 0.5}), "lost_nonnegativity", "stochastic:state=column"},
		{"conserve", rows([]float64{-1, 0}, []float64{1, -0.1}), "filled_zeros", "conserve:state=column,time=continuous,keep=zeros"},
		{"conserve:spectrum=true", rows([]float64{-1, -5}, []float64{0.1, -1}), "less_stable", "conserve+dissipative"},
	} {
		r := project(t, tc.spec, projector.Problem{Operator: tc.a})
		if i := slices.Index(codes(r), tc.code); i < 0 || !strings.Contains(r.Warnings[i].Message, tc.want) {
			t.Errorf("%s: got %v, want %s naming %s", tc.spec, r.Warnings, tc.code, tc.want)
		}
	}
}

func TestNoWarningsOnOrdinaryModels(t *testing.T) {
	rng := seeded(8)
	for trial := range 1000 {
		n, symmetric := 2+trial%11, trial%2 == 0
		a := fill(n, n, func(int, int) float64 { return (0.5 + rng.Float64()) / float64(2*n) })
		if symmetric {
			a = plus(a, 1, a.T())
		}
		for j := range n {
			a.Set(j, j, a.At(j, j)-mat.Sum(a.ColView(j)))
		}
		a = plus(a, 0.02/float64(n), gaussian(rng, n, n))
		for spec, op := range map[string]mat.Matrix{
			"conserve:spectrum=true":                         a,
			"conserve:spectrum=true,state=row,time=discrete": plus(identity(n), 0.3, a.T()),
		} {
			if r := project(t, spec, projector.Problem{Operator: op}); len(r.Warnings) > 0 {
				t.Errorf("trial %d, %s: %v", trial, spec, r.Warnings)
			}
		}
	}
}

func TestNoWrongSideOnFittedDiffusion(t *testing.T) {
	const n = 12
	rng := seeded(11)
	step := plus(mat.NewDense(n, n, nil), 1, identity(n))
	for i := range n - 1 {
		pair := step.Slice(i, i+2, i, i+2).(*mat.Dense)
		pair.Add(pair, rows([]float64{-0.15, 0.15}, []float64{0.15, -0.15}))
	}
	for range 50 {
		x := fill(n, 200, func(int, int) float64 { return 2 + rng.Float64() })
		var fit mat.Dense
		if err := fit.Solve(x.T(), plus(times(step, x), 0.01, gaussian(rng, n, 200)).T()); err != nil {
			t.Fatal(err)
		}
		if r := project(t, "conserve:time=discrete", projector.Problem{Operator: fit.T()}); len(r.Warnings) > 0 {
			t.Fatalf("%v", r.Warnings)
		}
	}
}

func TestWrongSideOnLargeNoisyModels(t *testing.T) {
	rng := seeded(12)
	for _, n := range []int{10, 50, 300} {
		a := fill(n, n, func(int, int) float64 { return rng.Float64() })
		for i := range n {
			a.Set(i, i, a.At(i, i)-mat.Sum(a.RowView(i)))
		}
		r := project(t, "conserve", projector.Problem{Operator: plus(a, 0.02, gaussian(rng, n, n))})
		if !slices.Contains(codes(r), "wrong_side") {
			t.Errorf("n = %d: warnings %v", n, r.Warnings)
		}
	}
}
