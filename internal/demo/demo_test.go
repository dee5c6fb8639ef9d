package demo

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"

	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/pipeline"
	"github.com/invar-stream/invar/projector"
)

func TestTrueSystemsConserveAndFitsDoNot(t *testing.T) {
	models, err := fleet()
	if err != nil {
		t.Fatal(err)
	}
	for _, m := range models[1:4] {
		truth, err := m.judge(m.Truth)
		if err != nil {
			t.Fatal(err)
		}
		fit, err := m.judge(m.Learned)
		if err != nil {
			t.Fatal(err)
		}
		if truth.Drift > 1e-13 || fit.Drift < 1e-3 || fit.Distance > 0.2 {
			t.Errorf("%s: the truth drifts by %g; the fit drifts by %g at a distance of %g", m.Name, truth.Drift, fit.Drift, fit.Distance)
		}
	}
}

// The model that leads the demo owes its result to the method, not to its seed.
func TestRingImprovesAcrossSeeds(t *testing.T) {
	const seeds = 21
	const fit, plain, data = "", "generator:state=column", "generator:state=column,metric=data"
	errs := map[string][]float64{}
	for seed := range uint64(seeds) {
		m, err := ring(rand.New(rand.NewPCG(seed, 2)))
		if err != nil || m.Spec != data {
			t.Fatal(m.Spec, err)
		}
		for _, text := range []string{fit, plain, data} {
			a := mat.DenseCopyOf(m.Learned)
			p := &projector.Problem{Operator: a}
			if text == data {
				p.Inputs = map[string]*mat.Dense{"snapshots": m.Snapshots}
			}
			if text != fit {
				spec, errSpec := projector.Parse(text)
				if errSpec != nil {
					t.Fatal(errSpec)
				}
				err = spec.Project(p, new(projector.Result))
			}
			judged, errJudge := m.judge(a)
			if err := errors.Join(err, errJudge); err != nil {
				t.Fatal(err)
			}
			errs[text] = append(errs[text], judged.ForecastError())
		}
	}
	median := func(spec string) float64 { return slices.Sorted(slices.Values(errs[spec]))[seeds/2] }
	t.Logf("median forecast error: the fit %.3g, metric=frobenius %.3g, metric=data %.3g", median(fit), median(plain), median(data))
	if median(data) > min(median(fit), median(plain))/3 {
		t.Error("metric=data should cut both to a third")
	}
}

func TestDemo(t *testing.T) {
	results, err := Collect(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	if len(results.Outcomes) != 6 {
		t.Fatalf("%d outcomes, want 6", len(results.Outcomes))
	}
	published := map[string]float64{"three-state": 0.364812, "three-state-row": 0.044836}
	for _, o := range results.Outcomes {
		name := o.Model.Name
		if o.Report.Status != pipeline.StatusCorrected || o.Report.ViolationAfter > 1e-14 || o.After.Drift > 1e-12 {
			t.Errorf("%s: %s, with violation %g and drift %g", name, o.Report.Status, o.Report.ViolationAfter, o.After.Drift)
		}
		// A projection comes nearer to every feasible matrix, so only the example
		// that is corrected on the wrong side may end further from its truth.
		wrongSide := slices.ContainsFunc(o.Report.Warnings, func(w pipeline.ReportWarning) bool { return w.Code == "wrong_side" })
		if further := o.After.Distance > o.Before.Distance; further != wrongSide || wrongSide != (name == "three-state") {
			t.Errorf("%s: distance %g to %g, with warnings %v", name, o.Before.Distance, o.After.Distance, o.Report.Warnings)
		}
		if helped := o.After.ForecastError() < o.Before.ForecastError(); helped == wrongSide {
			t.Errorf("%s: forecast error %g to %g", name, o.Before.ForecastError(), o.After.ForecastError())
		}
		if want, ok := published[name]; ok && math.Abs(o.Report.Change-want) > 5e-7 {
			t.Errorf("%s: change %g, want %g", name, o.Report.Change, want)
		}
	}
	if d := results.DeadLetters; len(d) != 1 || d[0].Code != "not_finite" || !strings.Contains(d[0].Message, "NaN") {
		t.Errorf("dead letters %+v, want one for a NaN", d)
	}

	again, err := Collect(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	var first, second strings.Builder
	if err := errors.Join(results.Print(&first), again.Print(&second)); err != nil {
		t.Fatal(err)
	}
	text := first.String()
	t.Log("\n" + text)
	if text != second.String() {
		t.Errorf("a second run printed\n%s", second.String())
	}
	for line := range strings.SplitSeq(text, "\n") {
		if utf8.RuneCountInString(line) > columns {
			t.Errorf("wider than %d columns: %q", columns, line)
		}
	}
	for _, want := range []string{"reactor", "0.6319", "[wrong_side]", "diverged-fit [not_finite]"} {
		if !strings.Contains(text, want) {
			t.Errorf("the output lacks %q", want)
		}
	}
}

func TestCancelledDemoStops(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := Collect(ctx); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v, want the cancellation", err)
	}
}
