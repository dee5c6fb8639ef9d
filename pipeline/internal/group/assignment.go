package group

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/invar-stream/invar/internal/kafkaclient"
	"github.com/invar-stream/invar/pipeline"
)

// watchInterval is how soon new partitions and new limits are noticed.
const watchInterval = 2 * time.Second

// Assignment reads the partitions of one session. It has the Fetch, Limits and
// Revoked of a [pipeline.Session].
type Assignment struct {
	source     *Source
	partitions []int32
	consumer   *kafkaclient.Consumer
	located    bool

	// Held ends, and Revoke ends it, when the partitions must be handed back.
	Held   context.Context
	Revoke context.CancelFunc

	// TopicGone says that the input topic has been deleted, and perhaps made anew.
	TopicGone atomic.Bool

	mu          sync.Mutex
	progress    map[int32]*progress
	backlog     int64 // this many unanswered records make a backlog
	recordBytes int64 // the size of a recent record

	fetchingSince time.Time // zero between two calls of Fetch
	starved       starvation
}

// progress holds a partition's positions; each is the offset after a record.
type progress struct {
	delivered int64 // the last record that Fetch returned
	scanned   int64 // the markers, aborted records and gaps that follow it
	acked     int64
	committed int64

	first   int64 // the offset delivered when all before it had been answered
	ackedAt time.Time
	paused  bool

	history kafkaclient.History
	checked bool // the consumer has compared the position with the log
	started bool // Fetch has returned a record
}

// safe is the position to commit. With all deliveries answered it takes in what
// was stepped over, so that a log that ends in a marker shows no lag.
func (p *progress) safe() int64 {
	if p.acked == p.delivered {
		return p.scanned
	}
	return p.acked
}

// deliver notes that Fetch returned the records from first to before next.
func (p *progress) deliver(first, next int64) {
	if p.acked == p.delivered {
		p.first = first
		p.acked = p.scanned // or safe would step back until the next Ack
	}
	p.delivered, p.started = next, true
}

// Open returns the assignment of a generation. It is revoked when ctx ends.
func (s *Source) Open(ctx context.Context, generation int32, partitions []int32) *Assignment {
	partitions = slices.Sorted(slices.Values(partitions))
	s.Logger.Info("joined the consumer group", "group", s.Group, "generation", generation, "topic", s.InputTopic, "partitions", partitions)
	a := &Assignment{source: s, consumer: s.Client.NewConsumer(s.InputTopic, 0), progress: map[int32]*progress{}}
	for _, partition := range partitions {
		if s.End == nil || s.End[partition] > 0 {
			a.partitions = append(a.partitions, partition)
		}
	}
	a.consumer.OnLost, a.consumer.OnRewind, a.consumer.Epochs = s.OnLost, a.rewind, true
	a.Held, a.Revoke = context.WithCancel(ctx)
	go a.watchStarvation()
	return a
}

// Fetch is [pipeline.Session]'s. A bounded assignment that has been read to its end
// waits for the whole group, so that its member can be given more.
func (a *Assignment) Fetch(ctx context.Context, maxBytes int) ([]pipeline.Record, error) {
	defer a.fetching()()
	if !a.located && len(a.partitions) > 0 {
		if err := a.locate(ctx); err != nil {
			return nil, err
		}
	}
	for {
		a.reclaim()
		paced := a.source.Pace.room(a.inHand, maxBytes)
		if paced < 0 {
			// Returning lets the runner pause a partition whose answers will not come.
			return nil, kafkaclient.Sleep(ctx, 2*time.Millisecond)
		}
		records, err := a.consumer.Fetch(ctx, paced)
		if err == io.EOF { //nolint:errorlint // a wrapped EOF is a broken connection
			return nil, a.idle(ctx)
		}
		if err != nil {
			return nil, err
		}
		a.noteFetched(records, maxBytes)
		if len(records) > 0 {
			return records, nil
		}
	}
}

// reclaim frees the memory of the records that have been acknowledged.
func (a *Assignment) reclaim() {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.consumer.Reclaim(func(partition int32) int64 { return a.progress[partition].acked })
}

