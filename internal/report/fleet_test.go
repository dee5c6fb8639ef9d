package report

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/invar-stream/invar/internal/report/tally"
	"github.com/invar-stream/invar/pipeline"
)

var noon = time.Date(2026, 3, 1, 12, 0, 0, 0, time.UTC).UnixMilli()

const hour = 3600_000

func add(f *tally.Fleet, r pipeline.Report, at int64) {
	r.Version, r.ID = pipeline.ReportVersion, fmt.Sprint("operators/0/", f.Total.Reports())
	value, _ := r.MarshalJSON()
	f.Add(value, at)
}

func corrected(model string, violation float64) pipeline.Report {
	return pipeline.Report{Model: model, Status: pipeline.StatusCorrected, ViolationBefore: violation, ViolationAfter: violation * 1e-16, Change: violation / 2, RelativeChange: violation / 8}
}

// simulate returns a noisy fleet in which the models 2, 5002... get 30 times worse.
func simulate(models, rounds int) *tally.Fleet {
	f, random := tally.New(true), rand.New(rand.NewPCG(1, 2))
	for m := range models {
		level := 0.01 * math.Exp(random.NormFloat64())
		for k := range rounds {
			age := (float64(k) + random.Float64()) / float64(rounds)
			r := corrected(fmt.Sprintf("plant-%04d", m), level*math.Exp(0.15*random.NormFloat64()))
			if m%5000 == 2 {
				r = corrected(r.Model, r.ViolationBefore*math.Pow(30, age))
			}
			switch dice := random.Float64(); {
			case dice < 0.02:
				r.Status, r.Error = pipeline.StatusRejected, &pipeline.ReportError{Code: "not_finite", Message: "the operator has NaN at row 2, column 1: check the fit"}
			case dice < 0.025:
				r.Status, r.Error = pipeline.StatusRejected, &pipeline.ReportError{Code: "bad_shape", Message: "constraints is 4 x 1, but the operator has 5 states: give one row per state and one column per invariant"}
			case dice < 0.06:
				r.Warnings = []pipeline.ReportWarning{{Code: "filled_zeros", Message: "the correction filled in entries that were exactly zero"}}
			}
			add(f, r, noon+int64(age*14*24*hour))
		}
	}
	return f
}

func TestFleetPage(t *testing.T) {
	for _, test := range []struct {
		models, rounds int
		headline       string
		rising         []string
	}{
		{5, 200, "All 5 models violated their constraints, and 1 is getting worse", []string{"plant-0002"}},
		{10_000, 12, "All 10,000 models violated their constraints, and 2 are getting worse", []string{"plant-0002", "plant-5002"}},
	} {
		t.Run(fmt.Sprint(test.models), func(t *testing.T) {
			p := Fleet("operators.metrics", simulate(test.models, test.rounds), nil)
			// Noise breaks no model and silences none, but some end on a rejection.
			if got := p.Headline + ". " + p.Lead; !regexp.MustCompile(`^(\d+ models were rejected\. )?` + test.headline + `\.`).MatchString(got) {
				t.Errorf("headline %q, want %q", got, test.headline)
			}
			var rising []string
			for _, row := range p.Sections[2].Cards[0].Table.Rows {
				rising = append(rising, row[0].Text)
			}
			if slices.Sort(rising); !slices.Equal(rising, test.rising) {
				t.Errorf("getting worse: %q, want %q", rising, test.rising)
			}
			wantText(t, html(t, p), "Violation before correction, per 6 hours", "not_finite", "bad_shape", "filled_zeros", "from 1 Mar 2026")
		})
	}
}

