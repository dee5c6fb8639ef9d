package projector_test

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"math/cmplx"
	"os"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/projector"
)

// model reads a matrix of testdata/models.
func model(t testing.TB, name string) *mat.Dense {
	text, err := os.ReadFile("testdata/models/" + name + ".csv")
	if err != nil {
		t.Fatal(err)
	}
	return matrix(string(text))
}

func overRowSums(a *mat.Dense) *mat.Dense {
	r, c := a.Dims()
	sums := fill(r, 1, func(i, _ int) float64 { return mat.Sum(a.RowView(i)) })
	return fill(r, c, func(i, j int) float64 { return a.At(i, j) / sums.At(i, 0) })
}

func TestLikelihoodKeepsTheSlowestTimeScale(t *testing.T) {
	p := projector.Problem{Operator: model(t, "msm50"), Equilibria: model(t, "msm50_pi")}
	r := project(t, "stochastic+reversible:metric=likelihood,spectrum=true", p)
	near(t, "the slowest time scale", -1/math.Log(cmplx.Abs(r.EigenvaluesAfter[1])), 1536.64, 0.005)
	if len(r.Warnings) > 0 || !(r.Optimality < 1e-12) || r.ViolationAfter > 1e-15 {
		t.Errorf("got the warnings %v, optimality %g and violation %g", r.Warnings, r.Optimality, r.ViolationAfter)
	}
	p = projector.Problem{Operator: model(t, "two_wells"), Equilibria: model(t, "two_wells_pi")}
	near(t, "the link between the wells", project(t, "stochastic+reversible:metric=likelihood", p).Operator.At(0, 2), 0.005714, 5e-7)
}

func TestLikelihoodDividesRowsByTheirSums(t *testing.T) {
	for _, name := range []string{"withdrawn", "counts", "ratings_2x4"} {
		a := model(t, name)
		for _, scale := range []float64{1, 100, 1e-200, 1e200} {
			for state, turn := range map[string]func(mat.Matrix) mat.Matrix{"row": func(m mat.Matrix) mat.Matrix { return m }, "column": mat.Matrix.T} {
				r := project(t, "stochastic:metric=likelihood,max-change=1e-12,state="+state, projector.Problem{Operator: turn(scaled(scale, a)), Inspect: true})
				near(t, name, norm(plus(turn(r.Operator), -1, overRowSums(a))), 0, 1e-15)
				if len(r.Warnings) > 0 {
					t.Errorf("%s times %g: %v", name, scale, r.Warnings)
				}
			}
		}
	}
}

func TestLikelihoodAtTheEdges(t *testing.T) {
	for _, c := range []struct{ spec, a, counts, equilibria, want string }{
		{spec: "stochastic:", a: "1 3; 0 0", want: ".25 .75; 0 1"},
		{spec: "stochastic:", a: "1 3; 1 1", counts: "0 0; 1 4", want: ".25 .75; .2 .8"},
		{spec: "stochastic:", a: ".5 .5; -.1 1.1", counts: "1 3; 1 4", want: ".25 .75; .2 .8"},
		{spec: "stochastic:inputs=1,", a: "1 3; 1 1; 7 -7", want: ".25 .75; .5 .5; 7 -7"},
		{spec: "stochastic:keep=zeros,", a: "1 0; 1 1", counts: "1 3; 1 4", want: "1 0; .2 .8"},
		{spec: "banded+stochastic:upper=0,", a: "1 3; 1 1", want: "1 0; .5 .5"},
		// States that cannot be returned to keep their counts.
		{spec: "reversible+stochastic:", a: "2 1 1; 1 2 1; 0 0 5", want: ".5 .25 .25; .25 .5 .25; 0 0 1"},
		{spec: "reversible+stochastic:", a: "0 2 0 0; 0 0 2 0; 2 0 0 0; 0 0 0 0", want: "0 .5 .5 0; .5 0 .5 0; .5 .5 0 0; 0 0 0 1"},
		{spec: "reversible+stochastic:", a: "1 1e-30 0; 1e-40 1 1; 0 1 1", want: "1 1e-30 0; .5e-40 .5 .5; 0 .5 .5"},
		// The margins force flux where nothing was counted.
		{spec: "reversible+stochastic:", a: "0 1; 1 0", equilibria: "3; 1", want: "0.6666666666666667 0.3333333333333333; 1 0"},
		{spec: "steady+stochastic:", a: "0 1; 1 0", equilibria: "3; 1", want: "0.6666666666666667 0.3333333333333333; 1 0"},
		{spec: "doubly-stochastic:", a: "1 0; 3 0", want: ".25 .75; .75 .25"},
		{spec: "doubly-stochastic:", a: "0 5 0; 0 0 1; 2 0 0", want: "0 1 0; 0 0 1; 1 0 0"},
		{spec: "doubly-stochastic:", a: "3e-12 1e-12 0; 1e-12 3e-12 0; 0 0 1", want: ".75 .25 0; .25 .75 0; 0 0 1"},
		// They leave none where something was.
		{spec: "doubly-stochastic:keep=zeros,", a: "1 0; 1 1", want: "1 0; 0 1"},
		{spec: "doubly-stochastic:keep=zeros,", a: "0 1 0; 1 1 1; 1 0 1", want: "0 1 0; .5 0 .5; .5 0 .5"},
		{spec: "steady+stochastic:", a: "1 1 2; 1 1 2; 1 1 2", equilibria: "1; 1; 0", want: ".5 .5 0; .5 .5 0; .25 .25 .5"},
		{spec: "steady+stochastic:", a: "3 1 2; 1 3 2; 1 1 2", equilibria: "1 1; 1 1; 1 -2", want: ".75 .25 0; .25 .75 0; 0 0 1"},
		{spec: "reversible+stochastic:keep=zeros,", a: "0 1; 2 0", equilibria: "1; 1", want: "0 1; 1 0"},
		{spec: "doubly-stochastic+reversible:", a: "1 0; 2 1", want: ".5 .5; .5 .5"},
	} {
		t.Run(c.spec+c.a, func(t *testing.T) {
			p := projector.Problem{Operator: matrix(c.a), Equilibria: matrix(c.equilibria), Inputs: inputsOf("counts", matrix(c.counts))}
			got, want := project(t, c.spec+"metric=likelihood", p).Operator, matrix(c.want)
			want.Apply(func(i, j int, v float64) float64 {
				near(t, fmt.Sprint("entry ", i, j), got.At(i, j), v, cmp.Or(1e-9*math.Abs(v), 1e-20))
				return v
			}, want)
		})
	}
}

