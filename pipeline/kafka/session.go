package kafka

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	kafkago "github.com/segmentio/kafka-go"

	"github.com/invar-stream/invar/internal/kafkaclient"
	"github.com/invar-stream/invar/pipeline"
	"github.com/invar-stream/invar/pipeline/internal/group"
)

const (
	// commitInterval bounds the work that a crash makes another member repeat.
	commitInterval = 100 * time.Millisecond

	commitTimeout  = 3 * time.Second
	repeatInterval = time.Second
)

// session is one generation of the group. It commits through that generation
// alone, so the coordinator refuses the commits of a member that was replaced.
type session struct {
	*transport
	*group.Assignment
	generation *kafkago.Generation

	committer sync.WaitGroup
	closed    chan struct{}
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
		Assignment: t.Open(context.Background(), generation.ID, partitions),
		generation: generation,
		closed:     make(chan struct{}),
	}
	t.Producer.Allowed = (&lease{source: t.Source, generation: generation}).check
	assigned := int(t.member.balancer.assigned.Swap(notLeader))
	go func() {
		if s.Watch(assigned) {
			s.Revoke()
		}
	}()
	// kafka-go joins the next generation only when this function has returned,
	// which gives the runner its time to publish and commit.
	generation.Start(func(ctx context.Context) {
		defer context.AfterFunc(ctx, s.Revoke)()
		<-s.closed
	})
	s.committer.Go(s.keepCommitting)
	return s
}

func (s *session) Publish(ctx context.Context, records []pipeline.Record) error {
	defer s.Pace.Begin(records)()
	return s.Producer.Publish(ctx, records)
}

func (s *session) Ack(_ context.Context, next []pipeline.Position) error { return s.Advance(next) }

func (s *session) Close(ctx context.Context) error {
	defer close(s.closed)
	s.Release()
	s.committer.Wait()
	err := s.commit(ctx)
	for tries := 0; passing(err) && tries < 10 && kafkaclient.Sleep(ctx, commitInterval) == nil; tries++ {
		err = s.commit(ctx)
	}
	switch {
	case err == nil:
		return nil
	case group.Lasting(err):
		return s.GroupError(err)
	default:
		return fmt.Errorf("%w before its last commit: %w", pipeline.ErrSessionLost, err)
	}
}

// keepCommitting commits at intervals while the assignment is held.
func (s *session) keepCommitting() {
	outage := kafkaclient.Outage{Log: s.Logger, Activity: "committing"}
	// A commit that failed may yet reach the broker, after later ones, and take
	// the offsets back. So from then on, even offsets that rest are sent again.
	var repeatAt time.Time
	for kafkaclient.Sleep(s.Held, commitInterval) == nil {
		if !repeatAt.IsZero() && time.Now().After(repeatAt) {
			s.Doubt()
			repeatAt = time.Now().Add(repeatInterval)
		}
		// A commit that is under way is seen to its end, or it could reach
		// the broker after the last one and take the offsets back.
		ctx, cancel := context.WithTimeout(context.Background(), commitTimeout)
		switch err := s.commit(ctx); {
		case err == nil:
			outage.Over()
		case passing(err):
			_, _ = outage.Failed(err)
			repeatAt = time.Now().Add(repeatInterval)
		default:
			s.Revoke() // the last commit reports it, if it lasts
		}
		cancel()
	}
}

// passing reports whether the same commit may succeed later.
func passing(err error) bool {
	if code, ok := errors.AsType[kafkago.Error](err); ok {
		return code.Temporary()
	}
	return err != nil
}

func (s *session) commit(ctx context.Context) error {
	return s.Commit(func(offsets kafkaclient.Commits) error {
		return s.Coordinator.Commit(ctx, s.generation.ID, s.generation.MemberID, offsets)
	})
}
