package projector_test

import (
	"errors"
	"flag"
	"fmt"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"github.com/invar-stream/invar/projector"
)

// formCase is a random spec with its inputs, for an operator in any form.
type formCase struct {
	rng        *rand.Rand
	spec       *projector.Spec
	problem    projector.Problem
	rows, cols int
	tol        float64
}

// checkForms runs a property on a share of the usual number of cases, as each
// takes several projections.
func checkForms(t *testing.T, property func(*rapid.T)) {
	t.Helper()
	checks := flag.Lookup("rapid.checks").Value
	usual := checks.String()
	n, _ := strconv.Atoi(usual)
	if err := checks.Set(strconv.Itoa(n/3 + 1)); err != nil {
		t.Fatal(err)
	}
	defer func() { _ = checks.Set(usual) }()
	rapid.Check(t, property)
}

// drawForm adds to one of the specs whichever options and inputs it accepts.
func drawForm(t *rapid.T, specs ...string) *formCase {
	k := &formCase{rng: seeded(rapid.Uint64().Draw(t, "seed")), tol: 1e-9}
	k.spec = parse(t, rapid.SampledFrom(specs).Draw(t, "spec"))
	for _, option := range []string{"state=row", "state=column", "time=discrete", "inputs=2", "spectrum=true", "dtype=float64"} {
		if s, err := k.spec.With(option); err == nil && rapid.Bool().Draw(t, option) {
			k.spec = s
		}
	}
	o := k.spec.Options()
	n := rapid.IntRange(1, 9).Draw(t, "n")
	if k.rows, k.cols = n, n+o.Inputs; o.State == projector.Row {
		k.rows, k.cols = k.cols, k.rows
	}
	if k.problem.Float32 = rapid.Bool().Draw(t, "float32"); k.problem.Float32 && !o.Float64 {
		k.tol = 1e-4
	}
	weights := func(m int) *mat.Dense {
		return fill(n, m, func(int, int) float64 { return float64(k.rng.IntN(4)) })
	}
	if text := k.spec.String(); strings.Contains(text, "conserve") {
		m := rapid.IntRange(0, 3).Draw(t, "invariants")
		if m > 0 {
			k.problem.Constraints = weights(m)
		}
		if rapid.IntRange(0, 3).Draw(t, "target") == 3 {
			k.problem.Target = gaussian(k.rng, max(m, 1), n)
		}
	}
	if strings.Contains(k.spec.String(), "steady") {
		k.problem.Equilibria = weights(rapid.IntRange(1, 2).Draw(t, "equilibria"))
	}
	sigma := func(int, int) float64 { return float64(k.rng.IntN(8)) / 4 }
	switch rapid.IntRange(0, 5).Draw(t, "sigma") {
	case 4:
		k.problem.Sigma = fill(n, 1, sigma)
	case 5:
		k.problem.Sigma = fill(k.rows, k.cols, sigma)
	}
	return k
}

// value returns a random number of few bits, whose sums and products are exact
// in float32, so that all forms hold the very same matrix.
func (k *formCase) value(int, int) float64 { return math.Round(16*k.rng.NormFloat64()) / 16 }

func (k *formCase) project(a mat.Matrix) (*projector.Result, error) {
	p, r := k.problem, new(projector.Result)
	p.Operator = a
	return r, k.spec.Project(&p, r)
}

// agrees checks the answer for a against that for its dense matrix, and that it
// is final. It returns nil if both were refused.
func (k *formCase) agrees(t failer, a mat.Matrix) *projector.Result {
	t.Helper()
	before := mat.DenseCopyOf(a)
	got, err := k.project(a)
	if !mat.Equal(a, before) {
		t.Fatalf("%v modified its input", k.spec)
	}
	dense, plain := mat.Matrix(mat.DenseCopyOf(a)), *k
	if plain.problem.Float32 = false; k.problem.Float32 {
		dense = narrow(a)
	}
	want, wantErr := plain.project(dense)
	if codeOf(err) != codeOf(wantErr) {
		t.Fatalf("%v: got error %v, and for the dense matrix %v", k.spec, err, wantErr)
	}
	if err != nil {
		return nil
	}
	tol := k.tol * (1 + norm(before) + norm(want.Operator))
	near(t, fmt.Sprint(k.spec, ": the distance to the dense answer"), norm(plus(got.Operator, -1, want.Operator)), 0, tol)
	sameReport(t, k.spec, got, want, tol)
	if again, err := k.project(got.Operator); !got.Iterative && (err != nil || again.Changed) {
		t.Fatalf("%v: projecting again gave %+v, %v", k.spec, again, err)
	}
	return got
}

func codeOf(err error) string {
	if e := (*projector.Error)(nil); errors.As(err, &e) {
		return e.Code
	}
	return fmt.Sprint(err)
}

