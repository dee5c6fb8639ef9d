package file_test

import (
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/codec/file"
)

func message(all ...codec.Matrix) *codec.Message {
	msg := &codec.Message{}
	for _, m := range all {
		msg.Operators = append(msg.Operators, codec.Operator{Dense: m})
	}
	return msg
}

func written(t *testing.T, name string, msg *codec.Message) []byte {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	if err := file.WriteFile(path, msg); err != nil {
		t.Fatal(err)
	}
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func TestEveryEndingReadsBackExactly(t *testing.T) {
	values := []float64{0, 1, 2, 0.1 + 0.2, -math.MaxFloat64, math.SmallestNonzeroFloat64, math.Copysign(0, -1), 1e21, 1.234}
	for _, ending := range strings.Fields(".arrow .arrows .ipc .feather .npy .npz .mat .json .mtx .csv .CSV .tsv .txt") {
		t.Run(ending, func(t *testing.T) {
			m, _ := read(t, string(written(t, "a"+ending, message(codec.Matrix{Rows: 3, Cols: 3, Data: values}))))
			checkValues(t, m, 3, values...)
			m, _ = read(t, string(written(t, "a"+ending, message(codec.Matrix{Rows: 1, Cols: 2, Data32: []float32{0.1, 3}}))))
			checkValues(t, m, 1, float64(float32(0.1)), 3)
		})
	}
}

func TestTextLayout(t *testing.T) {
	names := []string{"=cmd()", "a,b", "-1", "#4"}
	m := codec.Matrix{Rows: 1, Cols: 4, Data: []float64{0, 0.1, -2, 1e-30}, RowLabels: []string{"@x"}, ColLabels: names}
	const want = ",'=cmd(),\"a,b\",'-1,\"#4\"\n'@x,0.0,0.1,-2.0,1e-30\n"
	if got := string(written(t, "a.csv", message(m))); got != want {
		t.Errorf("wrote %q, want %q", got, want)
	}
	if back, _ := read(t, want); !slices.Equal(back.ColLabels, names) {
		t.Errorf("read back labels %q, want %q", back.ColLabels, names)
	}
}

// Labels that look like values, comments or separators must not change the
// matrix that is read back.
func TestAwkwardLabelsReadBack(t *testing.T) {
	awkward := []string{"a", "b", "0", "1", "2", "10", "0.5", "1,5", "Inf", "NA", "nan", "=1+1", "-", "#", "#2", "% lost",
		"x y", "x;y", "x|y", `say "x"`, "two\nlines", "1/2", "(1)", "[1]", "{x}", "é", "'=x"}
	rapid.Check(t, func(rt *rapid.T) {
		n := rapid.IntRange(2, 4).Draw(rt, "n")
		names := rapid.Permutation(awkward).Draw(rt, "labels")[:n]
		m := codec.Matrix{Rows: n, Cols: n}
		m.Data = rapid.SliceOfN(rapid.SampledFrom([]float64{0, 1, 2, -0.5, 1e-9}), n*n, n*n).Draw(rt, "values")
		if rapid.Bool().Draw(rt, "columns") {
			m.ColLabels = names
		}
		if rapid.Bool().Draw(rt, "rows") {
			m.RowLabels = names
		}
		var text strings.Builder
		if err := file.WriteText(&text, message(m)); err != nil {
			rt.Fatal(err)
		}
		msg, err := file.Read([]byte(text.String()), "", file.Options{})
		if err != nil {
			rt.Fatalf("%q: %v", text.String(), err)
		}
		got := msg.Operators[0].Dense
		if !slices.Equal(got.Data, m.Data) || !slices.Equal(got.RowLabels, m.RowLabels) || m.ColLabels != nil && !slices.Equal(got.ColLabels, names) {
			rt.Fatalf("%q reads back as %+v", text.String(), got)
		}
	})
}

func TestFailedWriteKeepsTheOldFile(t *testing.T) {
	one, two := codec.Matrix{Rows: 1, Cols: 1, Data: []float64{1}}, codec.Matrix{Rows: 1, Cols: 2, Data: []float64{1, 2}}
	for name, want := range map[string]string{"a.csv": "holds one operator", "a.npy": "cannot hold", "a.xlsx": ".npy"} {
		path := saved(t, name, "old")
		if err := file.WriteFile(path, message(one, two)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want an error with %q", name, err, want)
		}
		data, _ := os.ReadFile(path)
		entries, _ := os.ReadDir(filepath.Dir(path))
		if string(data) != "old" || len(entries) != 1 {
			t.Errorf("%s: left %q among %d files", name, data, len(entries))
		}
		if err := file.CheckOutput(path); (err != nil) != (name == "a.xlsx") {
			t.Errorf("CheckOutput(%s) = %v", name, err)
		}
	}
}
