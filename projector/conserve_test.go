package projector_test

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/projector"
)

func readCSV(t *testing.T, path string) *mat.Dense {
	t.Helper()
	text, err := os.ReadFile(filepath.Clean(path))
	if err != nil {
		t.Fatal(err)
	}
	var table [][]float64
	for line := range strings.Lines(string(text)) {
		var row []float64
		for field := range strings.SplitSeq(strings.TrimSpace(line), ",") {
			if v, err := strconv.ParseFloat(field, 64); err == nil { // else a label
				row = append(row, v)
			}
		}
		if row != nil {
			table = append(table, row)
		}
	}
	return rows(table...)
}

func threeState(t *testing.T, name string) *mat.Dense {
	t.Helper()
	return readCSV(t, "testdata/three-state/"+name+".csv")
}

func TestElementBalances(t *testing.T) {
	dir := outsideData(t, "chemistry") + "/"
	c, exact := readCSV(t, dir+"gri30_composition.csv"), readCSV(t, dir+"gri30_stoich.csv")
	if r := project(t, "conserve", projector.Problem{Operator: exact, Constraints: c}); r.Changed || r.ViolationBefore != 0 {
		t.Errorf("balanced reactions: changed %t, violation %g", r.Changed, r.ViolationBefore)
	}
	a := plus(exact, 0.01, gaussian(seeded(9), 53, 325))
	r := project(t, "conserve", projector.Problem{Operator: a, Constraints: c})
	near(t, "error", norm(plus(r.Operator, -1, exactProjection(a, c, nil)))/norm(a), 0, 1e-15)
	// Argon is in no other species, so the noise in its row must go altogether.
	if r.ChangeRank != 5 || len(r.Warnings) != 1 || !strings.Contains(message(r, projector.WarnErased), "row 48,") {
		t.Errorf("rank %d, warnings %v", r.ChangeRank, r.Warnings)
	}
}

func TestResultDoesNotDependOnCores(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	rng := seeded(10)
	a := &projector.Dense32{Rows: 2901, Cols: 2903, Data: make([]float32, 2901*2903)}
	for i := range a.Data {
		a.Data[i] = rng.Float32()
	}
	var results [2]projector.Result
	for i := range results {
		runtime.GOMAXPROCS(1 + 2*i)
		own := &projector.Dense32{Rows: a.Rows, Cols: a.Cols, Data: slices.Clone(a.Data)}
		if err := parse(t, "conserve").Project(&projector.Problem{Operator: own}, &results[i]); err != nil {
			t.Fatal(err)
		}
	}
	x, y := results[0], results[1]
	if !slices.Equal(x.Operator.(*projector.Dense32).Data, y.Operator.(*projector.Dense32).Data) ||
		x.RelativeChange != y.RelativeChange || x.Invariants[0] != y.Invariants[0] {
		t.Error("one core and three disagree")
	}
}

func TestThreeState(t *testing.T) {
	a := threeState(t, "learned")
	r := project(t, "conserve:spectrum=true", projector.Problem{Operator: a})
	for i := range 3 {
		near(t, "row sum before", mat.Sum(a.RowView(i)), []float64{0.074882, 0.002429, 0.020437}[i], 5e-7)
		near(t, "row sum after", mat.Sum(r.Operator.(*mat.Dense).RowView(i)), []float64{0.042299, -0.030154, -0.012146}[i], 5e-7)
		near(t, "eigenvalue before", real(r.EigenvaluesBefore[i]), []float64{0.0206, -0.6011, -0.8387}[i], 5e-5)
		near(t, "eigenvalue after", real(r.EigenvaluesAfter[i]), []float64{0, -0.6016, -0.8502}[i], 5e-5)
	}
	near(t, "change", r.Change, 0.364812, 5e-7)
	if r.ChangeRank != 1 || !slices.Equal(codes(r), []string{"wrong_side", "large_change"}) {
		t.Errorf("rank %d, warnings %v", r.ChangeRank, r.Warnings)
	}
	r = project(t, "conserve:state=row,spectrum=true", projector.Problem{Operator: a})
	near(t, "change along rows", r.Change, 0.044836, 5e-7)
	if len(r.Warnings) > 0 {
		t.Errorf("warnings %v", r.Warnings)
	}
	if project(t, "conserve:state=row", projector.Problem{Operator: threeState(t, "true")}).Changed {
		t.Error("the true operator was changed")
	}
}

