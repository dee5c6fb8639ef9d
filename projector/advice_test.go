package projector_test

import (
	"flag"
	"maps"
	"math"
	"regexp"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/projector"
)

var fleetSize = flag.Int("fleet", 9, "the models in each fleet of TestAdvice; docs/warnings.md has the figures for 200")

var proposal = regexp.MustCompile(`[a-z+-]+:state=[a-z0-9=,.+-]*[a-z0-9]`)

// advised returns the last spec that a message proposes for another answer, if any.
func advised(message string) (spec string) {
	for _, found := range proposal.FindAllString(message, -1) {
		if !strings.Contains(found, "max-change") {
			spec = found
		}
	}
	return spec
}

// correct returns the forecast error under a spec, which is infinite for a rejection.
func (m member) correct(t *testing.T, spec string) (float64, []projector.Warning) {
	p, r := m.Problem, new(projector.Result)
	if p.Operator, p.Inspect = mat.DenseCopyOf(m.Operator), true; strings.Contains(spec, "metric=data") {
		p.Inputs = inputsOf("snapshots", m.snapshots)
	}
	if err := parse(t, spec).Project(&p, r); err != nil {
		t.Errorf("%s: %v", spec, err)
		return math.Inf(1), nil
	}
	return finiteOrWorst(m.miss(r.Operator)), r.Warnings
}

func finiteOrWorst(miss float64) float64 {
	if math.IsNaN(miss) {
		return math.Inf(1)
	}
	return miss
}

func median(x []float64) float64 { return slices.Sorted(slices.Values(x))[len(x)/2] }

// TestAdvice follows every spec that a warning proposes, on fleets of fitted models, and
// checks that the forecasts get no worse. With -v it prints them, and how often each
// warning is raised under a correct spec, and is a false alarm there: neither did the
// correction raise the error by a tenth, nor does the advice lower it by as much.
func TestAdvice(t *testing.T) {
	raised, falseAlarms, correctSpecs := map[string]int{}, map[string]int{}, 0
	for k, f := range fleets {
		before, after, worse := map[string][]float64{}, map[string][]float64{}, map[string]int{}
		seen := map[string]int{}
		for seed := range *fleetSize {
			m := f.draw(seeded(uint64(1000*k + seed)))
			miss, warnings := m.correct(t, f.spec)
			followed := map[string]float64{}
			for _, w := range warnings {
				// A warning that says that the spec is mistaken comes first, and outdates the others.
				spec, outdated := advised(w.Message), strings.HasPrefix(warnings[0].Code, "wrong_") && w != warnings[0]
				needless := miss <= 1.1*finiteOrWorst(m.miss(m.Operator))
				if seen[w.Code]++; spec != "" && !outdated && (m.snapshots != nil || !strings.Contains(spec, "metric=data")) {
					if _, known := followed[spec]; !known {
						followed[spec], _ = m.correct(t, spec)
					}
					before[w.Code], after[w.Code] = append(before[w.Code], miss), append(after[w.Code], followed[spec])
					if needless = needless && miss <= 1.1*followed[spec]; followed[spec] > 1.5*miss {
						worse[w.Code]++
					}
				}
				if !f.mistaken {
					if raised[w.Code]++; needless {
						falseAlarms[w.Code]++
					}
				}
			}
			if !f.mistaken {
				correctSpecs++
			}
		}
		t.Logf("%s: %v", f.name, seen)
		if misread := seen["wrong_side"] + seen["wrong_time"] + seen["looks_like_counts"] + seen["looks_like_percent"]; f.mistaken != (misread > 0) {
			t.Errorf("%s: the spec is called mistaken %d times", f.name, misread)
		}
		for _, code := range slices.Sorted(maps.Keys(before)) {
			was, is := median(before[code]), median(after[code])
			t.Logf("  %-18s followed %3d times: median error %.2g -> %.2g, %d worse by half", code, len(before[code]), was, is, worse[code])
			if is > 1.05*was && len(before[code]) > 2 {
				t.Errorf("%s: following %s raises the median error from %.3g to %.3g", f.name, code, was, is)
			}
		}
	}
	for _, code := range slices.Sorted(maps.Keys(raised)) {
		t.Logf("%-18s raised on %d of %d correct specs, with %d false alarms", code, raised[code], correctSpecs, falseAlarms[code])
	}
}
