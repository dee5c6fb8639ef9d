package share

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync"
	"time"

	kafkago "github.com/segmentio/kafka-go"

	"github.com/invar-stream/invar/internal/kafkaclient"
	"github.com/invar-stream/invar/pipeline"
)

// watchInterval is how soon new partitions and new limits are noticed.
const watchInterval = 2 * time.Second

// Share reads the partitions of one session. It has the Fetch, Limits and
// Revoked of a [pipeline.Session].
type Share struct {
	source     *Source
	partitions []int32
	consumer   *kafkaclient.Consumer
	located    bool

	// Held ends, and Revoke ends it, when the partitions must be handed back.
	Held   context.Context
	Revoke context.CancelFunc

	mu       sync.Mutex
	progress map[int32]*progress
	backlog  int64 // this many unanswered records make a backlog
}

// progress holds a partition's positions; each is the offset after a record.
type progress struct {
	delivered int64 // the last record that Fetch returned
	scanned   int64 // the markers, aborted records and gaps that follow it
	acked     int64
	committed int64
}

// safe is the position to commit. With all deliveries answered it takes in what
// was stepped over, so that a log that ends in a marker shows no lag.
func (p *progress) safe() int64 {
	if p.acked == p.delivered {
		return p.scanned
	}
	return p.acked
}

// deliver notes that Fetch returned the records before next.
func (p *progress) deliver(next int64) {
	if p.acked == p.delivered {
		p.acked = p.scanned // or safe would step back until the next Ack
	}
	p.delivered = next
}

// Open returns the share of a generation. It is revoked when ctx ends.
func (s *Source) Open(ctx context.Context, generation int32, partitions []int32) *Share {
	partitions = slices.Sorted(slices.Values(partitions))
	s.Logger.Info("joined the consumer group", "group", s.Group, "generation", generation, "topic", s.InputTopic, "partitions", partitions)
	sh := &Share{source: s, consumer: s.Client.NewConsumer(s.InputTopic, 0), progress: map[int32]*progress{}}
	for _, partition := range partitions {
		if s.End == nil || s.End[partition] > 0 {
			sh.partitions = append(sh.partitions, partition)
		}
	}
	sh.consumer.OnLost = s.OnLost
	sh.Held, sh.Revoke = context.WithCancel(ctx)
	return sh
}

// locate starts each partition at the group's offset. The last owner may have
// left an offset in an open transaction. Whether that one or the one before it
// counts is unknown until the transaction ends, so locate waits.
func (sh *Share) locate(ctx context.Context) error {
	s := sh.source
	outage := kafkaclient.Outage{Log: s.Logger, Activity: "reading the group's offsets"}
	offsets, err := s.Coordinator.StableOffsets(ctx, sh.partitions)
	for tries := 1; err != nil; tries++ {
		if errors.Is(err, kafkago.UnstableOffsetCommit) {
			if tries%100 == 10 {
				s.Logger.Info("waiting for a transaction of the partitions' last owner to end or time out", "group", s.Group)
			}
			err = kafkaclient.Sleep(ctx, 100*time.Millisecond)
		} else {
			err = outage.Wait(ctx, err)
		}
		if err != nil {
			return s.GroupError(err)
		}
		offsets, err = s.Coordinator.StableOffsets(ctx, sh.partitions)
	}
	outage.Over()

	sh.mu.Lock()
	defer sh.mu.Unlock()
	for _, partition := range sh.partitions {
		at, end := offsets[partition], kafkaclient.NoEnd
		if s.End != nil {
			end = s.End[partition]
		}
		if at < end {
			sh.consumer.Add(partition, at, end)
			sh.progress[partition] = &progress{at, at, at, at}
		}
	}
	return nil
}

// Fetch is [pipeline.Session]'s. A bounded share that has been read to its end
// waits for the whole group, so that its member can be given more.
func (sh *Share) Fetch(ctx context.Context, maxBytes int) ([]pipeline.Record, error) {
	if !sh.located && len(sh.partitions) > 0 {
		if err := sh.locate(ctx); err != nil {
			return nil, err
		}
		sh.located = true
	}
	for {
		sh.reclaim()
		records, err := sh.consumer.Fetch(ctx, maxBytes)
		if err == io.EOF { //nolint:errorlint // a wrapped EOF is a broken connection
			return nil, sh.idle(ctx)
		}
		if err != nil {
			return nil, err
		}
		sh.noteFetched(records, maxBytes)
		if len(records) > 0 {
			return records, nil
		}
	}
}

