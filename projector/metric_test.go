package projector_test

import (
	"context"
	"errors"
	"math"
	"reflect"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/projector"
)

// Data that visit all directions alike ask for the Frobenius answer, by other methods.
func TestEvenDataGiveTheFrobeniusAnswer(t *testing.T) {
	for seed := range 3 * len(widerSpecs) {
		rng, spec := seeded(uint64(seed)), widerSpecs[seed%len(widerSpecs)]
		n := 2 + 2*rng.IntN(4)
		p, _ := feasibleProblem(t, rng, spec, n)
		p.Sigma = nil
		want := project(t, spec, p)
		p.Inputs["gram"] = mat.DenseCopyOf(identity(n))
		got := project(t, with(spec, "metric=data"), p)
		if gap := norm(plus(got.Operator, -1, want.Operator)); gap > 2e-8 {
			t.Errorf("seed %d, %s: the answers are %.2g apart", seed, spec, gap)
		}
		near(t, "fit_change", *got.FitChange, want.RelativeChange, 1e-6)
	}
}

// fitted returns the least-squares fit of y = A x, for samples that are rows.
func fitted(t *testing.T, x, y mat.Matrix) *mat.Dense {
	var a mat.Dense
	if err := a.Solve(x, y); err != nil {
		t.Fatal(err)
	}
	return mat.DenseCopyOf(a.T())
}

func inputsOf(name string, m *mat.Dense) map[string]*mat.Dense { return map[string]*mat.Dense{name: m} }

// Each row of a tridiagonal model with an intercept is a small regression of its own.
func TestDataMetricEqualsFittingAgain(t *testing.T) {
	const n, samples = 6, 40
	rng := seeded(3)
	x := fill(samples, n+1, func(_, j int) float64 {
		if j == n {
			return 1
		}
		return 3 + rng.NormFloat64()*math.Pow(10, -float64(j)/3)
	})
	y := gaussian(rng, samples, n)
	want := mat.NewDense(n, n+1, nil)
	for i := range n {
		kept := slices.DeleteFunc([]int{i - 1, i, i + 1}, func(j int) bool { return j < 0 || j >= n })
		kept = append(kept, n)
		row := fitted(t, fill(samples, len(kept), func(s, k int) float64 { return x.At(s, kept[k]) }), y.ColView(i))
		for k, j := range kept {
			want.Set(i, j, row.At(0, k))
		}
	}
	a := fitted(t, x, y)
	for name, given := range map[string]map[string]*mat.Dense{
		"snapshots": inputsOf("snapshots", x), "without ones": inputsOf("snapshots", mat.DenseCopyOf(x.Slice(0, samples, 0, n))), "gram": inputsOf("gram", times(x.T(), x)),
	} {
		r := project(t, "banded:lower=1,upper=1,intercept=true,metric=data,ridge=0", projector.Problem{Operator: a, Inputs: given})
		near(t, name, norm(plus(r.Operator, -1, want))/norm(want), 0, 1e-9)
		near(t, "fit_change", *r.FitChange, norm(times(plus(want, -1, a), x.T()))/norm(times(a, x.T())), 1e-7)
		near(t, "change", r.Change, norm(plus(want, -1, a)), 1e-7)
		r = project(t, "banded:lower=1,upper=1,intercept=true,metric=data,ridge=0,state=row", projector.Problem{Operator: a.T(), Inputs: given})
		near(t, name+", by row", norm(plus(r.Operator.T(), -1, want))/norm(want), 0, 1e-9)
	}
}

