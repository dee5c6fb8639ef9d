package kafkatx

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/invar-stream/invar/internal/kafkaclient"
	"github.com/invar-stream/invar/pipeline"
	"github.com/invar-stream/invar/pipeline/internal/group"
)

// commitInterval is how long a transaction gathers answers while there is a
// backlog. Without one, each Ack commits at once, and the next transaction takes
// all that came in meanwhile.
const commitInterval = 100 * time.Millisecond

// markerTime is the pause between two transactions. The broker writes the markers
// of one after it has answered, and puts a request that comes before they are
// stored aside for 20 ms.
const markerTime = 4 * time.Millisecond

var (
	errRebalanced = errors.New("the group has rebalanced, so the transaction was aborted")
	errNewEpoch   = errors.New("the producer's epoch changed within the transaction")
)

// session is a series of transactions under one assignment. An Ack stores the
// records of whole answers, so between two of them the transaction can commit.
type session struct {
	*transport
	*group.Assignment
	generation *generation
	held       []pipeline.Record // published since the last Ack

	stop       context.CancelFunc // cuts short a commit in the background
	background sync.WaitGroup

	mu       sync.Mutex // guards the rest, and the member's transaction
	relay    relay
	began    time.Time // zero between transactions
	ended    time.Time // of the last one
	producer [2]int64  // the id and epoch with which it began
	failure  error     // why nothing more can be committed
	told     bool      // Ack has returned the failure
}

func newSession(t *transport, g *generation) *session {
	s := &session{transport: t, Assignment: t.Open(g.held, g.id, g.partitions), generation: g, relay: relay{member: t.member}}
	ctx, stop := context.WithCancel(context.Background())
	s.stop = stop
	s.background.Go(func() { s.keepCommitting(ctx) })
	s.background.Go(func() {
		if s.Watch(math.MaxInt) { // franz-go looks out for new partitions
			s.Revoke()
		}
	})
	return s
}

// Publish holds records for the next Ack, so that results and their reports go
// out together. A transaction shows neither without the other.
func (s *session) Publish(_ context.Context, records []pipeline.Record) error {
	limits := s.Limits()
	for i := range records {
		r := &records[i]
		if limit, ok := limits[r.Topic]; ok && r.Size() > limit {
			refusal := &pipeline.TooLargeError{Topic: r.Topic, Size: r.Size()}
			for i := range records {
				refusal.Unsent = append(refusal.Unsent, i)
			}
			return refusal
		}
	}
	s.held = append(s.held, records...)
	return nil
}

func (s *session) Ack(ctx context.Context, next []pipeline.Position) error {
	defer context.AfterFunc(ctx, s.stop)() // a commit in the background may hold the lock
	defer s.Pace.Begin(s.held)()
	s.mu.Lock()
	defer s.mu.Unlock()
	s.attempt(func() error {
		if err := s.store(ctx); err != nil {
			return err
		}
		if err := s.Advance(next); err != nil {
			return err
		}
		if s.Behind() && s.Client.ThrottleLeft() == 0 && (s.began.IsZero() || time.Since(s.began) < commitInterval) {
			return nil
		}
		return s.commit(ctx)
	})
	s.told = s.failure != nil
	return s.failure
}

// keepCommitting commits what Ack left open if the next answer is slow to come,
// and positions that moved over markers alone.
func (s *session) keepCommitting(ctx context.Context) {
	for kafkaclient.Sleep(s.Held, commitInterval/2) == nil {
		s.mu.Lock()
		if s.Held.Err() == nil && time.Since(s.began) >= commitInterval {
			s.attempt(func() error { return s.commit(ctx) })
		}
		s.mu.Unlock()
	}
}

// attempt takes a step in the transaction, unless one has failed. A failure ends
// the session: Run only if it would come again, or else just the work in hand.
func (s *session) attempt(step func() error) {
	if s.failure != nil {
		return
	}
	err := translate(step())
	switch {
	case err == nil:
		return
	case group.Lasting(err):
		s.failure = err
	case errors.As(err, new(*pipeline.TooLargeError)):
		// An earlier try may have stored that very record, its reply lost.
		s.failure = fmt.Errorf("%w: %s; answering again under a lower limit", pipeline.ErrSessionLost, err.Error())
	case !s.began.IsZero() && time.Since(s.began) > s.timeout:
		s.failure = lost(fmt.Errorf("a transaction outlasted its timeout of %v, so the next ones are smaller; unless a quota or an outage explains it, raise the session timeout: %w", s.timeout, err))
	default:
		s.failure = lost(err)
	}
	s.Revoke()
}

