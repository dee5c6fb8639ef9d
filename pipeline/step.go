package pipeline

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"runtime/debug"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/pipeline/catalog"
	"github.com/invar-stream/invar/projector"
)

// DefaultMaxHeaderBytes is the default limit on the length of a spec.
const DefaultMaxHeaderBytes = 4096

// maxIDBytes is more than any topic/partition/offset needs.
const maxIDBytes = 300

// StepConfig configures a [Step]. The zero value is ready for use.
type StepConfig struct {
	Topics Topics

	// DefaultProjector is the spec for a message without a projector header.
	// If it is empty, such a message is rejected.
	DefaultProjector string

	// Projector, if set, is the spec for every message, whatever its header. If
	// it names an entry of the catalogue, the entry's matrices likewise replace
	// those of the message.
	Projector string

	// Catalog, if set, holds the names that may stand in place of the kinds.
	Catalog *catalog.Catalog

	// Store, if set, holds the values that inputs refer to, and takes those of
	// outputs and dead letters that are too large for their topics.
	Store Store

	// KeepID answers an input that already has a [HeaderID], such as a dead
	// letter, under that id and not under its own place.
	KeepID bool

	// Inspect raises the warnings that need eigenvalues without spectrum=true, as
	// [projector.Problem] describes. That costs far more than a plain correction.
	Inspect bool

	// Limits bounds what one value may cost.
	Limits codec.Limits
	// MaxHeaderBytes bounds the projector header; zero means the default.
	MaxHeaderBytes int

	// Observe, if set, is called with each report of an answer, from many
	// goroutines at once. It must neither modify nor retain the report. An
	// input that is delivered again is observed again.
	Observe func(*Report)

	// Logger receives the stack of a panic. Nil discards it.
	Logger *slog.Logger
}

// Step is the pure step: it answers a message with its corrected operators and
// a report on each, or with a dead letter and one report. The same input gives
// the same bytes. A Step is safe for concurrent use.
type Step struct {
	cfg     StepConfig
	workers sync.Pool
}

// NewStep returns a Step, or an error if cfg holds a spec that is wrong.
func NewStep(cfg StepConfig) (*Step, error) {
	cfg.Topics.Output = cmp.Or(cfg.Topics.Output, DefaultOutputTopic)
	cfg.Topics.Metrics = cmp.Or(cfg.Topics.Metrics, DefaultMetricsTopic)
	cfg.Topics.DeadLetter = cmp.Or(cfg.Topics.DeadLetter, DefaultDeadLetterTopic)
	cfg.Limits = cfg.Limits.WithDefaults()
	cfg.MaxHeaderBytes = cmp.Or(max(cfg.MaxHeaderBytes, 0), DefaultMaxHeaderBytes)
	cfg.Logger = cmp.Or(cfg.Logger, slog.New(slog.DiscardHandler))
	for role, text := range map[string]string{"the default projector": cfg.DefaultProjector, "the projector": cfg.Projector} {
		if _, err := resolveSpec(text, cfg.Catalog); text != "" && err != nil {
			return nil, fmt.Errorf("%s: %w", role, err)
		}
	}
	s := &Step{cfg: cfg}
	s.workers.New = func() any {
		return &worker{cfg: &s.cfg, decoder: codec.NewDecoder(cfg.Limits), specs: map[string]*resolvedSpec{}}
	}
	return s, nil
}

// Process implements [Processor]. The output or dead letter comes first in the
// answer, and then the reports. A tombstone is forwarded, without a report.
//
// Soon after ctx ends, Process gives up a long correction and returns ctx's error.
func (s *Step) Process(ctx context.Context, in *Record, limits SizeLimits, out []Record) ([]Record, error) {
	w := s.workers.Get().(*worker)
	w.begin(in, limits)
	answer, cause := w.answer(ctx, out)
	var err error
	switch down, isOutage := errors.AsType[outage](cause); {
	case cause == nil:
	case isOutage:
		answer, err = out, down.error
	case errors.Is(cause, ctx.Err()): // the message is not at fault
		answer, err = out, ctx.Err()
	default:
		answer, err = w.reject(ctx, cause, out)
	}
	if err == nil && s.cfg.Observe != nil {
		for i := range w.reports {
			s.cfg.Observe(&w.reports[i])
		}
	}
	s.release(w, cause)
	return answer, err
}

// Correct does to the operators of msg what [Step.Process] does to those of a
// record whose projector header is spec, and returns a report on each. The
// reports have no ID and no Model, and are not observed.
//
// The corrected operators take the place of the old ones in msg, under
// mode=audit too. The values of a Dense are overwritten, so copy those first if
// you need them. Nothing else is modified.
//
// If the message is rejected, Correct returns the cause and the one report of the
// rejection. The operators are then unspecified, except that the one in that
// report's Row is corrected if the report is [Report.Measured].
func (s *Step) Correct(spec string, msg *codec.Message) ([]Report, error) {
	w := s.workers.Get().(*worker)
	w.base, w.reports = Report{Version: ReportVersion}, nil
	err := func() (err error) {
		defer w.catchPanic(&err)
		p, err := w.resolve([]Header{{HeaderProjector, []byte(spec)}})
		if err == nil {
			err = msg.Normalize(s.cfg.Limits)
		}
		if err == nil {
			err = w.correctAll(context.Background(), p, msg.Operators)
		}
		if err == nil && !p.audit && (w.problem.replaced || p.entry != nil) {
			err = msg.Normalize(s.cfg.Limits)
		}
		return err
	}()
	if err != nil {
		w.reportRejection(err)
	}
	reports := w.reports
	w.reports = nil // they are the caller's now
	s.release(w, err)
	return reports, err
}

