package pipeline_test

import (
	"reflect"
	"testing"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/pipeline"
)

func TestFormsKeepTheirLabelsAndFloatType(t *testing.T) {
	names := []string{"wet", "dry"}
	square := func(values ...float64) codec.Matrix {
		return codec.Matrix{Rows: 2, Cols: 2, Data: values, RowLabels: names, ColLabels: names}
	}
	sparse := func(row, col []int, values ...float64) *codec.Sparse {
		return &codec.Sparse{Rows: 2, Cols: 2, Row: row, Col: col, Value: values, RowLabels: names, ColLabels: names}
	}
	factors := func(left ...float64) codec.Operator {
		return codec.Operator{
			Left:  codec.Matrix{Rows: 2, Cols: 1, Data: left, RowLabels: names},
			Right: codec.Matrix{Rows: 1, Cols: 2, Data: []float64{1, 2}, ColLabels: names},
		}
	}
	links := codec.Operator{Sparse: sparse([]int{1, 0, 0}, []int{0, 1, 1}, 4, 1, 1), Float32: true}
	narrow := codec.Matrix{Rows: 2, Cols: 2, Data32: []float32{-2, 1, 2, -1}, RowLabels: names, ColLabels: names}
	for _, c := range []struct {
		spec     string
		in, want codec.Operator
	}{
		{"generator:keep=zeros", links, codec.Operator{Sparse: sparse([]int{0, 0, 1, 1}, []int{0, 1, 0, 1}, -1, 1, 2, -2), Float32: true}},
		{"conserve", links, codec.Operator{Dense: narrow}},
		{"conserve:dtype=float64", links, codec.Operator{Dense: square(-2, 1, 2, -1)}},
		{"conserve", factors(3, 1), factors(1, -1)},
		{"symmetric", factors(3, 2), codec.Operator{Dense: square(3, 4, 4, 4)}},
		{"conserve", codec.Operator{Dense: square(1, 2, 3, 4), Imag: square(2, 0, 0, 0)}, codec.Operator{Dense: square(-1, -1, 1, 1), Imag: square(1, 0, -1, 0)}},
	} {
		// Two rows show that no memory is reused between them.
		encode := func(op codec.Operator) []byte {
			value, err := (&codec.Message{Operators: []codec.Operator{op, op}}).Encode()
			if err != nil {
				t.Fatal(err)
			}
			return value
		}
		step, err := pipeline.NewStep(pipeline.StepConfig{Projector: c.spec})
		if err != nil {
			t.Fatal(err)
		}
		out, err := step.Process(t.Context(), &pipeline.Record{Value: encode(c.in)}, nil, nil)
		if err != nil || out[0].Topic != pipeline.DefaultOutputTopic {
			t.Fatalf("%s: got %s, %v", c.spec, out[len(out)-1].Value, err)
		}
		got, err := codec.Decode(out[0].Value, codec.Limits{})
		if err != nil {
			t.Fatal(err)
		}
		if want, err := codec.Decode(encode(c.want), codec.Limits{}); err != nil || !reflect.DeepEqual(got.Operators, want.Operators) {
			t.Errorf("%s gave %+v, want %+v", c.spec, got.Operators, c.want)
		}
	}
}
