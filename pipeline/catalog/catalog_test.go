package catalog_test

import (
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/codec/file"
	"github.com/invar-stream/invar/pipeline/catalog"
	"github.com/invar-stream/invar/projector"
)

func write(t *testing.T, path, text string) string {
	t.Helper()
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func open(t *testing.T, path string) *catalog.Catalog {
	t.Helper()
	c, err := catalog.Open(path, file.Options{})
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func TestStoredCatalogueOpensWhole(t *testing.T) {
	c := open(t, "testdata/v1.yaml")
	for _, name := range []string{"WATER", "water-rows", "water-files"} {
		e := c.Entry(name)
		m := e.Inputs().Constraints
		if !slices.Equal(m.Data, []float64{2, 0, 0, 2, 2, 1}) || !slices.Equal(m.ColLabels, []string{"H", "O"}) || !slices.Equal(m.RowLabels, []string{"H2", "O2", "H2O"}) {
			t.Errorf("%s has the constraints %+v", name, m)
		}
		if e.Digest() != "sha256:6338704d6cc7550b6ab7eb17fe7837ce0ae85dda3606b3efd432f1a03a72f873" {
			t.Errorf("%s has the digest %s", name, e.Digest())
		}
	}
	if got := c.Entry("fed").Inputs().Target.Data; !slices.Equal(got, []float64{0.5, 10}) {
		t.Errorf("the target is %v", got)
	}
	if got := c.Entry("plain").Spec().String(); got != "conserve:state=column,time=discrete" {
		t.Errorf("the bare spec is %s", got)
	}
}

func TestStoredInputsKeepTheirDigests(t *testing.T) {
	c := open(t, "testdata/v1-inputs.yaml")
	for name, want := range map[string]string{
		"by-gram":       "a363b8c16e1e03d36777e70ebfd98959caf03bf0d0c5954a5594360e66877a75",
		"by-snapshots":  "1ae890c0fd56b3c557b170c66b40e05b4b9a1db64991b468f8aab9065facc22f",
		"by-counts":     "0da38993588857403a76df735ace7a7da916029e9ffea0361e3916f6fafcb069",
		"within-bounds": "947bf50718560745dd0436fc09edbea0da6da270f7fd9356e623eda2df84b097",
		"on-conditions": "5e9faeed71c935b969ceaf49e4332a6566fafee31783cd306434afac813a86bd",
	} {
		if got := c.Entry(name).Digest(); got != "sha256:"+want {
			t.Errorf("%s has the digest %s", name, got)
		}
	}
}

func TestVectorsFromFilesFollowTheStates(t *testing.T) {
	dir := t.TempDir()
	write(t, filepath.Join(dir, "s.csv"), "sigma\n1\n2\n")
	write(t, filepath.Join(dir, "c.csv"), "V1,V2\n3,4\n")
	c := open(t, write(t, filepath.Join(dir, "c.yaml"), "entries:\n  s: {spec: conserve, states: [a, b], sigma: s.csv}\n  c: {spec: conserve, states: [a, b], constraints: c.csv}\n"))
	op := codec.Operator{Dense: codec.Matrix{Rows: 2, Cols: 2, Data: make([]float64, 4), RowLabels: []string{"b", "a"}}}
	for _, name := range []string{"s", "c"} {
		if err := op.Attach(new(c.Entry(name).Inputs())); err != nil {
			t.Fatal(err)
		}
	}
	if !slices.Equal(op.Sigma.Data, []float64{2, 1}) || !slices.Equal(op.Constraints.Data, []float64{4, 3}) {
		t.Errorf("sigma is %v and the constraints are %v", op.Sigma.Data, op.Constraints.Data)
	}
	if got := c.Entry("s").Digest(); got != "sha256:b6eb65e0060cc7c540ac748b7fa2b3d4c6fab45674a4fb70f32d33c9ce8bc6fc" {
		t.Errorf("the digest %s is not the first release's", got)
	}
}

func TestDigestFollowsWhatMatters(t *testing.T) {
	const base = "entries:\n  a: {spec: conserve, states: [x, y], invariants: [m], constraints: [1, 2], description: one}\n"
	digest := func(old, replacement string) string {
		return open(t, write(t, filepath.Join(t.TempDir(), "c.yaml"), strings.Replace(base, old, replacement, 1))).Entries()[0].Digest()
	}
	for change, matters := range map[[2]string]bool{
		{"conserve", "'conserve:state=row'"}: true, {"[x, y]", "[y, x]"}: true, {"[m]", "[q]"}: true, {"2]", "2.0000000001]"}: true,
		{"one", "two"}: false, {"2]", "2.0]"}: false, {"a:", "b:"}: false,
	} {
		if differs := digest(change[0], change[1]) != digest("", ""); differs != matters {
			t.Errorf("changing %q: the digest differs is %v", change, differs)
		}
	}
}

func TestFaultsHaveTheirLines(t *testing.T) {
	const entry = "entries:\n  a:\n    spec: conserve\n"
	for text, want := range map[string][]string{
		"":                             {":1: the catalogue is empty"},
		"a:\n  spec: conserve\n":       {`:1: the key "a" is unknown`, `"entries" is missing`},
		"version: 2\nentries: {}\n":    {":1: the version"},
		"entries:\n\ta: conserve\n":    {":2: not valid YAML"},
		"entries:\n  a: caf\xe9\n":     {":2: not valid YAML in UTF-8"},
		entry + "---\nentries: {}\n":   {"second YAML document"},
		entry + "  A: conserve\n":      {`:4: "a" stands twice`},
		entry + "    spec: conserve\n": {":4: a: \"spec\" already stands on line 3"},
		"entries:\n  conserve: conserve\n  a+b: conserve\n  c: conserv\n  d: {}\n":  {":2: \"conserve\" is the name of a kind", ":3: the name", ":4: c: spec: ", ":5: d: \"spec\" is missing"},
		entry + "    constrains: [1]\n":                                             {`:4: a: the key "constrains" is unknown`},
		entry + "    constraints:\n":                                                {":4: a: constraints is nothing"},
		entry + "    constraints:\n      - [1, 2]\n      - [3]\n":                   {":6: a: constraints has 1 values here, and 2 on line 5"},
		entry + "    constraints:\n      - 1\n      - .nan\n      - 0,5\n":          {":6: a: constraints has \".nan\"", ":7: "},
		entry + "    constraints: absent.csv\n":                                     {":4: a: constraints: ", "absent.csv"},
		entry + "    constraints: {x: 1}\n":                                         {`:4: a: constraints gives values by state`},
		entry + "    states: [x, NO]\n    constraints: {No: 1}\n":                   {`:5: a: constraints names the state "No"`},
		entry + "    states: [x, x]\n":                                              {":4: a: the name \"x\""},
		entry + "    states: [x, y, z]\n    constraints: [[1, 1, 1]]\n":             {":5: a: constraints is 1 x 3, but states has 3"},
		entry + "    invariants: [m, q]\n    constraints: [1, 1]\n":                 {":4: a: there are 2 invariants"},
		entry + "    equilibria: [1, 1]\n":                                          {":4: a: conserve cannot honour equilibria"},
		entry + "    constraints: [[1, 1], [1, 1]]\n    target: [[0, 0], [1, 1]]\n": {":5: a: "},
		"entries: &e\n  <<: *e\n  a: &l [*l]\n":                                     {":3: a: found a list"},
	} {
		_, err := catalog.Open(write(t, filepath.Join(t.TempDir(), "c.yaml"), text), file.Options{})
		for _, part := range want {
			if err == nil || !strings.Contains(err.Error(), part) {
				t.Errorf("%q gave\n%v\nwant %q", text, err, part)
			}
		}
	}
}

func TestResolve(t *testing.T) {
	c := open(t, "testdata/v1.yaml")
	for text, want := range map[string]string{
		" Water ":                        "conserve:state=column,time=continuous,max-change=0.5",
		"water:state=row,max-change=0.1": "conserve:state=row,time=continuous,max-change=0.1",
		"conserve":                       "conserve:state=column,time=continuous",
		"water:max-change=0.6":           "can only tighten",
		"water:colour=blue":              "colour",
		"watr":                           "it has [fed, plain, water, ",
		"water+conserve":                 "without +",
	} {
		spec, entry, err := c.Resolve(text)
		if err != nil && !strings.Contains(err.Error(), want) || err == nil && (spec.String() != want || (entry == nil) != (text == "conserve")) {
			t.Errorf("%q gave %v, %v; want %q", text, spec, err, want)
		}
	}
}

// lines passes each line of a log to a channel.
type lines chan string

func (l lines) Write(p []byte) (int, error) {
	l <- string(p)
	return len(p), nil
}

func TestWatchKeepsTheLastGoodCatalogue(t *testing.T) {
	dir := t.TempDir()
	const text = "entries:\n  a: {spec: conserve, constraints: c.csv}\n"
	weights := write(t, filepath.Join(dir, "c.csv"), "1\n2\n")
	path := write(t, filepath.Join(dir, "c.yaml"), text)
	c, log, now := open(t, path), make(lines, 10), make(chan os.Signal, 1)
	go c.Watch(t.Context(), now, slog.New(slog.NewTextHandler(log, nil)))
	expect := func(says string, want ...float64) {
		t.Helper()
		select {
		case line := <-log:
			if got := c.Entry("a").Inputs().Constraints.Data; !strings.Contains(line, says) || !slices.Equal(got, want) {
				t.Fatalf("logged %s with the weights %v; want %q and %v", line, got, says, want)
			}
		case <-time.After(time.Minute):
			t.Fatalf("never logged %q", says)
		}
	}
	write(t, weights, "1\n2.5\n")
	expect("reloaded", 1, 2.5)
	write(t, path, strings.Replace(text, "c.csv", "later.csv", 1))
	expect("c.yaml:2", 1, 2.5)
	write(t, filepath.Join(dir, "later.csv"), "3\n4\n")
	expect("reloaded", 3, 4)
	now <- syscall.SIGHUP
	expect("reloaded", 3, 4)
}

func TestWarningsSuggestTheEntry(t *testing.T) {
	c := open(t, write(t, filepath.Join(t.TempDir(), "c.yaml"), "entries:\n  tanks: conserve\n"))
	for _, text := range []string{"tanks", "tanks:time=continuous"} {
		spec, _, err := c.Resolve(text)
		if err != nil {
			t.Fatal(err)
		}
		var r projector.Result
		if err := spec.Project(&projector.Problem{Operator: mat.NewDense(3, 3, []float64{-9, 8, 1, 0, -1, 1, 0, 1, -1})}, &r); err != nil {
			t.Fatal(err)
		}
		said := map[string]string{}
		for _, w := range r.Warnings {
			said[w.Code] = w.Message
		}
		if !strings.HasSuffix(said[projector.WarnWrongSide], " tanks:state=row,time=continuous") ||
			!strings.HasSuffix(said[projector.WarnLostNonnegativity], `as the spec of the catalogue's entry "tanks"`) {
			t.Errorf("%s warns %q", text, said)
		}
	}
}

func TestInvisibleFaultsAreNamed(t *testing.T) {
	for text, want := range map[string]string{
		"entries:\n\ta: conserve\n":                                  "line 2 is indented with a tab",
		"entries:\n  a:\n    spec:\u00a0conserve\n    states: [x]\n": "line 3 has a no-break space",
		"entries:\n  a: conserve # S\xfcd\n":                         "save the file as UTF-8",
	} {
		_, err := catalog.Open(write(t, filepath.Join(t.TempDir(), "c.yaml"), text), file.Options{})
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gave %v, want %q", text, err, want)
		}
	}
}
