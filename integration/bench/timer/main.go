//go:build linux

// Command timer is invar's side of the in-process benchmarks.
//
//	timer conserve|step SPEC MESSAGE ANSWER
//
// For each duration in seconds that it reads from standard input, it repeats
// the work on the message for about that long and prints a line of JSON: the
// median CPU seconds per call, and the last call's report.
// At the end of its input it writes the last call's output to the file ANSWER.
package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log"
	"os"
	"slices"
	"time"

	"golang.org/x/sys/unix"
	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/internal/buffers"
	"github.com/invar-stream/invar/internal/heap"
	"github.com/invar-stream/invar/pipeline"
	"github.com/invar-stream/invar/projector"
)

// work is a batch of calls, long enough for the clock to resolve.
type work struct {
	calls   int
	prepare func() // is not timed
	run     func() error
	report  func() any
	answer  func() ([]byte, error)
}

func main() {
	log.SetFlags(0)
	if len(os.Args) != 5 {
		log.Fatal("usage: timer conserve|step SPEC MESSAGE ANSWER")
	}
	if err := serve(os.Args[1], os.Args[2], os.Args[3], os.Args[4]); err != nil {
		log.Fatal(err)
	}
}

func serve(name, spec, source, target string) error {
	newWork := map[string]func(string, []byte) (*work, error){"conserve": conserve, "step": step}[name]
	if newWork == nil {
		return fmt.Errorf("no work is called %q", name)
	}
	value, err := os.ReadFile(source)
	if err != nil {
		return err
	}
	w, err := newWork(spec, value)
	if err != nil {
		return err
	}
	for {
		var seconds float64
		if _, err := fmt.Scan(&seconds); errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return err
		}
		if err := w.round(time.Duration(seconds * 1e9)); err != nil {
			return err
		}
	}
	if value, err = w.answer(); err != nil {
		return err
	}
	return os.WriteFile(target, value, 0o600)
}

// cpu returns the time that all threads have run for, the collector's included.
func cpu() time.Duration {
	var t unix.Timespec
	if err := unix.ClockGettime(unix.CLOCK_PROCESS_CPUTIME_ID, &t); err != nil {
		log.Fatal(err)
	}
	return time.Duration(t.Nano())
}

// round times at least one batch.
func (w *work) round(d time.Duration) error {
	var times []time.Duration
	for begin := time.Now(); len(times) == 0 || time.Since(begin) < d; {
		w.prepare()
		start := cpu()
		if err := w.run(); err != nil {
			return err
		}
		times = append(times, cpu()-start)
	}
	slices.Sort(times)
	return json.NewEncoder(os.Stdout).Encode(map[string]any{
		"seconds": times[len(times)/2].Seconds() / float64(w.calls),
		"report":  w.report(),
	})
}

// restorable decodes value twice, and returns one message with a function that
// copies the other's operators over its own.
func restorable(value []byte) (*codec.Message, func(), error) {
	source, err := codec.Decode(value, codec.Limits{})
	if err != nil {
		return nil, nil, err
	}
	msg, err := codec.Decode(value, codec.Limits{})
	return msg, func() {
		for i := range msg.Operators {
			to, from := &msg.Operators[i].Dense, &source.Operators[i].Dense
			copy(to.Data, from.Data)
			copy(to.Data32, from.Data32)
		}
	}, err
}

// conserve projects each of the message's operators in place, under the
// constraints of the first.
func conserve(text string, value []byte) (*work, error) {
	spec, err := projector.Parse(text)
	if err != nil {
		return nil, err
	}
	msg, restore, err := restorable(value)
	if err != nil {
		return nil, err
	}
	var constraints *mat.Dense
	if c := msg.Operators[0].Constraints; !c.IsZero() {
		constraints = mat.NewDense(c.Rows, c.Cols, c.Data)
	}
	problems := make([]projector.Problem, len(msg.Operators))
	for i := range problems {
		problems[i].Constraints = constraints
		if a := msg.Operators[i].Dense; a.Data32 != nil {
			problems[i].Operator = &projector.Dense32{Rows: a.Rows, Cols: a.Cols, Data: a.Data32}
		} else {
			problems[i].Operator = mat.NewDense(a.Rows, a.Cols, a.Data)
		}
	}
	var r projector.Result
	run := func() error {
		for i := range problems {
			if err := spec.Project(&problems[i], &r); err != nil {
				return err
			}
			if !r.Changed {
				return errors.New("the operator was valid already, which would flatter the timing")
			}
		}
		return nil
	}
	return &work{calls: len(problems), prepare: restore, run: run, report: func() any { return report(&r) }, answer: msg.Encode}, nil
}

func report(r *projector.Result) pipeline.Report {
	out := pipeline.Report{
		ViolationBefore: r.ViolationBefore, ViolationAfter: r.ViolationAfter,
		Change: r.Change, RelativeChange: r.RelativeChange, ChangeRank: r.ChangeRank,
	}
	for _, v := range r.Invariants {
		out.Invariants = append(out.Invariants, pipeline.ReportInvariant{Before: v.Before, After: v.After})
	}
	return out
}

// step answers the message, which it leaves as it is. A batch lasts about 50 ms,
// so that it includes its share of garbage collections.
func step(spec string, value []byte) (*work, error) {
	s, err := pipeline.NewStep(pipeline.StepConfig{})
	if err != nil {
		return nil, err
	}
	in := &pipeline.Record{
		Topic: "operators", Offset: 1234567, Epoch: "8d9682a2/0", Key: []byte("model-17"), Value: value,
		Headers: []pipeline.Header{{Key: pipeline.HeaderProjector, Value: []byte(spec)}},
	}
	// As in the service, the collector is governed and a large output's memory is used again.
	heap.Govern(64 << 20)
	buffers.Allow(24 << 20)
	var out []pipeline.Record
	w := &work{calls: 1, prepare: func() {}}
	w.run = func() (err error) {
		for range w.calls {
			if len(out) > 0 {
				buffers.Put(out[0].Value)
			}
			if out, err = s.Process(context.Background(), in, nil, out[:0]); err != nil {
				return err
			}
			if out[0].Topic != pipeline.DefaultOutputTopic {
				return fmt.Errorf("rejected: %s", out[1].Value)
			}
		}
		return nil
	}
	for begin := cpu(); ; w.calls *= 2 {
		if err := w.run(); err != nil {
			return nil, err
		}
		if cpu()-begin > 70*time.Millisecond {
			break
		}
	}
	w.report = func() any { return json.RawMessage(out[1].Value) }
	w.answer = func() ([]byte, error) { return out[0].Value, nil }
	return w, nil
}
