package kafka

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	kafkago "github.com/segmentio/kafka-go"

	"github.com/invar-stream/invar/internal/kafkaclient"
	"github.com/invar-stream/invar/pipeline"
)

const (
	// commitInterval bounds the work that a crash makes another member repeat.
	commitInterval = 100 * time.Millisecond

	// watchInterval is how soon new partitions and new limits are noticed.
	watchInterval = 2 * time.Second
)

// session is one generation of the group. It commits through that generation
// alone, so the coordinator refuses the commits of a member that was replaced.
type session struct {
	*transport
	generation *kafkago.Generation
	consumer   *kafkaclient.Consumer

	held   context.Context // ends when the partitions must be handed back
	revoke context.CancelFunc

	closing chan struct{} // asks for the last commit
	closed  chan error    // its result

	mu       sync.Mutex
	progress map[int32]*progress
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

func newSession(t *transport, generation *kafkago.Generation) *session {
	s := &session{
		transport:  t,
		generation: generation,
		consumer:   t.client.NewConsumer(t.InputTopic, 0),
		closing:    make(chan struct{}),
		closed:     make(chan error, 1),
		progress:   map[int32]*progress{},
	}
	s.held, s.revoke = context.WithCancel(context.Background())
	partitions := []int{}
	for _, a := range generation.Assignments[t.InputTopic] {
		s.consumer.Add(int32(a.ID), a.Offset, kafkaclient.NoEnd)
		s.progress[int32(a.ID)] = &progress{a.Offset, a.Offset, a.Offset, a.Offset}
		partitions = append(partitions, a.ID)
	}
	slices.Sort(partitions)
	t.Logger.Info("joined the consumer group", "group", t.Group, "generation", generation.ID, "topic", t.InputTopic, "partitions", partitions)

	go s.watch(int(t.member.balancer.assigned.Swap(notLeader)))
	// kafka-go joins the next generation only when this function has returned,
	// which gives the runner its time to publish and commit.
	generation.Start(func(ctx context.Context) { s.closed <- s.keepCommitting(ctx.Done()) })
	return s
}

func (s *session) Fetch(ctx context.Context, maxBytes int) ([]pipeline.Record, error) {
	if len(s.progress) == 0 { // more members than partitions
		<-ctx.Done()
		return nil, ctx.Err()
	}
	for {
		records, err := s.consumer.Fetch(ctx, maxBytes)
		if err != nil {
			return nil, err
		}
		s.noteFetched(records)
		if len(records) > 0 {
			return records, nil
		}
	}
}

func (s *session) noteFetched(records []pipeline.Record) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for i := range records {
		if r := &records[i]; i == len(records)-1 || records[i+1].Partition != r.Partition {
			s.progress[r.Partition].deliver(r.Offset + 1)
		}
	}
	for partition, next := range s.consumer.Positions {
		s.progress[partition].scanned = next
	}
}

func (s *session) Limits() pipeline.SizeLimits { return s.producer.Limits() }

func (s *session) Publish(ctx context.Context, records []pipeline.Record) error {
	return s.producer.Publish(ctx, records)
}

func (s *session) Ack(_ context.Context, next []pipeline.Position) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, at := range next {
		p := s.progress[at.Partition]
		if p == nil || at.Topic != s.InputTopic {
			return fmt.Errorf("topic %q partition %d was acknowledged in a session that does not hold it", at.Topic, at.Partition)
		}
		p.acked = at.Offset
	}
	return nil
}

func (s *session) Revoked() <-chan struct{} { return s.held.Done() }

func (s *session) Close(ctx context.Context) error {
	s.revoke()
	s.consumer.Close()
	close(s.closing)
	var err error
	select {
	case err = <-s.closed:
	case <-ctx.Done():
		err = ctx.Err()
	}
	switch {
	case err == nil:
		return nil
	case kafkaclient.Permanent(err):
		return s.groupError(err)
	default:
		return fmt.Errorf("%w before its last commit: %w", pipeline.ErrSessionLost, err)
	}
}

// keepCommitting commits at intervals until the session closes, then once more.
func (s *session) keepCommitting(generationEnded <-chan struct{}) error {
	tick := time.NewTicker(commitInterval)
	defer tick.Stop()
	outage := kafkaclient.Outage{Log: s.Logger, Activity: "committing"}
	for {
		select {
		case <-generationEnded:
			generationEnded = nil
			s.revoke()
		case <-tick.C:
			if s.held.Err() != nil {
				continue
			}
			switch err := s.commit(); {
			case err == nil:
				outage.Over()
			case passing(err):
				_, _ = outage.Failed(err)
			default:
				s.revoke() // the last commit reports it, if it lasts
			}
		case <-s.closing:
			err := s.commit()
			for tries := 0; passing(err) && tries < 10; tries++ {
				<-tick.C
				err = s.commit()
			}
			return err
		}
	}
}

// passing reports whether the same commit may succeed on the same connection.
func passing(err error) bool {
	var code kafkago.Error
	return errors.As(err, &code) && code.Temporary() && code != kafkago.NotCoordinatorForGroup
}

func (s *session) commit() error {
	offsets := map[int]int64{}
	s.mu.Lock()
	for partition, p := range s.progress {
		if at := p.safe(); at >= 0 && at != p.committed {
			offsets[int(partition)] = at
		}
	}
	s.mu.Unlock()
	if len(offsets) == 0 {
		return nil
	}
	if err := s.generation.CommitOffsets(map[string]map[int]int64{s.InputTopic: offsets}); err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	for partition, at := range offsets {
		s.progress[int32(partition)].committed = at
	}
	return nil
}

// watch keeps the producer's view fresh. In the group's leader, which shared out
// assigned partitions, it also starts a rebalance when there are more.
func (s *session) watch(assigned int) {
	outage := kafkaclient.Outage{Log: s.Logger, Activity: "looking up the topics"}
	for {
		select {
		case <-s.held.Done():
			return
		case <-time.After(watchInterval):
		}
		partitions, err := s.client.Partitions(s.held, s.InputTopic)
		if err == nil {
			err = s.producer.Refresh(s.held)
		}
		var missing *kafkaclient.MissingTopicError
		switch {
		case s.held.Err() != nil:
		case errors.As(err, &missing) && len(s.progress) > 0:
			// These positions would skip the first records of a new topic of
			// that name. The broker forgets the group's, so ask it again.
			s.Logger.Error("the input topic is gone; waiting for it", "error", err)
			s.revoke()
		case assigned != notLeader && partitions > assigned:
			s.Logger.Info("the input topic has new partitions", "topic", s.InputTopic, "partitions", partitions)
			s.revoke()
		case err != nil:
			_, _ = outage.Failed(err) // fetching or publishing meets a permanent one
		default:
			outage.Over()
		}
	}
}