func sameReport(t failer, spec *projector.Spec, got, want *projector.Result, tol float64) {
	t.Helper()
	if got.Changed != want.Changed || got.ChangeRank != want.ChangeRank || !slices.Equal(codes(got), codes(want)) ||
		len(got.Invariants) != len(want.Invariants) || len(got.EigenvaluesAfter) != len(want.EigenvaluesAfter) {
		t.Fatalf("%v:\n got %+v\nwant %+v", spec, got, want)
	}
	near(t, fmt.Sprint(spec, ": the violation before"), got.ViolationBefore, want.ViolationBefore, tol)
	near(t, fmt.Sprint(spec, ": the violation after"), got.ViolationAfter, want.ViolationAfter, tol)
	near(t, fmt.Sprint(spec, ": the change"), got.Change, want.Change, tol)
	near(t, fmt.Sprint(spec, ": the relative change"), got.RelativeChange, want.RelativeChange, tol*(1+want.RelativeChange))
	for i, v := range want.Invariants {
		near(t, "an invariant before", got.Invariants[i].Before, v.Before, tol)
		near(t, "an invariant after", got.Invariants[i].After, v.After, tol)
	}
	// Sums of powers fix the eigenvalues, and are not sensitive as repeated ones are.
	for power := 1.0; power <= 3; power++ {
		var gap complex128
		for i := range want.EigenvaluesAfter {
			of := func(v complex128) complex128 { return cmplx.Pow(v, complex(power, 0)) }
			gap += of(got.EigenvaluesBefore[i]) - of(want.EigenvaluesBefore[i]) + 2*(of(got.EigenvaluesAfter[i])-of(want.EigenvaluesAfter[i]))
		}
		near(t, "the gap in the eigenvalues", cmplx.Abs(gap), 0, tol*math.Pow(20, power))
	}
}

func allSingle(values []float64) bool {
	return !slices.ContainsFunc(values, func(v float64) bool { return float64(float32(v)) != v })
}

// allocated returns the bytes that f allocates.
func allocated(f func()) uint64 {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	f()
	runtime.ReadMemStats(&after)
	return after.TotalAlloc - before.TotalAlloc
}

func TestMalformedForms(t *testing.T) {
	sparse := func(row, col int, values ...float64) *projector.Sparse {
		return &projector.Sparse{Rows: 2, Cols: 2, Row: []int{row, row}, Col: []int{col, col}, Value: values}
	}
	square, nan := rows([]float64{1, 2}, []float64{3, 4}), rows([]float64{1, 2}, []float64{math.NaN(), 4})
	long := mat.NewDense(20000, 1, nil)
	for _, c := range []struct {
		spec       string
		p          projector.Problem
		code, text string
	}{
		{"conserve", projector.Problem{Operator: sparse(2, 0, 1, 1)}, "bad_shape", "entry 0 of the sparse operator is at row 2"},
		{"conserve", projector.Problem{Operator: sparse(0, -1, 1, 1)}, "bad_shape", "column -1"},
		{"conserve", projector.Problem{Operator: sparse(0, 0, 1)}, "bad_shape", "1 values"},
		{"conserve", projector.Problem{Operator: (*projector.Sparse)(nil)}, "bad_shape", "empty"},
		{"conserve:keep=zeros", projector.Problem{Operator: sparse(1, 0, 1, math.Inf(1))}, "not_finite", "+Inf at row 1, column 0"},
		{"conserve:keep=zeros", projector.Problem{Operator: sparse(1, 0, 3e38, 3e38), Float32: true}, "not_finite", "row 1, column 0"},
		{"conserve", projector.Problem{Operator: sparse(0, 0, 1, 1), MaxBytes: 31}, "too_large", "keep=zeros"},
		{"conserve", projector.Problem{Operator: sparse(0, 0, 1, 1), Imag: square}, "bad_shape", "imaginary"},
		{"conserve", projector.Problem{Operator: &projector.Factored{Left: square}}, "bad_shape", "empty"},
		{"conserve", projector.Problem{Operator: &projector.Factored{Left: long, Right: long}}, "bad_shape", "transpose right"},
		{"conserve", projector.Problem{Operator: &projector.Factored{Left: square, Right: nan}}, "not_finite", "right has NaN at row 1, column 0"},
		{"conserve", projector.Problem{Operator: &projector.Factored{Left: column(1e200), Right: column(1e200)}}, "not_finite", "overflows"},
		{"symmetric", projector.Problem{Operator: &projector.Factored{Left: long, Right: mat.DenseCopyOf(long.T())}}, "too_large", "conserve or steady alone"},
		{"conserve", projector.Problem{Operator: square, Imag: column(1, 2)}, "bad_shape", "imaginary part is 2 x 1"},
		{"conserve", projector.Problem{Operator: square, Imag: nan}, "not_finite", "imaginary part has NaN at row 1, column 0"},
		{"stochastic", projector.Problem{Operator: square, Imag: square}, "bad_projector", "stochastic is defined for real operators"},
		{"conserve+nonnegative", projector.Problem{Operator: square, Imag: square}, "bad_projector", "nonnegative is defined for real operators"},
	} {
		wantError(t, parse(t, c.spec).Project(&c.p, new(projector.Result)), c.code, c.text)
	}
}