// reclaim frees the memory of the records that have been acknowledged.
func (sh *Share) reclaim() {
	sh.mu.Lock()
	defer sh.mu.Unlock()
	sh.consumer.Reclaim(func(partition int32) int64 { return sh.progress[partition].acked })
}

func (sh *Share) idle(ctx context.Context) error {
	if sh.source.End == nil { // more members than partitions
		<-ctx.Done()
		return ctx.Err()
	}
	sh.mu.Lock()
	for partition, p := range sh.progress {
		p.scanned = sh.source.End[partition] // even if the log was cut shorter
	}
	sh.mu.Unlock()
	return sh.source.awaitFinished(ctx)
}

func (sh *Share) noteFetched(records []pipeline.Record, maxBytes int) {
	sh.mu.Lock()
	defer sh.mu.Unlock()
	for i := range records {
		if r := &records[i]; i == len(records)-1 || records[i+1].Partition != r.Partition {
			sh.progress[r.Partition].deliver(r.Offset + 1)
		}
	}
	for partition, next := range sh.consumer.Positions {
		sh.progress[partition].scanned = next
	}
	if len(records) > 0 {
		sh.backlog = int64(min(1024, maxBytes/records[0].Size()))
	}
}

// Behind reports whether about a full fetch, or more, is waiting for its answers.
func (sh *Share) Behind() bool {
	sh.mu.Lock()
	defer sh.mu.Unlock()
	return sh.waiting() > sh.backlog
}

// Answered reports whether all that was fetched has been acknowledged.
func (sh *Share) Answered() bool {
	sh.mu.Lock()
	defer sh.mu.Unlock()
	return sh.waiting() == 0
}

func (sh *Share) waiting() (offsets int64) {
	for _, p := range sh.progress {
		offsets += max(p.delivered-p.acked, 0)
	}
	return offsets
}

// Limits is [pipeline.Session]'s.
func (sh *Share) Limits() pipeline.SizeLimits { return sh.source.Producer.Limits() }

// Revoked is [pipeline.Session]'s.
func (sh *Share) Revoked() <-chan struct{} { return sh.Held.Done() }

// Advance notes that every input before these positions has been answered.
func (sh *Share) Advance(next []pipeline.Position) error {
	sh.mu.Lock()
	defer sh.mu.Unlock()
	for _, at := range next {
		p := sh.progress[at.Partition]
		if p == nil || at.Topic != sh.source.InputTopic {
			return fmt.Errorf("topic %q partition %d was acknowledged in a session that does not hold it", at.Topic, at.Partition)
		}
		p.acked = at.Offset
	}
	return nil
}

// Commit passes the offsets that have moved to commit, if there are any, and
// remembers them if it succeeds. It is for one goroutine at a time.
func (sh *Share) Commit(commit func(offsets map[int32]int64) error) error {
	offsets := map[int32]int64{}
	sh.mu.Lock()
	for partition, p := range sh.progress {
		if at := p.safe(); at >= 0 && at != p.committed {
			offsets[partition] = at
		}
	}
	sh.mu.Unlock()
	if len(offsets) == 0 {
		return nil
	}
	if err := commit(offsets); err != nil {
		return err
	}
	sh.mu.Lock()
	defer sh.mu.Unlock()
	for partition, at := range offsets {
		sh.progress[partition].committed = at
	}
	return nil
}

// Doubt makes the next Commit pass every offset, whether it has moved or not.
func (sh *Share) Doubt() {
	sh.mu.Lock()
	defer sh.mu.Unlock()
	for _, p := range sh.progress {
		p.committed = -1
	}
}

// Release revokes the share and ends its requests. No Fetch may be running.
func (sh *Share) Release() {
	sh.Revoke()
	sh.consumer.Close()
}

// Watch keeps the producer's view fresh while the share is held. It returns true,
// for the caller to revoke the share and rejoin, if the input topic is gone or has
// more than most partitions.
func (sh *Share) Watch(most int) bool {
	s := sh.source
	outage := kafkaclient.Outage{Log: s.Logger, Activity: "looking up the topics"}
	for kafkaclient.Sleep(sh.Held, watchInterval) == nil {
		partitions, err := s.Client.Partitions(sh.Held, s.InputTopic)
		if err == nil {
			err = s.Producer.Refresh(sh.Held)
		}
		var missing *kafkaclient.MissingTopicError
		switch {
		case sh.Held.Err() != nil:
		case errors.As(err, &missing) && len(sh.partitions) > 0:
			// These positions would skip the first records of a new topic of
			// that name. The broker forgets the group's, so ask it again.
			s.Logger.Error("the input topic is gone; waiting for it", "error", err)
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