func (s *session) begin(ctx context.Context) error {
	if !s.began.IsZero() {
		return nil
	}
	if err := kafkaclient.Sleep(ctx, time.Until(s.ended.Add(markerTime))); err != nil {
		return err
	}
	id, epoch, err := s.member.Client().ProducerID(ctx)
	if err != nil {
		return err
	}
	s.began, s.producer, s.member.open = time.Now(), [2]int64{id, int64(epoch)}, true
	return s.member.Begin()
}

// store adds the records held to the transaction.
func (s *session) store(ctx context.Context) error {
	defer func() { s.held = slices.Delete(s.held, 0, len(s.held)) }() // lets go of their bytes
	if s.generation.held.Err() != nil {
		return errRebalanced
	}
	if len(s.held) == 0 {
		return nil
	}
	if s.began.IsZero() {
		// Within a transaction, this wait would count towards its timeout.
		if err := kafkaclient.Sleep(ctx, s.Client.ThrottleLeft()); err != nil {
			return err
		}
	}
	if err := s.begin(ctx); err != nil {
		return err
	}
	defer s.warnIfSlow("publishing")()
	return s.Producer.PublishThrough(ctx, s.relay.send, s.held)
}

// commit commits the transaction with the offsets that have moved, if any have.
func (s *session) commit(ctx context.Context) error {
	return s.Commit(func(offsets kafkaclient.Commits) error {
		if s.generation.held.Err() != nil {
			return errRebalanced
		}
		if err := s.begin(ctx); err != nil {
			return err
		}
		defer s.warnIfSlow("committing")()
		committed, err := s.member.End(kgo.PreTxnCommitFnContext(ctx, func(req *kmsg.TxnOffsetCommitRequest) error {
			return s.fillCommit(req, offsets)
		}), kgo.TryCommit)
		if err != nil {
			return s.GroupError(translate(err))
		}
		s.began, s.ended, s.member.open = time.Time{}, time.Now(), false
		if !committed {
			return errRebalanced
		}
		s.pause = 0
		return nil
	})
}

func (s *session) fillCommit(req *kmsg.TxnOffsetCommitRequest, offsets kafkaclient.Commits) error {
	// franz-go can recover from some errors by taking a new epoch. That aborts
	// the records sent so far, and their offsets must not be committed.
	if s.producer != [2]int64{req.ProducerID, int64(req.ProducerEpoch)} {
		return errNewEpoch
	}
	// This fences a process that was paused. franz-go may have rejoined since,
	// and would put the newer generation on work done under the old one.
	req.MemberID, req.Generation = s.generation.memberID, s.generation.id
	topic := kmsg.NewTxnOffsetCommitRequestTopic()
	topic.Topic = s.InputTopic
	for partition, at := range offsets {
		p := kmsg.NewTxnOffsetCommitRequestTopicPartition()
		p.Partition, p.Offset, p.LeaderEpoch, p.Metadata = partition, at.Offset, at.Epoch, &at.Metadata
		topic.Partitions = append(topic.Partitions, p)
	}
	req.Topics = []kmsg.TxnOffsetCommitRequestTopic{topic}
	return nil
}

// warnIfSlow logs until the function that it returns is called. franz-go retries
// in silence.
func (s *session) warnIfSlow(activity string) (done func()) {
	since := time.Now()
	ctx, cancel := context.WithCancel(context.Background())
	timer := time.AfterFunc(2*time.Second, func() {
		for ctx.Err() == nil {
			if s.Client.ThrottleLeft() == 0 { // which has its own line
				s.Logger.Warn(activity+" is held up; retrying. A broker may be down, the link to it slow, or a topic short of in-sync replicas", "for", time.Since(since).Round(time.Second))
			}
			_ = kafkaclient.Sleep(ctx, 10*time.Second)
		}
	})
	return func() {
		timer.Stop()
		cancel()
	}
}

func (s *session) Close(ctx context.Context) error {
	s.Release()
	defer s.stop()
	defer context.AfterFunc(ctx, s.stop)()
	s.background.Wait()
	s.attempt(func() error { return s.commit(ctx) })

	sound := s.failure == nil || errors.Is(s.failure, errRebalanced)
	if sound && s.member.open {
		_, err := s.member.End(ctx, kgo.TryAbort)
		sound, s.member.open = err == nil, err != nil
	}
	if !sound || s.TopicGone.Load() {
		s.discard()
	}
	if s.failure != nil {
		// Sessions that keep failing without a commit must not spin.
		s.pause = min(max(2*s.pause, 10*time.Millisecond), time.Second)
	}
	if s.told {
		return nil
	}
	return s.failure
}