func (a *Assignment) idle(ctx context.Context) error {
	if a.source.End == nil { // more members than partitions
		<-ctx.Done()
		return ctx.Err()
	}
	a.mu.Lock()
	for partition, p := range a.progress {
		p.scanned = a.source.End[partition] // even if the log was cut shorter
	}
	a.mu.Unlock()
	return a.source.awaitFinished(ctx)
}

func (a *Assignment) noteFetched(records []pipeline.Record, maxBytes int) {
	a.mu.Lock()
	defer a.mu.Unlock()
	from := 0
	for i := range records {
		if r := &records[i]; i == len(records)-1 || records[i+1].Partition != r.Partition {
			a.progress[r.Partition].deliver(records[from].Offset, r.Offset+1)
			from = i + 1
		}
	}
	for partition, next := range a.consumer.Positions {
		a.progress[partition].scanned = next
	}
	for partition, history := range a.consumer.Histories {
		p := a.progress[partition]
		p.history, p.checked = history, true
	}
	if len(records) > 0 {
		a.recordBytes = int64(records[0].Size())
		a.backlog = min(1024, int64(maxBytes)/a.recordBytes)
	}
}

// Limits is [pipeline.Session]'s.
func (a *Assignment) Limits() pipeline.SizeLimits { return a.source.Producer.Limits() }

// Revoked is [pipeline.Session]'s.
func (a *Assignment) Revoked() <-chan struct{} { return a.Held.Done() }

// Advance notes that every input before these positions has been answered.
func (a *Assignment) Advance(next []pipeline.Position) error {
	a.mu.Lock()
	defer a.mu.Unlock()
	for _, at := range next {
		p := a.progress[at.Partition]
		if p == nil || at.Topic != a.source.InputTopic {
			return fmt.Errorf("topic %q partition %d was acknowledged in a session that does not hold it", at.Topic, at.Partition)
		}
		p.acked, p.ackedAt = at.Offset, time.Now()
	}
	return nil
}

// Commit passes the offsets that have moved to commit, if there are any, and
// remembers them if it succeeds. It is for one goroutine at a time.
func (a *Assignment) Commit(commit func(kafkaclient.Commits) error) error {
	s, offsets := a.source, kafkaclient.Commits{}
	a.mu.Lock()
	for partition, p := range a.progress {
		if at := p.safe(); at >= 0 && at != p.committed {
			c := p.history.At(at).Commit()
			if s.End != nil || s.CommitMetadata != nil {
				c.Metadata = s.CommitMetadata[partition]
			}
			offsets[partition] = c
		}
	}
	a.mu.Unlock()
	if len(offsets) == 0 {
		return nil
	}
	if err := commit(offsets); err != nil {
		return err
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	for partition, at := range offsets {
		a.progress[partition].committed = at.Offset
	}
	return nil
}

// Doubt makes the next Commit pass every offset, whether it has moved or not.
func (a *Assignment) Doubt() {
	a.mu.Lock()
	defer a.mu.Unlock()
	for _, p := range a.progress {
		p.committed = -1
	}
}

// Release revokes the assignment and ends its requests. No Fetch may be running.
func (a *Assignment) Release() {
	a.Revoke()
	a.consumer.Close()
}

// Watch keeps the producer's view fresh while the assignment is held. It returns true,
// for the caller to revoke the assignment and rejoin, if the input topic is gone or has
// more than most partitions.
func (a *Assignment) Watch(most int) bool {
	s := a.source
	outage := kafkaclient.Outage{Log: s.Logger, Activity: "looking up the topics"}
	for kafkaclient.Sleep(a.Held, watchInterval) == nil {
		partitions, err := s.Client.Partitions(a.Held, s.InputTopic)
		if err == nil {
			err = s.Producer.Refresh(a.Held)
		}
		var missing *kafkaclient.MissingTopicError
		switch {
		case a.Held.Err() != nil:
		case errors.As(err, &missing) && len(a.partitions) > 0:
			// These positions would skip the first records of a new topic of
			// that name. The broker forgets the group's, so ask it again.
			s.Logger.Error("the input topic is gone; waiting for it", "error", err)
			a.TopicGone.Store(true)
			return true
		case partitions > most:
			s.Logger.Info("the input topic has new partitions", "topic", s.InputTopic, "partitions", partitions)
			return true
		case err != nil:
			_, _ = outage.Failed(err) // fetching or publishing meets a permanent one
		default:
			outage.Over()
		}
	}
	return false
}
