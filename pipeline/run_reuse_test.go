package pipeline_test

import (
	"bytes"
	"context"
	"testing"
	"time"

	"github.com/invar-stream/invar/pipeline"
)

// numberedStep gives each offset an operator of its own.
type numberedStep struct {
	*pipeline.Step
	values [][]byte
}

func (s numberedStep) Process(ctx context.Context, in *pipeline.Record, limits pipeline.SizeLimits, out []pipeline.Record) ([]pipeline.Record, error) {
	r := *in
	r.Value = s.values[in.Offset]
	return s.Step.Process(ctx, &r, limits, out)
}

func TestRunReusesOutputsOnceStored(t *testing.T) {
	const count, n = 300, 32
	step := numberedStep{Step: newStep(t, pipeline.StepConfig{DefaultProjector: "conserve"})}
	var want [][]byte
	for i := range int64(count) {
		a := make([]float64, n*n)
		a[i] = 1
		step.values = append(step.values, encode(t, square(a...)))
		answer, err := step.Process(t.Context(), &pipeline.Record{Offset: i}, nil, nil)
		if err != nil {
			t.Fatal(err)
		}
		want = append(want, answer[0].Value)
	}

	places := map[*byte]bool{}
	m := &memory{n: count, value: step.values[0], publish: func(_ context.Context, records []pipeline.Record) error {
		time.Sleep(time.Millisecond) // while the workers go on
		for _, r := range records {
			if r.Topic != pipeline.DefaultOutputTopic {
				continue
			}
			if places[&r.Value[0]] = true; !bytes.Equal(r.Value, want[r.Offset]) {
				t.Errorf("output %d has other bytes than in fresh memory", r.Offset)
			}
		}
		return nil
	}}
	if err := pipeline.Run(t.Context(), memoryTransport{m}, step, pipeline.RunOptions{MaxBytes: 256 << 10, Workers: 4}); err != nil {
		t.Fatal(err)
	}
	if len(places) == 0 || len(places) > count/4 {
		t.Errorf("%d outputs lay in %d buffers", count, len(places))
	}
}
