package file_test

import (
	"archive/zip"
	"bytes"
	"fmt"
	"math/rand/v2"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/xuri/excelize/v2"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/codec/file"
)

// outcome describes the operators in data and the notices, or the refusal.
func outcome(data []byte, o file.Options) (got, notices string) {
	o.Notice = func(s string) { notices += s + "\n" }
	msg, err := file.Read(data, "", o)
	if err != nil {
		return "refused", err.Error()
	}
	return describe(msg.Operators), notices
}

func TestWhatOtherProgramsWrite(t *testing.T) {
	const m, ab, octave = "[[0.5 2] [3 4]]", " [a b] [a b]", "# Created by Octave\n# name: A\n# type: "
	for _, test := range []struct{ text, want, says string }{
		{"1, 2\n3, 4\n", "[[1 2] [3 4]]", ""},
		{"\"a\" , \"b\"\n0.5 ,2\n3 ,4\n", m + " [] [a b]", ""},
		{"a, b\n0.5 2\n3 4\n", m + " [] [a b]", ""},
		{"1,5, 2,5\n3,5, 4,5\n", "refused", "decimal marks"},

		{"X,a,b\n1,0.5,2\n2,3,4\n", m + " [1 2] [a b]", `"X"`},
		{",X,a,b\n1,1,0.5,2\n2,2,3,4\n", m + " [1 2] [a b]", `"X"`},
		{"X,Y,u\n1,0.5,2\n0,3,4\n", "[[1 0.5 2] [0 3 4]] [] [X Y u]", ""},
		{"X,b\n1,0.5\n2,3\n", "[[1 0.5] [2 3]] [] [X b]", ""},
		{",X,a,u\nX,1,0,2\na,2,3,4\n", "[[1 0 2] [2 3 4]] [X a] [X a u]", ""},
		{",Unnamed: 0.1,Unnamed: 0,a,b\n0,0,0,0.5,2\n1,1,1,3,4\n", m + " [0 1] [a b]", "Unnamed"},
		{"a,b,id\n0.5,2,1.0\n3,4,2.0\n", m + " [1 2] [a b]", `"id"`},
		{",index,0,1\n0,1,4.0,3.0\n1,0,2.0,0.5\n", "refused", ""}, // a header or a row
		{",index,a,b\n0,1,0.5,2\n1,0,3,4\n", m + " [1 0] [a b]", "out of order"},
		{"state,id,b,a\na,1,2,0.5\nb,2,4,3\n", m + ab, `"id"`},
		{"id,state,b,a\n7,a,2,0.5\n9,b,4,3\n", m + ab, "column 2"},
		{"code,name,a,b\na,Alpha,0.5,2\nb,Beta,3,4\n", m + ab, "column 1"},
		{",b,a,state\n1,2,0.5,a\n2,4,3,b\n", m + ab, "order"},
		{"b,state,a,remarks\n2,a,0.5,checked\n4,b,3,checked\n", m + ab, "1 other column"},
		{"id,iq,state\n0.5,2,id\n3,4,iq\n", m + " [id iq] [id iq]", ""},
		{"a,b,remarks\n0.5,2,checked\n3,4,guessed\n", m + " [] [a b]", "left out 3 cells"},
		{"b,a,\n2,0.5,a\n4,3,b\n", m + ab, "order"},
		{",,a,b\na,,0.5,2\nb,,3,4\n", m + ab, ""},
		{"\"10\" 0.5 2\n\"20\" 3 4\n", m + " [10 20] []", ""},
		{",X1,a.b\na b,2,0.5\n1,4,3\n", m + " [a b 1] [a.b X1]", "order"},
		{"0,5,9\n5,0.5,2\n9,3,4\n", "[[0 5 9] [5 0.5 2] [9 3 4]]", "if they are labels"},
		{"a,b,c\n0.5,2,open\n3,4,open\n5,6,open\n", "refused", "remove it"},
		{"a,b,state\n0.5,2,a\n3,4,bb\n", "refused", "remove it"},
		{",a,b,,u\na,0.5,2,,1\nb,3,4,,0\n", "refused", "empty"},
		{"1\t5.000\n3\t4\n", "[[1 5] [3 4]]", "thousands"},
		{`[{"a": "n/a", "b": 2}, {"a": 3, "b": 4}]`, "refused", "not a number"},
		{`[{"index": 0, "s": "a", "a": 0.5, "b": 2}, {"index": 1, "s": "b", "a": 3, "b": 4}]`, m + ab, `"index"`},
		{`{"columns": ["index", "a", "b"], "data": [[0, 0.5, 2], [1, 3, 4]]}`, m + " [0 1] [a b]", `"index"`},
		{`{"_row": ["a", "b"], "b": [2, 4], "a": [0.5, 3]}`, m + ab, "order"},
		{`{"state": ["a", "b"], "a": [0.5, 3], "b": [2, 4]}`, "refused", "--orient"},

		{",Var1,Var2,Freq\n1,1,1,5\n2,2,1,6\n3,2,2,7\n", "refused", "list of entries"},
		{"from_state,to_state,jump_rate\n0,0,0.5\n0,1,0.5\n1,1,1.0\n", "refused", "list of entries"},
		{`{"i": [1, 2], "j": [1, 2], "x": [5, 6]}`, "refused", "list of entries"},
		{",i,j,x\ni,1,0,0\nj,0,1,0\nx,0,0,1\n", "[[1 0 0] [0 1 0] [0 0 1]] [i j x] [i j x]", ""},
		{"%%MatrixMarkt matrix array real general\n1 1\n5\n", "refused", "misspelt"},
		{"MatrixMarket matrix coordinate real general\n3 3 2\n1 2 5\n2 1 6\n", "refused", "misspelt"},
		{"% from the Matrix Market\n0.5 2\n3 4\n", m, ""},

		{",a,b\n,-,-\na,0.5,2\nb,3,4\n", m + ab, "skipped line 2"},
		{"a;b\n-;-\n0,5;2\n3;4\n", m + " [] [a b]", "skipped line 2"},
		{",a,b\na,-,-\nb,3,4\n", "refused", "missing value"},

		{"[[0.5 2. ]\n [3.  4. ]]\n", m, "printed"},
		{"[[ 5.e-01\n   2.e+00]\n [ 3.e+00\n   4.e+00]]", m, "printed"},
		{"array([[0.5, 2. ],\n       [3. , 4. ]], dtype=float32)", m, "printed"},
		{"A = np.array([\n  [.5, 2],\n  [3, 4],\n])", m, "printed"},
		{"[[np.float64(0.5), np.float64(2.0)], [3, 4]]", m, "printed"},
		{"[[0.5+1.j  2. -0.5j]\n [3. +0.j  4. +0.j ]]", m + " imag [[1 -0.5] [0 0]]", "printed"},
		{"[0.5 2; 3 4]", m, "printed"},
		{"A = [0.5, 2\n     3, 4];\n", m, "printed"},
		{"% rates\nA = [0.5 ... \n 2; % first\n 3 4];\n", m, "printed"},
		{">>> print(A)\n[[0.5 2. ]\n [3.  4. ]]\n", m, "printed"},
		{"Out[3]:\narray([[0.5, 2. ],\n       [3. , 4. ]])", m, "printed"},
		{"A =\n\n Columns 1 and 2:\n\n 0.5 2\n 3 4\n", "refused", "wrapped"},
		{"[0.5 2]\n[3 4]\n", m, "printed"},
		{"x0 = [1 0]\n0.5,2\n3,4\n", m, "skipped line 1"},
		{"[0.5 2; 3 4]'", "refused", ""},
		{"[1 - 2; 3 - 4]", "refused", ""},
		{"[[0,5 2,0] [3,0 4,0]]", "refused", ""},
		{"[[1. ... 2.]\n ...\n [3. ... 4.]]", "refused", "shortened"},
		{"   a  ...  z\n0  1  ...  2\n1  3  ...  4\n\n[2 rows x 26 columns]\n", "refused", "shortened"},
		{"     [,1] [,2]\n[1,]  0.5    2\n[2,]  3.0    4\n [ reached getOption(\"max.print\") -- omitted 1 row ]\n", "refused", "shortened"},
		{"A =\n   1.0e-03 *\n   500.0   2000.0\n   3000.0   4000.0\n", m, "multiplied"},

		{octave + "diagonal matrix\n# rows: 2\n# columns: 2\n5\n6\n", "[[5 0] [0 6]]", ""},
		{octave + "matrix\n# rows: 2\n# columns: 2\n 1 2\n 3\n", "refused", "3 numbers"},
		{"\x89HDF\r\n\x1a\n", "refused", "h5py"},
		{"\x10\x00\x00\x00\x00\x00\x00\x00{\"A\":{}}", "refused", "safetensors.numpy"},
		{"Octave-1-L\x00", "refused", "'-v7'"},
	} {
		if got, said := outcome([]byte(test.text), file.Options{}); got != test.want || !strings.Contains(said, test.says) {
			t.Errorf("%q:\ngot  %s, %s\nwant %s, %s", test.text, got, said, test.want, test.says)
		}
	}
}

