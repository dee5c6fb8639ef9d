package report

import (
	"encoding/json"
	"errors"
	"math"
	"math/cmplx"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/codec/file"
	"github.com/invar-stream/invar/pipeline"
	"github.com/invar-stream/invar/projector"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func rows(n int, values ...float64) codec.Matrix {
	return codec.Matrix{Rows: n, Cols: len(values) / n, Data: values}
}

// correct runs the step on op.
func correct(t *testing.T, spec string, op codec.Operator) *Operator {
	t.Helper()
	value := must((&codec.Message{Operators: []codec.Operator{op}}).Encode())
	step := must(pipeline.NewStep(pipeline.StepConfig{Projector: spec}))
	answer := must(step.Process(t.Context(), &pipeline.Record{Value: value}, nil, nil))
	o := &Operator{Name: hostile, Spec: must(projector.Parse(spec)), Before: &op}
	if answer[0].Topic == pipeline.DefaultOutputTopic {
		o.After = &must(codec.Decode(answer[0].Value, codec.Limits{})).Operators[0]
	}
	if err := json.Unmarshal(answer[len(answer)-1].Value, &o.Report); err != nil {
		t.Fatal(err)
	}
	return o
}

// heights returns the range of a series as a share of its chart's height.
func heights(s *study, version int) float64 {
	c := s.totalChart(0)
	y := c.Series[version].Y
	return c.Y.Position(slices.Max(y)) - c.Y.Position(slices.Min(y))
}

func TestThreeStateDriftsBeforeAndIsFlatAfter(t *testing.T) {
	example := must(file.ReadFile("../../examples/three-state.csv", file.Options{})).Operators[0]
	// The totals at t = 10 are from scipy.linalg.expm.
	for spec, last := range map[string]float64{"conserve": 0.7856264063572, "conserve:state=row": 1.2786611472277} {
		t.Run(spec, func(t *testing.T) {
			o := correct(t, spec, example)
			o.Start = []float64{0.7, 0.2, 0.1}
			s := must(newStudy(t.Context(), o))
			lines := s.totalChart(0).Series
			before, after, end := lines[0].Y, lines[1].Y, len(lines[0].Y)-1
			if lines[0].X[end] != 10 || math.Abs(before[0]-1) > 1e-15 || math.Abs(before[end]-last) > 1e-11 {
				t.Errorf("before: from %v to %v at t = %v, want 1 to %v at 10", before[0], before[end], lines[0].X[end], last)
			}
			if !floats.EqualApprox(after, slices.Repeat([]float64{1}, len(before)), 1e-13) {
				t.Errorf("after: between %v and %v, want 1", slices.Min(after), slices.Max(after))
			}
			if heights(s, 0) < 0.8 || heights(s, 1) > 1e-9 {
				t.Errorf("the lines span %g and %g of the chart", heights(s, 0), heights(s, 1))
			}
			wantText(t, html(t, must(o.Page(t.Context()))), "and is flat after the correction", "(0.7, 0.2, 0.1)", "none after")
		})
	}
}

func TestRoundingLooksFlat(t *testing.T) {
	valid := []float64{-0.3, 0.1, 0.7, 0.1, -0.8, 0.2, 0.2, 0.7, -0.9}
	narrow := codec.Matrix{Rows: 3, Cols: 3}
	for _, v := range valid {
		narrow.Data32 = append(narrow.Data32, float32(v))
	}
	for name, m := range map[string]codec.Matrix{"float64": rows(3, valid...), "float32": narrow} {
		s := must(newStudy(t.Context(), correct(t, "conserve", codec.Operator{Dense: m})))
		if len(s.versions) != 1 || s.drift(s.versions[0]) != 0 || heights(s, 0) > 1e-4 {
			t.Errorf("%s: %d versions, drift %g, over %g of the chart", name, len(s.versions), s.drift(s.versions[0]), heights(s, 0))
		}
	}
	// A leak is not rounding for being small.
	valid[0] -= 1e-9
	s := must(newStudy(t.Context(), correct(t, "conserve", codec.Operator{Dense: rows(3, valid...)})))
	if s.drift(s.versions[0]) == 0 || heights(s, 0) < 0.8 || heights(s, 1) > 0.005 {
		t.Errorf("a small leak: drift %g; the lines span %g and %g of the chart", s.drift(s.versions[0]), heights(s, 0), heights(s, 1))
	}
}

func TestAwkwardOperators(t *testing.T) {
	const flat = "flat after the correction"
	leaky := rows(2, -1, 0.4, 0.9, -0.5)
	labelled := leaky
	labelled.RowLabels, labelled.ColLabels = []string{hostile, "<b>"}, []string{hostile, "<b>"}
	invariants := rows(3, 1, 0, 1, 1, 0, 2)
	invariants.ColLabels = []string{"carbon", hostile}
	three := rows(3, -1, 0.2, 0.3, 0.5, -0.7, 0.1, 0.1, 0.4, -0.6)
	for _, test := range []struct {
		name, spec string
		op         codec.Operator
		horizon    float64
		want       []string
	}{
		{"labels", "conserve", codec.Operator{Dense: labelled}, 0, []string{flat, "&lt;b&gt;</text>"}},
		{"discrete", "conserve:time=discrete,spectrum=true", codec.Operator{Dense: rows(2, 0.9, 0.2, 0.05, 0.7)}, 0, []string{flat, "unit circle", ">step<"}},
		{"invariants", "conserve", codec.Operator{Dense: three, Constraints: invariants}, 0, []string{flat, "<h3>carbon", "<h2>Invariants"}},
		{"a row of weights", "conserve", codec.Operator{Dense: three, Constraints: rows(1, 1, 2, 3)}, 0, []string{flat}},
		{"inputs", "conserve:inputs=1", codec.Operator{Dense: rows(2, -1, 0.4, 7, 0.9, -0.5, 8)}, 0, []string{flat, "held at zero"}},
		{"inputs by row", "conserve:inputs=1,state=row", codec.Operator{Dense: rows(3, -1, 0.9, 0.4, -0.5, 7, 8)}, 0, []string{flat, "held at zero"}},
		{"rectangular", "conserve", codec.Operator{Dense: rows(2, 1, 2, 3, 4, 5, 6)}, 0, []string{"cannot be rolled out", "<h3>Change"}},
		{"target", "conserve", codec.Operator{Dense: leaky, Target: rows(1, -0.2, 0)}, 0, []string{"no flat line to show", "<h2>Trajectories"}},
		{"unstable", "conserve", codec.Operator{Dense: rows(2, 3, 1, -1, 2)}, 0, []string{flat, "2 before, 1 after"}},
		{"less stable", "conserve", codec.Operator{Dense: rows(2, -1, -9, 0, -1)}, 0, []string{"less_stable"}},
		{"overflow", "conserve", codec.Operator{Dense: rows(2, 30, 1, -1, 2)}, 100, []string{"“Before” stops at t = 0.69", "none after"}},
		{"overflow at once", "conserve:time=discrete", codec.Operator{Dense: rows(2, 1e200, 0, 1, -1e200)}, 0, []string{"stops at step 0", "unknown"}},
		{"stiff", "conserve", codec.Operator{Dense: rows(3, -0.04, 1e4, 0, 0.041, -1.03e4, 0, 0, 300, 0)}, 0, []string{flat, "is stiff", "t = 10000"}},
		{"huge", "conserve", codec.Operator{Dense: rows(2, -1e200, 4e199, 9e199, -5e199)}, 0, []string{flat, "t = 5e-200"}},
		{"tiny", "conserve", codec.Operator{Dense: rows(2, -1e-200, 4e-201, 9e-201, -5e-201)}, 0, []string{flat, "t = 5e200"}},
		{"largest", "conserve", codec.Operator{Dense: rows(2, -1.7e308, 1.7e308, 1.7e308, -1.7e308)}, 0, []string{"cannot be rolled out"}},
		{"generator", "generator", codec.Operator{Dense: three}, 0, []string{flat}},
		{"no total", "symmetric", codec.Operator{Dense: three}, 0, []string{"conserves no total", "A rollout to"}},
		{"length", "skew", codec.Operator{Dense: three}, 0, []string{"Length of the state", "none after"}},
		{"complex", "conserve", codec.Operator{Dense: leaky, Imag: rows(2, 1, 0, 0.5, 2)}, 0, []string{flat, "Change, imaginary part"}},
		{"factored", "conserve", codec.Operator{Left: rows(3, 1, 2, 3), Right: rows(1, -1, -2, 1)}, 0, []string{flat, "(rank 1)"}},
		{"sparse", "conserve:keep=zeros", codec.Operator{Sparse: &codec.Sparse{Rows: 2, Cols: 2, Row: []int{0, 1}, Col: []int{0, 0}, Value: []float64{-1, 0.9}}}, 0, []string{flat, "2 stored values"}},
		{"zero", "conserve", codec.Operator{Dense: rows(1, 0)}, 0, []string{"already obeys", "all zero"}},
		{"NaN", "conserve", codec.Operator{Dense: rows(2, 1, math.NaN(), math.Inf(-1), 0)}, 0, []string{"Rejected", "not_finite", "Black marks"}},
		{"wrong constraints", "conserve", codec.Operator{Dense: leaky, Constraints: invariants}, 0, []string{"bad_shape", "do not fit"}},
	} {
		t.Run(test.name, func(t *testing.T) {
			o := correct(t, test.spec, test.op)
			o.Horizon = test.horizon
			wantText(t, html(t, must(o.Page(t.Context()))), test.want...)
		})
	}

	o := correct(t, "conserve", codec.Operator{Dense: leaky})
	o.Start = []float64{1}
	if _, err := o.Page(t.Context()); !errors.As(err, new(*StartError)) {
		t.Errorf("a short start gave %v", err)
	}
}

func studyOf(t *testing.T, spec string, op codec.Operator) *study {
	t.Helper()
	o := &Operator{Spec: must(projector.Parse(spec)), Before: &op, Horizon: 2}
	s := must(newStudy(t.Context(), o))
	html(t, s.page())
	return s
}

func TestFormsAgree(t *testing.T) {
	plain := codec.Operator{Dense: rows(3, -1, 2, 0, -2, 4, 0, 3, -6, 0)}
	for name, op := range map[string]codec.Operator{
		"factored": {Left: rows(3, 1, 2, -3), Right: rows(1, -1, 2, 0)},
		"sparse":   {Sparse: &codec.Sparse{Rows: 3, Cols: 3, Row: []int{2, 0, 1, 0, 2, 1, 1}, Col: []int{1, 0, 0, 1, 0, 1, 1}, Value: []float64{-6, -1, -2, 2, 3, 1, 3}}},
	} {
		for _, spec := range []string{"conserve", "conserve:state=row", "conserve:time=discrete"} {
			want, got := studyOf(t, spec, plain), studyOf(t, spec, op)
			a, b := want.versions[0], got.versions[0]
			if !slices.Equal(pool(a.re, nil).Cells, pool(b.re, nil).Cells) || cmplx.Abs(b.spectrum[0]-3) > 1e-14 {
				t.Errorf("%s, %s: cells %v, eigenvalues %v", name, spec, pool(b.re, nil).Cells, b.spectrum)
			}
			// The action, which large operators use, against the propagator.
			x, advance := slices.Clone(got.forecast.start), got.action(b).Stepper(3, 2)
			advance(x)
			for i, states := range a.path.states {
				if !floats.EqualApprox(b.path.states[i], states, 1e-12) || math.Abs(x[i]-states[len(states)-1]) > 1e-10 {
					t.Errorf("%s, %s: state %d ends at %g, want %g", name, spec, i, x[i], states[len(states)-1])
				}
			}
		}
	}
}

func TestComplexOperator(t *testing.T) {
	// Triangular, so the eigenvalues are on the diagonal.
	s := studyOf(t, "conserve", codec.Operator{Dense: rows(2, -1, 0, 5, -2), Imag: rows(2, 3, 0, 1, -4)})
	d := s.versions[0]
	if len(d.spectrum) != 2 || cmplx.Abs(d.spectrum[0]-(-1+3i)) > 1e-12 || cmplx.Abs(d.spectrum[1]-(-2-4i)) > 1e-12 {
		t.Errorf("eigenvalues %v", d.spectrum)
	}
	x := append(slices.Clone(s.forecast.start), 0, 0)
	s.action(d).Stepper(4, 2)(x)
	want := complex(s.forecast.start[0], 0) * cmplx.Exp(2*(-1+3i))
	if got := d.path.states[0][defaultSamples]; math.Abs(got-real(want)) > 1e-13 || cmplx.Abs(complex(x[0], x[2])-want) > 1e-13 {
		t.Errorf("the first state ends at %g, or by the action at %v; want %v", got, x, want)
	}
	if got := d.path.totals[1][defaultSamples]; math.Abs(got-x[2]-x[3]) > 1e-13 {
		t.Errorf("the imaginary total ends at %g, want %g", got, x[2]+x[3])
	}
}

func TestLargeOperatorsStayUnexpanded(t *testing.T) {
	const n = 17_000
	ring := &codec.Sparse{Rows: n, Cols: n}
	for i := range n {
		ring.Row, ring.Col, ring.Value = append(ring.Row, i, (i+1)%n), append(ring.Col, i, i), append(ring.Value, -1, 0.9)
	}
	s := studyOf(t, "conserve", codec.Operator{Sparse: ring})
	totals := s.versions[0].path.totals[0]
	if got := totals[len(totals)-1]; math.Abs(got-math.Exp(-0.2)) > 1e-12 || s.hasSpectrum() {
		t.Errorf("the total ends at %g, want %g", got, math.Exp(-0.2))
	}
	if p := pool(s.versions[0].re, nil); p.Cells[0] != -1 || p.Cells[p.Across-1] != 0.9 || p.Cells[1] != 0 {
		t.Errorf("the first row of cells is %v, want the diagonal and the one entry in the corner", p.Cells[:p.Across])
	}

	if s = studyOf(t, "conserve", codec.Operator{Sparse: &codec.Sparse{Rows: math.MaxInt32, Cols: math.MaxInt32}}); s.versions != nil {
		t.Error("a shape alone was given memory")
	}

	ones := slices.Repeat([]float64{1}, n)
	s = studyOf(t, "conserve", codec.Operator{Left: rows(n, ones...), Right: rows(1, slices.Repeat([]float64{-1.0 / n}, n)...)})
	if values := s.versions[0].spectrum; len(values) != 2 || cmplx.Abs(values[1]+1) > 1e-10 || !pool(s.versions[0].re, nil).sampled {
		t.Errorf("eigenvalues %v, want 0 and -1", values)
	}
}
