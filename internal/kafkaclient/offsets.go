package kafkaclient

import (
	"context"

	"github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/protocol/listoffsets"
)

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
	return persist(ctx, c, "listing offsets", func() (map[int32]int64, error) {
		l, err := c.layout(ctx, topic)
		if err != nil {
			return nil, err
		}
		offsets := map[int32]int64{}
		for p := range int32(len(l.leaders[topic])) {
			if offsets[p], err = c.offset(ctx, l, topic, p, at, readCommitted); err == nil && offsets[p] < 0 {
				offsets[p], err = c.offset(ctx, l, topic, p, End, readCommitted)
			}
			if err != nil {
				return nil, err
			}
		}
		return offsets, l.errs[topic]
	})
}

// Extent says which offsets a partition holds: Start ≤ End ≤ Written.
type Extent struct {
	Start   int64 // the oldest record kept
	End     int64 // where a read-committed reader has to wait
	Written int64 // past the last record; past End if a transaction is open
}

// Extents returns the extent of each partition of topic.
func (c *Client) Extents(ctx context.Context, topic string) ([]Extent, error) {
	if err := c.Check(ctx, topic); err != nil {
		return nil, err
	}
	return persist(ctx, c, "listing offsets", func() ([]Extent, error) {
		l, err := c.layout(ctx, topic)
		if err != nil {
			return nil, err
		}
		extents := make([]Extent, len(l.leaders[topic]))
		for p := range int32(len(extents)) {
			e := &extents[p]
			// In this order, a record that arrives meanwhile does not pass
			// for an open transaction.
			if e.Start, err = c.offset(ctx, l, topic, p, Start, readUncommitted); err != nil {
				return nil, err
			}
			if e.Written, err = c.offset(ctx, l, topic, p, End, readUncommitted); err != nil {
				return nil, err
			}
			if e.End, err = c.offset(ctx, l, topic, p, End, readCommitted); err != nil {
				return nil, err
			}
			e.End = max(e.End, e.Start)
			e.Written = max(e.Written, e.End)
		}
		return extents, l.errs[topic]
	})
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
	listed, err := c.listOffsets(ctx, addr, topic, []int32{partition}, at, isolation)
	switch {
	case err != nil:
		return 0, err
	case len(listed) != 1:
		return 0, partitionError(topic, partition, errMalformed)
	case listed[0].ErrorCode != 0:
		return 0, partitionError(topic, partition, kafka.Error(listed[0].ErrorCode))
	}
	return listed[0].Offset, nil
}

// listOffsets asks one leader about some of its partitions.
func (c *Client) listOffsets(ctx context.Context, addr, topic string, partitions []int32, at int64, isolation int8) ([]listoffsets.ResponsePartition, error) {
	asked := listoffsets.RequestTopic{Topic: topic}
	for _, p := range partitions {
		asked.Partitions = append(asked.Partitions, listoffsets.RequestPartition{Partition: p, CurrentLeaderEpoch: -1, Timestamp: at})
	}
	res, err := call[*listoffsets.Response](ctx, c, addr, &listoffsets.Request{
		ReplicaID: -1, IsolationLevel: isolation, Topics: []listoffsets.RequestTopic{asked},
	})
	if err != nil || len(res.Topics) != 1 {
		return nil, err
	}
	return res.Topics[0].Partitions, nil
}
