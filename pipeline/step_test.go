package pipeline_test

import (
	"bytes"
	"context"
	"encoding/json"
	"math"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/internal/setting"
	"github.com/invar-stream/invar/pipeline"
	"github.com/invar-stream/invar/projector"
)

func init() {
	setting.UseFlags(true) // as the command does
	err := projector.Register(projector.Kind{
		Name: "test-panics",
		New:  func(*projector.Problem, projector.Options) (projector.Set, error) { panic("out of luck") },
	})
	if err != nil {
		panic(err)
	}
}

func square(values ...float64) codec.Operator {
	n := int(math.Sqrt(float64(len(values))))
	return codec.Operator{Dense: codec.Matrix{Rows: n, Cols: n, Data: values}}
}

func encode(t testing.TB, ops ...codec.Operator) []byte {
	t.Helper()
	value, err := (&codec.Message{Operators: ops}).Encode()
	if err != nil {
		t.Fatal(err)
	}
	return value
}

func decode(t testing.TB, value []byte) []codec.Operator {
	t.Helper()
	msg, err := codec.Decode(value, codec.Limits{})
	if err != nil {
		t.Fatal(err)
	}
	return msg.Operators
}

func headers(pairs ...string) (out []pipeline.Header) {
	for pair := range slices.Chunk(pairs, 2) {
		out = append(out, pipeline.Header{Key: pair[0], Value: []byte(pair[1])})
	}
	return out
}

func message(spec string, value []byte) *pipeline.Record {
	return &pipeline.Record{
		Topic: "operators", Partition: 2, Offset: 41, Time: time.UnixMilli(1700000000123),
		Key: []byte("tank"), Value: value, Headers: headers("traceparent", "00-ab-cd-01", "projector", spec),
	}
}

func newStep(t testing.TB, cfg pipeline.StepConfig) *pipeline.Step {
	t.Helper()
	step, err := pipeline.NewStep(cfg)
	if err != nil {
		t.Fatal(err)
	}
	return step
}

// outcome is an answer, sorted by topic.
type outcome struct {
	output, dead *pipeline.Record
	reports      []pipeline.Report
}

// process runs the step and checks what must hold of every answer.
func process(t *testing.T, step *pipeline.Step, in *pipeline.Record, limits pipeline.SizeLimits) (o outcome) {
	t.Helper()
	before := bytes.Clone(in.Value)
	answer, err := step.Process(context.Background(), in, limits, nil)
	if err != nil {
		t.Fatal(err)
	}
	if !bytes.Equal(before, in.Value) {
		t.Error("the input was modified")
	}
	for i, rec := range answer {
		if limit, ok := limits[rec.Topic]; ok && rec.Size() > limit {
			t.Errorf("a record for %s has %d bytes, over its limit of %d", rec.Topic, rec.Size(), limit)
		}
		if !rec.Time.Equal(in.Time) {
			t.Errorf("a record for %s has time %v, want %v", rec.Topic, rec.Time, in.Time)
		}
		switch {
		case rec.Topic == pipeline.DefaultMetricsTopic:
			var r pipeline.Report
			if err := json.Unmarshal(rec.Value, &r); err != nil {
				t.Fatalf("%v in %s", err, rec.Value)
			}
			o.reports = append(o.reports, r)
		case i > 0:
			t.Errorf("a record for %s is not first in the answer", rec.Topic)
		case rec.Topic == pipeline.DefaultOutputTopic:
			o.output = &answer[i]
		default:
			o.dead = &answer[i]
		}
	}
	return o
}

func wantHeaders(t *testing.T, rec *pipeline.Record, pairs ...string) {
	t.Helper()
	same := func(a, b pipeline.Header) bool { return a.Key == b.Key && bytes.Equal(a.Value, b.Value) }
	if want := headers(pairs...); !slices.EqualFunc(rec.Headers, want, same) {
		t.Errorf("headers are %q, want %q", rec.Headers, want)
	}
}

