package pipeline

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/projector"
)

// maxErrorBytes bounds an error's message, which may quote the input.
const maxErrorBytes = 2000

// panicError is a panic that was recovered.
type panicError struct{ value any }

func (e *panicError) Error() string {
	return fmt.Sprintf("panic: %v; this is a fault in the projector or in invar, not in the message: the log has the stack, so report it and replay the dead letter once it is fixed", e.value)
}

// ErrorCode returns the code that a rejection for err has: that of the
// [*projector.Error] or [*codec.Error] in it, or else [CodeInternal].
func ErrorCode(err error) string {
	if e, ok := errors.AsType[*projector.Error](err); ok {
		return e.Code
	}
	if e, ok := errors.AsType[*codec.Error](err); ok {
		return e.Code
	}
	return CodeInternal
}

// reportRejection leaves the one report of a rejected message, and returns its error.
func (w *worker) reportRejection(cause error) *ReportError {
	failure := &ReportError{
		Code:    ErrorCode(cause),
		Message: truncate(strings.ToValidUTF8(cause.Error(), "\uFFFD"), maxErrorBytes),
	}
	// An operator that failed has the last report, still without a status.
	// Otherwise the message as a whole is at fault.
	if len(w.reports) == 0 {
		w.nextReport()
	}
	if last := len(w.reports) - 1; w.reports[last].Status == "" {
		w.reports[0], w.reports[last] = w.reports[last], w.reports[0]
	}
	w.reports = w.reports[:1]
	r := &w.reports[0]
	r.Status, r.Error = StatusRejected, failure
	return failure
}

// reject appends the dead letter and the one report of a rejected message. It
// fails only if the dead letter needs the store, and that is down.
func (w *worker) reject(ctx context.Context, cause error, out []Record) ([]Record, error) {
	failure := w.reportRejection(cause)
	id := (&rendered{id: []byte(w.base.ID), epoch: []byte(w.epoch)}).appendID(nil)
	dead := w.appendRecord(nil, w.cfg.Topics.DeadLetter, w.in.Value,
		append(append(w.headers(5), id...), Header{HeaderErrorCode, []byte(failure.Code)}, Header{HeaderErrorMessage, []byte(failure.Message)}))[0]
	if limit := w.limits.of(dead.Topic); dead.Size() > limit {
		if w.storable(&dead, limit) {
			if err := StoreValue(ctx, w.cfg.Store, &dead); err != nil {
				return out, err
			}
		} else if omitted := shrinkDeadLetter(&dead, limit); omitted != "" {
			failure.Message += fmt.Sprintf(" (topic %s is too small for the dead letter's %s: the whole message is at %s)", dead.Topic, omitted, w.base.ID)
		}
	}
	return w.appendReports(append(out, dead), w.render().reports, slices.Clip(id)), nil
}

// shrinkDeadLetter makes rec, whose last headers are invar's, fit limit.
// It shortens the explanation, which the report has in full, and then leaves
// out as little of the message as it can. It returns what it left out.
func shrinkDeadLetter(rec *Record, limit int) string {
	own := len(rec.Headers) - 3
	explanation := &rec.Headers[own+2]
	if rec.Headers[own].Key == HeaderEpoch {
		own--
	}
	full := explanation.Value
	explanation.Value = []byte(truncate(string(full), shortText))
	if rec.Size() <= limit {
		return ""
	}
	var omitted []string
	rec.Headers = append(rec.Headers, Header{Key: HeaderOmitted})
	omit := func(part string) bool {
		omitted = append(omitted, part)
		rec.Headers[len(rec.Headers)-1].Value = []byte(strings.Join(omitted, ","))
		return rec.Size() <= limit
	}
	rec.Value = []byte{} // not nil, which would be a tombstone
	if !omit("value") {
		rec.Headers = rec.Headers[own:]
		if !omit("headers") {
			rec.Key = []byte(truncate(string(rec.Key), shortText))
			omit("key")
		}
	}
	explanation = &rec.Headers[len(rec.Headers)-2]
	if rec.Size()-len(explanation.Value)+len(full) <= limit {
		explanation.Value = full
	}
	return strings.Join(omitted, ", ")
}
