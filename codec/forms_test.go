package codec

import (
	"bytes"
	"encoding/json"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/invar-stream/invar/codec/internal/numeric"
)

// formCase is an entry of testdata/forms.json, which testdata/forms.py writes.
type formCase struct {
	Name            string
	Operators, Imag [][][]float64
	Form            string
	Single          bool
	Rows, Cols      []string
	Sides           map[string][][]float64

	Code, Text string // of a refusal
}

func formCases(t testing.TB) (cases []formCase) {
	t.Helper()
	data, err := os.ReadFile("testdata/forms.json")
	if err == nil {
		err = json.Unmarshal(data, &cases)
	}
	if err != nil {
		t.Fatal(err)
	}
	return cases
}

func rowsOf(m Matrix) [][]float64 {
	if m.IsZero() {
		return nil
	}
	return slices.Collect(slices.Chunk(append(numeric.Convert[float64](m.Data32), m.Data...), m.Cols))
}

// spelledOut returns the form of op and its real part, entry by entry.
func spelledOut(op *Operator) (form string, a [][]float64) {
	rows, cols := op.Dims()
	a = rowsOf(Matrix{Rows: rows, Cols: cols, Data: make([]float64, rows*cols)})
	switch {
	case op.Sparse != nil:
		for k, v := range op.Sparse.Value {
			a[op.Sparse.Row[k]][op.Sparse.Col[k]] += v
		}
		return "sparse", a
	case !op.Left.IsZero():
		for i, left := range rowsOf(op.Left) {
			for k, right := range rowsOf(op.Right) {
				for j, v := range right {
					a[i][j] += left[k] * v
				}
			}
		}
		return "factored", a
	case !op.Imag.IsZero():
		return "complex", rowsOf(op.Dense)
	}
	return "dense", rowsOf(op.Dense)
}

func (c *formCase) check(t *testing.T, m *Message) {
	t.Helper()
	if len(m.Operators) != len(c.Operators) {
		t.Fatalf("got %d operators, want %d", len(m.Operators), len(c.Operators))
	}
	for k := range m.Operators {
		op := &m.Operators[k]
		if form, a := spelledOut(op); form != c.Form || !reflect.DeepEqual(a, c.Operators[k]) {
			t.Errorf("operator %d is %s %v, want %s %v", k, form, a, c.Form, c.Operators[k])
		}
		if c.Imag != nil && !reflect.DeepEqual(rowsOf(op.Imag), c.Imag[k]) {
			t.Errorf("imaginary part %d is %v", k, op.Imag)
		}
		if op.Float32 != (c.Single && c.Form != "dense") || (op.Dense.Data32 != nil) != (c.Single && c.Form == "dense") {
			t.Errorf("operator %d has Float32 %v and Data32 %v", k, op.Float32, op.Dense.Data32)
		}
		if rows, cols := op.Labels(); !slices.Equal(rows, c.Rows) || !slices.Equal(cols, c.Cols) {
			t.Errorf("the labels are %q and %q, want %q and %q", rows, cols, c.Rows, c.Cols)
		}
	}
	for r := roleConstraints; r < roleCount; r++ {
		if got, want := rowsOf(m.Operators[0].matrix(r)), c.Sides[roleNames[r]]; !reflect.DeepEqual(got, want) {
			t.Errorf("%s is %v, want %v", roleNames[r], got, want)
		}
	}
}

func TestForms(t *testing.T) {
	d := NewDecoder(Limits{})
	for _, c := range formCases(t) {
		t.Run(c.Name, func(t *testing.T) {
			value := fixture(t, "forms/"+c.Name)
			if c.Code != "" {
				var err error
				if n := allocated(func() { _, err = d.Decode(value) }); n > 1<<20 {
					t.Errorf("refusing allocated %d bytes", n)
				}
				wantError(t, err, c.Code, c.Text)
				return
			}
			want := encode(t, decode(t, value))
			file, err := decode(t, value).EncodeFile()
			if err != nil {
				t.Fatal(err)
			}
			// A cache miss, a hit at an odd address, and both outputs as input.
			for i, input := range [][]byte{value, value, want, file} {
				own := append(make([]byte, i%2), input...)[i%2:]
				m, err := d.Decode(own)
				if err != nil {
					t.Fatal(err)
				}
				if !bytes.Equal(own, input) {
					t.Error("the input was changed")
				}
				clear(own) // the message must not depend on it
				c.check(t, m)
				if !bytes.Equal(encode(t, m), want) {
					t.Errorf("output %d differs", i)
				}
			}
		})
	}
}

func TestFormsEncodeAsNative(t *testing.T) {
	want := encode(t, decode(t, fixture(t, "forms/native")))
	for _, name := range []string{"legacy", "big_endian_lists", "tensor", "large_list", "list_view", "variable_permuted", "rows", "polars_bare"} {
		if !bytes.Equal(encode(t, decode(t, fixture(t, "forms/"+name))), want) {
			t.Errorf("%s encodes unlike the native form", name)
		}
	}
}