func TestStepCorrectsEveryRow(t *testing.T) {
	in := message(" Conserve ", encode(t, square(1, 2, 3, 4), square(-1, 2, 1, -2)))
	in.Headers = append(in.Headers, headers("invar.id", "earlier/0/0", "invar.error.code", "internal")...)
	o := process(t, newStep(t, pipeline.StepConfig{}), in, nil)

	const applied = "conserve:state=column,time=continuous"
	wantHeaders(t, o.output, "traceparent", "00-ab-cd-01", "projector", " Conserve ", "invar.id", "operators/2/41", "invar.projector", applied)
	ops := decode(t, o.output.Value)
	for row, want := range [][]float64{{-1, -1, 1, 1}, {-1, 2, 1, -2}} {
		if !floats.EqualApprox(ops[row].Dense.Data, want, 1e-14) {
			t.Errorf("row %d is %v, want %v", row, ops[row].Dense.Data, want)
		}
		r, status := o.reports[row], []string{"corrected", "unchanged"}[row]
		if r.Row != row || r.Status != status || r.ID != "operators/2/41" || r.Model != "tank" || r.Projector != applied || r.Rows != 2 {
			t.Errorf("report %d is %+v", row, r)
		}
	}
	if r := o.reports[0]; math.Abs(r.ViolationBefore-math.Sqrt(52)) > 1e-14 || math.Abs(r.Change-math.Sqrt(26)) > 1e-14 || r.ChangeRank != 1 {
		t.Errorf("the measurements are %+v", r)
	}
}

func TestStepKeepsOrWidensFloat32(t *testing.T) {
	step := newStep(t, pipeline.StepConfig{})
	value := encode(t,
		codec.Operator{Dense: codec.Matrix{Rows: 2, Cols: 2, Data32: []float32{1, 2, 3, 4}}},
		codec.Operator{Dense: codec.Matrix{Rows: 2, Cols: 2, Data32: []float32{-1, 2, 1, -2}}})
	narrow := decode(t, process(t, step, message("conserve", value), nil).output.Value)
	if !slices.Equal(narrow[0].Dense.Data32, []float32{-1, -1, 1, 1}) {
		t.Errorf("got %+v, want float32", narrow[0].Dense)
	}
	wide := decode(t, process(t, step, message("conserve:dtype=float64", value), nil).output.Value)
	if !floats.EqualApprox(slices.Concat(wide[0].Dense.Data, wide[1].Dense.Data), []float64{-1, -1, 1, 1, -1, 2, 1, -2}, 1e-14) {
		t.Errorf("got %+v, want float64", wide)
	}
}

func TestStepAuditsAndForwardsTombstones(t *testing.T) {
	step := newStep(t, pipeline.StepConfig{})
	o := process(t, step, message("conserve:mode=audit", encode(t, square(1, 2, 3, 4))), nil)
	if o.output != nil || o.dead != nil || len(o.reports) != 1 || o.reports[0].Status != "audited" || o.reports[0].Change == 0 {
		t.Errorf("an audit gave %+v", o)
	}
	o = process(t, step, message("no matter", nil), nil)
	if o.output == nil || o.output.Value != nil || string(o.output.Key) != "tank" || len(o.reports) != 0 {
		t.Fatalf("a tombstone gave %+v", o)
	}
	wantHeaders(t, o.output, "traceparent", "00-ab-cd-01", "projector", "no matter", "invar.id", "operators/2/41")
}

func TestStepFindsTheSpec(t *testing.T) {
	step := newStep(t, pipeline.StepConfig{DefaultProjector: "conserve:state=row"})
	for want, cases := range map[string][][]string{
		"state=row":    {nil, {"projector", ""}},
		"state=column": {{"projector", "conserve"}, {"Projector", "conserve"}, {"projector", "conserve", "projector", "conserve"}},
	} {
		for _, pairs := range cases {
			in := message("", encode(t, square(1, 2, 3, 4)))
			in.Headers = headers(pairs...)
			if r := process(t, step, in, nil).reports[0]; r.Error != nil || !strings.Contains(r.Projector, want) {
				t.Errorf("headers %q gave %+v, want %s", pairs, r, want)
			}
		}
	}
	if _, err := pipeline.NewStep(pipeline.StepConfig{DefaultProjector: "conserv"}); err == nil {
		t.Error("a misspelt default projector was accepted")
	}
}

