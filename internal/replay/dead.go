package replay

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/internal/kafkaclient"
	"github.com/invar-stream/invar/internal/offsetrange"
	"github.com/invar-stream/invar/pipeline"
)

// deadLetter is a rejected message, and the place that it was first read from.
type deadLetter struct {
	*pipeline.Record
	id      string
	origin  pipeline.Position
	omitted []string // the parts that did not fit its topic
}

var idForm = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`^([A-Za-z0-9._-]{1,249})/(\d{1,9})/(\d{1,18})$`) })

// asDeadLetter recognises a dead letter by its headers, whatever its topic is
// called. One that was sent back to the topic it came from is a message like any
// other there: the service has given it a new id, and so must a replay.
func asDeadLetter(rec *pipeline.Record) (deadLetter, bool) {
	if _, ok := rec.Header(pipeline.HeaderErrorCode); !ok {
		return deadLetter{}, false
	}
	id, _ := rec.Header(pipeline.HeaderID)
	m := idForm().FindStringSubmatch(string(id))
	if m == nil || m[1] == rec.Topic {
		return deadLetter{}, false
	}
	// The form allows no number that overflows.
	partition, _ := strconv.ParseInt(m[2], 10, 32)
	offset, _ := strconv.ParseInt(m[3], 10, 64)
	letter := deadLetter{Record: rec, id: m[0], origin: pipeline.Position{Topic: m[1], Partition: int32(partition), Offset: offset}}
	if omitted, ok := rec.Header(pipeline.HeaderOmitted); ok {
		letter.omitted = strings.Split(string(omitted), ",")
	}
	return letter, true
}

func (l deadLetter) lacks(part string) bool { return slices.Contains(l.omitted, part) }

// goneError says why the whole of a dead letter cannot be had.
type goneError string

func (e goneError) Error() string { return string(e) }

// restore fetches the message that a dead letter was cut from, and returns it
// in the letter's place and under its id.
func (r *replay) restore(ctx context.Context, l deadLetter) (*pipeline.Record, error) {
	whole, err := r.fetch(ctx, l.origin)
	switch {
	case errors.As(err, new(*kafkaclient.MissingTopicError)):
		return nil, goneError("that topic no longer exists")
	case kafkaclient.Permanent(err):
		return nil, goneError(err.Error())
	case err != nil:
		return nil, err
	case whole == nil:
		return nil, goneError("retention, compaction or deletion has removed it")
	}
	// A topic that was made anew has other messages at the old offsets.
	sameTime := r.input.BrokerTime || whole.OriginalTime().Equal(l.OriginalTime())
	if !sameTime || !l.lacks("key") && whole.Key != nil && !bytes.Equal(whole.Key, l.Key) {
		return nil, goneError("the record there has another key or time, as when a topic has been made anew")
	}
	whole.Topic, whole.Partition, whole.Offset = l.Topic, l.Partition, l.Offset
	whole.Headers = append(withoutHeaders(whole.Headers, pipeline.HeaderID), pipeline.Header{Key: pipeline.HeaderID, Value: []byte(l.id)})
	return whole, nil
}

// fetch returns the record at a position, or nil if there is none.
func (r *replay) fetch(ctx context.Context, at pipeline.Position) (found *pipeline.Record, err error) {
	// Unlike Extents, this does not wait for a missing topic to appear.
	if _, err := r.Client.Partitions(ctx, at.Topic); err != nil {
		return nil, err
	}
	kept, err := r.Client.Extents(ctx, at.Topic)
	if err != nil || int(at.Partition) >= len(kept) || at.Offset < kept[at.Partition].Start || at.Offset >= kept[at.Partition].End {
		return nil, err
	}
	one := offsetrange.Range{Topic: at.Topic, From: map[int32]int64{at.Partition: at.Offset}, End: map[int32]int64{at.Partition: at.Offset + 1}}
	err = one.Read(ctx, r.Client, func(rec *kafkaclient.Record) error {
		if rec.Offset == at.Offset {
			found = new(*rec)
		}
		return nil
	}, func(int64) {})
	return found, err
}

// rejectGone answers a dead letter that cannot be made whole. The step would
// only see an empty value, and blame its producer.
func (r *replay) rejectGone(l deadLetter, cause goneError, limits pipeline.SizeLimits, out []pipeline.Record) []pipeline.Record {
	failure := &pipeline.ReportError{Code: codec.CodeBadPayload, Message: fmt.Sprintf(
		"the dead letter was stored without its value, and the whole message cannot be read at %s: %s; send the operator again", l.id, cause)}
	r.note("some dead letters were stored without their value (%s), and their originals cannot be read; they are rejected as %s, and must be sent again",
		pipeline.HeaderOmitted, failure.Code)
	id := pipeline.Header{Key: pipeline.HeaderID, Value: []byte(l.id)}
	own := []pipeline.Header{
		id,
		{Key: pipeline.HeaderErrorCode, Value: []byte(failure.Code)},
		{Key: pipeline.HeaderErrorMessage, Value: []byte(failure.Message)},
	}
	over := func(rec *pipeline.Record) bool {
		limit, ok := limits[rec.Topic]
		return ok && rec.Size() > limit
	}
	shortKey := l.Key[:min(len(l.Key), 200)]

	dead := *l.Record
	dead.Topic, dead.Time = r.Topics.DeadLetter, l.OriginalTime()
	dead.Headers = append(withoutHeaders(l.Headers, pipeline.HeaderID, pipeline.HeaderErrorCode, pipeline.HeaderErrorMessage, pipeline.HeaderTimestamp), own...)
	if over(&dead) {
		dead.Key, dead.Value = shortKey, []byte{}
		dead.Headers = append(own, pipeline.Header{Key: pipeline.HeaderOmitted, Value: []byte("value,headers,key")})
	}

	report := pipeline.Report{Version: pipeline.ReportVersion, ID: l.id, Model: string(l.Key), Status: pipeline.StatusRejected, Error: failure}
	rec := *l.Record
	rec.Topic, rec.Time, rec.Headers = r.Topics.Metrics, dead.Time, []pipeline.Header{id}
	rec.Value, _ = report.MarshalJSON() // it cannot fail
	if over(&rec) {
		report.Model, report.Truncated, rec.Key = string(shortKey), true, shortKey
		rec.Value, _ = report.MarshalJSON()
	}
	return append(out, dead, rec)
}
