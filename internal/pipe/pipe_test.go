package pipe

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"slices"
	"strings"
	"testing"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/pipeline"
)

func TestEachRequestGetsItsAnswer(t *testing.T) {
	msg := codec.Message{Operators: []codec.Operator{{Dense: codec.Matrix{Rows: 2, Cols: 1, Data: []float64{1, 3}}}}}
	value, err := msg.Encode()
	if err != nil {
		t.Fatal(err)
	}
	in, requests := io.Pipe()
	answers, out := io.Pipe()
	served := make(chan error)
	go func() { served <- Serve(t.Context(), pipeline.StepConfig{}, in, out) }()
	r := bufio.NewReader(answers)
	if line, _ := r.ReadString('\n'); line != "invar pipe 1\n" {
		t.Fatalf("the greeting is %q", line)
	}
	for _, c := range []struct {
		spec, inputs string
		value        []byte
		status, code string
		want         []float64
	}{
		{"conserve", "", value, "corrected", "", []float64{-1, 1}},
		{"conserve", "minimum", value, "rejected", "bad_projector", nil},
		{"conserv", "minimum", value, "rejected", "bad_projector", nil},
		{"conserve", "", nil, "rejected", "bad_payload", nil},
		{"conserve:mode=audit", "", value, "audited", "", nil},
	} {
		if err := writeFrame(bufio.NewWriter(requests), []byte(c.spec), []byte(c.inputs), c.value); err != nil {
			t.Fatal(err)
		}
		parts, err := readFrame(r, 2)
		if err != nil {
			t.Fatal(err)
		}
		var report pipeline.Report
		if err := json.Unmarshal(parts[0], &report); err != nil || report.Status != c.status || c.code != "" && report.Error.Code != c.code {
			t.Errorf("%s with %q: got %s and %v, want %s %s", c.spec, c.inputs, parts[0], err, c.status, c.code)
		}
		var got []float64
		if msg, err := codec.Decode(parts[1], codec.Limits{}); err == nil {
			got = msg.Operators[0].Dense.Data
		}
		if !slices.Equal(got, c.want) {
			t.Errorf("%s with %q: got the operator %v, want %v", c.spec, c.inputs, got, c.want)
		}
	}
	if err := errors.Join(requests.Close(), <-served); err != nil {
		t.Errorf("after the last request: %v", err)
	}
}

func TestInputThatIsNoFrame(t *testing.T) {
	for _, text := range []string{"short", strings.Repeat("typed by hand ", 4), strings.Repeat("\xff", 24)} {
		err := Serve(t.Context(), pipeline.StepConfig{}, strings.NewReader(text), new(bytes.Buffer))
		if !errors.Is(err, io.ErrUnexpectedEOF) {
			t.Errorf("%q: got %v, want an unexpected end", text, err)
		}
	}
}
