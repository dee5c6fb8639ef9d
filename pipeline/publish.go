package pipeline

import (
	"bytes"
	"context"
	"fmt"
	"slices"
	"unicode/utf8"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/internal/buffers"
	"github.com/invar-stream/invar/internal/setting"
)

// publish appends the output record, if there is one, and the reports. The spec p
// is nil for a tombstone.
func (w *worker) publish(ctx context.Context, p *resolvedSpec, value []byte, out []Record) ([]Record, error) {
	text := w.render()
	extra := 3
	if p != nil && p.entry != nil {
		extra++
	}
	headers := slices.DeleteFunc(w.headers(extra), isReference)
	from := len(headers)
	headers = text.appendID(headers)
	id := slices.Clip(headers[from:])
	if p != nil {
		headers = append(headers, Header{HeaderApplied, text.projector})
		if p.entry != nil {
			headers = append(headers, Header{HeaderCatalog, p.header})
		}
	}
	if p == nil || !p.audit {
		out = w.appendRecord(out, w.cfg.Topics.Output, value, headers)
		rec := &out[len(out)-1]
		if limit := w.limits.of(rec.Topic); rec.Size() > limit {
			var err error
			if *rec, err = w.oversized(ctx, *rec, limit); err != nil {
				*rec = Record{}
				return nil, err
			}
		}
		if len(rec.Value) >= buffers.MinBytes {
			rec.buffer = new(value)
		}
	}
	return w.appendReports(out, text.reports, id), nil
}

func isReference(h Header) bool { return h.Key == HeaderRef || h.Key == HeaderSHA256 }

// storable reports whether rec would fit limit with its value in the store.
func (w *worker) storable(rec *Record, limit int) bool {
	return w.cfg.Store != nil && rec.Size()-len(rec.Value)+referenceBytes <= limit && !slices.ContainsFunc(rec.Headers, isReference)
}

// oversized moves the value of an output that exceeds limit into the store.
func (w *worker) oversized(ctx context.Context, rec Record, limit int) (Record, error) {
	if !w.storable(&rec, limit) {
		remedy := "start invar with " + setting.Store.String() + ", so that large values go there"
		if w.cfg.Store != nil {
			remedy = "send a shorter key and headers"
		}
		return rec, &codec.Error{Code: codec.CodeTooLarge, Message: fmt.Sprintf(
			"the corrected message has %d bytes and topic %s takes %d; raise the topic's max.message.bytes, or %s", rec.Size(), rec.Topic, limit, remedy)}
	}
	if err := StoreValue(ctx, w.cfg.Store, &rec); err != nil {
		return rec, outage{err}
	}
	return rec, nil
}

// rendered is the text of an answer, cut from one allocation.
type rendered struct {
	id, epoch, projector, reports []byte
}

// appendID appends the headers that name the input.
func (r *rendered) appendID(headers []Header) []Header {
	if headers = append(headers, Header{HeaderID, r.id}); len(r.epoch) > 0 {
		headers = append(headers, Header{HeaderEpoch, r.epoch})
	}
	return headers
}

// render writes the reports one after another, and notes their ends in w.ends.
func (w *worker) render() rendered {
	b := w.text[:0]
	w.ends = w.ends[:0]
	for i := range w.reports {
		b = w.reports[i].appendJSON(b)
		w.ends = append(w.ends, len(b))
	}
	i := len(b)
	j := i + len(w.base.ID)
	k := j + len(w.epoch)
	w.text = append(append(append(b, w.base.ID...), w.epoch...), w.base.Projector...)
	b = bytes.Clone(w.text)
	return rendered{reports: b[:i:i], id: b[i:j:j], epoch: b[j:k:k], projector: b[k:]}
}

func (w *worker) appendReports(out []Record, text []byte, headers []Header) []Record {
	limit, start := w.limits.of(w.cfg.Topics.Metrics), 0
	for i, end := range w.ends {
		out, start = w.appendRecord(out, w.cfg.Topics.Metrics, text[start:end:end], headers), end
		if rec := &out[len(out)-1]; rec.Size() > limit {
			shrinkReport(rec, w.reports[i], limit)
		}
	}
	return out
}

// shortText is the length to which texts are cut when a record must shrink.
const shortText = 200

// shrinkReport makes rec fit limit by giving up, in turn, the report's long
// lists and texts, and the record's key.
func shrinkReport(rec *Record, r Report, limit int) {
	r.Truncated = true
	r.EigenvaluesBefore, r.EigenvaluesAfter, r.Invariants = nil, nil, nil
	r.Model, r.Projector = truncate(r.Model, shortText), truncate(r.Projector, shortText)
	if rec.Value = r.appendJSON(nil); rec.Size() <= limit {
		return
	}
	warnings := make([]ReportWarning, len(r.Warnings))
	for i, warning := range r.Warnings {
		warnings[i].Code = warning.Code
	}
	r.Warnings = warnings
	if r.Error != nil {
		r.Error = &ReportError{Code: r.Error.Code, Message: truncate(r.Error.Message, shortText)}
	}
	if rec.Value = r.appendJSON(nil); rec.Size() > limit {
		rec.Key = []byte(r.Model)
	}
}

// truncate cuts s to at most n bytes, between characters, and marks the cut.
func truncate(s string, n int) string {
	const mark = "..."
	if len(s) <= n {
		return s
	}
	n -= len(mark)
	for n > 0 && !utf8.RuneStart(s[n]) {
		n--
	}
	return s[:n] + mark
}

// headers returns the input's headers with room for extra more. Those that an
// earlier pass through invar added are dropped, so that none stands twice.
func (w *worker) headers(extra int) []Header {
	headers := make([]Header, 0, len(w.in.Headers)+extra)
	for _, h := range w.in.Headers {
		switch h.Key {
		case HeaderID, HeaderEpoch, HeaderApplied, HeaderCatalog, HeaderErrorCode, HeaderErrorMessage, HeaderOmitted, HeaderTimestamp:
		default:
			headers = append(headers, h)
		}
	}
	return headers
}

// appendRecord builds the record where it belongs, as copying one is dear beside
// a small operator.
func (w *worker) appendRecord(out []Record, topic string, value []byte, headers []Header) []Record {
	out = append(out, Record{})
	r, in := &out[len(out)-1], w.in
	r.Topic, r.Partition, r.Offset, r.Time = topic, in.Partition, in.Offset, w.time
	r.Key, r.Value, r.Headers = in.Key, value, headers
	return out
}
