package transfer

import (
	"context"
	"errors"
	"fmt"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/internal/batch"
	"github.com/invar-stream/invar/internal/kafkaclient"
	"github.com/invar-stream/invar/pipeline"
)

// headerRequest holds a random text, by which a sender finds its own message in the
// input topic, and so learns the id that the answers will carry.
const headerRequest = "invar.request"

// Answer is what the service made of one file.
type Answer struct {
	Path    string
	Reports []pipeline.Report // one for each operator, or one for a rejection
	Err     error             // why the output was not written
}

// request is a message that awaits its answer.
type request struct {
	path, token string
	operators   int
	verdict     verdict
	written     bool
	err         error
}

// Waiter collects the answers to the messages of one [Sender].
type Waiter struct {
	tail                   *Tail
	output                 batch.Output
	targets                map[string]string // by the path of the source
	input, outputs, report *cursor
	requests               []*request
}

// NewWaiter notes where the topics end, so it must be called before anything is sent.
// The output for each source is to be written to its target, if it has one.
func (t *Tail) NewWaiter(ctx context.Context, output batch.Output, sources []batch.Source) (*Waiter, error) {
	targets, err := output.Targets(sources)
	if err != nil {
		return nil, batch.Usagef("%w", err)
	}
	w := &Waiter{tail: t, output: output, targets: map[string]string{}}
	for i, src := range sources {
		w.targets[src.Path] = targets[i]
	}
	if w.input, err = t.cursor(ctx, t.Input, true); err != nil {
		return nil, err
	}
	if w.report, err = t.cursor(ctx, t.Topics.Metrics, true); err == nil && output.Path != "" {
		w.outputs, err = t.cursor(ctx, t.Topics.Output, true)
	}
	return w, err
}

// Wait calls answered for each message, in the order sent. If it fails or times out,
// it still passes on the answers that it has.
func (w *Waiter) Wait(ctx context.Context, answered func(Answer)) error {
	byID, err := w.locate(ctx)
	if err != nil {
		return err
	}
	next := 0
	err = poll(ctx, w.tail.Timeout, func() (int, error) {
		err := w.collect(ctx, byID)
		for ; next < len(w.requests) && w.complete(w.requests[next]); next++ {
			answered(w.requests[next].answer())
		}
		return len(w.unanswered(next)), err
	})
	for _, r := range w.requests[next:] {
		if w.complete(r) {
			answered(r.answer())
		}
	}
	if errors.Is(err, errTimeout) {
		missing := w.unanswered(next)
		return fmt.Errorf("%d of %d messages have no answer after %s, the first being %s. They were sent, and may still be answered: %s",
			len(missing), len(w.requests), w.tail.Timeout, missing[0].path, w.tail.whatToCheck())
	}
	return err
}

// locate finds the requests in the input topic. Of a message that a retry stored
// twice, it takes the first copy.
func (w *Waiter) locate(ctx context.Context) (map[messageID]*request, error) {
	byToken, byID := map[string]*request{}, map[messageID]*request{}
	for _, r := range w.requests {
		byToken[r.token] = r
	}
	err := poll(ctx, w.tail.Timeout, func() (int, error) {
		err := w.input.read(ctx, false, func(rec *kafkaclient.Record) error {
			token, _ := rec.Header(headerRequest)
			if r := byToken[string(token)]; r != nil {
				byID[idOfInput(rec)] = r
				delete(byToken, r.token)
			}
			return nil
		})
		return len(byToken), err
	})
	if errors.Is(err, errTimeout) {
		err = fmt.Errorf("%d messages were sent, but after %s neither the service nor this command can read them from %s: check for a producer that has left a transaction open there, or raise --timeout",
			len(byToken), w.tail.Timeout, w.input.topic)
	}
	return byID, err
}

// collect reads the new reports, and writes the new outputs.
func (w *Waiter) collect(ctx context.Context, byID map[messageID]*request) error {
	err := w.report.read(ctx, false, func(rec *kafkaclient.Record) error {
		if r := byID[idOfAnswer(rec)]; r != nil && !w.complete(r) {
			r.verdict.add(rec)
		}
		return nil
	})
	if err != nil || w.outputs == nil {
		return err
	}
	return w.outputs.read(ctx, false, func(rec *kafkaclient.Record) error {
		if r := byID[idOfAnswer(rec)]; r != nil && !r.written {
			var msg *codec.Message
			if msg, r.err = w.tail.decode(ctx, rec); r.err == nil {
				r.err = w.output.Write(w.targets[r.path], msg)
			}
			r.written = true
		}
		return nil
	})
}

func (w *Waiter) complete(r *request) bool {
	if r.verdict.status() == pipeline.StatusRejected {
		return true
	}
	return len(r.verdict) >= max(r.operators, 1) && (r.written || w.outputs == nil || !r.verdict.hasOutput())
}

func (w *Waiter) unanswered(from int) (missing []*request) {
	for _, r := range w.requests[from:] {
		if !w.complete(r) {
			missing = append(missing, r)
		}
	}
	return missing
}

func (r *request) answer() Answer { return Answer{r.path, r.verdict.reports(), r.err} }
