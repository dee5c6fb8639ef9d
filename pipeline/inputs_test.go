package pipeline_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/apache/arrow/go/v17/arrow"
	"github.com/apache/arrow/go/v17/arrow/array"
	"github.com/apache/arrow/go/v17/arrow/ipc"
	arrowmemory "github.com/apache/arrow/go/v17/arrow/memory"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/codec/file"
	"github.com/invar-stream/invar/internal/batch"
	"github.com/invar-stream/invar/internal/inputs"
	"github.com/invar-stream/invar/pipeline"
	"github.com/invar-stream/invar/pipeline/catalog"
)

// Inputs of each shape that the table can express. Their setting stands in for
// one of their own.
const trialRows = `
	Count - 5: {Name: "t_gram", Rows: Operand, Cols: Operand, Setting: "dtype=float64"},
	Count - 4: {Name: "t_samples", Cols: Operand, Setting: "dtype=float64"},
	Count - 3: {Name: "t_counts", Rows: OperatorRows, Cols: OperatorCols, PerState: true, Setting: "dtype=float64"},
	Count - 2: {Name: "t_bound", Rows: OperatorRows, Cols: OperatorCols, Scalar: true, Infinite: true, Setting: "dtype=float64"},
	Count - 1: {Name: "t_equations", Cols: Entries, Setting: "dtype=float64"},
`

// TestTableOfInputsCanGrow builds itself again with more rows in the table, and
// with symmetric as a kind that came after the first release, and runs its parts there.
func TestTableOfInputsCanGrow(t *testing.T) {
	if _, grown := inputs.Find("t_gram"); grown {
		t.Run("columns", testColumnIsReadOnlyWhenAskedFor)
		t.Run("variables", testVariableIsReadOnlyWhenAskedFor)
		t.Run("labels", testLaterInputsAreLinedUp)
		t.Run("catalogue", testCatalogueHoldsLaterInputs)
		t.Run("flags", testFlagAsksForItsSetting)
		t.Run("names", testEntryWinsOverALaterKind)
		return
	}
	overlay := map[string]string{}
	patch := func(path string, edits ...string) {
		text, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		for edit := range slices.Chunk(edits, 2) {
			if !bytes.Contains(text, []byte(edit[0])) {
				t.Fatalf("%s no longer has %q", path, edit[0])
			}
			text = bytes.Replace(text, []byte(edit[0]), []byte(edit[1]), 1)
		}
		overlay[path] = writeFile(t, "source.go", string(text))
	}
	const takes, reserved = "Takes(input string) bool {", "Reserved(name string) bool {"
	patch("../internal/inputs/inputs.go", "\tCount\n", "\t_\n_\n_\n_\n_\nCount\n", "[Count]Input{\n", "[Count]Input{"+trialRows)
	patch("../projector/query.go", takes, takes+`if len(input) > 2 && input[:2] == "t_" { return s.Options().Float64 };`)
	patch("../projector/registry.go", reserved, reserved+`if name == "symmetric" { return false };`)
	config, _ := json.Marshal(map[string]any{"Replace": overlay})
	out, err := exec.CommandContext(t.Context(), "go", "test", "-v", "-vet=off", "-overlay", writeFile(t, "overlay.json", string(config)),
		"-run", "^(TestTableOfInputsCanGrow|TestStoredCatalogueOpensWhole)$", ".", "./catalog").CombinedOutput()
	// The stored catalogue's test holds the digests of the first release.
	if err != nil || !bytes.Contains(out, []byte("PASS: TestStoredCatalogueOpensWhole")) || !bytes.Contains(out, []byte("PASS: TestTableOfInputsCanGrow/catalogue")) {
		t.Errorf("%v\n%s", err, out)
	}
}

