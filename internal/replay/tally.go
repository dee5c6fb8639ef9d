package replay

import (
	"context"
	"encoding/json"
	"slices"
	"sync"

	"github.com/invar-stream/invar/pipeline"
)

// Counts says what became of some messages.
type Counts struct {
	Messages   int64 `json:"messages"`   // answered, tombstones included
	Tombstones int64 `json:"tombstones"` // forwarded, without a report
	Skipped    int64 `json:"skipped"`    // in the range, but not matching the keys or codes

	// Reports, by status, error code and warning code. There is one for each
	// operator, or one for a rejected message.
	Statuses map[string]int64 `json:"statuses"`
	Errors   map[string]int64 `json:"errors"`
	Warnings map[string]int64 `json:"warnings"`
}

// gist is the part of a report that is counted.
type gist struct {
	Status   string
	Error    struct{ Code string }
	Warnings []struct{ Code string }
}

// outcome is what is counted of one answer.
type outcome struct {
	skipped bool
	reports []gist
}

// tally counts an answer once it has been acknowledged. Until then the message
// may be answered again, or pass to another process.
type tally struct {
	mu      sync.Mutex
	pending map[int32]map[int64]outcome // by partition and offset
	counts  Counts
	notes   []string
}

func newTally() *tally {
	return &tally{pending: map[int32]map[int64]outcome{}, notes: []string{}, counts: Counts{
		Statuses: map[string]int64{
			pipeline.StatusCorrected: 0, pipeline.StatusUnchanged: 0, pipeline.StatusAudited: 0, pipeline.StatusRejected: 0,
		},
		Errors: map[string]int64{}, Warnings: map[string]int64{},
	}}
}

func (t *tally) answered(in *pipeline.Record, answer []pipeline.Record) {
	o := outcome{skipped: len(answer) == 0}
	for i := range answer {
		// Topics may coincide, but only a report has a value and neither of these headers.
		rec := &answer[i]
		_, output := rec.Header(pipeline.HeaderApplied)
		_, dead := rec.Header(pipeline.HeaderErrorCode)
		var g gist
		if !output && !dead && json.Unmarshal(rec.Value, &g) == nil {
			o.reports = append(o.reports, g)
		}
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.pending[in.Partition] == nil {
		t.pending[in.Partition] = map[int64]outcome{}
	}
	t.pending[in.Partition][in.Offset] = o
}

func (t *tally) acknowledged(next []pipeline.Position) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, at := range next {
		for offset, o := range t.pending[at.Partition] {
			if offset < at.Offset {
				t.counts.add(o)
				delete(t.pending[at.Partition], offset)
			}
		}
	}
}

func (c *Counts) add(o outcome) {
	if o.skipped {
		c.Skipped++
		return
	}
	if c.Messages++; len(o.reports) == 0 {
		c.Tombstones++
	}
	for _, g := range o.reports {
		c.Statuses[g.Status]++
		if g.Error.Code != "" {
			c.Errors[g.Error.Code]++
		}
		for _, w := range g.Warnings {
			c.Warnings[w.Code]++
		}
	}
}

// note keeps a note, and reports whether it is new.
func (t *tally) note(text string) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	if slices.Contains(t.notes, text) {
		return false
	}
	t.notes = append(t.notes, text)
	return true
}

// count returns s, such that t is told what it acknowledges. What an earlier
// session left unacknowledged is forgotten.
func (t *tally) count(s pipeline.Session) pipeline.Session {
	t.mu.Lock()
	defer t.mu.Unlock()
	clear(t.pending)
	return countedSession{s, t}
}

type countedSession struct {
	pipeline.Session
	tally *tally
}

func (s countedSession) Ack(ctx context.Context, next []pipeline.Position) error {
	err := s.Session.Ack(ctx, next)
	if err == nil {
		s.tally.acknowledged(next)
	}
	return err
}

func (s countedSession) Pause(next pipeline.Position) bool {
	p, ok := s.Session.(pipeline.Pauser)
	return ok && p.Pause(next)
}

func (s countedSession) Resume(topic string, partition int32) {
	s.Session.(pipeline.Pauser).Resume(topic, partition)
}
