package report

import (
	"fmt"
	"math"
	"math/cmplx"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/internal/report/tally"
	"github.com/invar-stream/invar/internal/rollout"
)

// tableText returns the cells of a section's first table, with a semicolon after each row.
func tableText(sec section) string {
	var b strings.Builder
	for _, row := range sec.Cards[0].Table.Rows {
		fmt.Fprintf(&b, "%s %s; ", row[0].Text, row[1].Text)
	}
	return strings.TrimSpace(b.String())
}

func TestLeaksNameTheStates(t *testing.T) {
	const n = 30_000
	ring := &codec.Sparse{Rows: n, Cols: n}
	for i := range n {
		ring.Row, ring.Col, ring.Value = append(ring.Row, i, (i+1)%n), append(ring.Col, i, i), append(ring.Value, 0.5, 0.5)
	}
	ring.Value[2*12_345], ring.Value[2*7] = 0.2, 0.51
	ratings := rows(2, 0.9, 0.05, 0.02, 0.01, 0.1, 0.7, 0.1, 0.05)
	ratings.RowLabels, ratings.ColLabels = []string{"A", "B"}, []string{"A", "B", "C", "default"}
	leaky := rows(2, -1, 0.4, 0.9, -0.7)
	for _, test := range []struct {
		name, spec string
		op         codec.Operator
		want       string
	}{
		{"columns", "conserve", codec.Operator{Dense: leaky}, "x1 −0.3; x0 −0.1;"},
		{"rows", "conserve:state=row", codec.Operator{Dense: leaky}, "x0 −0.6; x1 0.2;"},
		{"weights", "conserve:time=discrete", codec.Operator{Dense: leaky, Constraints: rows(2, 1, 2)}, "x1 −3; x0 −0.2;"},
		{"target", "conserve", codec.Operator{Dense: leaky, Target: rows(1, -0.1, 0.2)}, "x1 −0.5;"},
		{"complex", "conserve", codec.Operator{Dense: leaky, Imag: rows(2, 1, 0, 1, 0)}, "x0 −0.1 + 2i; x1 −0.3;"},
		{"intercept", "conserve:inputs=1,intercept=true", codec.Operator{Dense: rows(2, -1, 0.4, 9, 2, 1, -0.7, 9, 3)}, "constant term 5; x1 −0.3;"},
		{"sparse", "conserve:time=discrete,keep=zeros", codec.Operator{Sparse: ring}, "x12345 −0.3; x7 0.01;"},
		{"table", "stochastic", codec.Operator{Dense: ratings}, "B −0.05; A −0.02;"},
	} {
		t.Run(test.name, func(t *testing.T) {
			s := must(newStudy(t.Context(), correct(t, test.spec, test.op)))
			if got := tableText(s.leakSection()); got != test.want {
				t.Errorf("got %q, want %q", got, test.want)
			}
			wantText(t, html(t, s.page()), "Where it leaks")
		})
	}
}

func TestInterceptDrivesTheRollout(t *testing.T) {
	// x' = -x + 2 and y' = x + 1: from (1, 0), x = 2 - exp(-t) and the total is 1 + 3t.
	// In discrete time x[t+1] = x/2 + 2 and y[t+1] = x/2 + y + 1 have the same total.
	for spec, test := range map[string]struct {
		op codec.Matrix
		x  float64
	}{
		"conserve:intercept=true":               {rows(2, -1, 0, 2, 1, 0, 1), 2 - math.Exp(-4)},
		"conserve:intercept=true,state=row":     {rows(3, -1, 1, 0, 0, 2, 1), 2 - math.Exp(-4)},
		"conserve:intercept=true,inputs=1":      {rows(2, -1, 0, 7, 2, 1, 0, 7, 1), 2 - math.Exp(-4)},
		"conserve:intercept=true,time=discrete": {rows(2, 0.5, 0, 2, 0.5, 1, 1), 4 - 3.0/16},
	} {
		t.Run(spec, func(t *testing.T) {
			o := correct(t, spec, codec.Operator{Dense: test.op})
			o.Start, o.Horizon = []float64{1, 0}, 4
			s := must(newStudy(t.Context(), o))
			before := s.versions[0]
			last, x := len(before.path.times)-1, s.initial(before)
			s.action(before).Stepper(len(x), 4)(x)
			if got := []float64{before.path.states[0][last], before.path.totals[0][last], x[0], x[0] + x[1]}; !floats.EqualApprox(got, []float64{test.x, 13, test.x, 13}, 1e-12) {
				t.Errorf("x and the total end at %v, want %g and 13", got, test.x)
			}
			want := "The total drifted by 1200%, and is flat after the correction"
			if strings.Contains(spec, "inputs") {
				want += " while the inputs are zero"
			}
			if got := s.headline(); got != want {
				t.Errorf("headline %q, want %q", got, want)
			}
			html(t, s.page())
		})
	}
}

