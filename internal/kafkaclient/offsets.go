package kafkaclient

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"sync"

	"github.com/segmentio/kafka-go"
	"github.com/twmb/franz-go/pkg/kmsg"
)

// Places in a partition, which stand in for an offset or a time.
const (
	Start int64 = -2 // the oldest record kept
	End   int64 = -1 // where a read-committed reader has to wait
)

const (
	readUncommitted int8 = 0
	readCommitted   int8 = 1
)

// query asks for the offset at a place or a time.
type query struct {
	at        int64
	isolation int8
}

var oldest, stable, written = query{Start, readUncommitted}, query{End, readCommitted}, query{End, readUncommitted}

// Offsets returns an offset for each partition of topic: at is [Start], [End],
// or a time in Unix milliseconds, which gives the first record that is no older,
// or the end if there is none.
func (c *Client) Offsets(ctx context.Context, topic string, at int64) (map[int32]int64, error) {
	listed, err := c.listTopic(ctx, topic, query{at, readCommitted}, stable)
	offsets := map[int32]int64{}
	for p, found := range listed {
		if offsets[p] = found[0]; found[0] < 0 {
			offsets[p] = found[1]
		}
	}
	return offsets, err
}

// Extent says which offsets a partition holds: Start ≤ End ≤ Written.
type Extent struct {
	Start   int64 // the oldest record kept
	End     int64 // where a read-committed reader has to wait
	Written int64 // past the last record; past End if a transaction is open
}

// Extents returns the extent of each partition of topic.
func (c *Client) Extents(ctx context.Context, topic string) ([]Extent, error) {
	// In this order, a record that arrives meanwhile does not pass for an open transaction.
	listed, err := c.listTopic(ctx, topic, oldest, written, stable)
	if err != nil {
		return nil, err
	}
	extents := make([]Extent, len(listed))
	for p, found := range listed {
		extents[p] = extentOf(found)
	}
	return extents, nil
}

// extentOf takes the answers to the queries oldest, written and stable.
func extentOf(found []int64) Extent {
	return Extent{Start: found[0], End: max(found[0], found[2]), Written: slices.Max(found)}
}

// Lag returns how many offsets group has yet to commit in each partition of
// topic, leaving out those whose leader does not answer. It tries once.
func (c *Client) Lag(ctx context.Context, group, topic string) (map[int32]int64, error) {
	l, err := c.layoutOf(ctx, topic)
	if err != nil {
		return nil, err
	}
	committed, err := c.Coordinator(group, topic).offsets(ctx, l.partitions(topic), false)
	if err != nil {
		return nil, inGroup(group, err)
	}
	listed, _ := c.list(ctx, l, topic, l.partitions(topic), oldest, stable)
	lag := map[int32]int64{}
	for p, found := range listed {
		lag[p] = max(found[1]-max(committed[p].Offset, found[0]), 0)
	}
	return lag, nil
}

// HoldsRecords reports whether a topic is known to have records. It tries once.
func (c *Client) HoldsRecords(ctx context.Context, topic string) bool {
	l, _ := c.layoutOf(ctx, topic)
	listed, _ := c.list(ctx, l, topic, l.partitions(topic), oldest, written)
	for _, found := range listed {
		if found[1] > found[0] {
			return true
		}
	}
	return false
}

// listTopic is list for all of a topic, with a command's patience.
func (c *Client) listTopic(ctx context.Context, topic string, queries ...query) (map[int32][]int64, error) {
	if err := c.Check(ctx, topic); err != nil {
		return nil, err
	}
	return persist(ctx, c, "listing offsets", func() (map[int32][]int64, error) {
		l, err := c.layoutOf(ctx, topic)
		if err != nil {
			return nil, err
		}
		return c.list(ctx, l, topic, l.partitions(topic), queries...)
	})
}

// list returns each partition's answers to the queries. The leaders are asked side
// by side, each with one request for each query however many its partitions. An
// error says why a partition is left out.
func (c *Client) list(ctx context.Context, l *layout, topic string, partitions []int32, queries ...query) (listed map[int32][]int64, failure error) {
	byLeader := map[string][]int32{}
	for _, p := range partitions {
		if addr, err := l.leader(topic, p); err != nil {
			failure = err
		} else {
			byLeader[addr] = append(byLeader[addr], p)
		}
	}
	var leaders sync.WaitGroup
	var mu sync.Mutex
	listed = map[int32][]int64{}
	for addr, partitions := range byLeader {
		leaders.Go(func() {
			found, err := c.listAt(ctx, addr, topic, partitions, queries)
			mu.Lock()
			defer mu.Unlock()
			maps.Copy(listed, found)
			failure = cmp.Or(failure, err)
		})
	}
	leaders.Wait()
	return listed, failure
}

// listAt is list for the partitions of one leader.
func (c *Client) listAt(ctx context.Context, addr, topic string, partitions []int32, queries []query) (listed map[int32][]int64, failure error) {
	found := map[int32][]int64{}
	for _, q := range queries {
		asked := kmsg.ListOffsetsRequestTopic{Topic: topic}
		for _, p := range partitions {
			asked.Partitions = append(asked.Partitions, kmsg.ListOffsetsRequestTopicPartition{Partition: p, CurrentLeaderEpoch: -1, Timestamp: q.at})
		}
		res, err := call[*kmsg.ListOffsetsResponse](ctx, c, addr, &kmsg.ListOffsetsRequest{
			Version: 5, ReplicaID: -1, IsolationLevel: q.isolation, Topics: []kmsg.ListOffsetsRequestTopic{asked},
		})
		if err != nil {
			return nil, err
		}
		for _, t := range res.Topics {
			for _, p := range t.Partitions {
				if p.ErrorCode != 0 {
					failure = partitionError(topic, p.Partition, kafka.Error(p.ErrorCode))
				} else {
					found[p.Partition] = append(found[p.Partition], p.Offset)
				}
			}
		}
	}
	listed = map[int32][]int64{}
	for _, p := range partitions {
		if len(found[p]) == len(queries) {
			listed[p] = found[p]
		} else if failure == nil {
			failure = partitionError(topic, p, errMalformed)
		}
	}
	return listed, failure
}
