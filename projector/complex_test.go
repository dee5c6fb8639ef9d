package projector_test

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"github.com/invar-stream/invar/projector"
)

func projectComplex(t failer, spec string, p projector.Problem) *projector.Result {
	t.Helper()
	var r projector.Result
	if err := parse(t, spec).Project(&p, &r); err != nil {
		t.Fatalf("%s: %v", spec, err)
	}
	return &r
}

// The answer P(a) is nearest if and only if ⟨a - P(a), f - P(a)⟩ ≤ 0 for every
// feasible f, of which other answers are a sample.
func TestComplexAnswersAreNearest(t *testing.T) {
	checkForms(t, func(t *rapid.T) {
		k := drawForm(t, "conserve", "conserve:keep=zeros", "steady", "symmetric", "skew", "hankel", "conserve+symmetric",
			"conserve+skew+steady", "banded+toeplitz:upper=1", "symmetric:keep=zeros", "psd", "dissipative", "conserve+psd")
		k.problem.Sigma = nil
		// Zeros of the whole, and of either part alone.
		pattern := fill(k.rows, k.cols, func(int, int) float64 { return float64(min(1, k.rng.IntN(6))) })
		part := func(i, j int) float64 { return pattern.At(i, j) * k.value(i, j) * float64(min(1, k.rng.IntN(6))) }
		re, im := fill(k.rows, k.cols, part), fill(k.rows, k.cols, part)
		solve := func(re, im mat.Matrix) (*projector.Result, error) {
			k.problem.Imag = mat.DenseCopyOf(im)
			return k.project(re)
		}
		got, err := solve(re, im)
		if codeOf(err) == projector.CodeInfeasible || codeOf(err) == projector.CodeNotConverged && k.problem.Target != nil {
			return
		} else if err != nil {
			t.Fatalf("%v: %v", k.spec, err)
		}
		dRe, dIm := plus(re, -1, got.Operator), plus(im, -1, got.Imag)
		tol := k.tol * (1 + norm(re) + norm(im) + got.Change)
		near(t, fmt.Sprint(k.spec, ": the change"), got.Change, math.Hypot(norm(dRe), norm(dIm)), tol)
		near(t, fmt.Sprint(k.spec, ": the violation"), got.ViolationAfter, 0, tol)
		if again, err := solve(got.Operator, got.Imag); !got.Iterative && (err != nil || again.Changed) {
			t.Fatalf("%v: projecting again gave %+v, %v", k.spec, again, err)
		}
		other := func(i, j int) float64 {
			if re.At(i, j) == 0 && im.At(i, j) == 0 {
				return 0
			}
			return 4 + k.value(i, j)/2
		}
		f, err := solve(fill(k.rows, k.cols, other), fill(k.rows, k.cols, other))
		if err != nil {
			return
		}
		dRe.MulElem(dRe, plus(f.Operator, -1, got.Operator))
		dIm.MulElem(dIm, plus(f.Imag, -1, got.Imag))
		if inner := mat.Sum(dRe) + mat.Sum(dIm); inner > 100*tol {
			t.Fatalf("%v: a feasible matrix lies nearer, by %g", k.spec, inner)
		}
	})
}

func TestComplexExamples(t *testing.T) {
	two := func(a, b, c, d float64) *mat.Dense { return rows([]float64{a, b}, []float64{c, d}) }
	for _, c := range []struct {
		spec                   string
		re, im, wantRe, wantIm *mat.Dense
		violation              float64
	}{
		{"conserve:time=discrete", two(1, 0, 0, 3), two(2, 0, 0, 0), two(1, -1, 0, 2), two(1, 0, -1, 0), math.Sqrt(8)},
		// Entry (1, 0) has no real part, and is not zero; entry (1, 1) is.
		{"conserve:keep=zeros", two(2, 5, 0, 0), two(0, 1, 4, 0), two(1, 0, -1, 0), two(-2, 0, 2, 0), math.Sqrt(46)},
		{"symmetric", two(1, 2, 4, 1), two(3, 2, 0, 0), two(1, 3, 3, 1), two(0, 1, -1, 0), math.Sqrt(52)},
		{"skew", two(1, 2, 4, 1), two(3, 2, 0, 0), two(0, -1, 1, 0), two(3, 1, 1, 0), math.Sqrt(88)},
		{"psd", two(0, 0, 0, 0), two(0, 2, -2, 0), two(1, 0, 0, 1), two(0, 1, -1, 0), 2},
		{"psd+toeplitz", two(1, 0, 0, -1), two(0, 2, -2, 0), two(1, 0, 0, 1), two(0, 1, -1, 0), math.Sqrt(7)},
		{"dissipative:time=discrete", two(3, 0, 0, 0), two(4, 0, 0, 0.5), two(0.6, 0, 0, 0), two(0.8, 0, 0, 0.5), 4},
		{"orthogonal", two(3, 0, 0, 0), two(4, 0, 0, -2), two(0.6, 0, 0, 0), two(0.8, 0, 0, -1), math.Hypot(24, 3)},
		{"nonnegative", two(1, -2, 0, 3), two(0, 0, 0, 0), two(1, 0, 0, 3), two(0, 0, 0, 0), 2},
	} {
		r := projectComplex(t, c.spec, projector.Problem{Operator: c.re, Imag: c.im})
		near(t, c.spec+": the error", norm(plus(r.Operator, -1, c.wantRe))+norm(plus(r.Imag, -1, c.wantIm)), 0, 1e-10)
		near(t, c.spec+": the violation", r.ViolationBefore, c.violation, 1e-12)
	}
}