func TestAccuracyAgainstBigFloat(t *testing.T) {
	rng := seeded(2)
	const n = 11
	base := gaussian(rng, n, 3)
	parallel := func(gap float64) *mat.Dense {
		return fill(n, 3, func(i, k int) float64 { return base.At(i, 0) + gap*float64(k)*base.At(i, k) })
	}
	for name, c := range map[string]*mat.Dense{
		"plain": base, "parallel 1e-2": parallel(1e-2), "parallel 1e-7": parallel(1e-7), "parallel 1e-12": parallel(1e-12),
		"units":  fill(n, 3, func(i, k int) float64 { return base.At(i, k) * []float64{1e-90, 1, 1e90}[k] }),
		"graded": fill(n, 3, func(i, k int) float64 { return base.At(i, k) * math.Pow(10, float64(-3*i)) }),
	} {
		for _, scale := range []float64{1, 1e200, 1e-200} {
			t.Run(fmt.Sprint(name, " ", scale), func(t *testing.T) {
				random := func() *mat.Dense { return plus(mat.NewDense(n, 9, nil), scale, gaussian(rng, n, 9)) }
				for _, b := range []*mat.Dense{nil, times(c.T(), random())} {
					a := random()
					want := exactProjection(a, c, b)
					r := project(t, "conserve", projector.Problem{Operator: a, Constraints: c, Target: b})
					near(t, "error", norm(plus(r.Operator, -1, want))/norm(a), 0, 2e-14)
					near(t, "change", r.Change/norm(plus(a, -1, want)), 1, 1e-13)
					near(t, "relative change", r.RelativeChange, r.Change/norm(a), 1e-14)
					near(t, "violation", r.ViolationBefore/exactViolation(a, c, b), 1, 1e-13)
					near(t, "violation after", r.ViolationAfter/r.ViolationBefore, 0, 1e-14)
					if r.ChangeRank != 3 {
						t.Errorf("rank %d", r.ChangeRank)
					}
				}
			})
		}
	}
}

func TestDependentAndExtremeInvariants(t *testing.T) {
	rng := seeded(3)
	a, c := gaussian(rng, 7, 7), gaussian(rng, 7, 2)
	many := times(c, rows([]float64{1e200, 0, 0.1, 0, 3}, []float64{0, 1e-200, 0.7, 0, 0}))
	for _, b := range []*mat.Dense{nil, gaussian(rng, 7, 7)} {
		p := projector.Problem{Operator: a, Constraints: many}
		var target *mat.Dense
		if b != nil {
			p.Target, target = times(many.T(), b), times(c.T(), b)
		}
		r := project(t, "conserve", p)
		near(t, "error", norm(plus(r.Operator, -1, exactProjection(a, c, target))), 0, 1e-13)
		if r.ChangeRank != 2 || len(r.Invariants) != 5 {
			t.Fatalf("rank %d, %d invariants", r.ChangeRank, len(r.Invariants))
		}
		for k, inv := range r.Invariants {
			var row *mat.Dense
			if b != nil {
				row = rows(p.Target.RawRowView(k))
			}
			want := exactViolation(a, many.ColView(k), row)
			near(t, "invariant before", inv.Before, want, 1e-14*want)
			near(t, "invariant after", inv.After, 0, 1e-14*want)
		}
	}
	if project(t, "conserve", projector.Problem{Operator: a, Constraints: mat.NewDense(7, 1, nil)}).Changed {
		t.Error("an all-zero invariant changed the operator")
	}
}