func TestLikelihoodRefusals(t *testing.T) {
	const shape, empty, spec = projector.CodeBadShape, projector.CodeInfeasible, projector.CodeBadProjector
	for _, c := range []struct{ spec, a, counts, equilibria, sigma, code, text string }{
		{spec: "generator:", code: spec, text: "cannot honour metric=likelihood"},
		{spec: "stochastic+symmetric:", code: spec, text: "cannot honour metric=likelihood"},
		{spec: "reversible:", code: spec, text: "reversible+stochastic"},
		{spec: "stochastic:keep=diagonal,", code: spec, text: "keep=diagonal"},
		{spec: "stochastic:intercept=true,", code: spec, text: "intercept"},
		{spec: "stochastic:", a: "1", sigma: "1", code: spec, text: "cannot honour sigma"},
		{spec: "steady+stochastic:", a: "1", code: spec, text: "needs equilibria"},
		{spec: "stochastic:", a: "1 -2; 3 4", code: shape, text: "negative weight -2 at row 0, column 1"},
		{spec: "stochastic:state=column,", a: "1 -2; 3 4", code: shape, text: "negative weight -2 at row 0, column 1"},
		{spec: "stochastic:", a: "1 0; 0 1", counts: "1 2; -3 4", code: shape, text: "negative weight -3 at row 1, column 0"},
		{spec: "stochastic:", a: "1 0; 0 1", counts: "1 2 3", code: shape, text: "counts is 1 x 3"},
		{spec: "stochastic:", a: "1 0; 0 1", counts: "1 NaN", code: projector.CodeNotFinite, text: "counts has NaN"},
		{spec: "stochastic:keep=zeros,", a: "1 0; 0 0", code: empty, text: "row 1, counting from 0, is all zeros"},
		{spec: "doubly-stochastic:keep=zeros,", a: "0 1 1; 1 0 0; 1 0 0", code: empty, text: "drop keep=zeros"},
		{spec: "doubly-stochastic:keep=zeros,", a: "1 1 1 1; 1 1 1 1; 1 0 0 0; 1 0 0 0", code: empty, text: "drop keep=zeros"},
		{spec: "reversible+stochastic:keep=zeros,", a: "0 1; 1 0", equilibria: "3; 1", code: empty, text: "drop keep=zeros"},
	} {
		s, err := projector.Parse(c.spec + "metric=likelihood")
		if err == nil {
			err = s.Project(&projector.Problem{
				Operator: matrix(c.a), Equilibria: matrix(c.equilibria), Sigma: matrix(c.sigma), Inputs: inputsOf("counts", matrix(c.counts)),
			}, new(projector.Result))
		}
		t.Run(c.spec+c.a, func(t *testing.T) { wantError(t, err, c.code, c.text) })
	}
}

