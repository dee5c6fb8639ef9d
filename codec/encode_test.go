package codec

import (
	"bytes"
	"reflect"
	"testing"
)

func TestChangeInPlace(t *testing.T) {
	for _, name := range []string{"one", "batches", "permuted_int64", "bare_sides"} {
		m := decode(t, fixture(t, "good/"+name))
		last := len(m.Operators) - 1
		m.Operators[last].Dense.Data[4] = -7
		if got := decode(t, encode(t, m)).Operators; !reflect.DeepEqual(got, m.Operators) || got[last].Dense.Data[4] != -7 {
			t.Errorf("%s: got %v", name, got)
		}
	}
}

// Replacing a matrix by its equal takes the other path through Encode, which
// must keep all else as the first does.
func TestReplaceByEqual(t *testing.T) {
	for _, f := range goodFiles {
		m := decode(t, fixture(t, "good/"+f.name))
		m.Operators[0].Dense = sample(0, f.single)
		for range 2 {
			if !bytes.Equal(encode(t, m), fixture(t, "out/"+f.name)) {
				t.Errorf("%s differs from the golden file", f.name)
			}
		}
	}
}

func TestReplace(t *testing.T) {
	for name, c := range map[string]struct {
		file   string
		change func(o *Operator)
	}{
		"widen":   {"float32", func(o *Operator) { o.Dense = sample(5, false) }},
		"reshape": {"batches", func(o *Operator) { o.Dense.Rows, o.Dense.Cols = 3, 2 }},
		"add":     {"batches", func(o *Operator) { o.Sigma, o.Target = sample(7, false), sample(8, false) }},
		"remove":  {"sides", func(o *Operator) { o.Constraints, o.Sigma = Matrix{}, sample(9, false) }},
		"label":   {"bare_sides", func(o *Operator) { o.Dense.RowLabels = []string{"a", "é"} }},
	} {
		m := decode(t, fixture(t, "good/"+c.file))
		for i := range m.Operators {
			c.change(&m.Operators[i])
		}
		if got := decode(t, encode(t, m)).Operators; !reflect.DeepEqual(got, m.Operators) {
			t.Errorf("%s: got %v, want %v", name, got, m.Operators)
		}
	}
}

func TestChangeCount(t *testing.T) {
	m := decode(t, fixture(t, "good/many"))
	m.Operators = m.Operators[:1]
	if !bytes.Equal(encode(t, m), fixture(t, "out/one")) {
		t.Error("the first of three operators encodes unlike that one alone")
	}
	m = decode(t, fixture(t, "good/types"))
	m.Operators = m.Operators[:1]
	_, err := m.Encode()
	wantError(t, err, CodeBadShape, `column "null" has 3 rows`)
}

func TestByHand(t *testing.T) {
	m := Message{Operators: []Operator{{Dense: sample(0, true)}, {Dense: sample(1, true)}}}
	if !bytes.Equal(encode(t, &m), fixture(t, "out/float32")) {
		t.Error("a message built by hand encodes unlike the decoded one")
	}
}

func TestLabels(t *testing.T) {
	o := Operator{Dense: sample(0, false), Constraints: sample(1, false)}
	o.Dense.RowLabels, o.Dense.ColLabels = []string{"a", "b"}, []string{"x", "y", "z"}
	o.Constraints.RowLabels = []string{"a", "b"}
	value := encode(t, &Message{Operators: []Operator{o}})
	if !bytes.Contains(value, []byte("invar.col_labels")) || !bytes.Contains(value, []byte(`["x","y","z"]`)) {
		t.Error("the labels are not stored as documented")
	}
	if got := decode(t, value).Operators[0]; !reflect.DeepEqual(got, o) {
		t.Errorf("got %v, want %v", got, o)
	}
}

func TestEncodeRefusals(t *testing.T) {
	a, labelled := sample(0, false), sample(0, false)
	labelled.RowLabels = []string{"a"}
	for text, operators := range map[string][]Operator{
		"no operators":            nil,
		"is 0 x 0, with 0 values": {{}},
		"with 6 values in Data":   {{Dense: Matrix{Rows: 2, Cols: 2, Data: a.Data}}},
		`1 has "sigma"`:           {{Dense: a}, {Dense: a, Sigma: a}},
		"different float type":    {{Dense: a}, {Dense: sample(0, true)}},
		"2 rows but 1 row labels": {{Dense: labelled}},
	} {
		_, err := (&Message{Operators: operators}).Encode()
		wantError(t, err, CodeBadShape, text)
	}
}