func TestChangeRank(t *testing.T) {
	rng := seeded(4)
	c := gaussian(rng, 20, 5)
	valid := project(t, "conserve", projector.Problem{Operator: gaussian(rng, 20, 30), Constraints: c}).Operator
	for rank := 1; rank <= 7; rank++ {
		a := plus(valid, 1e-3, times(gaussian(rng, 20, rank), gaussian(rng, rank, 30)))
		for _, op := range []mat.Matrix{a, narrow(a)} {
			if got := project(t, "conserve", projector.Problem{Operator: op, Constraints: c}).ChangeRank; got != min(rank, 5) {
				t.Errorf("%T: rank %d, want %d", op, got, min(rank, 5))
			}
		}
	}
}

func TestSmallViolationBesideHugeValues(t *testing.T) {
	for name, tc := range map[string]struct{ a, c, want *mat.Dense }{
		"another column": {
			a:    rows([]float64{1e200, 3e-200}, []float64{-1e200, 1e-200}),
			want: rows([]float64{1e200, 1e-200}, []float64{-1e200, -1e-200}),
		},
		"another invariant": {
			a: column(1e100, -1e100, 3, 1), want: column(1e100, -1e100, 1, -1),
			c: rows([]float64{1, 0}, []float64{1, 0}, []float64{0, 1}, []float64{0, 1}),
		},
		"a state without weight": {a: column(1e100, 3, 1), c: column(0, 1, 1), want: column(1e100, 1, -1)},
		"total cancellation":     {a: column(0.1, 0.1, 0.1), want: column(0, 0, 0)},
	} {
		r := project(t, "conserve", projector.Problem{Operator: tc.a, Constraints: tc.c})
		for i, want := range tc.want.RawMatrix().Data {
			near(t, name, r.Operator.(*mat.Dense).RawMatrix().Data[i], want, 1e-15*math.Abs(want))
		}
	}
}

func TestFloat32(t *testing.T) {
	rng := seeded(5)
	a, c := narrow(gaussian(rng, 13, 13)), gaussian(rng, 13, 2)
	want := exactProjection(a, c, nil)
	r := project(t, "conserve", projector.Problem{Operator: a, Constraints: c})
	if !slices.Equal(r.Operator.(*projector.Dense32).Data, narrow(want).Data) {
		t.Error("the result is not the exact one, rounded")
	}
	near(t, "violation after", r.ViolationAfter/exactViolation(r.Operator, c, nil), 1, 1e-6)
	r = project(t, "conserve:dtype=float64", projector.Problem{Operator: a, Constraints: c})
	near(t, "error as float64", norm(plus(r.Operator.(*mat.Dense), -1, want)), 0, 1e-14)
}

func TestViewsAndVectors(t *testing.T) {
	rng := seeded(6)
	big, c, b := gaussian(rng, 9, 9), gaussian(rng, 5, 3).Slice(0, 5, 1, 2).(*mat.Dense), gaussian(rng, 6, 1)
	want := mat.DenseCopyOf(big)
	want.Slice(1, 6, 2, 8).(*mat.Dense).Copy(exactProjection(big.Slice(1, 6, 2, 8), c, mat.DenseCopyOf(b.T())))
	for _, c := range []*mat.Dense{c, mat.DenseCopyOf(c.T())} {
		a := mat.DenseCopyOf(big)
		p := projector.Problem{Operator: a.Slice(1, 6, 2, 8), Constraints: c, Target: b}
		if err := parse(t, "conserve").Project(&p, new(projector.Result)); err != nil {
			t.Fatal(err)
		}
		near(t, "error", norm(plus(a, -1, want)), 0, 1e-14)
	}
}

