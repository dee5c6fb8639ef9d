package kafkaclient

import (
	"context"
	"encoding/hex"
	"errors"
	"math"
	"strconv"
	"strings"

	"github.com/segmentio/kafka-go"
	"github.com/twmb/franz-go/pkg/kmsg"
)

// DefaultMessageBytes is Kafka's default max.message.bytes.
const DefaultMessageBytes = 1<<20 + 12

// TopicSettings are those of a topic's settings that bear on the records that it
// takes and keeps. The exported ones are zero if the broker will not tell.
type TopicSettings struct {
	MaxBytes    int
	RetentionMs int64 // math.MaxInt64 if age removes nothing
	BrokerTime  bool  // the broker replaces each record's timestamp

	compact       bool
	before, after int64 // how many milliseconds a timestamp may be off
}

var unknownSettings = TopicSettings{before: math.MaxInt64, after: math.MaxInt64}

// Settings returns a topic's settings, as far as this user may see them.
func (c *Client) Settings(ctx context.Context, topic string) (TopicSettings, error) {
	return persist(ctx, c, "describing a topic", func() (TopicSettings, error) {
		addr, err := c.LiveBroker(ctx)
		if err != nil {
			return TopicSettings{}, err
		}
		settings, err := c.describe(ctx, addr, topic)
		return settings[topic], err
	})
}

// describe returns the settings of those topics that the broker will describe.
func (c *Client) describe(ctx context.Context, addr string, topics ...string) (map[string]TopicSettings, error) {
	req := &kmsg.DescribeConfigsRequest{Version: 3}
	for _, t := range topics {
		req.Resources = append(req.Resources, kmsg.DescribeConfigsRequestResource{ResourceType: kmsg.ConfigResourceTypeTopic, ResourceName: t, ConfigNames: []string{
			"max.message.bytes", "cleanup.policy", "retention.ms", "message.timestamp.type",
			"message.timestamp.difference.max.ms", "message.timestamp.before.max.ms", "message.timestamp.after.max.ms",
		}})
	}
	res, err := call[*kmsg.DescribeConfigsResponse](ctx, c, addr, req)
	if err != nil && !errors.Is(err, kafka.UnsupportedVersion) {
		c.log.Debug("cannot describe topics", "error", err)
		return nil, err
	}
	settings := map[string]TopicSettings{}
	for _, r := range res.Resources {
		if r.ErrorCode == 0 {
			settings[r.ResourceName] = parseSettings(r.Configs)
		}
	}
	return settings, nil
}

func parseSettings(entries []kmsg.DescribeConfigsResponseResourceConfig) TopicSettings {
	s, policy := unknownSettings, ""
	for _, e := range entries {
		n, err := strconv.ParseInt(text(e.Value), 10, 64)
		switch {
		case e.Name == "cleanup.policy":
			policy = text(e.Value)
		case e.Name == "message.timestamp.type":
			s.BrokerTime = text(e.Value) == "LogAppendTime"
		case err != nil:
		case e.Name == "retention.ms":
			s.RetentionMs = n
		case e.Name == "max.message.bytes":
			s.MaxBytes = int(min(n, math.MaxInt32))
		case e.Name == "message.timestamp.before.max.ms":
			s.before = min(s.before, n)
		case e.Name == "message.timestamp.after.max.ms":
			s.after = min(s.after, n)
		case e.Name == "message.timestamp.difference.max.ms":
			s.before, s.after = min(s.before, n), min(s.after, n)
		}
	}
	s.compact = strings.Contains(policy, "compact")
	if s.RetentionMs < 0 || policy != "" && !strings.Contains(policy, "delete") {
		s.RetentionMs = math.MaxInt64
	}
	return s
}

// TopicID returns what tells a topic from an earlier one of the same name. It is
// empty before Kafka 2.8.
func (c *Client) TopicID(ctx context.Context, topic string) (string, error) {
	return persist(ctx, c, "looking up a topic", func() (string, error) {
		l, err := c.layoutOf(ctx, topic)
		if id, ok := l.ids[topic]; ok {
			return hex.EncodeToString(id[:]), err
		}
		return "", err
	})
}
