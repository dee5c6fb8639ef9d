package pipeline

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"runtime/debug"
	"strconv"
	"sync"

	"github.com/invar-stream/invar/codec"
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

	// Projector, if set, is the spec for every message, whatever its header.
	Projector string

	// KeepID answers an input that already has a [HeaderID], such as a dead
	// letter, under that id and not under its own place.
	KeepID bool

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
	if cfg.MaxHeaderBytes <= 0 {
		cfg.MaxHeaderBytes = DefaultMaxHeaderBytes
	}
	if cfg.Logger == nil {
		cfg.Logger = slog.New(slog.DiscardHandler)
	}
	for role, text := range map[string]string{"the default projector": cfg.DefaultProjector, "the projector": cfg.Projector} {
		if _, err := projector.Parse(text); text != "" && err != nil {
			return nil, fmt.Errorf("%s: %w", role, err)
		}
	}
	s := &Step{cfg: cfg}
	s.workers.New = func() any {
		return &worker{cfg: &s.cfg, decoder: codec.NewDecoder(cfg.Limits), plans: map[string]*plan{}}
	}
	return s, nil
}

// Process implements [Processor]. The output or dead letter comes first in the
// answer, and then the reports. A tombstone is forwarded, without a report.
func (s *Step) Process(_ context.Context, in *Record, limits SizeLimits, out []Record) ([]Record, error) {
	w := s.workers.Get().(*worker)
	w.begin(in, limits)
	answer, err := w.answer(out)
	if err != nil {
		answer = w.reject(err, out)
	}
	if s.cfg.Observe != nil {
		for i := range w.reports {
			s.cfg.Observe(&w.reports[i])
		}
	}
	if _, panicked := err.(*panicError); !panicked { //nolint:errorlint // never wrapped
		// A panic may have left the scratch half written, so that one is dropped.
		w.in, w.problem = nil, problem{}
		w.decoder.Release()
		s.workers.Put(w)
	}
	return answer, nil
}

// worker holds what one call of Process needs, and keeps its memory for the next.
type worker struct {
	cfg     *StepConfig
	decoder *codec.Decoder
	plans   map[string]*plan
	problem problem
	result  projector.Result
	text    []byte // JSON under construction
	ends    []int  // where each report ends in text

	in      *Record
	limits  SizeLimits
	base    Report   // the fields that all of this message's reports share
	reports []Report // so far; the last is of the operator at hand
}

func (w *worker) begin(in *Record, limits SizeLimits) {
	b := append(w.text[:0], in.Topic...)
	b = strconv.AppendInt(append(b, '/'), int64(in.Partition), 10)
	b = strconv.AppendInt(append(b, '/'), in.Offset, 10)
	if w.cfg.KeepID {
		if id, _ := in.Header(HeaderID); len(id) > 0 && len(id) <= maxIDBytes {
			b = append(b[:0], id...)
		}
	}
	n := len(b)
	w.text = append(b, in.Key...)
	both := string(w.text) // one allocation for two strings
	w.in, w.limits, w.reports = in, limits, w.reports[:0]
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
	r.reset(&w.base)
	r.Row = row
	return r
}

// answer corrects the message and appends the outcome to out. An error is the
// cause of its rejection.
func (w *worker) answer(out []Record) (answer []Record, err error) {
	defer func() {
		if v := recover(); v != nil {
			w.cfg.Logger.Error("panic while correcting a message", "id", w.base.ID, "panic", v, "stack", string(debug.Stack()))
			err = &panicError{value: v}
		}
	}()
	if w.in.Value == nil {
		return w.publish(nil, nil, out)
	}
	p, err := w.plan()
	if err != nil {
		return nil, err
	}
	msg, err := w.decoder.Decode(w.in.Value)
	if err != nil {
		return nil, err
	}
	for row := range msg.Operators {
		if err := w.correct(p, &msg.Operators[row]); err != nil {
			if len(msg.Operators) > 1 {
				err = fmt.Errorf("operator %d of %d (counted from 0): %w", row, len(msg.Operators), err)
			}
			return nil, err
		}
	}
	if p.audit {
		return w.publish(p, nil, out)
	}
	value, err := msg.Encode()
	if err != nil {
		return nil, err
	}
	return w.publish(p, value, out)
}

// correct projects op in place and adds its report.
func (w *worker) correct(p *plan, op *codec.Operator) error {
	r := w.nextReport()
	w.problem.load(op)
	r.Rows, r.Cols = w.problem.Operator.Dims()
	err := p.spec.Project(&w.problem.Problem, &w.result)
	if err == nil || errorCode(err) == projector.CodeOverLimit {
		r.measure(&w.result, w.problem.InvariantNames)
	}
	switch {
	case err != nil:
		return err
	case p.audit:
		r.Status = StatusAudited
	case w.result.Changed:
		r.Status = StatusCorrected
	default:
		r.Status = StatusUnchanged
	}
	return w.problem.store(&w.result, op)
}
