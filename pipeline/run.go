package pipeline

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"runtime"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"github.com/invar-stream/invar/internal/buffers"
)

// RunOptions configures [Run]. The zero value of each field is its default.
type RunOptions struct {
	// Workers is how many records are processed at once: GOMAXPROCS by default.
	// While all of those are slow, up to four small records of other partitions
	// are processed beside them.
	Workers int

	// MaxBytes bounds the records held between fetch and acknowledgement,
	// inputs (decompressed) and outputs together: 64 MiB by default. A
	// message that is larger still passes, alone. What a Processor allocates
	// while it works is not counted.
	MaxBytes int64

	// DrainTimeout bounds the work done after ctx ends: 10 s by default.
	DrainTimeout time.Duration

	// Logger receives retries, slow messages and abandoned work. Nil discards.
	Logger *slog.Logger
}

const (
	// handBackTimeout bounds the drain of a revoked session: the rest of the
	// group stands still until it is over.
	handBackTimeout = 3 * time.Second

	closeTimeout = 3 * time.Second
)

func (o RunOptions) withDefaults() (RunOptions, error) {
	if o.Workers < 0 || o.MaxBytes < 0 || o.DrainTimeout < 0 {
		return o, fmt.Errorf("found Workers %d, MaxBytes %d and DrainTimeout %v, but none may be negative", o.Workers, o.MaxBytes, o.DrainTimeout)
	}
	o.Workers = cmp.Or(o.Workers, runtime.GOMAXPROCS(0))
	o.MaxBytes = cmp.Or(o.MaxBytes, 64<<20)
	o.DrainTimeout = cmp.Or(o.DrainTimeout, 10*time.Second)
	o.Logger = cmp.Or(o.Logger, slog.New(slog.DiscardHandler))
	return o, nil
}

// Run applies p to every record that t delivers, publishes the answers to
// each partition in the order of their inputs, and acknowledges an input once all
// of its answer is stored. It closes t before it returns.
//
// A record that is slow, or fails, holds up only its own partition. If the session
// is no [Pauser], that holds until the records behind it have filled MaxBytes.
//
// An answer's first record is its result, and the records that follow it to
// other topics describe that result. Those are held back until the result is
// stored. If the broker refuses a record for its size, the input is processed
// again under the lower limit, so nothing describes a result that was refused.
//
// When p returns an error, Run logs it and tries the same record again, for
// ever. When ctx ends, Run starts no more records, finishes, publishes and
// commits those that it has started, and returns nil. A call of p that outlasts
// the drain has its context cancelled and is left behind, its input uncommitted.
// Run also returns nil when a bounded transport has been worked off.
func Run(ctx context.Context, t Transport, p Processor, o RunOptions) (err error) {
	defer func() { err = errors.Join(err, t.Close()) }()
	if o, err = o.withDefaults(); err != nil {
		return err
	}
	defer buffers.Allow(o.MaxBytes / 8 * 3)()
	for ctx.Err() == nil {
		session, err := t.Join(ctx)
		if err != nil {
			if isEnd(err) || ctx.Err() != nil {
				return nil
			}
			return err
		}
		r := &runner{RunOptions: o, session: session, processor: p, window: newWindow(o.MaxBytes, o.Workers)}
		r.retryLog.First, r.retryLog.Interval = 10, time.Second
		if err := r.run(ctx); err != nil {
			return err
		}
	}
	return nil
}

// isEnd reports whether err is the end of a bounded input.
func isEnd(err error) bool {
	return err == io.EOF //nolint:errorlint // a wrapped EOF is a broken connection
}

// runner works through one session. A fetcher fills the window, the workers
// answer its records, and a publisher empties it.
type runner struct {
	RunOptions
	session   Session
	processor Processor
	window    *window
	retryLog  rate.Sometimes // an outage fails a record in every partition

	// The publisher's scratch.
	outgoing  []Record
	sources   []source
	late      []string
	positions []Position
}

