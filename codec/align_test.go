package codec

import (
	"reflect"
	"strings"
	"testing"

	"github.com/invar-stream/invar/codec/internal/ipc"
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
		{"a b c", "", "V1 V2 V3", []float64{1, 2, 3}, ""},
		{"1 2 3", "V1 V2 V3", "c a b", []float64{1, 2, 3}, ""},
		{"V2 V1 V3", "", "V1 V2 V3", []float64{2, 1, 3}, ""},
		{"V2 V1 x", "", "V1 V2 V3", nil, `no row labelled "x"`},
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

func TestRectangularSigmaIsNotHalfReordered(t *testing.T) {
	withColumns := func(cols ...string) Operator {
		return Operator{
			Dense: Matrix{Rows: 2, Cols: 3, Data: make([]float64, 6), RowLabels: []string{"a", "b"}, ColLabels: cols},
			Sigma: Matrix{Rows: 2, Cols: 3, Data: []float64{4, 5, 6, 1, 2, 3}, RowLabels: []string{"b", "a"}},
		}
	}
	for _, op := range []Operator{withColumns("a", "b", "u"), withColumns()} {
		wantError(t, op.Align(), CodeBadShape, "one side only")
	}
	if op := withColumns("burn", "split", "join"); op.Align() != nil || !reflect.DeepEqual(op.Sigma.Data, []float64{1, 2, 3, 4, 5, 6}) {
		t.Errorf("beside reactions, sigma is %v", op.Sigma.Data)
	}
}

func TestAlignedLabelsAllocateNothing(t *testing.T) {
	op := decode(t, encode(t, decode(t, fixture(t, "forms/labels_target")))).Operators[0]
	if n := testing.AllocsPerRun(10, func() { _ = op.Align() }); n != 0 {
		t.Errorf("took %v allocations", n)
	}
}

func TestAlignSideThatLiesTheOtherWay(t *testing.T) {
	states, shuffled := []string{"a", "b", "c"}, []string{"c", "a", "b"}
	op := Operator{
		Dense:       Matrix{Rows: 3, Cols: 3, Data: make([]float64, 9), RowLabels: states, ColLabels: states},
		Constraints: Matrix{Rows: 3, Cols: 2, Data: make([]float64, 6), ColLabels: []string{"mass", "charge"}},
		Equilibria:  Matrix{Rows: 1, Cols: 3, Data: []float64{3, 1, 2}, ColLabels: shuffled},
		Target:      Matrix{Rows: 3, Cols: 2, Data: []float64{6, 5, 2, 1, 4, 3}, RowLabels: shuffled, ColLabels: []string{"charge", "mass"}},
	}
	err := op.Align()
	if err != nil || !reflect.DeepEqual(op.Equilibria.Data, []float64{1, 2, 3}) || !reflect.DeepEqual(op.Target.Data, []float64{1, 2, 3, 4, 5, 6}) {
		t.Errorf("got the equilibria %v and the target %v, %v", op.Equilibria.Data, op.Target.Data, err)
	}
}

func TestAttachingToAReorderedOperatorNeedsLabels(t *testing.T) {
	op := Operator{Dense: Matrix{Rows: 2, Cols: 2, Data: []float64{1, 2, 3, 4}, RowLabels: []string{"a", "b"}, ColLabels: []string{"b", "a"}}}
	if err := op.Align(); err != nil {
		t.Fatal(err)
	}
	sigma, target, fine := op, op, op
	sigma.Sigma = Matrix{Rows: 2, Cols: 2, Data: []float64{1, 2, 3, 4}}
	wantError(t, sigma.Align(), CodeBadShape, `"sigma" has no column labels`)
	target.Target = Matrix{Rows: 2, Cols: 1, Data: []float64{1, 2}}
	wantError(t, target.Align(), CodeBadShape, `"target" has no row labels`)

	fine.Sigma = Matrix{Rows: 2, Cols: 1, Data: []float64{1, 2}}
	fine.Target = Matrix{Rows: 2, Cols: 1, Data: []float64{1, 2}, RowLabels: []string{"b", "a"}}
	if err := fine.Align(); err != nil || !reflect.DeepEqual(fine.Target.Data, []float64{2, 1}) {
		t.Errorf("got the target %v, %v", fine.Target.Data, err)
	}
}

func TestFlattenedTwoByTwoMatrices(t *testing.T) {
	for lists, refused := range map[int]bool{1: true, 3: false, 4: false, 8: false, 9: true} {
		err := checkFlat(&column{field: &ipc.Field{Name: "operator"}}, &Matrix{Rows: lists, Cols: 4})
		if refused != (err != nil) {
			t.Errorf("%d lists of 4 gave %v", lists, err)
		}
	}
}
