package kafkaclient

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"sync/atomic"
	"time"

	"github.com/segmentio/kafka-go"
)

// NoEnd is the end of a range that is followed for ever.
const NoEnd int64 = math.MaxInt64

// maxRecords bounds one Fetch, so that tiny records do not make a huge slice.
const maxRecords = 4096

// Consumer reads the committed records of some partitions of one topic. It is
// for one goroutine. Each leader has its own request in flight, so a broker that
// is idle or down does not delay the others.
type Consumer struct {
	// OnLost, if set, is told how many offsets were removed before they were read.
	OnLost func(partition int32, records int64)

	// OnRewind, if set, is told that a partition is about to go back to an offset,
	// because it was truncated or its topic was made anew. Fetch returns its error.
	OnRewind func(partition int32, to int64, anew bool) error

	// Epochs says to fill in the Epoch of each record.
	Epochs bool

	client *Client
	topic  string
	parts  []*partition
	byID   map[int32]*partition

	quota    quotaLimit
	layout   *layout
	stale    bool
	pausing  bool      // the last ask left out a paused partition
	retryAt  time.Time // when partitions that failed are tried again
	outage   Outage
	inFlight map[string]bool // by broker
	replies  chan fetchReply
	ctx      context.Context // ends the requests in flight at Close
	cancel   context.CancelFunc

	unread  []*partition // those with a response to decode
	records []Record
	arena   arena

	batchBytes int         // the size of the last batch read
	inUse      []*response // responses whose records are in use, oldest first
	maxBytes   int         // of the last Fetch
	reclaiming bool        // Reclaim has been called
	rewound    bool        // a partition is being read again
}

type partition struct {
	id       int32
	end      int64
	log      logReader
	response *response // the one that log reads

	busy       bool // in a request, or in unread
	failed     bool // its last fetch failed
	resting    bool // waits for retryAt
	outOfRange bool
	paused     atomic.Bool
	unwanted   bool // the request in flight was made before a pause

	located     bool     // the offset has been checked,
	leaderEpoch int32    // under this leader
	topicID     [16]byte // and in this topic

	epochText string // the records' Epoch,
	textEpoch int32  // made from this one

	damagedAt int64 // where decoding last failed,
	damaged   int   // and how many times running
}

type fetchReply struct {
	addr      string
	asked     []*partition
	maxBytes  int
	parts     map[int32]fetched
	body      []byte
	throttled bool
	err       error
}

// NewConsumer returns a consumer with no partitions. It gives up on an outage
// after patience, or never if that is zero.
func (c *Client) NewConsumer(topic string, patience time.Duration) *Consumer {
	ctx, cancel := context.WithCancel(context.Background())
	return &Consumer{
		client: c, topic: topic, ctx: ctx, cancel: cancel, stale: true,
		outage:   Outage{Log: c.log, Activity: "fetching", Patience: patience},
		byID:     map[int32]*partition{},
		inFlight: map[string]bool{},
		replies:  make(chan fetchReply),
	}
}

// Add starts reading a partition at offset from, or at [Start], and stops before
// offset end, or at [NoEnd].
func (c *Consumer) Add(id int32, from, end int64) {
	c.AddAt(id, Position{Offset: from, Epoch: -1}, end)
}

// AddAt is [Consumer.Add] at a position that an earlier consumer reached.
func (c *Consumer) AddAt(id int32, from Position, end int64) {
	c.byID[id] = &partition{id: id, end: end, log: logReader{next: from.Offset, history: HistoryFrom(from)}}
	c.parts = append(c.parts, c.byID[id])
	c.stale = true
}

// Positions yields, for each partition, the offset before which every record has
// been returned or ruled out. It is negative until the start is known.
func (c *Consumer) Positions(yield func(partition int32, next int64) bool) {
	for _, p := range c.parts {
		if !yield(p.id, min(p.log.next, p.end)) {
			return
		}
	}
}

// Histories yields the history of each partition whose offset has been checked.
func (c *Consumer) Histories(yield func(partition int32, h History) bool) {
	for _, p := range c.parts {
		if p.located && !yield(p.id, p.log.history) {
			return
		}
	}
}

// Close ends the requests in flight.
func (c *Consumer) Close() {
	c.cancel()
	for _, p := range c.parts {
		p.log.reset()
	}
}

// Fetch returns the next records, stopping once their sizes total maxBytes. It
// returns none after a wait in vain, or when only the positions moved, and
// [io.EOF] when every partition is at its end. The slice is valid until the next
// call; the bytes in it are the caller's, until [Consumer.Reclaim].
func (c *Consumer) Fetch(ctx context.Context, maxBytes int) ([]Record, error) {
	clear(c.records)
	c.records, c.maxBytes = c.records[:0], maxBytes
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	if len(c.unread) == 0 {
		if !slices.ContainsFunc(c.parts, func(p *partition) bool { return p.log.next < p.end }) {
			return nil, io.EOF
		}
		if err := c.ask(ctx, maxBytes); err != nil {
			return nil, err
		}
		if err := c.await(ctx); err != nil {
			return nil, err
		}
	}
	err := c.decode(maxBytes)
	return c.records, err
}

