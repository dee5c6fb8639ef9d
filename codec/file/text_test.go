package file_test

import (
	"errors"
	"math"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/codec/file"
)

// read returns the one operator in data, and the notices.
func read(t *testing.T, data string) (codec.Matrix, string) {
	t.Helper()
	var notices []string
	msg, err := file.Read([]byte(data), "a", file.Options{Notice: func(s string) { notices = append(notices, s) }})
	if err != nil {
		t.Fatal(err)
	}
	if len(msg.Operators) != 1 {
		t.Fatalf("read %d operators, want 1", len(msg.Operators))
	}
	return msg.Operators[0].Dense, strings.Join(notices, "\n")
}

func checkValues(t *testing.T, m codec.Matrix, rows int, want ...float64) {
	t.Helper()
	got := slices.Clone(m.Data)
	for _, v := range m.Data32 {
		got = append(got, float64(v))
	}
	same := func(a, b float64) bool {
		return math.Float64bits(a) == math.Float64bits(b) || math.IsNaN(a) && math.IsNaN(b)
	}
	if m.Rows != rows || m.Cols != len(want)/rows || !slices.EqualFunc(got, want, same) {
		t.Errorf("got %d x %d %v, want %d rows of %v", m.Rows, m.Cols, got, rows, want)
	}
}

func checkRefusal(t *testing.T, err error, code string, words ...string) {
	t.Helper()
	refusal, ok := errors.AsType[*codec.Error](err)
	if !ok || refusal.Code != code {
		t.Fatalf("got %#v, want a refusal with code %s", err, code)
	}
	for _, word := range words {
		if !strings.Contains(refusal.Message, word) {
			t.Errorf("%q does not mention %q", refusal.Message, word)
		}
	}
}

func TestTextForms(t *testing.T) {
	const plain = "-0.5,2\n0.25,-1\n"
	tests := []struct{ name, text, rows, cols, notice string }{
		{name: "plain", text: plain},
		{name: "numpy savetxt", text: "# fitted, by hand\n-5.000000000000000000e-01 2.0e+00\n2.5e-01 -1.0e+00\n"},
		{name: "matlab ascii", text: "  -5.0000000e-01   2.0000000e+00\r\n   2.5000000e-01  -1.0000000e+00\r\n"},
		{name: "fortran", text: " -0.5D+00\t 0.2D+01\n 0.25D0 \t-1.D0"},
		{name: "old mac", text: "-0.5,2\r0.25,-1\r"},
		{name: "tabs", text: "-0.5\t2\n0.25\t-1\n"},
		{name: "decimal commas", text: "-0,5;2\n0,25;-1\n"},
		{name: "decimal commas and spaces", text: "-0,5 2,0\n0,25 -1,0\n"},
		{name: "quoted decimal commas", text: "\"-0,5\",2\n\"0,25\",-1\n"},
		{name: "all quoted", text: "\"-0.5\", \"2\"\n\"0.25\", \"-1\"\n"},
		{name: "sep line", text: "sep=;\n-0.5;2\n0.25;-1\n"},
		{name: "typography", text: "−0.5,２\n25%,–1\n"},
		{name: "empty rows and columns", text: ",,,\n,-0.5,2,\n \n,0.25,-1,\n,,,\n"},
		{name: "comments", text: "% rates\n```csv\n-0.5,2 # per hour\n// next\n0.25,-1\n```\n"},
		{name: "title", text: "Rates of 2024,\n,\n" + plain, notice: "skipped line 1"},
		{name: "footnote", text: plain + "\nFitted in May\n", notice: "below"},
		{name: "header", text: "a,b\n" + plain, cols: "a b"},
		{name: "header of value words", text: "Inf,Rec\n" + plain, cols: "Inf Rec"},
		{name: "units", text: "a,b\nkg,kg\n" + plain, cols: "a b", notice: "skipped line 2"},
		{name: "metadata", text: "Rows:,2\n\n,a,b\na,-0.5,2\nb,0.25,-1\n", rows: "a b", cols: "a b", notice: "skipped line 1"},
		{name: "row labels", text: "Na,-0.5,2\nCl,0.25,-1\n", rows: "Na Cl"},
		{name: "pandas", text: ",0,1\n0,-0.5,2.0\n1,0.25,-1.0\n", rows: "0 1", cols: "0 1"},
		{name: "pandas, no index", text: "0,1\n-0.5,2.0\n0.25,-1.0\n", cols: "0 1", notice: "as column labels"},
		{name: "pandas, no header", text: "0,-0.5,2.0\n1,0.25,-1.0\n", rows: "0 1", notice: "as row labels"},
		{name: "pandas, named index", text: "age,10,20\n10,-0.5,2.0\n20,0.25,-1.0\n", rows: "10 20", cols: "10 20"},
		{name: "pandas, named rows", text: ",0,1\na,-0.5,2.0\nb,0.25,-1.0\n", rows: "a b", cols: "0 1"},
		{name: "write.csv", text: "\"\",\"V1\",\"V2\"\n\"1\",-0.5,2\n\"2\",0.25,-1\n", rows: "1 2", cols: "V1 V2"},
		{name: "write.csv2", text: "\"\";\"a\";\"b\"\n\"a\";-0,5;2\n\"b\";0,25;-1\n", rows: "a b", cols: "a b"},
		{name: "write.table", text: "\"V1\" \"V2\"\n\"1\" -0.5 2\n\"2\" 0.25 -1\n", rows: "1 2", cols: "V1 V2"},
		{name: "columns out of order", text: ",B,a\na,2,-0.5\nb,-1,0.25\n", rows: "a b", cols: "a B", notice: "order"},
		{name: "case that matters", text: ",Co,CO\nCO,2,-0.5\nCo,-1,0.25\n", rows: "CO Co", cols: "CO Co", notice: "order"},
		{name: "labels last", text: "b,a,state\n2,-0.5,a\n-1,0.25,b\n", rows: "a b", cols: "a b", notice: "order"},
		{name: "markdown", text: "| | a | b |\n|---|---|---|\n| a | -0.5 | 2 |\n| b | 0.25 | -1 |\n", rows: "a b", cols: "a b", notice: "skipped line 2"},
		{name: "labels in brackets", text: "[A],[B]\n" + plain, cols: "[A] [B]"},
	}
	for _, test := range tests {
		t.Run(test.name, func(t *testing.T) {
			m, notice := read(t, test.text)
			checkValues(t, m, 2, -0.5, 2, 0.25, -1)
			if rows, cols := strings.Join(m.RowLabels, " "), strings.Join(m.ColLabels, " "); rows != test.rows || cols != test.cols {
				t.Errorf("labels %q and %q, want %q and %q", rows, cols, test.rows, test.cols)
			}
			if !strings.Contains(notice, test.notice) || test.notice == "" && notice != "" {
				t.Errorf("notice %q, want %q", notice, test.notice)
			}
		})
	}
}