// release keeps w for another call, unless a panic may have left it half written.
func (s *Step) release(w *worker, cause error) {
	if _, panicked := errors.AsType[*panicError](cause); !panicked {
		w.in, w.problem = nil, problem{}
		w.decoder.Release()
		s.workers.Put(w)
	}
}

// worker holds what one call of Process or Correct needs, and keeps its memory for the next.
type worker struct {
	cfg     *StepConfig
	decoder *codec.Decoder
	specs   map[string]*resolvedSpec
	problem problem
	result  projector.Result
	text    []byte // JSON under construction
	ends    []int  // where each report ends in text

	in      *Record
	time    time.Time // the input's original one
	epoch   string    // of the place that base.ID names, if known
	limits  SizeLimits
	base    Report   // the fields that all of this message's reports share
	reports []Report // so far; the last is of the operator at hand
}

func (w *worker) begin(in *Record, limits SizeLimits) {
	b := append(w.text[:0], in.Topic...)
	b = strconv.AppendInt(append(b, '/'), int64(in.Partition), 10)
	b = strconv.AppendInt(append(b, '/'), in.Offset, 10)
	w.epoch = in.Epoch
	if w.cfg.KeepID {
		if id, _ := in.Header(HeaderID); len(id) > 0 && len(id) <= maxIDBytes {
			b, w.epoch = append(b[:0], id...), ""
		}
	}
	n := len(b)
	w.text = append(b, in.Key...)
	both := string(w.text) // one allocation for two strings
	w.in, w.time, w.limits, w.reports = in, in.OriginalTime(), limits, w.reports[:0]
	w.base = Report{Version: ReportVersion, ID: both[:n], Model: both[n:]}
}

// nextReport starts the report of the next row.
func (w *worker) nextReport() *Report {
	row := len(w.reports)
	if row < cap(w.reports) {
		w.reports = w.reports[:row+1]
	} else {
		w.reports = append(w.reports, Report{})
	}
	r := &w.reports[row]
	invariants, warnings := r.Invariants[:0], r.Warnings[:0] // their memory is kept
	*r = w.base
	r.Row, r.Invariants, r.Warnings = row, invariants, warnings
	return r
}

// answer corrects the message and appends the outcome to out. An error is the
// cause of its rejection, or an outage.
func (w *worker) answer(ctx context.Context, out []Record) (answer []Record, err error) {
	defer w.catchPanic(&err)
	if _, stored := w.in.Header(HeaderRef); w.in.Value == nil && !stored {
		return w.publish(ctx, nil, nil, out)
	}
	p, err := w.resolve(w.in.Headers)
	if err != nil {
		return nil, err
	}
	value, err := LoadValue(ctx, w.cfg.Store, w.in, w.cfg.Limits.MaxBytes)
	if err != nil {
		if ErrorCode(err) == CodeInternal {
			err = outage{err}
		}
		return nil, err
	}
	msg, err := w.decoder.DecodeFor(value, p.spec.Takes)
	if err != nil {
		return nil, err
	}
	if err := w.correctAll(ctx, p, msg.Operators); err != nil {
		return nil, err
	}
	if p.audit {
		return w.publish(ctx, p, nil, out)
	}
	if value, err = msg.Encode(); err != nil {
		return nil, err
	}
	return w.publish(ctx, p, value, out)
}

// catchPanic, when deferred, turns a panic into *err.
func (w *worker) catchPanic(err *error) {
	if v := recover(); v != nil {
		w.cfg.Logger.Error("panic while correcting a message", "id", w.base.ID, "panic", v, "stack", string(debug.Stack()))
		*err = &panicError{value: v}
	}
}

// correctAll corrects the operators of one message, up to the first that fails.
func (w *worker) correctAll(ctx context.Context, p *resolvedSpec, operators []codec.Operator) error {
	w.problem.work.Operators, w.reports = len(operators), slices.Grow(w.reports, len(operators))
	for row := range operators {
		if row > 0 && ctx.Err() != nil {
			return ctx.Err()
		}
		if err := w.correct(ctx, p, &operators[row]); err != nil {
			if len(operators) > 1 {
				err = fmt.Errorf("operator %d of %d (counted from 0): %w", row, len(operators), err)
			}
			return err
		}
	}
	return nil
}

// correct projects op in place and adds its report.
func (w *worker) correct(ctx context.Context, p *resolvedSpec, op *codec.Operator) error {
	r := w.nextReport()
	r.Rows, r.Cols = op.Dims()
	if p.entry != nil {
		added, err := p.attach(op, w.cfg.Projector != "")
		if err != nil {
			return err
		}
		defer detach(op, added) // the output does not repeat the catalogue
	}
	w.problem.maxBytes = w.cfg.Limits.MaxBytes
	w.problem.load(op)
	w.problem.Inspect = w.cfg.Inspect
	if w.problem.StateNames == nil && p.entry != nil {
		w.problem.StateNames = p.entry.States()
	}
	err := p.spec.ProjectContext(ctx, &w.problem.Problem, &w.result)
	if err != nil && ErrorCode(err) != projector.CodeOverLimit {
		return err
	}
	r.measure(&w.result, w.problem.InvariantNames)
	switch {
	case err != nil:
	case p.audit:
		r.Status = StatusAudited
	case w.result.Changed:
		r.Status = StatusCorrected
	default:
		r.Status = StatusUnchanged
	}
	return cmp.Or(w.problem.store(&w.result, op), err)
}