func TestRefusals(t *testing.T) {
	type problem = projector.Problem
	ones := func(r, c int) *mat.Dense { return fill(r, c, func(int, int) float64 { return 1 }) }
	with := func(d *mat.Dense, i, j int, v float64) *mat.Dense { d.Set(i, j, v); return d }
	for _, tc := range []struct {
		spec       string
		p          problem
		code, text string
	}{
		{"conserve", problem{}, "bad_shape", "empty"},
		{"conserve", problem{Operator: &mat.Dense{}}, "bad_shape", "empty"},
		{"conserve", problem{Operator: &projector.Dense32{Rows: 2, Cols: 2}}, "bad_shape", "holds 0 values"},
		{"conserve", problem{Operator: ones(3, 3), Constraints: ones(2, 3)}, "bad_shape", "transpose it"},
		{"conserve", problem{Operator: ones(3, 3), Target: ones(2, 3)}, "bad_shape", "give 1 x 3"},
		{"conserve:time=discrete", problem{Operator: ones(3, 5)}, "bad_shape", "inputs=2"},
		{"conserve:inputs=3", problem{Operator: ones(3, 3)}, "bad_shape", "leaves nothing"},
		{"conserve:spectrum=true", problem{Operator: ones(3, 2)}, "bad_shape", "drop spectrum"},
		{"conserve:spectrum=true", problem{Operator: ones(1025, 1025)}, "too_large", "1024 states"},
		{"conserve", problem{Operator: ones(1, 5000), Constraints: ones(1, 5000)}, "too_large", "5000 invariants"},
		{"conserve", problem{Operator: ones(3, 3), Equilibria: ones(3, 1)}, "bad_projector", "cannot honour equilibria"},
		{"conserve", problem{Operator: with(ones(9, 9), 7, 2, math.NaN())}, "not_finite", "NaN at row 7, column 2"},
		{"conserve:state=row", problem{Operator: narrow(with(ones(9, 9), 7, 2, math.Inf(-1)))}, "not_finite", "-Inf at row 7, column 2"},
		{"conserve:inputs=1", problem{Operator: with(ones(2, 3), 1, 2, math.NaN()), StateNames: []string{"a", "b"}}, "not_finite", `row 1 ("b"), column 2`},
		{"conserve:spectrum=true", problem{Operator: with(ones(2, 2), 1, 0, math.NaN())}, "not_finite", "row 1, column 0"},
		{"conserve", problem{Operator: ones(2, 2), Constraints: column(1, math.NaN())}, "not_finite", "constraints has NaN at row 1"},
		{"conserve", problem{Operator: ones(2, 2), Target: column(1, math.Inf(1))}, "not_finite", "target has +Inf at row 1"},
		{"conserve", problem{Operator: column(1e308, 1e308)}, "not_finite", "overflows float64"},
		{"conserve", problem{Operator: narrow(column(3e38, -3e38, -3e38))}, "not_finite", "dtype=float64"},
		{"conserve", problem{Operator: ones(2, 2), Constraints: ones(2, 2), Target: with(ones(2, 2), 1, 1, 1+1e-9)}, "infeasible", "imply 1:"},
		{"conserve", problem{Operator: ones(2, 2), Constraints: column(0, 0), Target: column(0, 1e-30)}, "infeasible", "all zeros"},
		{"conserve:max-change=0.1", problem{Operator: threeState(t, "learned")}, "over_limit", "conserve:state=row"},
	} {
		wantError(t, parse(t, tc.spec).Project(&tc.p, new(projector.Result)), tc.code, tc.text)
	}
}

func TestSteadyStateAllocatesNothing(t *testing.T) {
	rng := seeded(7)
	source := gaussian(rng, 10, 10)
	source.Set(0, 1, 0)
	a, a32 := mat.DenseCopyOf(source), narrow(source)
	source32 := slices.Clone(a32.Data)
	problems := []projector.Problem{
		{Operator: a},
		{Operator: a32, Constraints: gaussian(rng, 10, 3)},
		{Operator: a, Constraints: gaussian(rng, 10, 2), Target: gaussian(rng, 2, 10)},
	}
	for _, text := range []string{"conserve", "conserve:state=row,time=discrete", "conserve:dtype=float64"} {
		s, r := parse(t, text), new(projector.Result)
		allocs := testing.AllocsPerRun(10, func() {
			for i := range problems {
				a.Copy(source)
				copy(a32.Data, source32)
				if err := s.Project(&problems[i], r); err != nil || len(r.Warnings) == 0 {
					t.Fatalf("error %v, warnings %v", err, r.Warnings)
				}
			}
		})
		if allocs != 0 {
			t.Errorf("%s: %g allocations", text, allocs)
		}
	}
}