func TestInterceptKeepsTheTotalInEveryForm(t *testing.T) {
	rng := seeded(4)
	left, right := gaussian(rng, 4, 2), gaussian(rng, 2, 6)
	a := times(left, right)
	want := fill(4, 6, func(i, j int) float64 {
		return a.At(i, j) - (mat.Sum(a.ColView(j))-[]float64{1, 1, 1, 1, mat.Sum(a.ColView(4)), 0}[j])/4
	})
	entries := &projector.Sparse{Rows: 4, Cols: 6, Value: slices.Clone(a.RawMatrix().Data)}
	for e := range 24 {
		entries.Row, entries.Col = append(entries.Row, e/6), append(entries.Col, e%6)
	}
	for _, c := range []struct {
		options string
		p       projector.Problem
	}{
		{"", projector.Problem{Operator: mat.DenseCopyOf(a)}},
		{"", projector.Problem{Operator: mat.DenseCopyOf(a), Imag: mat.NewDense(4, 6, nil)}},
		{",keep=zeros", projector.Problem{Operator: entries}},
		{",metric=data", projector.Problem{Operator: &projector.Factored{Left: left, Right: right}, Inputs: inputsOf("snapshots", gaussian(rng, 3, 5))}},
		{",state=row", projector.Problem{Operator: &projector.Factored{Left: mat.DenseCopyOf(right.T()), Right: mat.DenseCopyOf(left.T())}}},
	} {
		var r projector.Result
		if err := parse(t, "conserve:time=discrete,inputs=1,intercept=true"+c.options).Project(&c.p, &r); err != nil {
			t.Fatal(err)
		}
		if reflect.TypeOf(r.Operator) != reflect.TypeOf(c.p.Operator) {
			t.Errorf("a %T became a %T", c.p.Operator, r.Operator)
		}
		if c.options == ",state=row" {
			r.Operator = r.Operator.T()
		}
		near(t, "difference", norm(plus(r.Operator, -1, want)), 0, 1e-14)
		near(t, "change", r.Change, norm(plus(a, -1, want)), 1e-14)
		near(t, "violation before", r.Invariants[0].Before, 2*r.Change, 1e-14)
		near(t, "violation after", r.ViolationAfter, 0, 1e-14)
	}
}

func TestBadDataAreRefused(t *testing.T) {
	rng := seeded(5)
	for _, c := range []struct {
		options, name string
		m             *mat.Dense
		code, text    string
	}{
		{"metric=data", "gram", rows([]float64{2, 1}, []float64{1.001, 2}), projector.CodeBadShape, "not symmetric"},
		{"metric=data", "gram", rows([]float64{1, 1.1}, []float64{1.1, 1}), projector.CodeBadShape, "not positive semidefinite"},
		{"metric=data", "gram", rows([]float64{1e12, 1.1}, []float64{1.1, 1e-12}), projector.CodeBadShape, "not positive semidefinite"},
		{"metric=data", "gram", rows([]float64{1, 0}, []float64{0, -1e-30}), projector.CodeBadShape, "not positive semidefinite"},
		{"metric=data", "gram", mat.NewDense(2, 2, nil), projector.CodeBadShape, "all zeros"},
		{"metric=data", "gram", gaussian(rng, 3, 3), projector.CodeBadShape, "2 x 2"},
		{"metric=data", "gram", rows([]float64{1, 0}, []float64{0, math.NaN()}), projector.CodeNotFinite, "row 1, column 1"},
		{"metric=data,ridge=0", "gram", rows([]float64{1, 1}, []float64{1, 1}), projector.CodeBadShape, "raise ridge"},
		{"metric=data", "snapshots", gaussian(rng, 2, 9), projector.CodeBadShape, "transpose"},
		{"metric=data", "snapshots", gaussian(rng, 2, 2), projector.CodeBadShape, "its rows or its columns"},
		{"metric=data", "sigma", column(1, 1), projector.CodeBadProjector, "neither"},
		{"", "snapshots", gaussian(rng, 9, 2), projector.CodeBadProjector, "metric=data"},
	} {
		p := projector.Problem{Operator: gaussian(rng, 2, 2), Inputs: inputsOf(c.name, c.m)}
		wantError(t, parse(t, "symmetric:"+c.options).Project(&p, new(projector.Result)), c.code, c.text)
	}
}

func TestCancelledSolveStops(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	p := projector.Problem{Operator: gaussian(seeded(6), 20, 20)}
	if err := parse(t, "psd+nonnegative").ProjectContext(ctx, &p, new(projector.Result)); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}
