package kafka

import (
	"context"
	"errors"
	"fmt"
	"time"

	kafkago "github.com/segmentio/kafka-go"

	"github.com/invar-stream/invar/internal/kafkaclient"
	"github.com/invar-stream/invar/pipeline"
)

type transport struct {
	Config
	client   *kafkaclient.Client
	producer *kafkaclient.Producer
	member   *member // nil until the first Join
}

// New returns a transport for [pipeline.Run]. It connects at the first Join,
// which fails within seconds if the cluster cannot be reached or lacks a topic.
// Any outage after that is logged and waited out.
func New(c Config) (pipeline.Transport, error) {
	c, err := c.WithDefaults()
	if err != nil {
		return nil, err
	}
	client := kafkaclient.New(kafkaclient.Cluster(c.Cluster), c.Logger)
	producer := client.NewProducer(kafkaclient.ProducerOptions{
		Topics: c.OutputTopics,
		// No two inputs share this key, so compaction removes none of them.
		StandInKey: func(r *pipeline.Record) []byte {
			return fmt.Appendf(nil, "%s/%d/%d", c.InputTopic, r.Partition, r.Offset)
		},
	})
	return &transport{Config: c, client: client, producer: producer}, nil
}

func (t *transport) start(ctx context.Context) (err error) {
	if err := t.client.Check(ctx, append([]string{t.InputTopic}, t.OutputTopics...)...); err != nil {
		return err
	}
	if err := t.producer.Refresh(ctx); err != nil {
		return err
	}
	t.member, err = newMember(t.Config, t.client)
	return err
}

func (t *transport) Join(ctx context.Context) (pipeline.Session, error) {
	if t.member == nil {
		if err := t.start(ctx); err != nil {
			return nil, err
		}
	}
	// The group paces its own attempts; the outage only logs them.
	outage := kafkaclient.Outage{Log: t.Logger, Activity: "joining the consumer group"}
	for {
		generation, err := t.member.group.Next(ctx)
		switch {
		case err == nil:
			outage.Over()
			return newSession(t, generation), nil
		case ctx.Err() != nil || errors.Is(err, kafkago.ErrGroupClosed):
			return nil, err
		case errors.Is(err, kafkago.RebalanceInProgress):
			continue
		}
		if cause, ok := errors.AsType[dialError](err); ok {
			err = cause
		}
		if _, err := outage.Failed(err); err != nil {
			return nil, t.groupError(err)
		}
		if errors.Is(err, kafkago.InconsistentGroupProtocol) {
			return nil, t.groupError(err)
		}
	}
}

// groupError adds the remedy to a refusal by the group's coordinator.
func (t *transport) groupError(err error) error {
	remedy := "check the group's name"
	switch {
	case errors.Is(err, kafkago.InvalidSessionTimeout):
		remedy = fmt.Sprintf("the session timeout %v must lie between the broker's group.min.session.timeout.ms and group.max.session.timeout.ms (6s and 30m by default)", t.SessionTimeout)
	case errors.Is(err, kafkago.GroupAuthorizationFailed), errors.Is(err, kafkago.TopicAuthorizationFailed):
		remedy = fmt.Sprintf("grant this user Read on the group and on topic %q", t.InputTopic)
	case errors.Is(err, kafkago.InconsistentGroupProtocol):
		remedy = "another program is using the group: choose another name"
	}
	return fmt.Errorf("consumer group %q: %w; %s", t.Group, err, remedy)
}

func (t *transport) Close() error {
	if t.member != nil && !t.member.leave(2*time.Second) {
		t.Logger.Warn("could not leave the consumer group; its partitions are handed on after the session timeout", "group", t.Group)
	}
	t.client.Close()
	return nil
}