func TestTextThatOnlyResemblesLabels(t *testing.T) {
	inf := math.Inf(1)
	tests := []struct {
		text string
		rows int
		want []float64
	}{
		{"0,1\n-2.5,-0.5\n", 2, []float64{0, 1, -2.5, -0.5}},
		{"0,1\n1,0\n", 2, []float64{0, 1, 1, 0}},
		{"1,2,3\n4,5,6\n7,8,9\n", 3, []float64{1, 2, 3, 4, 5, 6, 7, 8, 9}},
		{"0,1,2\n1,0,1\n2,1,0\n", 3, []float64{0, 1, 2, 1, 0, 1, 2, 1, 0}},
		{"nan,NaN\n1,2\n", 2, []float64{math.NaN(), math.NaN(), 1, 2}},
		{"Inf,1\n-inf,1e999\n", 2, []float64{inf, 1, -inf, inf}},
		{"-1.#INF,-nan(ind)\n∞,1.#QNAN\n", 2, []float64{-inf, math.NaN(), inf, math.NaN()}},
		{"1,\"2\"\n3,4\n", 2, []float64{1, 2, 3, 4}},
		{"\"0,5\",\"0,5\"\n0,1\n", 2, []float64{0.5, 0.5, 0, 1}},
		{"a,b,c\n0,1,2\n0.5,1.0,2.5\n1.5,0.5,0.5\n", 3, []float64{0, 1, 2, 0.5, 1, 2.5, 1.5, 0.5, 0.5}},
		{"7", 1, []float64{7}},
	}
	for _, test := range tests {
		t.Run(test.text, func(t *testing.T) {
			m, _ := read(t, test.text)
			checkValues(t, m, test.rows, test.want...)
		})
	}
}

func TestTextEncodings(t *testing.T) {
	for name, enc := range map[string]encoding.Encoding{
		"utf-8 with mark":  unicode.UTF8BOM,
		"utf-16le":         unicode.UTF16(unicode.LittleEndian, unicode.UseBOM),
		"utf-16be":         unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
		"utf-16le, no bom": unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM),
		"utf-32le":         utf32.UTF32(utf32.LittleEndian, utf32.UseBOM),
		"windows-1252":     charmap.Windows1252,
	} {
		t.Run(name, func(t *testing.T) {
			text, err := enc.NewEncoder().String("Zürich\t€\r\n1.5\t2\r\n3\t4\r\n")
			if err != nil {
				t.Fatal(err)
			}
			m, notice := read(t, text)
			checkValues(t, m, 2, 1.5, 2, 3, 4)
			if want := []string{"Zürich", "€"}; !slices.Equal(m.ColLabels, want) {
				t.Errorf("labels %q, want %q", m.ColLabels, want)
			}
			if strings.Contains(notice, "Windows-1252") != (name == "windows-1252") {
				t.Errorf("notice %q", notice)
			}
		})
	}
}

