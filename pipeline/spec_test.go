package pipeline_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/codec/file"
	"github.com/invar-stream/invar/pipeline"
	"github.com/invar-stream/invar/pipeline/catalog"
)

// The entry conserves the first state alone, so it zeroes that state's row.
const firstState = "entries:\n  tank: {spec: conserve, states: [a, b], constraints: {level: {a: 1}}}\n"

func openCatalog(t *testing.T, text string) (c *catalog.Catalog, rewrite func(string)) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "catalog.yaml")
	rewrite = func(text string) {
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	rewrite(text)
	c, err := catalog.Open(path, file.Options{})
	if err != nil {
		t.Fatal(err)
	}
	return c, rewrite
}

func wantValues(t *testing.T, o outcome, want ...float64) codec.Operator {
	t.Helper()
	if o.output == nil {
		t.Fatalf("rejected: %+v", o.reports[0].Error)
	}
	op := decode(t, o.output.Value)[0]
	if !floats.EqualApprox(op.Dense.Data, want, 1e-14) {
		t.Errorf("got %v, want %v", op.Dense.Data, want)
	}
	return op
}

func TestStepAppliesTheCatalogue(t *testing.T) {
	c, rewrite := openCatalog(t, firstState)
	step := newStep(t, pipeline.StepConfig{Catalog: c, DefaultProjector: "tank"})
	in := message("", encode(t, square(1, 2, 3, 4)))
	o := process(t, step, in, nil)
	if op := wantValues(t, o, 0, 0, 3, 4); !op.Constraints.IsZero() {
		t.Error("the output repeats the catalogue's constraints")
	}
	digest := c.Entry("tank").Digest()
	header, _ := o.output.Header(pipeline.HeaderCatalog)
	if r := o.reports[0]; *r.Catalog != (pipeline.ReportCatalog{Name: "tank", Digest: digest}) || r.Invariants[0].Name != "level" || string(header) != "tank@"+digest {
		t.Errorf("the report is %+v and the header %s", r, header)
	}

	reversed := square(1, 2, 3, 4)
	reversed.Dense.RowLabels, reversed.Dense.ColLabels = []string{"b", "a"}, []string{"b", "a"}
	wantValues(t, process(t, step, message("tank", encode(t, reversed)), nil), 1, 2, 0, 0)

	rewrite(strings.Replace(firstState, "{a: 1}", "{b: 1}", 1))
	if err := c.Reload(); err != nil {
		t.Fatal(err)
	}
	o = process(t, step, in, nil)
	if wantValues(t, o, 1, 2, 0, 0); o.reports[0].Catalog.Digest == digest {
		t.Error("the digest outlived the entry")
	}
}

func TestStepWeighsTheMessageAgainstTheCatalogue(t *testing.T) {
	c, _ := openCatalog(t, firstState)
	with := func(weights ...float64) []byte {
		op := square(1, 2, 3, 4)
		op.Constraints = codec.Matrix{Rows: 2, Cols: 1, Data: weights}
		return encode(t, op)
	}
	step := newStep(t, pipeline.StepConfig{Catalog: c})
	wantValues(t, process(t, step, message("tank", with(1, 0)), nil), 0, 0, 3, 4)

	strangers := square(1, 2, 3, 4)
	strangers.Dense.RowLabels, strangers.Dense.ColLabels = []string{"x", "y"}, []string{"x", "y"}
	for says, value := range map[string][]byte{
		"its own constraints": with(0, 1),
		"has 2 states":        encode(t, square(1)),
		`labelled "x"`:        encode(t, strangers),
	} {
		if r := process(t, step, message("tank", value), nil).reports[0]; r.Error == nil || !strings.Contains(r.Error.Message, says) || r.Catalog == nil {
			t.Errorf("got %+v, want %q", r.Error, says)
		}
	}

	// An override is for redoing history with mended constraints, so it wins.
	step = newStep(t, pipeline.StepConfig{Catalog: c, Projector: "tank", KeepID: true})
	in := message("conserve", with(0, 1))
	in.Headers = append(in.Headers, headers("invar.id", "first/0/7")...)
	o := process(t, step, in, nil)
	if op := wantValues(t, o, 0, 0, 3, 4); op.Constraints.Data[0] != 1 || o.reports[0].ID != "first/0/7" {
		t.Errorf("the output has the constraints %v and the id %s", op.Constraints.Data, o.reports[0].ID)
	}
}