func writeFile(t *testing.T, name, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func takesAll(string) bool  { return true }
func takesNone(string) bool { return false }

// withColumn has the Arrow library add a column, given as JSON, to a value.
func withColumn(t *testing.T, value []byte, name string, kind arrow.DataType, values string) []byte {
	t.Helper()
	r, err := ipc.NewReader(bytes.NewReader(value))
	if err != nil || !r.Next() {
		t.Fatal(err)
	}
	column, _, err := array.FromJSON(arrowmemory.DefaultAllocator, kind, strings.NewReader(values))
	if err != nil {
		t.Fatal(err)
	}
	schema := arrow.NewSchema(append(r.Schema().Fields(), arrow.Field{Name: name, Type: kind, Nullable: true}), nil)
	var out bytes.Buffer
	w := ipc.NewWriter(&out, ipc.WithSchema(schema))
	if w.Write(array.NewRecord(schema, append(r.Record().Columns(), column), 1)) != nil || w.Close() != nil {
		t.Fatal("cannot write the value")
	}
	return out.Bytes()
}

func testColumnIsReadOnlyWhenAskedFor(t *testing.T) {
	plain, step := encode(t, square(1, 2, 3, 4)), newStep(t, pipeline.StepConfig{})
	for values, kind := range map[string]arrow.DataType{
		`["text"]`: arrow.BinaryTypes.String, `[null]`: arrow.PrimitiveTypes.Float64, `[[[1], [2, 3]]]`: arrow.ListOf(arrow.ListOf(arrow.PrimitiveTypes.Int8)),
	} {
		got := process(t, step, message("conserve", withColumn(t, plain, "t_gram", kind, values)), nil).output
		want := process(t, step, message("conserve", withColumn(t, plain, "t_else", kind, values)), nil).output
		if got == nil || !bytes.Equal(got.Value, bytes.ReplaceAll(want.Value, []byte("t_else"), []byte("t_gram"))) {
			t.Errorf("%s did not pass through", values)
		}
	}

	// One decoder sees one value again and again, under changing specs.
	op := square(1, 2, 3, 4)
	op.SetInput("t_gram", square(5, 6, 6, 7).Dense)
	value, d := encode(t, op), codec.NewDecoder(codec.Limits{})
	for i, asked := range []bool{false, false, true, true, false, true, false} {
		msg, err := d.DecodeFor(value, func(string) bool { return asked })
		if err != nil {
			t.Fatal(err)
		}
		if got := msg.Operators[0].Input("t_gram").Data; slices.Equal(got, []float64{5, 6, 6, 7}) != asked {
			t.Errorf("call %d read %v", i, got)
		}
		if out, err := msg.Encode(); err != nil || !bytes.Equal(out, value) {
			t.Errorf("call %d changed the value: %v", i, err)
		}
	}

	msg, err := d.DecodeFor(withColumn(t, plain, "t_bound", arrow.PrimitiveTypes.Int32, "[7]"), takesAll)
	if err != nil || !slices.Equal(msg.Operators[0].Input("t_bound").Data, []float64{7}) {
		t.Fatalf("a scalar column gave %+v, %v", msg, err)
	}
	msg.Operators[0].Inputs["t_bound"] = square(8).Dense
	if value, err = msg.Encode(); err == nil {
		msg, err = d.DecodeFor(value, takesAll)
	}
	if err != nil || msg.Operators[0].Input("t_bound").Data[0] != 8 {
		t.Errorf("a replaced input gave %+v, %v", msg, err)
	}
	op.SetInput("misspelt", square(1).Dense)
	if _, err := (&codec.Message{Operators: []codec.Operator{op}}).Encode(); err == nil {
		t.Error("an unknown input was dropped in silence")
	}
}

func testVariableIsReadOnlyWhenAskedFor(t *testing.T) {
	read := func(text string, takes func(string) bool) (op codec.Operator, notices string) {
		msg, err := file.Read([]byte(text), "", file.Options{Takes: takes, Notice: func(s string) { notices += s }})
		if err != nil {
			t.Fatal(err)
		}
		return msg.Operators[0], notices
	}
	const both = `{"operator": [[1, 2], [3, 4]], "t_gram": [[5, 6], [6, 7]], "t_bound": "-Inf"}`
	if op, _ := read(both, takesAll); op.Input("t_gram").Rows != 2 || !slices.Equal(op.Input("t_bound").Data, []float64{math.Inf(-1)}) {
		t.Errorf("asked for, the inputs are %v", op.Inputs)
	}
	if op, notices := read(both, takesNone); op.Inputs != nil || notices != "" {
		t.Errorf("not asked for, the inputs are %v, with the notices %q", op.Inputs, notices)
	}
	if op, notices := read(both, nil); op.Inputs != nil || !strings.Contains(notices, "--t_gram FILE:t_gram") {
		t.Errorf("under an unknown spec, the inputs are %v, with the notices %q", op.Inputs, notices)
	}
	if op, _ := read(`{"t_counts": [[1, 2], [3, 4]], "step": 5}`, takesNone); op.Dense.Rows != 2 || op.Inputs != nil {
		t.Errorf("the only matrix gave %+v", op)
	}
	if m, err := file.ReadInput("t_bound", "-0.5", file.Options{}); err != nil || !slices.Equal(m.Data, []float64{-0.5}) {
		t.Errorf("a number gave %v, %v", m, err)
	}
}

// labelled is a matrix of the values 0, 1, ..., with a letter for each label.
// Dots stand for rows or columns without labels.
func labelled(rows, cols string) codec.Matrix {
	m := codec.Matrix{Rows: len(rows), Cols: len(cols)}
	for k := range m.Rows * m.Cols {
		m.Data = append(m.Data, float64(k))
	}
	if rows[0] != '.' {
		m.RowLabels = strings.Split(rows, "")
	}
	if cols[0] != '.' {
		m.ColLabels = strings.Split(cols, "")
	}
	return m
}

func testLaterInputsAreLinedUp(t *testing.T) {
	for _, c := range [][6]string{
		// The operator's labels; the input and its labels; its values afterwards, or its refusal.
		{"ab", "ab", "t_gram", "ba", "ba", "[3 2 1 0]"},
		{"ab", "abu", "t_gram", "uab", "uab", "[4 5 3 7 8 6 1 2 0]"},
		{"abu", "ab", "t_gram", "uab", "uab", "[4 5 3 7 8 6 1 2 0]"},
		{"ab", "ab", "t_gram", "..", "ba", "one side only"},
		{"ab", "ba", "t_gram", "..", "..", "no row labels"},
		{"ab", "abu", "t_samples", "xy", "uab", "[1 2 0 4 5 3]"},
		{"ab", "ba", "t_samples", "...", "..", "no column labels"},
		{"ab", "ab", "t_counts", "ba", ".", "[1 0]"},
		{"ab", "ba", "t_counts", "..", "..", "[1 0 3 2]"},
		{"ab", "ba", "t_bound", ".", ".", "[0]"},
		{"ab", "abu", "t_bound", "ba", "...", "one side only"},
		{"ab", "ab", "t_equations", ".", ".....", "[0 1 2 3 4]"},
		{"ab", "ba", "t_equations", ".", ".....", "use one order"},
		{"ab", "ba", "t_equations", ".....", ".", "use one order"},
	} {
		op := codec.Operator{Dense: labelled(c[0], c[1])}
		op.SetInput(c[2], labelled(c[3], c[4]))
		err := op.Align()
		got := fmt.Sprint(op.Input(c[2]).Data)
		if err != nil {
			got = err.Error()
		}
		if !strings.Contains(got, c[5]) {
			t.Errorf("%q: got %s", c, got)
		}
	}
}

func testCatalogueHoldsLaterInputs(t *testing.T) {
	const entry = "{spec: 'conserve:dtype=float64', states: [a, b], "
	c, _ := openCatalog(t, "entries:\n"+
		"  gram: "+entry+"t_gram: [[0, 1], [2, 3]]}\n  counts: "+entry+"t_counts: [[0, 1], [2, 3]]}\n"+
		"  low: "+entry+"t_bound: -.inf}\n  rules: "+entry+"t_equations: [[0, 1, 2, 3, 4]]}\n")
	if in := c.Entry("gram").Inputs(); !reflect.DeepEqual(in.Input("t_gram"), labelled("ab", "ab")) {
		t.Errorf("the entry has %+v", in.Inputs)
	}
	if in := c.Entry("low").Inputs(); !slices.Equal(in.Input("t_bound").Data, []float64{math.Inf(-1)}) {
		t.Errorf("the entry has %+v", in.Inputs)
	}
	if c.Entry("gram").Digest() == c.Entry("counts").Digest() {
		t.Error("the digest does not tell two inputs apart")
	}
	_, err := newStep(t, pipeline.StepConfig{Catalog: c}).Correct("rules", &codec.Message{Operators: []codec.Operator{{Dense: labelled("ba", "ba")}}})
	if err == nil || !strings.Contains(err.Error(), "use the entry's order") {
		t.Errorf("equations for another order of states gave %v", err)
	}
	for text, want := range map[string]string{
		"{spec: conserve, t_gram: [[1]]}": "read only under dtype=float64",
		entry + "t_gram: [[.inf]]}":       "finite number",
		entry + "t_counts: [1, 2, 3]}":    "has 2 states",
	} {
		if _, err := catalog.Open(writeFile(t, "c.yaml", "entries:\n  e: "+text), file.Options{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", text, err, want)
		}
	}
}

func testEntryWinsOverALaterKind(t *testing.T) {
	c, rewrite := openCatalog(t, "entries: {}")
	step, in := newStep(t, pipeline.StepConfig{Catalog: c}), message(" Symmetric", encode(t, square(1, 2, 3, 4)))
	wantValues(t, process(t, step, in, nil), 1, 2.5, 2.5, 4)
	rewrite("entries: {symmetric: conserve}")
	if err := c.Reload(); err != nil {
		t.Fatal(err)
	}
	wantValues(t, process(t, step, in, nil), -1, -1, 1, 1)
	if rewrite("entries: {conserve: psd}"); c.Reload() == nil {
		t.Error("an entry took the name of a kind of the first release")
	}
}

func testFlagAsksForItsSetting(t *testing.T) {
	id, _ := inputs.Find("t_gram")
	for spec, want := range map[string]string{
		"psd": "psd:dtype=float64", "tank:state=row": "tank:state=row,dtype=float64", "psd:dtype=input": "cannot honour --t_gram", "": "give --projector",
	} {
		var r batch.Reader
		r.InputPaths[id] = "gram.csv"
		got, err := r.UseSpec(spec, nil)
		if !strings.Contains(fmt.Sprint(got, err), want) || err == nil && (r.Options.Takes != nil) != (spec == "psd") {
			t.Errorf("%q became %q, %v", spec, got, err)
		}
	}
}
