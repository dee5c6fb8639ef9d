package pipeline_test

import (
	"bytes"
	"encoding/json"
	"math"
	"slices"
	"testing"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/pipeline"
)

func TestCorrectAgreesWithProcess(t *testing.T) {
	c, _ := openCatalog(t, firstState)
	step := newStep(t, pipeline.StepConfig{Catalog: c, DefaultProjector: "symmetric", Limits: codec.Limits{MaxOperators: 2}})
	leaky := func() codec.Operator { return square(0.1, 2, 3, 4) }
	single, crossed, own := leaky(), leaky(), leaky()
	single.Float32 = true
	crossed.Dense.RowLabels, crossed.Dense.ColLabels = []string{"b", "a"}, []string{"a", "b"}
	own.Constraints = codec.Matrix{Rows: 2, Cols: 1, Data32: []float32{0, 1}}
	links := codec.Operator{Sparse: &codec.Sparse{Rows: 2, Cols: 2, Row: []int{1, 0}, Col: []int{0, 1}, Value: []float64{4, 1}}}
	narrowLinks := links
	narrowLinks.Float32 = true
	for name, operators := range map[string][]codec.Operator{
		"two": {leaky(), square(-1, 2, 1, -2)}, "float32": {single}, "labels": {crossed}, "constraints": {own},
		"sparse": {links}, "sparse float32": {narrowLinks}, "mixed": {links, leaky()},
		"one bad": {leaky(), square(1, math.NaN(), 3, 4)}, "too many": {leaky(), leaky(), leaky()},
	} {
		for _, spec := range []string{"conserve", "", "tank", "generator:keep=zeros", "conserve:mode=audit", "conserve:max-change=0.01", "test-panics", "nonsense"} {
			want := process(t, step, message(spec, encode(t, operators...)), nil)
			msg := &codec.Message{Operators: slices.Clone(operators)}
			for i := range msg.Operators {
				msg.Operators[i].Dense.Data = slices.Clone(operators[i].Dense.Data)
			}
			reports, err := step.Correct(spec, msg)
			for i := range reports {
				reports[i].ID, reports[i].Model = want.reports[0].ID, want.reports[0].Model
			}
			got, _ := json.Marshal(reports)
			if text, _ := json.Marshal(want.reports); !bytes.Equal(got, text) {
				t.Errorf("%s, %s: got %s, want %s", name, spec, got, text)
			}
			if (err != nil) != (want.dead != nil) || err != nil && pipeline.ErrorCode(err) != want.reports[0].Error.Code {
				t.Errorf("%s, %s: got %v, want %+v", name, spec, err, want.reports[0].Error)
			}
			if want.output != nil && !bytes.Equal(encode(t, msg.Operators...), encode(t, decode(t, want.output.Value)...)) {
				t.Errorf("%s, %s: got %+v, want %+v", name, spec, msg.Operators, decode(t, want.output.Value))
			}
		}
	}
}

func TestCorrectGivesWhatIsNotPublished(t *testing.T) {
	step := newStep(t, pipeline.StepConfig{})
	for spec, status := range map[string]string{"conserve:mode=audit": "audited", "conserve:max-change=0.01": "rejected"} {
		// A sparse operator's answer is not written in place.
		msg := &codec.Message{Operators: []codec.Operator{{Sparse: &codec.Sparse{Rows: 2, Cols: 2, Row: []int{1, 0}, Col: []int{0, 1}, Value: []float64{4, 2}}}}}
		reports, _ := step.Correct(spec, msg)
		if got := msg.Operators[0].Dense.Data; reports[0].Status != status || !slices.Equal(got, []float64{-2, 1, 2, -1}) {
			t.Errorf("%s: got %v and %+v", spec, got, reports[0])
		}
	}
}

func TestCorrectRefusesAnOperatorThatContradictsItself(t *testing.T) {
	msg := &codec.Message{Operators: []codec.Operator{{Dense: codec.Matrix{Rows: 2, Cols: 2, Data: make([]float64, 5)}}}}
	if _, err := newStep(t, pipeline.StepConfig{}).Correct("conserve", msg); pipeline.ErrorCode(err) != codec.CodeBadShape {
		t.Errorf("got %v", err)
	}
}