func TestSingularOperatorBecomesUnitary(t *testing.T) {
	rng := seeded(4)
	for rank := 1; rank < 6; rank++ {
		u, v, w := gaussian(rng, 6, rank), gaussian(rng, 6, rank), gaussian(rng, rank, 6)
		re, im := times(u, w), times(v, w)
		r := projectComplex(t, "orthogonal", projector.Problem{Operator: re, Imag: im})
		near(t, "the violation", r.ViolationAfter, 0, 1e-13)
		// The distance is that of the singular values from 1; the embedding has each twice.
		var top, bottom, embedding mat.Dense
		top.Augment(re, plus(im, -2, im))
		bottom.Augment(im, re)
		embedding.Stack(&top, &bottom)
		var svd mat.SVD
		svd.Factorize(&embedding, mat.SVDNone)
		var want float64
		for _, s := range svd.Values(nil) {
			want += (s - 1) * (s - 1) / 2
		}
		near(t, "the change", r.Change, math.Sqrt(want), 1e-12)
	}
}

func TestComplexReport(t *testing.T) {
	rng := seeded(5)
	balanced := func() *mat.Dense {
		return project(t, "conserve", projector.Problem{Operator: gaussian(rng, 8, 8)}).Operator.(*mat.Dense)
	}
	re, im := balanced(), balanced()
	if r := projectComplex(t, "conserve", projector.Problem{Operator: re, Imag: plus(plus(im, -1, im), 1e-17, gaussian(rng, 8, 8))}); r.Changed {
		t.Errorf("an imaginary part of rounding errors counted as a violation: %+v", r)
	}
	if r := projectComplex(t, "conserve:state=row", projector.Problem{Operator: re, Imag: im}); !slices.Contains(codes(r), projector.WarnWrongSide) {
		t.Errorf("got the warnings %v, want wrong_side", codes(r))
	}
	if r := projectComplex(t, "conserve:state=row", projector.Problem{Operator: re, Imag: gaussian(rng, 8, 8)}); slices.Contains(codes(r), projector.WarnWrongSide) {
		t.Error("wrong_side was raised for the real part alone")
	}
	// (u + iv)(x + iy) has rank 1, and each of its parts rank 2.
	u, v, x, y := gaussian(rng, 8, 1), gaussian(rng, 8, 1), gaussian(rng, 1, 8), gaussian(rng, 1, 8)
	p := projector.Problem{Operator: plus(times(u, x), -1, times(v, y)), Imag: plus(times(u, y), 1, times(v, x)), Constraints: gaussian(rng, 8, 3)}
	if r := projectComplex(t, "conserve", p); r.ChangeRank != 1 {
		t.Errorf("the change has rank %d, want 1", r.ChangeRank)
	}
}

func TestComplexPatternsAreExactBesideASpectrum(t *testing.T) {
	const n = 6
	for _, spec := range []string{"banded+conserve+dissipative:lower=1,upper=2", "banded+psd+toeplitz:lower=2,upper=2"} {
		r := project(t, spec, projector.Problem{Operator: gaussian(seeded(4), n, n), Imag: gaussian(seeded(5), n, n)})
		if re, im := r.Operator.At(n-1, 0), r.Imag.At(0, n-1); re != 0 || im != 0 {
			t.Errorf("%s leaves %g and %g outside the band", spec, re, im)
		}
		if again := project(t, spec, projector.Problem{Operator: r.Operator, Imag: r.Imag}); again.Changed {
			t.Errorf("%s moves its own result by %g", spec, again.Change)
		}
	}
}

func TestComplexPinThatCannotComplyIsPlaced(t *testing.T) {
	p := projector.Problem{
		Operator: rows([]float64{1, 0}, []float64{0, 1}),
		Imag:     rows([]float64{0, 0}, []float64{0, 2}),
		Sigma:    rows([]float64{1, 1}, []float64{1, 0}),
	}
	wantError(t, parse(t, "psd").Project(&p, new(projector.Result)), projector.CodeInfeasible, "row 1, column 1, counting from 0, must stay (1+2i)")
}
