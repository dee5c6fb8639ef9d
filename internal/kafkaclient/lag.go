package kafkaclient

import (
	"context"
	"sync"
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
	committed, err := c.Coordinator(group, topic).offsets(ctx, all, false)
	if err != nil {
		return nil, inGroup(group, err)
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
	listed, _ := c.listOffsets(ctx, addr, topic, partitions, at, readCommitted)
	offsets := map[int32]int64{}
	for _, p := range listed {
		if p.ErrorCode == 0 {
			offsets[p.Partition] = p.Offset
		}
	}
	return offsets
}
