package pipeline_test

import (
	"bytes"
	"encoding/json"
	"math"
	"os"
	"reflect"
	"strconv"
	"strings"
	"testing"
	"unicode/utf8"

	"pgregory.net/rapid"

	"github.com/invar-stream/invar/pipeline"
)

// The golden file holds stored reports: every release must read them whole, and
// write them back the same.
func TestStoredReportsOpenWhole(t *testing.T) {
	data, err := os.ReadFile("testdata/reports-v1.jsonl")
	if err != nil {
		t.Fatal(err)
	}
	for line := range bytes.Lines(data) {
		var r pipeline.Report
		if err := json.Unmarshal(line, &r); err != nil {
			t.Fatal(err)
		}
		if again, _ := r.MarshalJSON(); !bytes.Equal(again, bytes.TrimSpace(line)) {
			t.Errorf("read\n%s and wrote\n%s", line, again)
		}
	}
}

func TestReportsSurviveEncodingJSON(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		number := func() float64 { return rapid.Float64().Draw(t, "number") }
		key := string(rapid.SliceOf(rapid.Byte()).Draw(t, "key"))
		want := pipeline.Report{
			Version: 1, Model: key, Projector: rapid.String().Draw(t, "spec"), Status: "corrected", Rows: 2, Cols: 3,
			ViolationBefore: number(), Change: number(), Iterative: true, Optimality: number(),
			Invariants:        []pipeline.ReportInvariant{{Name: "\"C\"\n", Before: number()}, {After: number()}},
			EigenvaluesBefore: [][2]float64{{number(), number()}, {0, 1}},
			Warnings:          []pipeline.ReportWarning{{Code: "a", Message: `\`}, {Code: "b"}},
		}
		text, err := json.Marshal(want)
		if err != nil {
			t.Fatal(err)
		}
		var got pipeline.Report
		if err := json.Unmarshal(text, &got); err != nil {
			t.Fatal(err)
		}
		want.Model = string([]rune(key)) // each stray byte becomes U+FFFD
		if !reflect.DeepEqual(got, want) {
			t.Fatalf("got %+v, want %+v", got, want)
		}
	})
}

func TestReportStaysJSONWhenANormOverflows(t *testing.T) {
	text, err := json.Marshal(pipeline.Report{Version: 1, Change: math.Inf(1)})
	if err != nil || !bytes.Contains(text, []byte(`"change":1.7976931348623157e+308`)) {
		t.Errorf("got %s, %v", text, err)
	}
}

func TestForeignJSONIsNoReport(t *testing.T) {
	for _, text := range []string{`{}`, `{"version":2}`, `[1]`} {
		if err := json.Unmarshal([]byte(text), new(pipeline.Report)); err == nil {
			t.Errorf("%s was read as a report", text)
		}
	}
}

func TestEveryByteIsQuotedInEveryPlace(t *testing.T) {
	for k := range 256 * 17 {
		model := []byte("abcdefghijklmnopq")
		model[k/256] = byte(k)
		text, _ := pipeline.Report{Version: pipeline.ReportVersion, Model: string(model)}.MarshalJSON()
		var back pipeline.Report
		if err := json.Unmarshal(text, &back); err != nil || !utf8.Valid(text) || back.Model != string([]rune(string(model))) {
			t.Fatalf("%q became %s: %v", model, text, err)
		}
	}
}

func TestFiguresAreWrittenAsStrconvWould(t *testing.T) {
	values := []float64{1e-4, math.Nextafter(1e-4, 0), 1e-3, 0.02, 0.1, 0.5, 0.25, math.Nextafter(1, 0), 1, -0.03}
	for k := range 2000 {
		values = append(values, math.Pow(1.007, -float64(k)))
	}
	for _, v := range values {
		text, _ := pipeline.Report{Change: v}.MarshalJSON()
		if want := `"change":` + strconv.FormatFloat(v, 'g', -1, 64) + ","; !strings.Contains(string(text), want) {
			t.Fatalf("%s lacks %s", text, want)
		}
	}
}