func TestChains(t *testing.T) {
	never := math.Inf(1)
	for _, test := range []struct {
		name, spec string
		op         codec.Matrix
		stationary []float64
		scale      float64
		want       string
	}{
		{"two states", "stochastic", rows(2, 0.91, 0.11, 0.3, 0.7), []float64{0.75, 0.25}, -1 / math.Log(0.6), "The correction moves"},
		{"columns", "stochastic:state=column", rows(2, 0.9, 0.3, 0.1, 0.7), []float64{0.75, 0.25}, -1 / math.Log(0.6), ">75%<"},
		{"rates", "generator", rows(2, -1, 1, 3, -3), []float64{0.75, 0.25}, 0.25, "Slowest time scale"},
		{"metastable", "generator", rows(3, -1, 1, 0, 1, -1-1e-9, 1e-9, 0, 1e-9, -1e-9), []float64{1.0 / 3, 1.0 / 3, 1.0 / 3}, 1 / 1.5e-9, ">6.67e8<"},
		{"periodic", "stochastic", rows(3, 0, 1, 0, 0.5, 0, 0.5, 0, 1, 0), []float64{0.25, 0.5, 0.25}, never, "no decay"},
		{"absorbing", "stochastic", rows(3, 1, 0, 0, 0.1, 0.5, 0.4, 0, 0, 1), []float64{0.4, 0, 0.6}, never, "never left: 2."},
		{"still", "generator", rows(2, 0, 0, 0, 0), []float64{0.5, 0.5}, never, "never left: 2."},
	} {
		t.Run(test.name, func(t *testing.T) {
			s := must(newStudy(t.Context(), correct(t, test.spec, codec.Operator{Dense: test.op})))
			c := s.versions[len(s.versions)-1].chain
			if !floats.EqualApprox(c.stationary, test.stationary, 1e-6) || !floats.EqualApprox(c.timeScales[:1], []float64{test.scale}, 1e-6) {
				t.Errorf("stationary %v with time scales %v, want %v and %g", c.stationary, c.timeScales, test.stationary, test.scale)
			}
			wantText(t, html(t, s.page()), test.want)
		})
	}
}

func TestCountsAreShownAsAChain(t *testing.T) {
	counts := rows(3, 90, 8, 2, 5, 40, 5, 1, 9, 190)
	o := correct(t, "stochastic+reversible:metric=likelihood,spectrum=true", codec.Operator{Dense: counts})
	s := must(newStudy(t.Context(), o))
	if before := s.versions[0]; before.re.At(1, 1) != 0.8 || cmplx.Abs(before.spectrum[0]-1) > 1e-14 || s.drift(before) != 0 {
		t.Errorf("before has the entry %g, the eigenvalues %v and a drift of %g", before.re.At(1, 1), before.spectrum, s.drift(before))
	}
	wantText(t, html(t, s.page()), "<h1>The operator holds counts", "divided by their sum", "the likeliest chain", "Stationary distribution")

	f := tally.New(true)
	add(f, o.Report, noon)
	add(f, correct(t, "stochastic:metric=likelihood", codec.Operator{Dense: rows(2, 1.1, 0, 0, 1.1)}).Report, noon)
	if worst := f.Top(1, peakChange)[0]; f.Counts != 1 || math.Abs(worst.PeakChange-1.0/11) > 1e-12 {
		t.Errorf("%d reports of counts, and a largest change of %g", f.Counts, worst.PeakChange)
	}
}

func TestLagsRollOutTheCompanion(t *testing.T) {
	// x[t+1] = x[t] + x[t-1] + 1 from 1, 1 gives 3, 5, 9, 15, and grows by the golden ratio.
	for spec, op := range map[string]codec.Matrix{"state=column": rows(1, 1, 1, 7, 1), "state=row": rows(4, 1, 1, 7, 1)} {
		t.Run(spec, func(t *testing.T) {
			o := correct(t, "stable:time=discrete,lags=2,inputs=1,intercept=true,"+spec, codec.Operator{Dense: op})
			o.Start, o.Horizon = []float64{1}, 4
			s := must(newStudy(t.Context(), o))
			before, after := s.versions[0], s.versions[1]
			step := must(rollout.System{A: s.realForm(before, s.extended()), Discrete: true}.Run(s.initial(before), 4, 1))
			if !slices.Equal(before.path.states[0], []float64{1, 3, 5, 9, 15}) || step.States.At(1, 0) != 15 {
				t.Errorf("the state takes the values %v, or by the matrix ends at %g", before.path.states[0], step.States.At(1, 0))
			}
			if got := []float64{radius(before.spectrum), radius(after.spectrum)}; !floats.EqualApprox(got, []float64{math.Phi, o.Report.Stability.After}, 1e-6) {
				t.Errorf("spectral radii %v, and the report has %+v", got, o.Report.Stability)
			}
			wantText(t, html(t, s.page()), "The model was unstable", "companion matrix", "Growth on the way", "<span>0.99")
		})
	}
}

func TestDataMetricShowsTheChangeInThePredictions(t *testing.T) {
	// The data hardly visit the second state, so its column gives way.
	op := codec.Operator{Dense: rows(2, -1, 3, 1, -1)}
	op.SetInput("gram", rows(2, 1, 0, 0, 1e-6))
	o := correct(t, "symmetric:metric=data", op)
	p := must(o.Page(t.Context()))
	if want := "A change of 0.141% in the predictions makes the operator obey its constraints"; p.Headline != want {
		t.Errorf("headline %q, want %q", p.Headline, want)
	}
	if !slices.ContainsFunc(p.Stats, func(s stat) bool { return s.Value == "0.141%" && strings.HasSuffix(s.Hint, "57.7%") }) {
		t.Errorf("figures %v", p.Stats)
	}
	html(t, p)
}
