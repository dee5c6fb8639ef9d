package pipeline_test

import (
	"bytes"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/invar-stream/invar/pipeline"
	"github.com/invar-stream/invar/pipeline/store"
)

func storeIn(t *testing.T, dir string) pipeline.Store {
	t.Helper()
	s, err := store.Open(t.Context(), dir)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func stored(t *testing.T, s pipeline.Store, in *pipeline.Record) *pipeline.Record {
	t.Helper()
	rec := *in
	if err := pipeline.StoreValue(t.Context(), s, &rec); err != nil {
		t.Fatal(err)
	}
	return &rec
}

// Stored objects and their messages outlive releases, so this form is fixed.
func TestReferenceFormat(t *testing.T) {
	const digest = "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad" // of "abc", from FIPS 180
	dir := t.TempDir()
	rec := stored(t, storeIn(t, dir), &pipeline.Record{Value: []byte("abc")})
	wantHeaders(t, rec, "invar.ref", digest+".arrow", "invar.sha256", digest)
	object, err := os.ReadFile(dir + "/" + digest + ".arrow")
	if err != nil || string(object) != "abc" || rec.Value == nil || len(rec.Value) > 0 {
		t.Errorf("the object is %q (%v) and the value %#v", object, err, rec.Value)
	}
}

func TestStepReadsAndWritesStoredValues(t *testing.T) {
	s, in := storeIn(t, t.TempDir()), noisyMessage(t, 40)
	step := newStep(t, pipeline.StepConfig{Store: s})
	want := process(t, step, in, nil).output

	null := stored(t, s, in)
	null.Value = nil // no tombstone, since it refers to an object
	for _, in := range []*pipeline.Record{in, stored(t, s, in), null} {
		for _, limits := range []pipeline.SizeLimits{nil, {pipeline.DefaultOutputTopic: 2000}} {
			out := process(t, step, in, limits).output
			got, err := pipeline.LoadValue(t.Context(), s, out, 1<<20)
			if err != nil || !bytes.Equal(got, want.Value) {
				t.Errorf("under %v the output differs: %v", limits, err)
			}
			if extra := len(out.Headers) - len(want.Headers); extra != 2*len(limits) {
				t.Errorf("under %v the headers are %q", limits, out.Headers)
			}
		}
	}

	bad := message("conserve", make([]byte, 5000))
	dead := process(t, step, bad, pipeline.SizeLimits{pipeline.DefaultDeadLetterTopic: 2000}).dead
	if got, err := pipeline.LoadValue(t.Context(), s, dead, 1<<20); err != nil || !bytes.Equal(got, bad.Value) {
		t.Errorf("a large dead letter lost its value: %v", err)
	}
}

func TestStepRejectsBadReferences(t *testing.T) {
	s := storeIn(t, t.TempDir())
	good := stored(t, s, noisyMessage(t, 3))
	with := func(key, value string) *pipeline.Record {
		rec := *good
		rec.Headers = slices.Clone(good.Headers)
		rec.Headers[slices.IndexFunc(rec.Headers, func(h pipeline.Header) bool { return h.Key == key })].Value = []byte(value)
		return &rec
	}
	both := *good
	both.Value = []byte("x")
	cases := map[*pipeline.Record]string{
		with("invar.ref", "absent.arrow"):             "has no object",
		with("invar.sha256", strings.Repeat("0", 64)): "was altered",
		with("invar.sha256", ""):                      "64 hexadecimal digits",
		&both:                                         "both a value",
	}
	for _, name := range []string{"", "../x", "a/../../x", "/x", "a//b", `a\b`, ".hidden", "s3://other/x", "x\n", "%2e%2e/x", strings.Repeat("n", 600)} {
		cases[with("invar.ref", name)] = "names no object inside the store"
	}
	step := newStep(t, pipeline.StepConfig{Store: s})
	for in, says := range cases {
		o := process(t, step, in, nil)
		if r := o.reports[0]; r.Error == nil || r.Error.Code != "bad_payload" || !strings.Contains(r.Error.Message, says) {
			t.Fatalf("%q gave %+v, want %q", in.Headers, r.Error, says)
		}
		if len(o.dead.Headers) != len(in.Headers)+3 {
			t.Errorf("the dead letter's headers are %q", o.dead.Headers)
		}
	}
	if r := process(t, newStep(t, pipeline.StepConfig{}), good, nil).reports[0]; r.Error == nil || !strings.Contains(r.Error.Message, "--store") {
		t.Errorf("without a store: %+v", r.Error)
	}
}

func TestStepGivesNoAnswerWhileTheStoreIsDown(t *testing.T) {
	dir := t.TempDir()
	s := storeIn(t, dir)
	inputs := []*pipeline.Record{stored(t, s, noisyMessage(t, 3)), noisyMessage(t, 40), message("conserve", make([]byte, 5000))}
	if err := os.RemoveAll(dir); err != nil {
		t.Fatal(err)
	}
	step := newStep(t, pipeline.StepConfig{Store: s, Observe: func(r *pipeline.Report) { t.Errorf("observed %+v", r) }})
	for i, in := range inputs {
		out, err := step.Process(t.Context(), in, pipeline.SizeLimits{pipeline.DefaultOutputTopic: 2000, pipeline.DefaultDeadLetterTopic: 2000}, nil)
		if err == nil || len(out) > 0 {
			t.Errorf("input %d gave %d records and %v", i, len(out), err)
		}
	}
}
