package batch

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/codec/file"
	"github.com/invar-stream/invar/internal/inputs"
	"github.com/invar-stream/invar/pipeline"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// inFolder makes a folder with these files the working one.
func inFolder(t *testing.T, files map[string]string) {
	t.Chdir(t.TempDir())
	for name, content := range files {
		must(t, os.MkdirAll(filepath.Dir(name), 0o777))
		must(t, os.WriteFile(name, []byte(content), 0o666))
	}
}

func corrector(t *testing.T, spec string) *Corrector {
	c := &Corrector{SpecText: spec, Reader: &Reader{Options: file.Options{Notice: func(string) {}}}}
	must(t, c.Prepare(pipeline.StepConfig{}))
	return c
}

func TestSourcesPassOverWhatIsNoOperator(t *testing.T) {
	inFolder(t, map[string]string{
		"m/b.csv": "", "m/a/x.npy.gz": "", "m/.git/c.csv": "", "m/C.npz": "", "m/out/b.csv": "", "m/notes.md": "", "empty/notes.md": "",
	})
	var notes []string
	r := Reader{Options: file.Options{Notice: func(note string) { notes = append(notes, note) }}}
	r.InputPaths[inputs.Constraints] = "m/C.npz:atoms"
	sources, err := r.Sources([]string{"m", Stdin, "m/notes.md"}, "m/out")
	must(t, err)
	var models []string
	for _, s := range sources {
		models = append(models, s.Model())
	}
	if !slices.Equal(models, []string{"a/x", "b", "stdin", "notes"}) || len(notes) != 1 || !strings.Contains(notes[0], "passed over 1 in m") {
		t.Errorf("got the models %q and the notes %q", models, notes)
	}
	if _, err := r.Sources([]string{"empty"}); err == nil || !strings.Contains(err.Error(), "has no file") {
		t.Errorf("a folder without operators gave %v", err)
	}
}

func TestTargets(t *testing.T) {
	inFolder(t, map[string]string{"a.csv": ""})
	sources := []Source{SourceOf("a.csv"), SourceOf("in/a.mat")}
	for output, want := range map[Output]string{
		{Many: true}:                             "[ ] <nil>",
		{Path: "out", Many: true}:                "[out/a.csv out/a.arrow] <nil>",
		{Path: "out", Many: true, Format: "npy"}: "would both be written to out/a.npy",
		{Path: "out", Many: true, Format: "doc"}: "--format: cannot tell",
		{Path: "out.csv", Many: true}:            "looks like a file",
		{Path: ".", Many: true}:                  "a.csv would be overwritten",
		{Path: "out.csv", Format: "npy"}:         "--format applies when -o is a folder",
	} {
		if got := filepath.ToSlash(fmt.Sprint(output.Targets(sources))); !strings.Contains(got, want) {
			t.Errorf("%+v: got %s, want %s", output, got, want)
		}
	}
}

func TestCorrect(t *testing.T) {
	inFolder(t, map[string]string{"a.csv": "1,2\n3,4\n", "nan.csv": "1,2\n3,nan\n", "zero.csv": "0,0\n0,0\n"})
	msg, reports := corrector(t, "conserve").Correct(SourceOf("a.csv"), 7)
	if r := reports[0]; r.ID != "file/0/7" || r.Model != "a" || !floats.EqualApprox(msg.Operators[0].Dense.Data, []float64{-1, -1, 1, 1}, 1e-15) {
		t.Errorf("got %v and the report %+v", msg.Operators, r)
	}
	msg, reports = corrector(t, "stochastic:mode=audit").Correct(SourceOf("zero.csv"), 0)
	if r := reports[0]; msg != nil || r.Status != pipeline.StatusAudited || r.RelativeChange != math.MaxFloat64 {
		t.Errorf("an audit gave %v and the report %+v", msg, r)
	}
	for name, code := range map[string]string{"nan.csv": "not_finite", "absent.csv": codec.CodeBadPayload} {
		if msg, reports := corrector(t, "conserve").Correct(SourceOf(name), 0); msg != nil || reports[0].Error.Code != code {
			t.Errorf("%s: got %v and %+v, want %s", name, msg, reports[0].Error, code)
		}
	}
}

