package kafkaclient

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/segmentio/kafka-go"
	"github.com/twmb/franz-go/pkg/kmsg"
)

// CreateTopics creates those of the topics that do not exist, with the broker's
// default replication, and waits until they can be used. Zero partitions means
// the broker's default too.
func (c *Client) CreateTopics(ctx context.Context, partitions int, topics ...string) error {
	return c.CreateTopicsWith(ctx, partitions, TopicSettings{}, topics...)
}

// Roomier returns the max.message.bytes of a topic that must take every record of
// a topic with this limit, with some headers added, as a dead-letter topic must.
func Roomier(maxBytes int) int {
	return min(cmp.Or(maxBytes, DefaultMessageBytes), math.MaxInt32-1<<20) + 1<<20
}

// CreateRoomierTopic creates a topic that is [Roomier] than an existing one.
func (c *Client) CreateRoomierTopic(ctx context.Context, partitions int, topic, than string) error {
	addr, err := c.LiveBroker(ctx)
	if err != nil {
		return err
	}
	settings, _ := c.describe(ctx, addr, than) // or else it has Kafka's default
	return c.CreateTopicsWith(ctx, partitions, TopicSettings{MaxBytes: Roomier(settings[than].MaxBytes)}, topic)
}

// CreateTopicsWith is [Client.CreateTopics] with the size limit and the retention
// of s, where those are not zero.
func (c *Client) CreateTopicsWith(ctx context.Context, partitions int, s TopicSettings, topics ...string) error {
	var configs []kmsg.CreateTopicsRequestTopicConfig
	if s.MaxBytes > 0 {
		configs = append(configs, kmsg.CreateTopicsRequestTopicConfig{Name: "max.message.bytes", Value: new(strconv.Itoa(s.MaxBytes))})
	}
	if s.RetentionMs == math.MaxInt64 {
		s.RetentionMs = -1
	}
	if s.RetentionMs != 0 {
		configs = append(configs, kmsg.CreateTopicsRequestTopicConfig{Name: "retention.ms", Value: new(strconv.FormatInt(s.RetentionMs, 10))})
	}
	if err := c.Check(ctx); err != nil {
		return err
	}
	topics = slices.Compact(slices.Sorted(slices.Values(topics)))
	outage := Outage{Log: c.log, Activity: "creating topics", Patience: CommandPatience}
	for {
		retry, err := c.createMissing(ctx, int32(cmp.Or(partitions, -1)), configs, topics)
		if err == nil {
			return c.Check(ctx, topics...)
		}
		if !retry {
			return err
		}
		if err := outage.Wait(ctx, err); err != nil {
			return err
		}
	}
}

// createMissing asks only for topics that are absent, so a user without the
// right to create can still start where they all exist.
func (c *Client) createMissing(ctx context.Context, partitions int32, configs []kmsg.CreateTopicsRequestTopicConfig, topics []string) (retry bool, err error) {
	l, err := c.layout(ctx, topics...)
	if err != nil {
		return true, err
	}
	req := &kmsg.CreateTopicsRequest{Version: 5, TimeoutMillis: brokerTimeoutMs}
	for _, t := range topics {
		if l.errs[t] != nil {
			req.Topics = append(req.Topics, kmsg.CreateTopicsRequestTopic{Topic: t, NumPartitions: partitions, ReplicationFactor: -1, Configs: configs})
		}
	}
	if len(req.Topics) == 0 {
		return false, nil
	}
	res, err := call[*kmsg.CreateTopicsResponse](ctx, c, l.controller, req)
	if err != nil {
		return true, err
	}
	for _, t := range res.Topics {
		if code := kafka.Error(t.ErrorCode); code != 0 && code != kafka.TopicAlreadyExists {
			return code.Temporary(), fmt.Errorf("cannot create topic %q: %w", t.Topic, explained(code, t.ErrorMessage))
		}
	}
	return false, nil
}

// explained adds the broker's own words, if any, to an error code.
func explained(code kafka.Error, message *string) error {
	if text(message) == "" {
		return code
	}
	return fmt.Errorf("%w (the broker says: %s)", code, *message)
}

// text returns a nullable string of the protocol, with null as empty.
func text(s *string) string { return *cmp.Or(s, new("")) }
