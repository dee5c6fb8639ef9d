package transfer

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/invar-stream/invar/internal/kafkaclient"
	"github.com/invar-stream/invar/pipeline"
)

// messageID identifies an input. Kafka gives an offset out again when a topic is
// made anew, so the input's time, which its answers keep, is part of it.
type messageID struct {
	id     string // as in [pipeline.HeaderID]
	millis int64
}

func idOfInput(rec *kafkaclient.Record) messageID {
	return messageID{placeOf(rec), rec.OriginalTime().UnixMilli()}
}

func idOfAnswer(rec *kafkaclient.Record) messageID {
	id, _ := rec.Header(pipeline.HeaderID)
	return messageID{string(id), rec.OriginalTime().UnixMilli()}
}

func placeOf(rec *kafkaclient.Record) string {
	return fmt.Sprintf("%s/%d/%d", rec.Topic, rec.Partition, rec.Offset)
}

func isTombstone(rec *kafkaclient.Record) bool {
	_, stored := rec.Header(pipeline.HeaderRef)
	return rec.Value == nil && !stored
}

// verdict holds the reports on one input, by row. Repeats and replays can answer
// an input several times. The last answer counts, but an audit replaces no other.
type verdict map[int]pipeline.Report

func (v verdict) add(rec *kafkaclient.Record) {
	var r pipeline.Report
	if json.Unmarshal(rec.Value, &r) != nil {
		return
	}
	held := v.status()
	if r.Status == pipeline.StatusAudited && held != "" && held != pipeline.StatusAudited {
		return
	}
	if r.Error != nil || held == pipeline.StatusRejected || held == pipeline.StatusAudited && r.Status != held {
		clear(v)
	}
	v[r.Row] = r
}

// status returns that of any one report, or "". A message is rejected or audited whole.
func (v verdict) status() string {
	for _, r := range v {
		return r.Status
	}
	return ""
}

func (v verdict) hasOutput() bool { return hasOutput(v.status()) }

func hasOutput(status string) bool {
	return status == pipeline.StatusCorrected || status == pipeline.StatusUnchanged
}

func (v verdict) reports() []pipeline.Report {
	return slices.SortedFunc(maps.Values(v), func(a, b pipeline.Report) int { return cmp.Compare(a.Row, b.Row) })
}

// cursor reads a topic's committed records, each time from where it last stopped.
type cursor struct {
	client *kafkaclient.Client
	topic  string
	from   map[int32]int64
}

func (t *Tail) cursor(ctx context.Context, topic string, atEnd bool) (c *cursor, err error) {
	c = &cursor{t.Client, topic, map[int32]int64{}}
	if atEnd {
		c.from, err = t.Client.Offsets(ctx, topic, kafkaclient.End)
		return c, err
	}
	return c, t.Client.Check(ctx, topic)
}

// read calls fn for each record up to the present end, or if told to follow, until
// ctx ends. fn can end it with [ErrEnough].
func (c *cursor) read(ctx context.Context, follow bool, fn func(*kafkaclient.Record) error) error {
	err := c.client.Read(ctx, c.topic, kafkaclient.ReadOptions{From: c.from, Follow: follow}, func(rec *kafkaclient.Record) error {
		c.from[rec.Partition] = rec.Offset + 1
		return fn(rec)
	})
	if errors.Is(err, ErrEnough) {
		return nil
	}
	return err
}

var errTimeout = errors.New("timed out")

// poll calls look until nothing is missing. It returns errTimeout once the number
// missing has not fallen for the time of patience, unless that is zero. A look is
// never cut short, so a long topic does not pass for a silent service.
func poll(ctx context.Context, patience time.Duration, look func() (missing int, err error)) error {
	var since time.Time
	for last, pause := -1, 5*time.Millisecond; ; pause = min(2*pause, 200*time.Millisecond) {
		began := time.Now()
		missing, err := look()
		switch {
		case err != nil || missing == 0:
			return err
		case missing != last:
			last, since = missing, time.Now()
		case patience > 0 && began.Sub(since) > patience:
			return errTimeout
		}
		if err := kafkaclient.Sleep(ctx, pause); err != nil {
			return err
		}
	}
}

// whatToCheck is the advice after a time-out.
func (t *Tail) whatToCheck() string {
	return fmt.Sprintf(`check that "invar run" is running, that it reads %s and writes %s and %s, and that it is not held up by a backlog, its store or an open transaction; or raise --timeout`,
		t.Input, t.Topics.Output, t.Topics.Metrics)
}