func TestStepRejectsWholeMessages(t *testing.T) {
	good := encode(t, square(1, 2, 3, 4))
	twoSpecs := message("conserve", good)
	twoSpecs.Headers = headers("projector", "conserve", "projector", "conserve:state=row")
	step := newStep(t, pipeline.StepConfig{})
	for _, c := range []struct {
		name, code, says string
		row              int
		in               *pipeline.Record
		limits           pipeline.SizeLimits
	}{
		{name: "no spec", code: "bad_projector", says: "--default-projector", in: message("", good)},
		{name: "unknown kind", code: "bad_projector", says: "conserve", in: message("conserv\xff", good)},
		{name: "two specs", code: "bad_projector", says: "two projector headers", in: twoSpecs},
		{name: "long spec", code: "bad_projector", says: "5008 bytes", in: message("conserve"+strings.Repeat(" ", 5000), good)},
		{name: "empty value", code: "bad_payload", in: message("conserve", []byte{})},
		{name: "cut value", code: "bad_payload", in: message("conserve", good[:len(good)-20])},
		{name: "second row", code: "not_finite", says: "operator 1 of 2", row: 1, in: message("conserve", encode(t, square(1, 2, 3, 4), square(1, math.NaN(), 3, 4)))},
		{name: "max-change", code: "over_limit", in: message("conserve:max-change=0.1", good)},
		{name: "panic", code: "internal", says: "out of luck", in: message("test-panics", good)},
		{name: "output too large", code: "too_large", says: "max.message.bytes", in: message("conserve", good), limits: pipeline.SizeLimits{pipeline.DefaultOutputTopic: len(good)}},
	} {
		t.Run(c.name, func(t *testing.T) {
			o := process(t, step, c.in, c.limits)
			if o.output != nil || o.dead == nil || len(o.reports) != 1 {
				t.Fatalf("got %+v, want a dead letter and one report", o)
			}
			r := o.reports[0]
			if r.Status != "rejected" || r.Error.Code != c.code || !strings.Contains(r.Error.Message, c.says) || r.Row != c.row {
				t.Errorf("the report is %+v with %+v", r, r.Error)
			}
			if (r.RelativeChange > 0) != (c.code == "over_limit") {
				t.Errorf("relative_change is %v", r.RelativeChange)
			}
			if !bytes.Equal(o.dead.Value, c.in.Value) || o.dead.Value == nil {
				t.Error("the dead letter's value is not the input's")
			}
			o.dead.Headers = o.dead.Headers[len(c.in.Headers):]
			wantHeaders(t, o.dead, "invar.id", "operators/2/41", "invar.error.code", c.code, "invar.error.message", r.Error.Message)
			if next := process(t, step, message("conserve", good), nil); next.output == nil || len(next.reports) != 1 {
				t.Errorf("the next message gave %+v", next)
			}
		})
	}
}

func TestStepFitsRejectionsAtTheSizeLimit(t *testing.T) {
	const limit = 10000
	limits := pipeline.SizeLimits{pipeline.DefaultDeadLetterTopic: limit, pipeline.DefaultMetricsTopic: limit}
	for omitted, grow := range map[string]func(*pipeline.Record, []byte){
		"value":             func(r *pipeline.Record, b []byte) { r.Value = append(r.Value, b...) },
		"value,headers":     func(r *pipeline.Record, b []byte) { r.Headers[0].Value = append(r.Headers[0].Value, b...) },
		"value,headers,key": func(r *pipeline.Record, b []byte) { r.Key = append(r.Key, b...) },
	} {
		in := message("conserve", []byte("x"))
		grow(in, bytes.Repeat([]byte{1}, limit-in.Size()))
		o := process(t, newStep(t, pipeline.StepConfig{}), in, limits)
		got, _ := o.dead.Header(pipeline.HeaderOmitted)
		id, _ := o.dead.Header(pipeline.HeaderID)
		if string(got) != omitted || string(id) != "operators/2/41" || o.dead.Value == nil {
			t.Errorf("omitted %q from %s, want %q", got, id, omitted)
		}
		if r := o.reports[0]; r.Error.Code != "bad_payload" || r.Truncated != strings.HasSuffix(omitted, "key") {
			t.Errorf("without %s the report is %+v", omitted, r)
		}
	}
}

func TestStepGivesTheSameBytesOnEveryGoroutine(t *testing.T) {
	var inputs []*pipeline.Record
	for i := range 60 {
		op := square(float64(i), 2, 3, 4, 5, 6, 7, 8, 0.1)
		spec := []string{"conserve", "conserve:state=row,spectrum=true", "conserve:time=discrete", "nothing"}[i%4]
		inputs = append(inputs, message(spec, encode(t, slices.Repeat([]codec.Operator{op}, 1+i%3)...)))
	}
	values := func(step *pipeline.Step, in *pipeline.Record) (out [][]byte) {
		answer, _ := step.Process(context.Background(), in, nil, nil)
		for _, rec := range answer {
			out = append(out, rec.Value)
		}
		return out
	}
	shared := newStep(t, pipeline.StepConfig{})
	var wg sync.WaitGroup
	for range 4 {
		wg.Go(func() {
			// Answers are compared only at the end, so memory that is reused shows.
			var got [][][]byte
			for _, in := range inputs {
				got = append(got, values(shared, in))
			}
			for i, in := range inputs {
				if want := values(newStep(t, pipeline.StepConfig{}), in); len(want) < 2 || !slices.EqualFunc(got[i], want, bytes.Equal) {
					t.Errorf("input %d gave %q on a used step and %q on a new one", i, got[i], want)
				}
			}
		})
	}
	wg.Wait()
}