func TestTextRefusals(t *testing.T) {
	const payload, shape = codec.CodeBadPayload, codec.CodeBadShape
	tests := []struct{ text, code, want string }{
		{"", payload, "empty"},
		{"a,b\n", payload, "no row of numbers"},
		{"1,2\n3,x\n", payload, `line 2, column 2: "x" is not a number`},
		{"about 1,2\n3,4\n", payload, `line 1, column 1: "about 1"`},
		{"about 1,2,3\n4,5,6\n7,8,9\n", payload, `line 1, column 1`},
		{"x,2\n2,4\n", payload, `line 1, column 1`},
		{"1,x\n3,4\n", payload, `line 1, column 2`},
		{",0.4\n0.2,0.1\n", payload, "line 1, column 1 is empty"},
		{"a,b\n1,\n3,4\n", payload, `line 2, column 2 ("b") is empty`},
		{"1.5\t\t2\n1\t2\t3\n4\t5\t6\n", payload, "line 1, column 2 is empty"},
		{"#N/A,2\n3,4\n", payload, "spreadsheet error"},
		{"NA,NA\n3,4\n", payload, "missing value"},
		{"(0.7),0.4\n(0.2),0.5\n", payload, "brackets"},
		{"0.7-,0.4\n0.2,0.5\n", payload, "minus sign"},
		{"1/2,1/2\n1/3,2/3\n", payload, "fraction"},
		{"1 +2i 3 -4i\n5 +6i 7 -8i\n", payload, "imaginary part of the one before"},
		{"0,5,6\n1,7,8\n", payload, "--row-labels"},
		{"0,1,0\n1,0.5,1\n", payload, "--row-labels"},
		{"2 2 3\n1 1 0.5\n2 1 0.5\n2 2 1\n", shape, "%%MatrixMarket"},
		{"1.234,5;2\n3;4\n", payload, "thousands"},
		{"\"1,234\",2\n3,4\n", payload, "thousands"},
		{"1.234;2\n3;4\n", payload, "thousands"},
		{"0,5;2\n3.5;4\n", payload, "one decimal mark"},
		{"0,5\n0,25\n0,25\n", payload, "decimal marks"},
		{"-0,5,1,05\n2,5,3,5\n", payload, "decimal marks"},
		{"\"a,1,2\nb,3,4\n", payload, "line 1 has a stray or unclosed"},
		{"0,1,2\n0.5,1.0,2.5\n1.5,0.5,0.5\n", payload, "header=False"},
		{"0,1\n1,0\n0,1\n", payload, "header=False"},
		{"0.0,1.0,2.0\n.5,.5,0\n0,1,0\n0,0,1\n", payload, "may be column labels"},
		{"2020,2022,2024\n.5,.5,0\n0,1,0\n0,0,1\n", payload, "may be column labels"},
		{"0,0.5,0.2\n1,0.1,0.3\n", payload, "index=False"},
		{"1,5,6,7\n2,5,6,7\n3,5,6,7\n", payload, "index=False"},
		{",b\n0.5,0.2\n0.1,0.3\n", payload, "no name for the first column"},
		{"from,to,p\na,b,1\nb,a,1\n", payload, "pivot"},
		{"1,2,3\n4,5\n7,8,9\n", shape, "line 2"},
		{"1,2,3\n4,5,6\n7,8\n", shape, "line 3"},
		{"2 2\n1 2 3\n4 5 6\n", shape, "line 1"},
		{"a,1\nb,1,2,3\nc,4,5,6\n", shape, "line 1"},
		{",a,b\na,1,2\nb\n", shape, "line 3"},
		{"a,b,c\n1,2\n3,4\n", shape, "names 3 columns"},
		{"7,2,\n3,4,\n5,6,\n", shape, "column 3 is empty"},
		{"1,2\n3,4\n\n5,6\n7,8\n", shape, "2 tables of 2 x 2"},
		{",a,b\na,1,2\nb,3,4\nTotal,4,6\n", shape, "totals"},
		{",a,b,Sum\na,1,2,3\nb,3,4,7\n", shape, "totals"},
		{",b,c\na,1,2\nb,3,4\n", shape, "cannot be lined up"},
		{"row,col,value\n0,0,1.5\n1,0,2.5\n1,1,3.5\n", shape, "list of entries"},
		{"\xff\xfe1\x00,\x002", payload, "middle of a character"},
	}
	for _, test := range tests {
		t.Run(test.text, func(t *testing.T) {
			_, err := file.Read([]byte(test.text), "a.csv", file.Options{})
			checkRefusal(t, err, test.code, "a.csv: ", test.want)
		})
	}
}