// ask sends a request to each leader that has none in flight.
func (c *Consumer) ask(ctx context.Context, maxBytes int) error {
	if !c.retryAt.IsZero() && !time.Now().Before(c.retryAt) {
		c.retryAt, c.stale = time.Time{}, true
		for _, p := range c.parts {
			p.resting = false
		}
	}
	if c.stale {
		l, err := c.client.layout(ctx, c.topic)
		if err != nil {
			return c.outage.Wait(ctx, err)
		}
		c.layout, c.stale = l, false
	}
	byLeader := map[string][]*partition{}
	leaders := map[string]bool{}
	c.pausing = false
	for _, p := range c.parts {
		if p.resting || p.log.next >= p.end {
			continue
		}
		if p.paused.Load() {
			c.pausing = true
			continue
		}
		addr, err := c.layout.leader(c.topic, p.id)
		leaders[addr] = true
		if p.busy || c.inFlight[addr] {
			continue
		}
		if err == nil {
			err = c.locate(ctx, addr, p)
		}
		if refusal, ok := errors.AsType[refusedRewind](err); ok {
			return refusal.error
		}
		if err != nil {
			if ctx.Err() != nil {
				return ctx.Err()
			}
			if err := c.fail(p, err); err != nil {
				return err
			}
		} else if p.log.next < p.end {
			byLeader[addr] = append(byLeader[addr], p)
		}
	}
	for addr, parts := range byLeader {
		for _, p := range parts {
			p.busy = true
		}
		c.inFlight[addr] = true
		req := fetchRequest(c.topic, c.layout.ids[c.topic], parts, wholeBatches(c.quota.apply(min(max(maxBytes/len(leaders), 1), 1<<30)), c.batchBytes))
		if c.pausing {
			req.MaxWaitMillis = pausedWaitMs
		}
		go func() {
			res, body, throttled, err := c.client.fetch(c.ctx, addr, req)
			select {
			case c.replies <- fetchReply{addr, parts, int(req.MaxBytes), res, body, throttled, err}:
			case <-c.ctx.Done():
			}
		}()
	}
	return nil
}

// fail rests p until the next retry, or returns an error if there is to be none.
func (c *Consumer) fail(p *partition, cause error) error {
	p.failed, p.resting = true, true
	if !c.retryAt.IsZero() && !Permanent(cause) {
		return nil
	}
	delay, err := c.outage.Failed(cause)
	c.retryAt = time.Now().Add(delay)
	return err
}

// await takes one response, or returns when a retry is due.
func (c *Consumer) await(ctx context.Context) error {
	var retry <-chan time.Time
	switch {
	case c.pausing:
		retry = time.After(pausedWaitMs * time.Millisecond)
	case !c.retryAt.IsZero():
		retry = time.After(time.Until(c.retryAt))
	case len(c.inFlight) == 0:
		return nil
	}
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-retry:
		return nil
	case r := <-c.replies:
		return c.accept(r)
	}
}

func (c *Consumer) accept(r fetchReply) error {
	delete(c.inFlight, r.addr)
	c.quota.note(r.maxBytes, len(r.body), r.throttled)
	res := &response{buf: r.body}
	for _, p := range r.asked {
		if p.unwanted {
			p.busy, p.unwanted = false, false
			continue
		}
		f, err := r.parts[p.id], r.err
		if code := kafka.Error(f.ErrorCode); err == nil && code != 0 {
			p.outOfRange = code == kafka.OffsetOutOfRange
			err = partitionError(c.topic, p.id, code)
		}
		p.busy, p.failed = false, false
		switch {
		case err != nil:
			if err := c.fail(p, err); err != nil {
				return err
			}
		case len(f.RecordBatches) > 0:
			p.busy, p.response = true, res
			res.unread++
			p.log.data, p.log.aborted = f.RecordBatches, f.AbortedTransactions
			if len(f.AbortedTransactions) > 0 {
				p.log.aborting = map[int64]bool{}
			}
			c.unread = append(c.unread, p)
		}
	}
	if len(c.unread) > 0 {
		// The first partition with records can fill a response, so it goes to
		// the back of the queue, and each gets its turn at the front.
		i := slices.Index(c.parts, c.unread[0])
		c.parts = append(slices.Delete(c.parts, i, i+1), c.unread[0])
	}
	if !slices.ContainsFunc(c.parts, func(p *partition) bool { return p.failed && p.log.next < p.end }) {
		c.outage.Over()
	}
	return nil
}

// decode moves records from the unread responses to c.records.
func (c *Consumer) decode(maxBytes int) error {
	// A header slab points into responses, so it is not kept for the next one.
	defer func() { c.arena.headerSlab = nil }()
	for size := 0; len(c.unread) > 0 && size < max(maxBytes, 1) && len(c.records) < maxRecords; {
		p := c.unread[0]
		r := Record{Topic: c.topic, Partition: p.id}
		ok, err := p.log.read(&r, &c.arena)
		if ok && r.Offset < p.end {
			if c.Epochs {
				r.Epoch = p.epoch()
			}
			c.records = append(c.records, r)
			size += r.Size()
			if p.log.inPlace() {
				p.response.use(p.id, r.Offset+1)
			}
			continue
		}
		c.batchBytes = cmp.Or(p.log.batchBytes, c.batchBytes)
		p.log.reset()
		c.decoded(p.response)
		p.busy, p.response = false, nil
		c.unread = c.unread[1:]
		if err != nil && p.log.next < p.end {
			if err := c.damage(p, err); err != nil {
				return err
			}
		}
	}
	return nil
}

// damage has an unreadable batch fetched again, in case it was hurt on the way.
// One that is damaged on the broker is never skipped: that would lose records.
func (c *Consumer) damage(p *partition, cause error) error {
	if p.damagedAt != p.log.next {
		p.damagedAt, p.damaged = p.log.next, 0
	}
	err := fmt.Errorf("topic %q partition %d cannot be read at offset %d: %w", c.topic, p.id, p.log.next, cause)
	if p.damaged++; p.damaged >= 3 {
		return fmt.Errorf("%w; restore the partition from a sound replica, or start past that batch", err)
	}
	c.client.log.Warn("fetching a damaged batch again", "error", err)
	return c.fail(p, err)
}