func (r *runner) run(ctx context.Context) error {
	// The three stages stop one after another, so none inherits ctx's end.
	base := context.WithoutCancel(ctx)
	fetchCtx, stopFetch := context.WithCancel(base)
	workCtx, stopWork := context.WithCancel(base)
	publishCtx, stopPublish := context.WithCancel(base)
	defer stopWork()
	defer stopPublish()

	r.window.pauser, _ = r.session.(Pauser)
	r.window.onSlow = func(in *Record) func() {
		return r.warnWhile(workCtx, "a message is taking long, and the rest of its partition waits for it",
			"topic", in.Topic, "partition", in.Partition, "offset", in.Offset, "bytes", len(in.Value))
	}

	var (
		stages               sync.WaitGroup
		fetchErr, publishErr error
		fetchFailed          = make(chan struct{})
		published            = make(chan struct{})
	)
	stages.Go(func() {
		if err := r.fetch(fetchCtx); err != nil && fetchCtx.Err() == nil {
			fetchErr = err
			close(fetchFailed)
		}
	})
	for worker := range r.Workers + spareWorkers {
		go r.work(workCtx, worker)
	}
	stages.Go(func() {
		defer close(published)
		publishErr = r.publish(publishCtx)
	})

	grace := handBackTimeout
	select {
	case <-ctx.Done():
		grace = r.DrainTimeout
	case <-r.session.Revoked():
	case <-fetchFailed:
	case <-published:
	}
	stopFetch()
	r.window.stop()
	// Slow records get most of the grace, and publishing what is ready the rest.
	abandon := time.AfterFunc(grace*3/4, func() {
		if n := r.window.abandon(); n > 0 {
			r.Logger.Warn("not waiting for slow messages; they will be delivered again", "messages", n)
		}
		stopWork()
	})
	defer abandon.Stop()
	defer time.AfterFunc(grace, stopPublish).Stop()
	stages.Wait()
	stopWork()

	if publishErr != nil && publishCtx.Err() != nil {
		publishErr = fmt.Errorf("outputs were still unacknowledged after %v; their inputs are not committed and will be delivered again", grace)
		if ctx.Err() == nil {
			publishErr = fmt.Errorf("%w: %w", ErrSessionLost, publishErr)
		}
	}
	closeCtx, cancel := context.WithTimeout(base, closeTimeout)
	defer cancel()
	return r.verdict(fetchErr, publishErr, r.session.Close(closeCtx))
}

// verdict returns the errors that end Run, and logs those that end a session.
func (r *runner) verdict(errs ...error) error {
	for i, err := range errs {
		if errors.Is(err, ErrSessionLost) {
			r.Logger.Warn("work that was not committed will be done again", "cause", err)
			errs[i] = nil
		}
	}
	return errors.Join(errs...)
}

func (r *runner) fetch(ctx context.Context) error {
	for size := r.window.awaitRoom(); size > 0; size = r.window.awaitRoom() {
		records, err := r.session.Fetch(ctx, size)
		if isEnd(err) {
			r.window.end()
			return nil
		}
		if err != nil {
			return err
		}
		r.window.add(records)
	}
	return nil
}

func (r *runner) work(ctx context.Context, worker int) {
	for answered := false; ; {
		s := r.window.exchange(worker, answered)
		if s == nil {
			return
		}
		out, err := r.attempt(ctx, &s.in, r.session.Limits(), s.out)
		if answered = err == nil; !answered {
			s.out = nil // it may refer to half an answer
			continue
		}
		s.out = out
		for i := range out {
			s.outBytes += int64(out[i].Size())
		}
	}
}

// attempt calls the processor once, and logs a failure. out must be empty.
func (r *runner) attempt(ctx context.Context, in *Record, limits SizeLimits, out []Record) ([]Record, error) {
	out, err := r.processor.Process(ctx, in, limits, out)
	if err != nil && ctx.Err() == nil {
		r.retryLog.Do(func() {
			r.Logger.Warn("a message cannot be answered now; retrying",
				"topic", in.Topic, "partition", in.Partition, "offset", in.Offset, "error", err)
		})
	}
	return out, err
}

// warnWhile logs a message after 10 s and then ever more rarely, until stop is
// called or ctx ends.
func (r *runner) warnWhile(ctx context.Context, message string, attrs ...any) (stop func()) {
	ctx, stop = context.WithCancel(ctx)
	go func() {
		since := time.Now()
		for pause := 10 * time.Second; sleep(ctx, pause) == nil; pause = min(2*pause, 10*time.Minute) {
			r.Logger.With(attrs...).Warn(message, "for", time.Since(since).Round(time.Second))
		}
	}()
	return stop
}

func sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(d):
		return nil
	}
}
