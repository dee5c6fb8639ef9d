package projector_test

import (
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/invar-stream/invar/projector"
)

// drawSparse returns entries in any order, with duplicates, zeros and empty lines.
func (k *formCase) drawSparse(t *rapid.T) *projector.Sparse {
	a := &projector.Sparse{Rows: k.rows, Cols: k.cols}
	scale, positive := rapid.SampledFrom([]float64{1, 1, 0.125, 32}).Draw(t, "scale"), rapid.Bool().Draw(t, "positive")
	for range rapid.IntRange(0, 6).Draw(t, "density") * k.rows * k.cols / 3 {
		v := scale * k.value(0, 0)
		if positive {
			v = max(v, -v)
		}
		a.Row, a.Col, a.Value = append(a.Row, k.rng.IntN(k.rows)), append(a.Col, k.rng.IntN(k.cols)), append(a.Value, v)
	}
	return a
}

func TestSparseAgreesWithDense(t *testing.T) {
	for name, specs := range map[string][]string{
		"conserve": {"conserve:keep=zeros"},
		"by line": {
			"steady:keep=zeros", "generator:keep=zeros", "stochastic:keep=zeros", "conserve+nonnegative:keep=zeros",
			"conserve+generator:keep=zeros", "conserve+stochastic:keep=zeros", "banded+generator:keep=zeros,lower=1",
			"banded+conserve:keep=zeros,lower=2,upper=1", "nonnegative+steady:keep=zeros", "generator+nonnegative:keep=zeros",
		},
		"by entry": {
			"nonnegative", "symmetric", "skew", "banded:lower=1", "banded:lower=0,upper=2", "nonnegative+symmetric", "nonnegative+skew",
			"skew+symmetric", "banded+symmetric:upper=1", "banded+nonnegative+skew:lower=2", "nonnegative:keep=zeros", "symmetric:keep=zeros",
		},
		"densified": {"conserve", "generator", "toeplitz", "conserve+steady:keep=zeros"},
	} {
		property := func(t *rapid.T) {
			k := drawForm(t, specs...)
			if name != "densified" && k.problem.Sigma == nil && !k.spec.Options().Spectrum {
				k.problem.MaxBytes = 1
			}
			got := k.agrees(t, k.drawSparse(t))
			if got == nil {
				return
			}
			a, sparse := got.Operator.(*projector.Sparse)
			if sparse != (name != "densified" || k.spec.Options().KeepZeros) {
				t.Fatalf("%v gave a %T", k.spec, got.Operator)
			}
			if !sparse {
				return
			}
			for n := 1; n < len(a.Value); n++ {
				if a.Row[n-1]*a.Cols+a.Col[n-1] >= a.Row[n]*a.Cols+a.Col[n] {
					t.Fatalf("%v gave entries out of order: %+v", k.spec, a)
				}
			}
			if got.Float32 && !allSingle(a.Value) {
				t.Fatalf("%v did not round to float32", k.spec)
			}
		}
		t.Run(name, func(t *testing.T) { checkForms(t, property) })
	}
}

func TestSparseCostIgnoresTheShape(t *testing.T) {
	const n = 1_000_000_000
	a := &projector.Sparse{Rows: n, Cols: n, Row: []int{n - 1, 0, 7}, Col: []int{7, 7, n - 1}, Value: []float64{3, -1, 2}}
	for _, c := range []struct {
		spec       string
		want       []float64
		code, text string
	}{
		{spec: "conserve:keep=zeros", want: []float64{-2, 0, 2}},
		{spec: "generator:keep=zeros", want: []float64{0, -1, 1, 1.5, -1.5}},
		{spec: "nonnegative", want: []float64{0, 2, 3}},
		{spec: "symmetric", want: []float64{-0.5, -0.5, 2.5, 2.5}},
		{spec: "banded:upper=7", want: []float64{-1, 0, 3}},
		{spec: "conserve:keep=zeros,time=discrete", code: "infeasible", text: "column 0"},
		{spec: "stochastic:keep=zeros", code: "infeasible", text: "row 1"},
		{spec: "conserve:keep=zeros,spectrum=true", code: "too_large", text: "drop spectrum"},
		{spec: "conserve", code: "too_large", text: "use conserve:state=column,time=continuous,keep=zeros"},
		{spec: "psd", code: "too_large", text: "1000000000 x 1000000000"},
	} {
		spec := parse(t, c.spec)
		var r projector.Result
		var err error
		if used := allocated(func() { err = spec.Project(&projector.Problem{Operator: a}, &r) }); used > 1<<20 {
			t.Errorf("%s allocated %d bytes", c.spec, used)
		}
		if c.code != "" {
			wantError(t, err, c.code, c.text)
		} else if got, ok := r.Operator.(*projector.Sparse); err != nil || !ok || !slices.Equal(got.Value, c.want) {
			t.Errorf("%s gave %+v, %v; want the values %v", c.spec, r.Operator, err, c.want)
		}
	}
}
