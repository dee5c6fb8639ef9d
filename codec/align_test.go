package codec

import (
	"reflect"
	"strings"
	"testing"
)

func TestAlignSide(t *testing.T) {
	for _, c := range []struct {
		rows, cols, side string
		want             []float64
		refusal          string
	}{
		{"a b c", "", "c a b", []float64{2, 3, 1}, ""},
		{"", "a b c", "c a b", []float64{2, 3, 1}, ""},
		{"da db dc", "a b c", "c a b", []float64{2, 3, 1}, ""},
		{"a b c", "", "C A B", []float64{2, 3, 1}, ""},
		{"CO Co O", "", "Co CO O", []float64{2, 1, 3}, ""},
		{"a b c", "", "", []float64{1, 2, 3}, ""},
		{"", "", "c a b", []float64{1, 2, 3}, ""},
		{"a b c", "", "0 1 2", []float64{1, 2, 3}, ""},
		{"0 1 2", "1 2 3", "1 2 3", []float64{1, 2, 3}, ""},
		{"1 2 3", "", "3 1 2", []float64{2, 3, 1}, ""},
		{"a b c", "", "a b x", nil, `no row labelled "c"`},
		{"a b c", "", "b a a", nil, `"a" is used twice`},
		{"a b c", "", "a b", nil, "3 rows but 2 row labels"},
	} {
		labels := func(s string) []string { return append([]string(nil), strings.Fields(s)...) }
		values := []float64{1, 2, 3}
		op := Operator{
			Dense:       Matrix{Rows: 3, Cols: 3, Data: make([]float64, 9), RowLabels: labels(c.rows), ColLabels: labels(c.cols)},
			Constraints: Matrix{Rows: 3, Cols: 1, Data: values, RowLabels: labels(c.side)},
		}
		if err := op.Align(); c.refusal != "" {
			wantError(t, err, CodeBadShape, c.refusal)
		} else if err != nil || !reflect.DeepEqual(op.Constraints.Data, c.want) {
			t.Errorf("%+v: got %v, %v", c, op.Constraints.Data, err)
		}
		if !reflect.DeepEqual(values, []float64{1, 2, 3}) {
			t.Errorf("%+v: the side matrix was modified", c)
		}
	}
}

func TestAlignedLabelsAllocateNothing(t *testing.T) {
	op := decode(t, encode(t, decode(t, fixture(t, "forms/labels_target")))).Operators[0]
	if n := testing.AllocsPerRun(10, func() { _ = op.Align() }); n != 0 {
		t.Errorf("took %v allocations", n)
	}
}
