package kafkaclient

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/protocol/createtopics"
	"github.com/segmentio/kafka-go/protocol/listoffsets"
)

// CreateTopics creates those of the topics that do not exist, with the broker's
// default replication, and waits until they can be used. Zero partitions means
// the broker's default too.
func (c *Client) CreateTopics(ctx context.Context, partitions int, topics ...string) error {
	return c.create(ctx, partitions, nil, topics)
}

// CreateRoomierTopic is [Client.CreateTopics] for one topic that must take every
// record of the existing topic than with some headers added, as a dead-letter
// topic must. Its max.message.bytes is the other's and a mebibyte more.
func (c *Client) CreateRoomierTopic(ctx context.Context, partitions int, topic, than string) error {
	l, err := c.layout(ctx, than)
	if err != nil {
		return err
	}
	limit := cmp.Or(c.describe(ctx, l.source, []string{than})[than].maxBytes, defaultMessageBytes)
	value := strconv.Itoa(min(limit, math.MaxInt32-1<<20) + 1<<20)
	return c.create(ctx, partitions, []createtopics.RequestConfig{{Name: "max.message.bytes", Value: value}}, []string{topic})
}

func (c *Client) create(ctx context.Context, partitions int, configs []createtopics.RequestConfig, topics []string) error {
	if err := c.Check(ctx); err != nil {
		return err
	}
	if partitions == 0 {
		partitions = -1
	}
	topics = slices.Compact(slices.Sorted(slices.Values(topics)))
	outage := Outage{Log: c.log, Activity: "creating topics", Patience: commandPatience}
	for {
		retry, err := c.createMissing(ctx, int32(partitions), configs, topics)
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
func (c *Client) createMissing(ctx context.Context, partitions int32, configs []createtopics.RequestConfig, topics []string) (retry bool, err error) {
	l, err := c.layout(ctx, topics...)
	if err != nil {
		return true, err
	}
	req := &createtopics.Request{TimeoutMs: brokerTimeoutMs}
	for _, t := range topics {
		if l.errs[t] != nil {
			req.Topics = append(req.Topics, createtopics.RequestTopic{Name: t, NumPartitions: partitions, ReplicationFactor: -1, Configs: configs})
		}
	}
	if len(req.Topics) == 0 {
		return false, nil
	}
	res, err := call[*createtopics.Response](ctx, c, l.controller, req)
	if err != nil {
		return true, err
	}
	for _, t := range res.Topics {
		if code := kafka.Error(t.ErrorCode); code != 0 && code != kafka.TopicAlreadyExists {
			return code.Temporary(), fmt.Errorf("cannot create topic %q: %w", t.Name, explained(code, t.ErrorMessage))
		}
	}
	return false, nil
}

// explained adds the broker's own words, if any, to an error code.
func explained(code kafka.Error, message string) error {
	if message == "" {
		return code
	}
	return fmt.Errorf("%w (the broker says: %s)", code, message)
}

// Places in a partition, which stand in for an offset or a time.
const (
	Start int64 = -2 // the oldest record kept
	End   int64 = -1 // where a read-committed reader has to wait
)

// Offsets returns an offset for each partition of topic: at is [Start], [End],
// or a time in Unix milliseconds, which gives the first record that is no older,
// or the end if there is none.
func (c *Client) Offsets(ctx context.Context, topic string, at int64) (map[int32]int64, error) {
	if err := c.Check(ctx, topic); err != nil {
		return nil, err
	}
	outage := Outage{Log: c.log, Activity: "listing offsets", Patience: commandPatience}
	for {
		offsets, err := c.offsets(ctx, topic, at)
		if err == nil {
			return offsets, nil
		}
		if err := outage.Wait(ctx, err); err != nil {
			return nil, err
		}
	}
}

func (c *Client) offsets(ctx context.Context, topic string, at int64) (map[int32]int64, error) {
	l, err := c.layout(ctx, topic)
	if err != nil {
		return nil, err
	}
	offsets := map[int32]int64{}
	for p := range int32(len(l.leaders[topic])) {
		offset, err := c.offset(ctx, l, topic, p, at, readCommitted)
		if err == nil && offset < 0 {
			offset, err = c.offset(ctx, l, topic, p, End, readCommitted)
		}
		if err != nil {
			return nil, err
		}
		offsets[p] = offset
	}
	return offsets, l.errs[topic]
}

const (
	readUncommitted int8 = 0
	readCommitted   int8 = 1
)

func (c *Client) offset(ctx context.Context, l *layout, topic string, partition int32, at int64, isolation int8) (int64, error) {
	addr, err := l.leader(topic, partition)
	if err != nil {
		return 0, err
	}
	res, err := call[*listoffsets.Response](ctx, c, addr, &listoffsets.Request{
		ReplicaID:      -1,
		IsolationLevel: isolation,
		Topics: []listoffsets.RequestTopic{{
			Topic:      topic,
			Partitions: []listoffsets.RequestPartition{{Partition: partition, CurrentLeaderEpoch: -1, Timestamp: at}},
		}},
	})
	if err != nil {
		return 0, err
	}
	if len(res.Topics) != 1 || len(res.Topics[0].Partitions) != 1 {
		return 0, partitionError(topic, partition, errMalformed)
	}
	p := res.Topics[0].Partitions[0]
	if p.ErrorCode != 0 {
		return 0, partitionError(topic, partition, kafka.Error(p.ErrorCode))
	}
	return p.Offset, nil
}
