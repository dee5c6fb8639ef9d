package kafka

import (
	"context"
	"errors"
	"time"

	kafkago "github.com/segmentio/kafka-go"

	"github.com/invar-stream/invar/internal/kafkaclient"
	"github.com/invar-stream/invar/internal/setting"
	"github.com/invar-stream/invar/pipeline"
	"github.com/invar-stream/invar/pipeline/internal/group"
)

var exactlyOnceSetting = setting.Name{Field: "package kafkatx", Flag: "--exactly-once"}

type transport struct {
	*group.Source
	member *member // nil until the first Join
}

// New returns a transport for [pipeline.Run]. It connects at the first Join,
// which fails within seconds if the cluster cannot be reached or lacks a topic.
// Any outage after that is logged and waited out.
func New(c Config) (pipeline.Transport, error) {
	c, err := c.WithDefaults()
	if err != nil {
		return nil, err
	}
	return &transport{Source: group.NewSource(group.Config[Cluster](c), kafkaclient.Cluster(c.Cluster))}, nil
}

func (t *transport) Join(ctx context.Context) (pipeline.Session, error) {
	err := t.Ready(ctx)
	if err == nil && t.member == nil {
		for _, topic := range t.Producer.Compacted() {
			t.Logger.Warn("an output topic is compacted. A request that a pause or the network holds up can still leave an old version as a key's last; only "+
				exactlyOnceSetting.String()+" rules that out", "topic", topic)
		}
		t.member, err = newMember(t.Source)
	}
	if err != nil {
		return nil, err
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
		if group.Lasting(err) {
			return nil, t.GroupError(err)
		}
		_, _ = outage.Failed(err)
	}
}

func (t *transport) Close() error {
	if t.member != nil && !t.member.leave(2*time.Second) {
		t.Logger.Warn("could not leave the consumer group; its partitions are handed on after the session timeout", "group", t.Group)
	}
	t.Client.Close()
	return nil
}