func TestLeftOverElementsAreRefused(t *testing.T) {
	_, err := file.Read(matVariable(56, 6, 1, 1, 1<<16|2, 7<<24, 1<<16|2, 8<<24), "", file.Options{})
	checkRefusal(t, err, codec.CodeBadPayload, "left over")
}

func TestEverySeparatorAndSpacingReadsBack(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 5))
	pick := func(choices ...string) string { return choices[rng.IntN(len(choices))] }
	for _, separator := range []string{",", ";", "\t", "|", " "} {
		for _, spacing := range []string{"%s", "%s ", " %s", " %s ", "%s   "} {
			for range 120 {
				n, between := 2+rng.IntN(3), fmt.Sprintf(spacing, separator)
				quote, end, indent, corner := pick("", "", `"`), pick("\n", "\r\n", " \n"), pick("", "", " "), pick("", "state")
				decimals, mark := rng.IntN(3), "."
				if separator != "," {
					mark = pick(".", ",")
				}
				names := []string{"S", "I", "R", "CO2", "x_1", "Zürich", "e", "X"}
				rng.Shuffle(len(names), func(i, j int) { names[i], names[j] = names[j], names[i] })
				want := codec.Matrix{Rows: n, Cols: n, ColLabels: names[:n]}
				var rows [][]string
				header := make([]string, n)
				for i := range n {
					header[i] = quote + names[i] + quote
					rows = append(rows, nil)
					for range n {
						cell := strconv.FormatFloat(float64(rng.IntN(2000)-500)/100, 'f', decimals, 64)
						v, _ := strconv.ParseFloat(cell, 64)
						rows[i], want.Data = append(rows[i], strings.Replace(cell, ".", mark, 1)), append(want.Data, v)
					}
				}
				if layout := rng.IntN(3); layout > 0 {
					want.RowLabels = names[:n]
					for i := range rows {
						rows[i] = slices.Insert(rows[i], 0, header[i])
					}
					if header = slices.Insert(header, 0, quote+corner+quote); layout == 2 {
						header, want.ColLabels = nil, nil
					}
				}
				var text string
				for _, cells := range slices.Insert(rows, 0, header) {
					text += indent + strings.Join(cells, between) + end
				}
				if got, said := outcome([]byte(text), file.Options{}); got != describe([]codec.Operator{{Dense: want}}) {
					t.Fatalf("%q reads as %s %s", text, got, said)
				}
			}
		}
	}
}

