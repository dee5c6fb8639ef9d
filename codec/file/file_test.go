package file_test

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/codec/file"
)

func saved(t *testing.T, name, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestOtherFormatsAreRefusedByName(t *testing.T) {
	for data, want := range map[string]string{
		"PK\x03\x04 [Content_Types].xml":                                 "workbook",
		"MATLAB 7.3 MAT-file, Platform":                                  "'-v7'",
		"MATLAB 7.0 MAT-file, Platform":                                  "HDF5",
		"# Created by Octave\n# name: A\n# type: sparse matrix\n1 1 5\n": "Octave",
		"RDX3\nX\n":                        "R data",
		"\x80\x04\x95":                     "pickle",
		"\xfd7zXZ":                         "compressed",
		"<!DOCTYPE html>":                  "HTML",
		"\x00\x00\x00\x00\x00\x00\xf0\x3f": "neither text nor",
	} {
		_, err := file.Read([]byte(data), "a.csv", file.Options{})
		checkRefusal(t, err, codec.CodeBadPayload, want)
	}
}

func TestReadMatrix(t *testing.T) {
	for _, content := range []string{
		"1,2,3\n", "1\n2\n3\n", "1 2 3", "total\n1\n2\n3\n", "0\n1.0\n2.0\n3.0\n", ",0\n0,1\n1,2\n2,3\n", "\"x\"\n1\n2\n3\n",
		"0,1.0\n1,2.0\n2,3.0\n", string(fixture(t, "vector")),
	} {
		m, err := file.ReadMatrix(saved(t, "c", content), file.Options{})
		if err != nil || m.Data32 != nil || m.RowLabels != nil {
			t.Fatalf("%q: got %+v, %v; want float64 without row labels", content, m, err)
		}
		checkValues(t, m, 3, 1, 2, 3)
	}
	for _, content := range []string{"a,b,c\n1,2,3\n", "a,1\nb,2\nc,3\n", "name;mass\na;1\nb;2\nc;3\n"} {
		m, err := file.ReadMatrix(saved(t, "c", content), file.Options{})
		if err != nil || !slices.Equal(m.RowLabels, []string{"a", "b", "c"}) {
			t.Fatalf("%q: got %+v, %v; want rows a, b, c", content, m, err)
		}
		checkValues(t, m, 3, 1, 2, 3)
	}
	_, err := file.ReadMatrix(filepath.Join("testdata", "stack.npy"), file.Options{})
	checkRefusal(t, err, codec.CodeBadShape, "4 matrices")
}

func TestSizeLimit(t *testing.T) {
	o := file.Options{Limits: codec.Limits{MaxBytes: 40}}
	for _, content := range []string{"1,2,3\n4,5,6\n", "1 2 3\n4 5 6\n", string(fixture(t, "i1")), strings.Repeat(" ", 2<<20)} {
		_, err := file.ReadFile(saved(t, "a", content), o)
		checkRefusal(t, err, codec.CodeTooLarge, "40")
	}
}

func TestReferenceData(t *testing.T) {
	dir := os.Getenv("INVAR_TEST_DATA")
	if dir == "" {
		t.Skip("INVAR_TEST_DATA does not name the reference data, which is not ours to distribute")
	}
	for name, want := range map[string]struct {
		rows, cols int
		first      float64
	}{
		"credit/JLT.csv":                  {8, 8, 0.891},
		"credit/JLT_logm.csv":             {8, 8, -0.11593110612063497},
		"credit/moodys_1980_1999.csv":     {8, 8, 0.8588},
		"chemistry/gri30_composition.csv": {53, 5, 0},
		"chemistry/gri30_stoich.csv":      {53, 325, 0},
	} {
		msg, err := file.ReadFile(filepath.Join(dir, name), file.Options{})
		if err != nil {
			t.Fatal(err)
		}
		if m := msg.Operators[0].Dense; m.Rows != want.rows || m.Cols != want.cols || m.Data[0] != want.first {
			t.Errorf("%s: %d x %d starting with %g, want %+v", name, m.Rows, m.Cols, m.Data[0], want)
		}
	}
	_, err := file.ReadFile(filepath.Join(dir, "credit/sp_1981-2016.csv"), file.Options{})
	checkRefusal(t, err, codec.CodeBadShape, "line 2", "stacked", "percent")
}
