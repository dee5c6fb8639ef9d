// Package group is what the two Kafka transports have in common as members of a
// consumer group: the checks at start, and reading the assigned partitions while
// keeping track of what may be committed. Joining and committing are their own.
package group

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"sync/atomic"
	"time"

	kafkago "github.com/segmentio/kafka-go"

	"github.com/invar-stream/invar/internal/kafkaclient"
)

// Config has the fields of kafka.Config, which converts to it. C is kafka.Cluster,
// a type that this package cannot import.
type Config[C any] struct {
	Cluster        C
	Group          string
	InputTopic     string
	OutputTopics   []string
	SessionTimeout time.Duration
	Compression    string
	End            map[int32]int64
	CommitMetadata map[int32]string
	OnLost         func(partition int32, records int64)
	Logger         *slog.Logger
}

// Source is a transport's connection to its topics, which outlives its sessions.
type Source struct {
	Config[kafkaclient.Cluster]
	Client      *kafkaclient.Client
	Producer    *kafkaclient.Producer
	Coordinator *kafkaclient.Coordinator
	Pace        Pace

	started  bool
	finished atomic.Bool // the group has committed every End
}

// NewSource returns a source for a Config that has been checked.
func NewSource[C any](c Config[C], cluster kafkaclient.Cluster) *Source {
	client := kafkaclient.New(cluster, c.Logger)
	s := &Source{
		Config:      Config[kafkaclient.Cluster]{cluster, c.Group, c.InputTopic, c.OutputTopics, c.SessionTimeout, c.Compression, c.End, c.CommitMetadata, c.OnLost, c.Logger},
		Client:      client,
		Coordinator: client.Coordinator(c.Group, c.InputTopic),
		Producer: client.NewProducer(kafkaclient.ProducerOptions{
			Topics: c.OutputTopics, Compression: c.Compression,
			// No two inputs share this key, so compaction removes none of them.
			StandInKey: func(r *kafkaclient.Record) []byte {
				return fmt.Appendf(nil, "%s/%d/%d", c.InputTopic, r.Partition, r.Offset)
			},
		}),
	}
	s.Pace.client = client
	s.Pace.limit.Store(firstPace)
	return s
}

// Ready comes before each join. The first time, it says within seconds what is
// wrong with the cluster or the topics. It returns [io.EOF] if no work is left.
func (s *Source) Ready(ctx context.Context) error {
	if !s.started {
		if err := s.start(ctx); err != nil {
			return err
		}
		s.started = true
	}
	if s.finished.Load() {
		return io.EOF
	}
	return nil
}

func (s *Source) start(ctx context.Context) error {
	if err := s.Client.Check(ctx, append([]string{s.InputTopic}, s.OutputTopics...)...); err != nil {
		return err
	}
	if err := s.Producer.Refresh(ctx); err != nil || s.End == nil {
		return err
	}
	partitions, err := s.Client.Partitions(ctx, s.InputTopic)
	if err != nil {
		return err
	}
	for partition := range s.End {
		if int(partition) >= partitions {
			return fmt.Errorf("an end offset is given for partition %d, but topic %q has only partitions 0 to %d", partition, s.InputTopic, partitions-1)
		}
	}
	// This only saves a join. A session asks again, and reports what is wrong.
	_ = s.checkFinished(ctx)
	return nil
}

// checkFinished asks once whether the group has committed every End.
func (s *Source) checkFinished(ctx context.Context) error {
	var partitions []int32
	for partition, end := range s.End {
		if end > 0 {
			partitions = append(partitions, partition)
		}
	}
	if len(partitions) > 0 {
		offsets, err := s.Coordinator.StableOffsets(ctx, partitions)
		if err != nil {
			return err
		}
		for _, partition := range partitions {
			if offsets[partition].Offset < s.End[partition] {
				return nil
			}
		}
	}
	s.finished.Store(true)
	return nil
}

// awaitFinished returns [io.EOF] once the group has committed every End.
func (s *Source) awaitFinished(ctx context.Context) error {
	outage := kafkaclient.Outage{Log: s.Logger, Activity: "reading the group's offsets"}
	for pause := 20 * time.Millisecond; ; pause = min(pause+pause/2, 500*time.Millisecond) {
		if err := kafkaclient.Sleep(ctx, pause); err != nil {
			return err
		}
		switch err := s.checkFinished(ctx); {
		case s.finished.Load():
			return io.EOF
		case err == nil || errors.Is(err, kafkago.UnstableOffsetCommit):
			outage.Over()
		default:
			if err := outage.Wait(ctx, err); err != nil {
				return s.GroupError(err)
			}
		}
	}
}

// Lasting reports whether err is a refusal that neither waiting nor rejoining cures.
func Lasting(err error) bool {
	code, _ := errors.AsType[kafkago.Error](err)
	switch code {
	case kafkago.InconsistentGroupProtocol, kafkago.OffsetMetadataTooLarge,
		kafkago.TransactionalIDAuthorizationFailed, kafkago.InvalidTransactionTimeout:
		return true
	default:
		return kafkaclient.Permanent(err)
	}
}

// GroupError adds the remedy to a refusal by the group's coordinator.
func (s *Source) GroupError(err error) error {
	remedy := "check the group's name"
	switch {
	case errors.Is(err, kafkago.InvalidSessionTimeout):
		remedy = fmt.Sprintf("the session timeout %v must lie between the broker's group.min.session.timeout.ms and group.max.session.timeout.ms (6s and 30m by default)", s.SessionTimeout)
	case errors.Is(err, kafkago.GroupAuthorizationFailed), errors.Is(err, kafkago.TopicAuthorizationFailed):
		remedy = fmt.Sprintf("grant this user Read on the group and on topic %q", s.InputTopic)
	case errors.Is(err, kafkago.TransactionalIDAuthorizationFailed):
		remedy = fmt.Sprintf("grant this user Write and Describe on the transactional ids with the prefix %q", s.Group+"-")
	case errors.Is(err, kafkago.InvalidTransactionTimeout):
		remedy = fmt.Sprintf("the transaction timeout follows the session timeout of %v: lower that, or raise the broker's transaction.max.timeout.ms", s.SessionTimeout)
	case errors.Is(err, kafkago.InconsistentGroupProtocol):
		remedy = "another program is using the group: choose another name"
	case !errors.Is(err, kafkago.InvalidGroupId):
		return fmt.Errorf("consumer group %q: %w", s.Group, err)
	}
	return fmt.Errorf("consumer group %q: %w; %s", s.Group, err, remedy)
}

// RebalanceTimeout is how long a rebalance waits for a member to join again.
const RebalanceTimeout = 30 * time.Second

// HeartbeatInterval is short because a heartbeat is also how a member hears of a
// rebalance.
func (s *Source) HeartbeatInterval() time.Duration { return min(s.SessionTimeout/10, time.Second) }
