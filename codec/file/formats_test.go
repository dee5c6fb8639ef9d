package file_test

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding/simplifiedchinese"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/codec/file"
)

// sample returns the file in testdata that s names, or else s itself.
func sample(t testing.TB, s string) []byte {
	t.Helper()
	if !slices.Contains([]string{".npy", ".npz", ".mat", ".parquet"}, filepath.Ext(s)) {
		return []byte(s)
	}
	data, err := os.ReadFile(filepath.Join("testdata", s))
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func gzipped(data []byte) string {
	var b bytes.Buffer
	w := gzip.NewWriter(&b)
	_, _ = w.Write(data)
	_ = w.Close()
	return b.String()
}

// describe spells out operators: their form, values, labels and constraints.
func describe(ops []codec.Operator) string {
	rows := func(m codec.Matrix) string {
		if m.Data32 != nil {
			return fmt.Sprint("single ", slices.Collect(slices.Chunk(m.Data32, m.Cols)))
		}
		return fmt.Sprint(slices.Collect(slices.Chunk(m.Data, m.Cols)))
	}
	var parts []string
	for _, op := range ops {
		if op.Float32 {
			parts = append(parts, "single")
		}
		if s := op.Sparse; s != nil {
			m := codec.Matrix{Cols: s.Cols, Data: make([]float64, s.Rows*s.Cols)}
			for k, v := range s.Value {
				m.Data[s.Row[k]*s.Cols+s.Col[k]] += v
			}
			parts = append(parts, "sparse "+rows(m))
		}
		for i, m := range []codec.Matrix{op.Dense, op.Imag, op.Left, op.Right, op.Constraints} {
			if !m.IsZero() {
				parts = append(parts, []string{"", "imag ", "left ", "right ", "constraints "}[i]+rows(m))
			}
		}
		if r, c := op.Labels(); r != nil || c != nil {
			parts = append(parts, fmt.Sprint(r, c))
		}
	}
	return strings.Join(parts, " ")
}

const (
	matrixA  = "[[1 -2 3] [-4 5 -6]]"
	complexA = matrixA + " imag [[10 -20 30] [-40 50 -60]]"
	stackA   = matrixA + " [[2 -4 6] [-8 10 -12]] [[3 -6 9] [-12 15 -18]] [[4 -8 12] [-16 20 -24]]"
	labelled = "[[1 2] [3 4]] [a b] [a b]"
	banner   = "%%MatrixMarket matrix "
)

func variable(name string) file.Options { return file.Options{Variable: name} }

// readable also seeds the fuzzer and the damage tests.
var readable = []struct {
	input   string
	options file.Options
	want    string
}{
	{input: "complex.npy", want: complexA},
	{input: "complex-fortran.npy", want: "single " + complexA},
	{input: "stack-fortran.npy", want: stackA},

	{input: "csr.npz", want: "sparse " + matrixA},
	{input: "csc.npz", want: "sparse " + matrixA},
	{input: "coo.npz", want: "sparse " + matrixA},
	{input: "bsr.npz", want: "sparse " + matrixA},
	{input: "dia.npz", want: "sparse " + matrixA},
	{input: "native.npz", want: matrixA + " constraints [[1] [2]]"},
	{"native.npz", variable("other"), "[[1 0] [0 1]]"},
	{"two.npz", variable("A"), matrixA},
	{input: "factors.npz", want: "left [[1 0] [0 -1]] right [[1 -2 3] [4 -5 6]]"},

	{input: "frame.parquet", want: labelled},
	{input: "tensor.parquet", want: matrixA},

	{input: "# name: dt\n# type: scalar\n0.1\n\n# name: A\n# type: matrix\n# rows: 2\n# columns: 3\n 1 -2 3\n -4 5 -6\n", want: matrixA},
	{input: "dt,0.1\n\n,a,b,,by hand\na,1,2\nb,3,4,,7\nBoth in percent\n", want: labelled},
	{input: "native.mat", want: matrixA + " constraints [[1] [2]]"},
	{"v4.mat", variable("A"), matrixA},
	{"v4.mat", variable("sparse"), "sparse " + matrixA},
	{"v4.mat", variable("complex"), complexA},
	{"v6.mat", variable("sparse"), "sparse " + matrixA},
	{"v6.mat", variable("single"), "single " + matrixA},
	{"v6.mat", variable("model"), matrixA},
	{"v7.mat", variable("complex"), complexA},
	{"v7.mat", variable("model.A"), matrixA},
	{"v7.mat", variable("pages"), stackA},

	{input: banner + "array integer general\n% note\n2 3\n1\n-4\n-2\n5\n3\n-6\n", want: matrixA},
	{input: banner + "array real symmetric\n2 2\n1\n2\n3\n", want: "[[1 2] [2 3]]"},
	{input: banner + "array real skew-symmetric\n2 2\n0.5D1\n", want: "[[0 -5] [5 0]]"},
	{input: banner + "array complex hermitian\n2 2\n1 0\n2 3\n4 0\n", want: "[[1 2] [2 4]] imag [[0 -3] [3 0]]"},
	{input: banner + "coordinate real general\r\n\r\n2 2 3\r\n1\t2\t5\r\n1 2 1\r\n2 2 7", want: "sparse [[0 6] [0 7]]"},
	{input: banner + "coordinate pattern symmetric\n2 2 2\n2 1\n2 2\n", want: "sparse [[0 1] [1 1]]"},
	{input: banner + "coordinate complex skew-symmetric\n2 2 1\n2 1 1 2\n", want: "[[0 -1] [1 0]] imag [[0 -2] [2 0]]"},
	{input: "\ufeff% title\n" + banner + "COORDINATE Real General\n2 2 0\n", want: "sparse [[0 0] [0 0]]"},
	{input: gzipped([]byte(banner + "coordinate real general\n1 2 1\n1 2 5\n")), want: "sparse [[0 5]]"},

	{input: "A = [1 -2 3; -4 5 -6];", want: matrixA},
	{input: "array([[1., -2., 3.],\n [-4., 5., -6.]])", want: matrixA},
	{input: "[[1, -2, 3],\n [-4, 5, -6]]\n", want: matrixA},
	{input: "[1, -2, 3]\n[-4, 5, -6]\n", want: matrixA},
	{input: "\xff\xfe[\x00[\x001\x00]\x00]\x00", want: "[[1]]"},
	{input: `[[NaN, -Infinity], ["Inf", true]]`, want: "[[NaN -Inf] [+Inf 1]]"},
	{input: `[["1+2i", 3]]`, want: "[[1 3]] imag [[2 0]]"},
	{input: `[[[1, 2]], [[3, 4]]]`, want: "[[1 2]] [[3 4]]"},
	{input: `{"name": "a \"[b\"", "dt": [0.1], "left": 0, "right": 1, "states": ["a"], "A": [[1, 2], [3, 4]], "constraints": [1, 2]}`, want: "[[1 2] [3 4]] constraints [[1] [2]]"},
	{input: `{"operator": [[1]], "operator_imag": [[2]], "old": [[1, 2], [3, 4]]}`, want: "[[1]] imag [[2]]"},
	{input: `{"real": [[1, 2], [3, 4]], "imag": [[5, 6], [7, 8]]}`, want: "[[1 2] [3 4]] imag [[5 6] [7 8]]"},
	{input: `[{"operator": [[1]], "constraints": [2]}, {"operator": [[3]]}]`, want: "[[1]] constraints [[2]] [[3]]"},
	{input: `{"operator": {"shape": [1, 2], "row": [0], "col": [1], "value": [5]}}`, want: "sparse [[0 5]]"},
	{`{"fits": {"a": [[1]], "b": [[2]]}}`, variable("fits.b"), "[[2]]"},
	{input: "```json\n// fitted\n[[1, 2]]\n```", want: "[[1 2]]"},
	{input: `{"states": ["a", "b"], "P": [[1, 2], [3, 4]]}`, want: labelled},
	{input: `{"rows": ["a", "b"], "columns": ["b", "a"], "data": [[2, 1], [4, 3]], "constraints": {"b": 6, "a": 5}}`,
		want: "[[1 2] [3 4]] constraints [[5] [6]] [a b] [a b]"},
	{input: `[{"state": 0, "0": 1, "1": 2}, {"state": 1, "0": 3, "1": 4}]`, want: "[[1 2] [3 4]] [0 1] [0 1]"},
	{input: `{"left": [[1], [2]], "right": [[3, 4]], "dt": 1}`, want: "left [[1] [2]] right [[3 4]]"},
	{input: `{"columns": ["b", "a"], "index": ["a", "b"], "data": [[2, 1], [4, 3]]}`, want: labelled},
	{input: `[{"b": 2, "a": 1, "_row": "a"}, {"a": 3, "b": 4, "_row": "b"}]`, want: labelled},
	{input: `[{"1": 2, "0": 1}, {"1": 4, "0": 3}]`, want: "[[1 2] [3 4]] [0 1] [0 1]"},
	{input: `{"schema": {"fields": [], "primaryKey": ["s"]}, "data": [{"s": "a", "a": 1, "b": 2}, {"s": "b", "a": 3, "b": 4}]}`, want: labelled},
	{`{"a": {"a": 1, "b": 3}, "b": {"a": 2, "b": 4}}`, file.Options{Orient: "columns"}, labelled},
	{`{"a": {"a": 1, "b": 2}, "b": {"b": 4, "a": 3}}`, file.Options{Orient: "index"}, labelled},
	{`{"a": [1, 3], "b": [2, 4]}`, file.Options{Orient: "columns"}, "[[1 2] [3 4]] [] [a b]"},
	{input: `{"left": {"left": 1, "right": 2}, "right": {"left": 2, "right": 4}}`, want: "[[1 2] [2 4]] [left right] [left right]"},

	{input: " (1.0e+00+2.0e+00j)  (0.0e+00-1.0e+00j)\n (3+-4j) (5+0j)\n", want: "[[1 0] [3 5]] imag [[2 -1] [-4 0]]"},
	{input: "1.0 + 2.0im\t0.5 - 1.0im\n3.0 + 0.0im\t4.0 + 0.0im\n", want: "[[1 0.5] [3 4]] imag [[2 -1] [0 0]]"},
	{input: ",b,a\na,2,1+5i\nb,4-6i,3\n", want: "[[1 2] [3 4]] imag [[5 0] [0 -6]] [a b] [a b]"},
	{input: "1,5+2,5i;0+0i\n-1i;2,25+0i\n", want: "[[1.5 0] [0 2.25]] imag [[2.5 0] [-1 0]]"},
	{"0,5,6\n1,7,8\n", file.Options{RowLabels: file.Present}, "[[5 6] [7 8]] [0 1] []"},
	{"0,5,6\n1,7,8\n", file.Options{RowLabels: file.Absent}, "[[0 5 6] [1 7 8]]"},
	{"10,20\n1,2\n3,4\n", file.Options{ColLabels: file.Present}, "[[1 2] [3 4]] [] [10 20]"},
	{"0,1\n1,0\n0,1\n", file.Options{ColLabels: file.Absent}, "[[0 1] [1 0] [0 1]]"},
	{"9,10,20\n10,1,2\n20,3,4\n", file.Options{ColLabels: file.Present, RowLabels: file.Present}, "[[1 2] [3 4]] [10 20] [10 20]"},
}

func TestFormats(t *testing.T) {
	for _, test := range readable {
		msg, err := file.Read(sample(t, test.input), "", test.options)
		if err != nil {
			t.Errorf("%q: %v", test.input, err)
		} else if got := describe(msg.Operators); got != test.want {
			t.Errorf("%q, %+v:\ngot  %s\nwant %s", test.input, test.options, got, test.want)
		}
	}
}

func TestFormatRefusals(t *testing.T) {
	const payload, shape = codec.CodeBadPayload, codec.CodeBadShape
	for _, test := range []struct{ input, variable, code, want string }{
		{"two.npz", "", payload, `"A" (2 x 3), "B" (2 x 3); pick the operator with --variable`},
		{"two.npz", "C", payload, `nothing named "C"; it holds "A"`},
		{"v7.mat", "", payload, `"model.A" (2 x 3), "pages" (2 x 3 x 4)`},
		{"v7.mat", "note", payload, "found text"},
		{"f8.npy", "A", payload, "only .mat, .npz and JSON"},
		{"PK\x05\x06" + strings.Repeat("\x00", 18), "", payload, "unpack it"},
		{banner + "coordinate real\n", "", payload, "whole banner"},
		{banner + "coordinate real general\n2 2 1\n0 1 5\n", "", payload, `line 3 ("0 1 5") is not a position`},
		{banner + "coordinate real general\n2 2 2\n1 1 5\n", "", payload, "after 1 of its 2 entries"},
		{banner + "coordinate real general\n2 2 1\n1 1 5\n2 2 5\n", "", payload, "line 4"},
		{banner + "coordinate real general\n2 2 1\n1 1 5 6\n", "", payload, "the 3 numbers"},
		{banner + "coordinate real general\n2 2 1\n1 1 0,5\n", "", payload, "not a number"},
		{banner + "coordinate real symmetric\n2 2 2\n2 1 5\n1 2 5\n", "", payload, "count twice"},
		{banner + "coordinate real skew-symmetric\n2 2 1\n1 1 5\n", "", payload, "diagonal"},
		{banner + "array real symmetric\n2 3\n", "", shape, "2 x 3"},
		{"[[1, 2],\n [3, x]]", "", payload, "line 2, column 6"},
		{"[[1 2]\n [3 x]]", "", payload, "printed on a screen"},
		{"[[1, 2], [3, 4]", "", payload, "cut short"},
		{"[[1, 2], [3]]", "", shape, "at [1]"},
		{"[[1, 2], [3, null]]", "", payload, "at [1][1]: null marks a missing value"},
		{"[1, 2, 3, 4]", "", shape, "reshape"},
		{`{"a": {"a": 1, "b": 3}, "b": {"a": 2, "b": 4}}`, "", payload, "--orient"},
		{`{"a": [1, 3], "b": [2, 4]}`, "", payload, "--orient"},
		{`[{"a": 1, "b": 2}, {"a": 3}]`, "", shape, `record 1: the key "b" is missing`},
		{`[{"row": 0, "col": 1, "value": 2}]`, "", shape, "list of entries"},
		{`{"operator": [[1]], "operator": [[2]]}`, "", payload, "pick the operator"},
		{`{"A": [[1, 2], [3, 4]], "left": [[1], [2]], "right": [[3, 4]]}`, "", payload, `"A" (2 x 2), "left" (2 x 1); pick`},
		{"{\"\x83\x5c\x83\x57\": [[1]]}", "", payload, "--encoding"},
		{`{"left": [[1, 2]], "right": [[1, 2]]}`, "", shape, "cannot be multiplied"},
		{`{"left": [[1, 2], [3, 4]]}`, "", payload, "other is missing"},
		{`{"left": [["1+2j"]], "right": [[1]]}`, "", payload, "complex"},
		{`{"operator": [[[1]], [[2]]], "sigma": [[[1]], [[2]], [[3]]]}`, "", shape, "3 matrices for 2 operators"},
		{`{"shape": [1, 1], "row": [1], "col": [0], "value": [5]}`, "", shape, "outside"},
	} {
		t.Run(test.want, func(t *testing.T) {
			_, err := file.Read(sample(t, test.input), "", variable(test.variable))
			checkRefusal(t, err, test.code, test.want)
		})
	}
}

func TestSideInputsFromEveryFormat(t *testing.T) {
	for input, name := range map[string]string{
		"native.npz": "constraints", "native.mat": "constraints", "[1, 2]": "", `{"a": 1, "b": 2}`: "", `{"mass": {"a": 1, "b": 2}}`: "",
		`{"mass": [1, 2], "charge": [0, 1]}`: "mass", banner + "coordinate real general\n2 1 2\n2 1 2\n1 1 1\n": "", "1+0j,2+0j\n": "",
	} {
		m, err := file.ReadMatrix(saved(t, "c", string(sample(t, input))), variable(name))
		if err != nil {
			t.Fatalf("%q: %v", input, err)
		}
		checkValues(t, m, 2, 1, 2)
	}
	_, err := file.ReadMatrix(filepath.Join("testdata", "native.npz"), file.Options{})
	checkRefusal(t, err, codec.CodeBadPayload, ":NAME")
	_, err = file.ReadMatrix(filepath.Join("testdata", "complex.npy"), file.Options{})
	checkRefusal(t, err, codec.CodeBadPayload, "complex")
}

func TestNamedEncoding(t *testing.T) {
	data, err := simplifiedchinese.GBK.NewEncoder().Bytes([]byte("甲烷,氧气\n1,2\n3,4\n"))
	if err != nil {
		t.Fatal(err)
	}
	if _, notice := read(t, string(data)); !strings.Contains(notice, "--encoding") {
		t.Errorf("notice %q does not name the flag", notice)
	}
	for _, name := range []string{"GBK", "cp936", "gb18030"} {
		msg, err := file.Read(data, "", file.Options{Encoding: name})
		if err != nil || describe(msg.Operators) != "[[1 2] [3 4]] [] [甲烷 氧气]" {
			t.Errorf("%s: got %+v, %v", name, msg, err)
		}
	}
	_, err = file.Read(data, "", file.Options{Encoding: "utf-8"})
	checkRefusal(t, err, codec.CodeBadPayload, "line 1 is not valid utf-8")
	if (file.Options{Encoding: "klingon"}).Check() == nil || (file.Options{Orient: "rows"}).Check() == nil {
		t.Error("unknown options pass the check")
	}
}

func TestHasOperatorName(t *testing.T) {
	for name, want := range map[string]bool{
		"a.npy": true, "models/A.MTX.gz": true, "a.b.json": true, "README.md": false, "README.txt": false,
		"models/.a.csv": false, "~$a.csv": false, "a.tar.gz": false, "npy": false,
	} {
		if file.HasOperatorName(name) != want {
			t.Errorf("%s: want %t", name, want)
		}
	}
}

func TestEveryFormInEveryWriter(t *testing.T) {
	dense := func(rows int, values ...float64) codec.Matrix {
		return codec.Matrix{Rows: rows, Cols: len(values) / rows, Data: values}
	}
	sparse := codec.Operator{Sparse: &codec.Sparse{Rows: 2, Cols: 2, Row: []int{1, 0, 1}, Col: []int{0, 1, 0}, Value: []float64{1, 2, 3}}}
	factored := codec.Operator{Left: dense(2, 1, 2), Right: dense(1, 3, 4)}
	for _, test := range []struct {
		op         codec.Operator
		keeps, all string // the endings that keep the form, and the operator in the others
	}{
		{sparse, ".npz .mat .json .mtx .arrow", "[[0 2] [4 0]]"},
		{factored, ".npz .mat .json .arrow", "[[3 4] [6 8]]"},
		{codec.Operator{Dense: dense(2, 1, -2, 3, 4), Imag: dense(2, 0, -1e-9, 0.1, 8)}, ".npy .npz .mat .json .mtx .csv .tsv .txt .arrow", ""},
	} {
		msg := &codec.Message{Operators: []codec.Operator{test.op}}
		for ending := range strings.FieldsSeq(".npy .npz .mat .json .mtx .csv .tsv .txt .arrow") {
			want := test.all
			if strings.Contains(test.keeps, ending) {
				want = describe(msg.Operators)
			}
			back, err := file.Read(written(t, "a"+ending, msg), "", file.Options{})
			if err != nil || describe(back.Operators) != want {
				t.Errorf("%s: got %+v, %v; want %s", ending, back, err, want)
			}
		}
	}
	sparse.Sparse.Rows, sparse.Sparse.Cols = 1e6, 1e6
	err := file.WriteFile(filepath.Join(t.TempDir(), "a.npy"), &codec.Message{Operators: []codec.Operator{sparse}})
	if err == nil || !strings.Contains(err.Error(), "write .mtx") {
		t.Errorf("got %v, want advice to write .mtx", err)
	}
}