// Whatever stands around a table, it reads exactly, and not at all once it has lost a value.
func TestSurroundingsHideNoDamage(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 6))
	pick := func(choices ...string) string { return choices[rng.IntN(len(choices))] }
	for range 2000 {
		n, labelled := 3+rng.IntN(2), rng.IntN(3) > 0
		want := codec.Matrix{Rows: n, Cols: n}
		cells := make([]string, n*n)
		for k := range cells {
			want.Data = append(want.Data, float64(rng.IntN(40))+0.5)
			cells[k] = fmt.Sprint(want.Data[k])
		}
		above := pick("", "Rates\n", "2024\n\n", "Model,SIR\ndt,0.1\nruns,12\n\n", "dt,0.1,runs,12\n\n")
		below := pick("", "All are per day\n", "\nruns,12\n", "\nSource: a fit\nruns,12\n")
		beside := make([]string, n)
		beside[rng.IntN(n)] = pick("", ",guessed", ",,guessed", ",,dt,0.1")
		if labelled {
			want.RowLabels = []string{"a", "b", "c", "d"}[:n]
			want.ColLabels, above = want.RowLabels, above+","+strings.Join(want.RowLabels, ",")+"\n"
		}
		text := func() []byte {
			s := above
			for i := range n {
				if labelled {
					s += want.RowLabels[i] + ","
				}
				s += strings.Join(cells[i*n:(i+1)*n], ",") + beside[i] + "\n"
			}
			return []byte(s + below)
		}
		if got, said := outcome(text(), file.Options{}); got != describe([]codec.Operator{{Dense: want}}) {
			t.Fatalf("%q reads as %s %s", text(), got, said)
		}
		cells[rng.IntN(n*n)] = pick("", "n/a", "open", "2 kg")
		if got, _ := outcome(text(), file.Options{}); got != "refused" {
			t.Fatalf("%q reads as %s", text(), got)
		}
	}
}

func TestLabelsAndRemarksOfAnInput(t *testing.T) {
	for _, text := range []string{"mass,species\n6,b\n5,a\n", "species,mass,Remarks\nb,6,weighed\na,5,\n"} {
		m, err := file.ReadMatrix(saved(t, "c.csv", text), file.Options{})
		if err != nil || describe([]codec.Operator{{Dense: m}}) != "[[6] [5]] [b a] [mass]" {
			t.Errorf("%q: got %v, %v", text, m, err)
		}
	}
}