func TestFleetLeadsWithWhatNeedsAction(t *testing.T) {
	f, random := tally.New(true), rand.New(rand.NewPCG(5, 6))
	rejected := func(model string) pipeline.Report {
		return pipeline.Report{Model: model, Status: pipeline.StatusRejected, Error: &pipeline.ReportError{Code: "not_finite", Message: "the operator has NaN at row 2, column 1: check the fit"}}
	}
	const hours = 200
	for k := range int64(hours) {
		send := func(r pipeline.Report) { add(f, r, noon+k*hour) }
		noisy := func(model string, level float64) pipeline.Report {
			return corrected(model, level*math.Exp(0.2*random.NormFloat64()))
		}
		// during is 1 from one hour up to another, and else 0.
		during := func(from, to int64) float64 { return float64(min(max(k-from+1, 0), 1) - min(max(k-to+1, 0), 1)) }
		send(noisy("just broke", 0.02+2*during(hours-1, hours)))
		send(noisy("broke after a spike", 0.02+0.5*during(20, 21)+0.5*during(150, hours)))
		send(noisy("recovered", 0.02+during(100, 110)))
		send(noisy("ageing", 0.001*math.Pow(100, float64(k)/hours)))
		send(corrected("rounding", 1e-9*(1+9*during(hours-1, hours))))
		large, fitted := noisy("large units", 0.001), noisy("fitted", 6)
		large.ViolationBefore *= 1e9
		fitted.FitChange = new(0.001)
		send(large)
		send(fitted)
		if k < 150 {
			send(noisy("silent", 0.01))
		}
		if k%24 < 8 && k < 190 {
			send(noisy("daytime only", 0.0001))
		}
		if k == hours-1 {
			send(rejected("failing"))
			send(rejected("replayed"))
		} else {
			send(noisy("failing", 0.01))
		}
		send(noisy("replayed", 0.0001))
	}
	p := Fleet("operators.metrics", f, nil)
	var got []string
	for _, sec := range p.Sections[:3] {
		for _, c := range sec.Cards {
			got = append(got, cmp.Or(c.Title, sec.Title)+":")
			for _, row := range c.Table.Rows[:min(len(c.Table.Rows), 4)] {
				got = append(got, row[0].Text)
			}
		}
	}
	want := []string{
		"Rejected:", "failing", "Broke suddenly:", "just broke", "broke after a spike", "Fell silent:", "silent",
		"Worst models:", "just broke", "recovered", "broke after a spike", "ageing", "Getting worse:", "ageing",
	}
	if !slices.Equal(got, want) {
		t.Errorf("the page lists %q, want %q", got, want)
	}
	wantText(t, html(t, p), "<h1>1 model was rejected, 2 broke suddenly and 1 fell silent", "No report for 2 days")

	f.Now = noon + 2*hours*hour
	if p = Fleet("operators.metrics", f, nil); !strings.HasSuffix(p.Headline, "and 8 fell silent") {
		t.Errorf("once all have stopped: %q", p.Headline)
	}
}

func TestAwkwardFleets(t *testing.T) {
	rejected := pipeline.Report{Status: pipeline.StatusRejected, Error: &pipeline.ReportError{Code: hostile, Message: hostile}, Model: hostile}
	valid := pipeline.Report{Model: "a", Status: pipeline.StatusUnchanged, ViolationBefore: 1e-17}
	for _, test := range []struct {
		name    string
		reports []pipeline.Report
		gap     int64
		want    []string
	}{
		{"empty", nil, 0, []string{"no reports in this range"}},
		{"one instant", []pipeline.Report{corrected("a", 1), corrected("a", 2)}, 0, []string{"do not differ in time", "at 1 Mar 2026 12:00:00 UTC"}},
		{"milliseconds", []pipeline.Report{corrected("", 1), corrected("", 3)}, 1, []string{"per millisecond", "(no key)", "No rise is certain"}},
		{"valid", []pipeline.Report{valid, valid}, hour, []string{"No model violated", "No violation was measured"}},
		{"rejected", []pipeline.Report{rejected, rejected}, hour, []string{"Every message was rejected"}},
		{"extremes", []pipeline.Report{valid, corrected("a", 5e-324), corrected("a", math.MaxFloat64), corrected(hostile, 1e308)}, 9000 * hour, []string{"1.8e308", ">0</text>"}},
	} {
		t.Run(test.name, func(t *testing.T) {
			f := tally.New(true)
			for i, r := range test.reports {
				add(f, r, noon+int64(i)*test.gap)
			}
			f.Add([]byte("not JSON"), noon)
			wantText(t, html(t, Fleet(hostile, f, []string{hostile})), append(test.want, "1 record that could not be read")...)
		})
	}
}