// TestLikelihoodOnRoughCounts draws counts with many zeros, over up to 12 decades. The
// answer must obey its kinds, be final, and be the same in every form.
func TestLikelihoodOnRoughCounts(t *testing.T) {
	for trial := range 1200 {
		rng := seeded(uint64(trial))
		n, density, decades := 2+rng.IntN(9), 0.1+rng.Float64(), float64(4*rng.IntN(4))
		draw := func(int, int) float64 { return float64(1+rng.IntN(9)) * math.Pow(10, -decades*rng.Float64()) }
		a := fill(n, n, func(i, j int) float64 { return draw(i, j) * math.Floor(min(1, density+rng.Float64())) })
		kinds := []string{"reversible+stochastic", "reversible+stochastic", "steady+stochastic", "doubly-stochastic"}[trial%4]
		p := projector.Problem{Operator: a}
		if trial%4 == 1 || trial%4 == 2 {
			p.Equilibria = fill(n, 1, draw)
		}
		spec := kinds + ":metric=likelihood"
		if trial%5 == 0 {
			spec = "banded+" + spec + ",lower=1,upper=2"
		}
		t.Run(fmt.Sprint(trial, ",", spec, ",", decades), func(t *testing.T) {
			r := project(t, spec, p)
			near(t, "the violation", r.ViolationAfter, 0, 1e-13)
			var other projector.Result
			if err := parse(t, spec).Project(&projector.Problem{Operator: entriesOf(a), Equilibria: p.Equilibria}, &other); err != nil || !mat.Equal(other.Operator, r.Operator) {
				t.Fatalf("the sparse form gives another answer, or %v", err)
			}
			for _, p.Operator = range []mat.Matrix{r.Operator, narrow(r.Operator)} {
				if again := project(t, spec, p); again.Changed {
					t.Errorf("its own result, as %T, moves by %g", p.Operator, again.Change)
				}
			}
		})
	}
}

func TestSparseLikelihoodAgreesWithDense(t *testing.T) {
	for trial := range 400 {
		rng := seeded(uint64(trial))
		n, controls := 1+rng.IntN(6), rng.IntN(2)
		a := mat.Matrix(fill(n+controls, n, func(int, int) float64 { return float64(max(0, rng.IntN(9)-3)) }))
		text := fmt.Sprint([]string{"stochastic:", "stochastic:keep=zeros,", "banded+stochastic:lower=1,"}[trial%3], "metric=likelihood,inputs=", controls)
		if trial%2 == 0 {
			a, text = a.T(), text+",state=column"
		}
		k := formCase{spec: parse(t, text), tol: 1e-14, problem: projector.Problem{MaxBytes: 64 * int64(n)}}
		if r := k.agrees(t, entriesOf(a)); r != nil && r.FormedBytes > 0 {
			t.Fatalf("%s formed the dense matrix", text)
		}
	}
}

func TestLikelihoodStopsWhenCancelled(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	for _, spec := range []string{"reversible+stochastic", "doubly-stochastic"} {
		err := parse(t, spec+":metric=likelihood").ProjectContext(ctx, &projector.Problem{Operator: model(t, "counts")}, new(projector.Result))
		if !errors.Is(err, context.Canceled) {
			t.Errorf("%s: got %v", spec, err)
		}
	}
}

func TestStochasticTakesRectangularTables(t *testing.T) {
	r := project(t, "stochastic", projector.Problem{Operator: model(t, "ratings_2x4")})
	near(t, "the distance", norm(plus(r.Operator, -1, matrix(".899975 .059975 .009975 .030075; .05 .8 .05 .1"))), 0, 1e-15)
	r = project(t, "stochastic:metric=data", projector.Problem{Operator: model(t, "ratings_2x4"), Inputs: inputsOf("gram", matrix("2 1; 1 2"))})
	near(t, "the first row's sum", mat.Sum(r.Operator.(*mat.Dense).RowView(0)), 1, 1e-14)
}

func TestRoundingInTheImaginaryPartIsDropped(t *testing.T) {
	re := matrix("-1 1.1; 0 0")
	r := project(t, "generator", projector.Problem{Operator: re, Imag: matrix("0 3e-17; -3e-17 0")})
	if near(t, "the rate", r.Operator.At(0, 1), 1.05, 1e-15); !r.Changed || norm(r.Imag) != 0 {
		t.Errorf("got the imaginary part %v", r.Imag)
	}
	err := parse(t, "generator").Project(&projector.Problem{Operator: re, Imag: matrix("0 3e-7; -4e-7 0")}, r)
	wantError(t, err, projector.CodeBadProjector, "imaginary part of norm 5e-07")
}

func BenchmarkLikelihood(b *testing.B) {
	for _, n := range []int{100, 1000} {
		for _, width := range []int{5, n} {
			rng := seeded(1)
			counts := fill(n, n, func(i, j int) float64 {
				return math.Floor(50 * rng.Float64() * max(0, 1-math.Abs(float64(i-j))/float64(width)))
			})
			pi := column(slices.Repeat([]float64{1}, n)...)
			for name, pi := range map[string]*mat.Dense{"reversible+stochastic": nil, "stochastic+reversible": pi, "steady+stochastic": pi} {
				b.Run(fmt.Sprintf("%s/known=%t/n=%d/width=%d", name, pi != nil, n, width), func(b *testing.B) {
					for b.Loop() {
						b.ReportMetric(float64(project(b, name+":metric=likelihood", projector.Problem{Operator: counts, Equilibria: pi}).Iterations), "steps")
					}
				})
			}
		}
	}
}
