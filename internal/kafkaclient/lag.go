package kafkaclient

import (
	"context"
	"fmt"
	"net"
	"strconv"
	"sync"

	"github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/protocol/findcoordinator"
	"github.com/segmentio/kafka-go/protocol/listoffsets"
	"github.com/segmentio/kafka-go/protocol/offsetfetch"
)

// Lag returns how many offsets group has yet to commit in each partition of
// topic, leaving out those whose leader does not answer. It tries once, with two
// requests to each leader however many the partitions.
func (c *Client) Lag(ctx context.Context, group, topic string) (map[int32]int64, error) {
	l, err := c.layout(ctx, topic)
	if err != nil {
		return nil, err
	}
	var all []int32
	byLeader := map[string][]int32{}
	for p, addr := range l.leaders[topic] {
		if addr != "" {
			all, byLeader[addr] = append(all, int32(p)), append(byLeader[addr], int32(p))
		}
	}
	if len(all) == 0 {
		return nil, l.errs[topic]
	}
	committed, err := c.groupPositions(ctx, l.source, group, topic, all)
	if err != nil {
		return nil, err
	}
	var (
		leaders sync.WaitGroup
		mu      sync.Mutex
		lag     = map[int32]int64{}
	)
	for addr, partitions := range byLeader {
		leaders.Go(func() {
			starts, ends := c.boundaries(ctx, addr, topic, partitions, Start), c.boundaries(ctx, addr, topic, partitions, End)
			mu.Lock()
			defer mu.Unlock()
			for p, end := range ends {
				if start, ok := starts[p]; ok {
					lag[p] = max(end-max(committed[p], start), 0)
				}
			}
		})
	}
	leaders.Wait()
	return lag, nil
}

// boundaries returns the [Start] or [End] of the partitions for which addr knows it.
func (c *Client) boundaries(ctx context.Context, addr, topic string, partitions []int32, at int64) map[int32]int64 {
	asked := listoffsets.RequestTopic{Topic: topic}
	for _, p := range partitions {
		asked.Partitions = append(asked.Partitions, listoffsets.RequestPartition{Partition: p, CurrentLeaderEpoch: -1, Timestamp: at})
	}
	res, err := call[*listoffsets.Response](ctx, c, addr, &listoffsets.Request{
		ReplicaID: -1, IsolationLevel: readCommitted, Topics: []listoffsets.RequestTopic{asked},
	})
	if err != nil {
		return nil
	}
	offsets := map[int32]int64{}
	for _, t := range res.Topics {
		for _, p := range t.Partitions {
			if p.ErrorCode == 0 {
				offsets[p.Partition] = p.Offset
			}
		}
	}
	return offsets
}

// groupPositions returns the group's offsets, which are negative where it has none.
func (c *Client) groupPositions(ctx context.Context, via, group, topic string, partitions []int32) (map[int32]int64, error) {
	found, err := call[*findcoordinator.Response](ctx, c, via, &findcoordinator.Request{Key: group})
	if err != nil {
		return nil, err
	}
	if found.ErrorCode != 0 {
		return nil, fmt.Errorf("consumer group %q: %w", group, kafka.Error(found.ErrorCode))
	}
	res, err := call[*offsetfetch.Response](ctx, c, net.JoinHostPort(found.Host, strconv.Itoa(int(found.Port))), &offsetfetch.Request{
		GroupID: group, Topics: []offsetfetch.RequestTopic{{Name: topic, PartitionIndexes: partitions}},
	})
	if err != nil {
		return nil, err
	}
	code, offsets := res.ErrorCode, map[int32]int64{}
	for _, t := range res.Topics {
		for _, p := range t.Partitions {
			code, offsets[p.PartitionIndex] = max(code, p.ErrorCode), p.CommittedOffset
		}
	}
	if code != 0 {
		return nil, fmt.Errorf("consumer group %q: %w", group, kafka.Error(code))
	}
	return offsets, nil
}