func TestSubjectShowsACorrectionThatIsHeldBack(t *testing.T) {
	inFolder(t, nil)
	leaky := []float64{1, 2, 3, 4}
	must(t, file.WriteFile("two.npy", &codec.Message{Operators: []codec.Operator{
		{Dense: codec.Matrix{Rows: 2, Cols: 2, Data: []float64{-1, 1, 1, -1}}}, {Dense: codec.Matrix{Rows: 2, Cols: 2, Data: leaky}},
	}}))
	for _, spec := range []string{"conserve", "conserve:mode=audit", "conserve:max-change=0.01"} {
		s, err := corrector(t, spec).Subject(SourceOf("two.npy"), nil, "")
		must(t, err)
		if s.Name != "two.npy, row 1 of 0 to 1" || !slices.Equal(s.Before.Dense.Data, leaky) || !floats.EqualApprox(s.After.Dense.Data, []float64{-1, -1, 1, 1}, 1e-15) {
			t.Errorf("%s: %s went from %v to %v", spec, s.Name, s.Before.Dense, s.After.Dense)
		}
	}
	c := corrector(t, "conserve:max-change=0.01")
	if s, err := c.Subject(SourceOf("two.npy"), new(0), ""); err != nil || s.Report.Status != pipeline.StatusUnchanged {
		t.Errorf("row 0 on its own gave %+v and %v", s, err)
	}
	if _, err := c.Subject(SourceOf("two.npy"), new(2), ""); !errors.As(err, new(UsageError)) {
		t.Errorf("row 2 gave %v", err)
	}
}

func TestSubjectLinesTheStartUp(t *testing.T) {
	inFolder(t, map[string]string{"a.csv": ",p,q\np,1,2\nq,3,4\n", "x.csv": "q,p\n0.25,0.75\n", "other.csv": "q,r\n0.25,0.75\n"})
	for x0, want := range map[string]string{
		"x.csv": "[0.75 0.25]", "(1, 2)": "[1 2]", "other.csv": "the start", "1,x": "neither a file", "1,inf": "give finite numbers", "a.csv": "is 2 x 2",
	} {
		s, err := corrector(t, "conserve").Subject(SourceOf("a.csv"), nil, x0)
		got := fmt.Sprint(err)
		if err == nil {
			got = fmt.Sprint(s.Start)
		}
		if !strings.Contains(got, want) || err != nil && !errors.As(err, new(UsageError)) {
			t.Errorf("%s: got %s, want %s", x0, got, want)
		}
	}
}

func TestAShapeThatNothingExplainsIsNoted(t *testing.T) {
	inFolder(t, map[string]string{
		"wide.csv": "5,1,2\n7,3,4\n", "square.csv": "5,1\n7,3\n", "entries.csv": "1,1,.5\n2,1,.5\n2,2,.5\n3,3,.5\n", "c.csv": "1\n2\n",
		"total.csv": "0.3333,0.6666,1\n0.5,0.5,1\n", "margins.json": "[[5, 1, 6], [2, 7, 9], [7, 8, 15]]", "weak.csv": "-1,1,1e-4\n2,-2,0\n",
		"lags.csv": "5,1,2,3\n7,3,4,5\n", "far.csv": "1\n2\n3\n4\n5\n", "both.json": `{"operator": [[5, 1, 2], [7, 3, 4]], "target": [0, 0, 1]}`,
	})
	for _, test := range []struct{ path, spec, constraints, want string }{
		{"wide.csv", "conserve", "", "2 x 3, which is not square; if that is not meant, one column may be an index"},
		{"entries.csv", "conserve", "", "list of (row, column, value)"},
		{"wide.csv", "conserve", "far.csv", "2 x 3"},
		{"square.csv", "conserve", "", ""},
		{"total.csv", "conserve", "c.csv", "its last column is the sum"},
		{"margins.json", "conserve", "", "its last row and column are each the sum"},
		{"weak.csv", "conserve:inputs=1", "", ""},
		{"wide.csv", "conserve:inputs=1", "", ""},
		{"wide.csv", "conserve:intercept=true", "", ""},
		{"wide.csv", "conserve", "c.csv", ""},
		{"lags.csv", "stable:time=discrete,lags=2", "", ""},
		{"lags.csv", "stable:time=discrete", "", "2 x 4"},
		{"both.json", "conserve", "", ""},
	} {
		var notes string
		r := Reader{Options: file.Options{Notice: func(s string) { notes += s }}}
		r.InputPaths[inputs.Constraints] = test.constraints
		_, errSpec := r.UseSpec(test.spec, nil)
		errInputs := r.LoadInputs()
		if _, err := r.Read(test.path); cmp.Or(errSpec, errInputs, err) != nil || !strings.Contains(notes, test.want) || test.want == "" && notes != "" {
			t.Errorf("%+v: got the notes %q, and %v", test, notes, cmp.Or(errSpec, errInputs, err))
		}
	}
}
