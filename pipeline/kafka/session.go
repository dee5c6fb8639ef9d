package kafka

import (
	"context"
	"errors"
	"fmt"
	"time"

	kafkago "github.com/segmentio/kafka-go"

	"github.com/invar-stream/invar/internal/kafkaclient"
	"github.com/invar-stream/invar/pipeline"
	"github.com/invar-stream/invar/pipeline/internal/share"
)

// commitInterval bounds the work that a crash makes another member repeat.
const commitInterval = 100 * time.Millisecond

// session is one generation of the group. It commits through that generation
// alone, so the coordinator refuses the commits of a member that was replaced.
type session struct {
	*transport
	*share.Share
	generation *kafkago.Generation

	closing chan struct{} // asks for the last commit
	closed  chan error    // its result
}

func newSession(t *transport, generation *kafkago.Generation) *session {
	// The offsets that come with the assignment are left aside: they were
	// read without regard to a transaction that is about to change them.
	var partitions []int32
	for _, a := range generation.Assignments[t.InputTopic] {
		partitions = append(partitions, int32(a.ID))
	}
	s := &session{
		transport:  t,
		Share:      t.Open(context.Background(), generation.ID, partitions),
		generation: generation,
		closing:    make(chan struct{}),
		closed:     make(chan error, 1),
	}
	assigned := int(t.member.balancer.assigned.Swap(notLeader))
	go func() {
		if s.Watch(assigned) {
			s.Revoke()
		}
	}()
	// kafka-go joins the next generation only when this function has returned,
	// which gives the runner its time to publish and commit.
	generation.Start(func(ctx context.Context) { s.closed <- s.keepCommitting(ctx.Done()) })
	return s
}

func (s *session) Publish(ctx context.Context, records []pipeline.Record) error {
	return s.Producer.Publish(ctx, records)
}

func (s *session) Ack(_ context.Context, next []pipeline.Position) error { return s.Advance(next) }

func (s *session) Close(ctx context.Context) error {
	s.Release()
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
		return s.GroupError(err)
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
			s.Revoke()
		case <-tick.C:
			if s.Held.Err() != nil {
				continue
			}
			switch err := s.commit(); {
			case err == nil:
				outage.Over()
			case passing(err):
				_, _ = outage.Failed(err)
			default:
				s.Revoke() // the last commit reports it, if it lasts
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
	return s.Commit(func(moved map[int32]int64) error {
		offsets := map[int]int64{}
		for partition, at := range moved {
			offsets[int(partition)] = at
		}
		return s.generation.CommitOffsets(map[string]map[int]int64{s.InputTopic: offsets})
	})
}
