package tally

import (
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"runtime"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat"
)

const epoch = 1_772_366_400_000

func line(offset int, model string, violation float64) []byte {
	return fmt.Appendf(nil, `{"version":1,"id":"operators/0/%d","model":%q,"status":"corrected","violation_before":%g}`, offset, model, violation)
}

func TestOrderAndDuplicatesDoNotMatter(t *testing.T) {
	const n = 2000
	random := rand.New(rand.NewPCG(3, 4))
	var x, y, values []float64
	for k := range n {
		v := math.Exp(float64(k)/n + random.NormFloat64())
		x, y, values = append(x, float64(k)*1000), append(y, math.Log10(v)), append(values, v)
	}
	ordered, shuffled := New(true), New(true)
	for k, v := range values {
		ordered.Add(line(k, "a", v), epoch+int64(x[k]))
	}
	for _, k := range random.Perm(2 * n) {
		shuffled.Add(line(k%n, "a", values[k%n]), epoch+int64(x[k%n]))
	}
	if shuffled.Duplicates != n || !reflect.DeepEqual(ordered.Timeline, shuffled.Timeline) || !reflect.DeepEqual(ordered.Total, shuffled.Total) {
		t.Errorf("%d duplicates, and the sums differ", shuffled.Duplicates)
	}
	if start, width := shuffled.Grid(); start != epoch || width != 30_000 || shuffled.Timeline.Cells[1].Corrected != 30 {
		t.Errorf("cells of %d from %d", width, start)
	}
	_, slope := stat.LinearRegression(x, y, nil, false)
	sure, _, _ := shuffled.Rising()
	if len(sure) != 1 || math.Abs(sure[0].Decades-slope*x[n-1]) > 1e-6 || sure[0].Earliest != values[0] || sure[0].Latest != values[n-1] {
		t.Errorf("rising: %+v, want %g decades", sure, slope*x[n-1])
	}
	slices.Sort(values)
	for _, q := range []float64{0.1, 0.5, 0.9, 1} {
		if got, want := shuffled.Total.Violation.Quantile(q), stat.Quantile(q, stat.Empirical, values, nil); math.Abs(got/want-1) > 0.022 {
			t.Errorf("quantile %g is %g, want %g", q, got, want)
		}
	}
}

func TestWhatIsCounted(t *testing.T) {
	f := New(true)
	for _, value := range []string{"", "null", "[]", "{}", `{"version":2,"status":"corrected"}`, `{"version":1,"status":"fine"}`, "\xff"} {
		f.Add([]byte(value), epoch)
	}
	// A dead letter that was replayed keeps its id, and is no duplicate.
	f.Add([]byte(`{"version":1,"id":"operators/0/1","model":"a","status":"rejected","error":{"code":"bad_shape"}}`), epoch)
	f.Add(line(1, "a", 2), epoch)
	f.Add(line(2, "a", 3), -1)
	if f.Foreign != 7 || f.Duplicates != 0 || f.Unplaced != 1 || f.Total.Reports() != 3 || f.Total.Violation.Count != 2 || f.Timeline.Cells[0].Reports() != 2 {
		t.Errorf("%d foreign, %d duplicates, %d unplaced, total %+v", f.Foreign, f.Duplicates, f.Unplaced, f.Total)
	}
}

func TestTrends(t *testing.T) {
	f := New(false)
	for name, values := range map[string][]float64{
		"doubling": {1, 2, 4, 8, 16}, "breaking": {0, 0, 0, 0, 0, 0, 1, 2, 1, 2, 1, 2}, "twice": {1, 3},
		"steady": {1, 1, 1, 1}, "noisy": {1, 9, 2, 8, 1, 9, 3}, "mending": {9, 5, 2, 0}, "valid": {0, 0, 0}, "creeping": {1, 1.01, 1.02, 1.03}, "once": {5},
	} {
		for k, v := range values {
			f.Add(line(k, name, v), int64(k+1))
		}
	}
	names := func(rises []Rise) (names []string) {
		for _, r := range rises {
			names = append(names, r.Name)
		}
		return names
	}
	sure, weak, judged := f.Rising()
	if got := fmt.Sprint(names(sure), names(weak), judged); got != "[breaking doubling] [twice] 8" {
		t.Error(got)
	}
}

func TestMemoryIsBounded(t *testing.T) {
	f := New(true)
	heapAt := func(reports int) int64 {
		for k := int(f.Total.Reports()); k < reports; k++ {
			f.Add(line(k, fmt.Sprint(k%20), float64(k%97)), epoch+int64(k)*1000)
		}
		runtime.GC()
		var m runtime.MemStats
		runtime.ReadMemStats(&m)
		return int64(m.HeapAlloc)
	}
	if early, late := heapAt(5000), heapAt(55_000); late-early > 200_000 {
		t.Errorf("50,000 more reports took %d more bytes", late-early)
	}

	f.Add(line(0, "worst", 1e6), epoch)
	for k := range MaxModels {
		f.Add(line(k, fmt.Sprint("m", k), 1), epoch)
	}
	worst := f.Top(1, func(m *Model) float64 { return m.Peak })[0]
	if !f.Forgot || f.Models() > MaxModels || worst.Name != "worst" || f.Total.Reports() != 55_001+MaxModels {
		t.Errorf("%d models, of which %s is the worst; %d reports", f.Models(), worst.Name, f.Total.Reports())
	}
}