// The layout of a large table is settled on an excerpt, and a text is read in pieces.
func TestLargeTablesReadLikeSmallOnes(t *testing.T) {
	for _, shape := range [][2]int{{400, 400}, {9000, 2}} {
		want := codec.Matrix{Rows: shape[0], Cols: shape[1]}
		var b strings.Builder
		b.WriteString("Rates\r\n\r\n;")
		for j := range want.Cols {
			want.ColLabels = append(want.ColLabels, fmt.Sprint("é", j))
			b.WriteString(";" + want.ColLabels[j])
		}
		for i := range want.Rows {
			want.RowLabels = append(want.RowLabels, fmt.Sprint("é", i))
			b.WriteString("\r\n;" + want.RowLabels[i])
			for j := range want.Cols {
				want.Data = append(want.Data, float64(i*want.Cols+j)+0.25)
				fmt.Fprintf(&b, ";%d.25", i*want.Cols+j)
			}
		}
		text := b.String()
		msg, err := file.ReadFile(saved(t, "a.gz", gzipped([]byte(text+"\r\n\r\nSource: a fit\r\n"))), file.Options{})
		if err != nil {
			t.Fatal(err)
		}
		if m := msg.Operators[0].Dense; !slices.Equal(m.Data, want.Data) || !slices.Equal(m.RowLabels, want.RowLabels) || !slices.Equal(m.ColLabels, want.ColLabels) {
			t.Errorf("%v: read another matrix, of %d x %d", shape, m.Rows, m.Cols)
		}
		late := fmt.Sprintf(";%d.25", len(want.Data)-want.Cols-1)
		for _, damage := range []string{"", ";x", late + ";1"} {
			_, err := file.Read([]byte(strings.Replace(text, late, damage, 1)), "", file.Options{})
			if err == nil || !strings.Contains(err.Error(), fmt.Sprint("line ", want.Rows+2)) {
				t.Errorf("%v with %q: got %v, want a refusal of its line", shape, damage, err)
			}
		}
	}
}

// allocated returns the bytes that reading data allocates, garbage included.
func allocated(data []byte, limit int64) (uint64, error) {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	_, err := file.Read(data, "", file.Options{Limits: codec.Limits{MaxBytes: limit}})
	runtime.ReadMemStats(&after)
	return after.TotalAlloc - before.TotalAlloc, err
}

// The text is within the limit and its values are not. Its pieces are all that is allocated.
func TestTextPastTheLimitIsRefusedUnparsed(t *testing.T) {
	const n, limit = 1000, 6 << 20
	row := strings.Repeat("0,", n-1) + "0"
	for name, text := range map[string]string{
		"lines":  strings.Repeat("0\n", n*n),
		"commas": strings.Repeat(row+"\n", n),
		"spaces": strings.Repeat(strings.ReplaceAll(row, ",", " ")+"\n", n),
		"json":   "[" + strings.Repeat("["+row+"],", n-1) + "[" + row + "]]",
	} {
		used, err := allocated([]byte(gzipped([]byte(text))), limit)
		if checkRefusal(t, err, codec.CodeTooLarge, "at least", "--max-decoded-bytes"); used > 2*uint64(len(text)) {
			t.Errorf("%s: allocated %d bytes for a text of %d", name, used, len(text))
		}
	}
}

func workbook(t *testing.T, sheets map[string][][]any) []byte {
	t.Helper()
	book := excelize.NewFile()
	for name, rows := range sheets {
		_, _ = book.NewSheet(name)
		for i, row := range rows {
			if err := book.SetSheetRow(name, fmt.Sprint("C", i+4), &row); err != nil {
				t.Fatal(err)
			}
		}
	}
	b, err := book.WriteToBuffer()
	if err != nil {
		t.Fatal(err)
	}
	return b.Bytes()
}

func TestWorkbookWithinLimits(t *testing.T) {
	data := workbook(t, map[string][][]any{"A": {{"", "b", "a"}, {"a", 2, 0.3}, {"b", 4, 3}}, "constraints": {{"b", 6}, {"a", 5}}})
	if got, said := outcome(data, file.Options{}); got != "[[0.3 2] [3 4]] constraints [[5] [6]] [a b] [a b]" {
		t.Errorf("got %s %s", got, said)
	}
	for _, part := range []string{"xl/worksheets/sheet9.xml", "xl/sharedStrings.xml"} {
		var b bytes.Buffer
		w := zip.NewWriter(&b)
		_, _ = w.Create("[Content_Types].xml")
		member, _ := w.Create(part)
		_, _ = member.Write(make([]byte, 8<<20))
		_ = w.Close()
		used, err := allocated(b.Bytes(), 1<<20)
		if checkRefusal(t, err, codec.CodeTooLarge, "workbook"); used > 1<<20 {
			t.Errorf("%s: allocated %d bytes", part, used)
		}
	}
}