// integration/test_arrow_forms.py has pyarrow vouch for these outputs.
func TestStoredForms(t *testing.T) {
	for _, name := range []string{"sparse", "sparse_float32", "complex", "factors", "variable", "labels"} {
		got := encode(t, decode(t, fixture(t, "forms/"+name)))
		if *update {
			if err := os.WriteFile("testdata/stored/"+name+".bin", got, 0o600); err != nil {
				t.Fatal(err)
			}
		}
		if !bytes.Equal(got, fixture(t, "stored/"+name)) {
			t.Errorf("%s differs from the golden file", name)
		}
	}
}

func TestEveryFormChangesInPlace(t *testing.T) {
	for _, c := range formCases(t) {
		if c.Code != "" {
			continue
		}
		m := decode(t, fixture(t, "forms/"+c.Name))
		op := &m.Operators[len(m.Operators)-1]
		for r := range roleConstraints {
			clear(op.matrix(r).Data)
			clear(op.matrix(r).Data32)
		}
		if op.Sparse != nil {
			op.Sparse.Value[0], op.Sparse.Row[0] = 64, 1
		}
		for i := range m.Operators {
			m.Operators[i].Reordered = false // the encoded columns are in order
		}
		if got := decode(t, encode(t, m)).Operators; !reflect.DeepEqual(got, m.Operators) {
			t.Errorf("%s: got %v, want %v", c.Name, got, m.Operators)
		}
	}
}

func TestChangeOfForm(t *testing.T) {
	dense := func(op *Operator) { *op = Operator{Dense: sample(0, false)} }
	for name, c := range map[string]struct {
		file   string
		change func(op *Operator) // of the first operator
		form   string
	}{
		"sparse to dense":      {"sparse_sides", dense, "dense"},
		"one of two sparse":    {"sparse", dense, "dense"},
		"factors to dense":     {"factors", dense, "dense"},
		"one of two factored":  {"factors_ranks", dense, "dense"},
		"complex to real":      {"complex", dense, "dense"},
		"float32 to float64":   {"sparse_float32", func(op *Operator) { op.Float32 = false }, "sparse"},
		"float64 to float32":   {"factors", func(op *Operator) { op.Float32 = true }, "factored"},
		"a sparse shape grows": {"sparse", func(op *Operator) { op.Sparse.Rows++ }, "sparse"},
		"dense to sparse":      {"native", func(op *Operator) { *op = Operator{Sparse: &Sparse{Rows: 2, Cols: 5}} }, "sparse"},
		"the rank grows": {"factors", func(op *Operator) {
			op.Left, op.Right = sample(0, false), Matrix{Rows: 3, Cols: 1, Data: []float64{1, 2, 3}}
		}, "factored"},
	} {
		t.Run(name, func(t *testing.T) {
			m := decode(t, fixture(t, "forms/"+c.file))
			c.change(&m.Operators[0])
			want := formCase{Form: c.form, Single: m.Operators[0].Float32}
			for i := range m.Operators {
				_, a := spelledOut(&m.Operators[i])
				want.Operators = append(want.Operators, a)
			}
			want.check(t, decode(t, encode(t, m)))
		})
	}
}

func TestMixedFormsPastTheLimit(t *testing.T) {
	m := Message{Operators: []Operator{{Dense: sample(0, false)}, {Sparse: &Sparse{Rows: 1 << 20, Cols: 1 << 20}}}}
	_, err := m.Encode()
	wantError(t, err, CodeTooLarge, "send each in its own message")
}

func TestSparseIsCopiedOnce(t *testing.T) {
	const n = 100_000
	s := &Sparse{Rows: n, Cols: n, Row: make([]int, n), Col: make([]int, n), Value: make([]float64, n)}
	var value []byte
	for i, f := range []func(){
		func() { value = encode(t, &Message{Operators: []Operator{{Sparse: s}}}) },
		func() { encode(t, decode(t, value)) },
	} {
		if got := allocated(f); intsAreShared && got > 25*n {
			t.Errorf("step %d allocated %d bytes for %d", i, got, 24*n)
		}
	}
}

func TestDecodeMatrix(t *testing.T) {
	a := [][]float64{{-4, 2, 0}, {3, -7, 5}, {0, 6, -9}}
	flat := slices.Collect(slices.Chunk(slices.Concat(a...), 1))
	for name, want := range map[string][][]float64{
		"flat": flat, "flat_column": flat, "flat_tensor": flat, "sparse_float32": a, "pandas_float32": a, "state_or_side": a,
		"pandas_shuffled": {{0, -4, 2}, {5, 3, -7}, {-9, 0, 6}},
	} {
		m, err := DecodeMatrix(fixture(t, "forms/"+name), Limits{})
		if err != nil || m.Data32 != nil || !reflect.DeepEqual(rowsOf(m), want) {
			t.Errorf("%s: got %v, %v", name, m, err)
		}
	}
	for name, text := range map[string]string{"variable": "2 matrices", "complex": "is complex", "factors": "could be it"} {
		if _, err := DecodeMatrix(fixture(t, "forms/"+name), Limits{}); err == nil || !strings.Contains(err.Error(), text) {
			t.Errorf("%s: got %v, want %q", name, err, text)
		}
	}
}

func TestFileRefusesReplacedDictionary(t *testing.T) {
	_, err := decode(t, fixture(t, "good/dictionary_replaced")).EncodeFile()
	wantError(t, err, CodeBadPayload, "unify_dictionaries")
}
