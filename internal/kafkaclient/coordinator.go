package kafkaclient

import (
	"context"
	"fmt"
	"net"
	"strconv"
	"sync/atomic"

	"github.com/segmentio/kafka-go"
	"github.com/twmb/franz-go/pkg/kmsg"
)

// Coordinator reads and commits a consumer group's offsets in one topic. Each
// call makes one attempt; after a failure the next looks for the broker anew.
type Coordinator struct {
	client       *Client
	group, topic string
	addr         atomic.Pointer[string]
}

// Coordinator returns the coordinator of group, wherever it is at each call.
func (c *Client) Coordinator(group, topic string) *Coordinator {
	return &Coordinator{client: c, group: group, topic: topic}
}

func (c *Coordinator) with(ctx context.Context, ask func(addr string) error) error {
	addr := c.addr.Load()
	if addr == nil {
		live, err := c.client.LiveBroker(ctx)
		if err != nil {
			return err
		}
		found, err := call[*kmsg.FindCoordinatorResponse](ctx, c.client, live, &kmsg.FindCoordinatorRequest{Version: 2, CoordinatorKey: c.group})
		if err != nil {
			return err
		}
		if found.ErrorCode != 0 {
			return kafka.Error(found.ErrorCode)
		}
		addr = new(net.JoinHostPort(found.Host, strconv.Itoa(int(found.Port))))
	}
	err := ask(*addr)
	if err != nil {
		addr = nil
	}
	c.addr.Store(addr)
	return err
}

// Commit stores offsets for a member of a generation. The broker refuses those of
// a member that was replaced.
func (c *Coordinator) Commit(ctx context.Context, generation int32, member string, offsets Commits) error {
	t := kmsg.OffsetCommitRequestTopic{Topic: c.topic}
	for partition, at := range offsets {
		t.Partitions = append(t.Partitions, kmsg.OffsetCommitRequestTopicPartition{
			Partition: partition, Offset: at.Offset, LeaderEpoch: at.Epoch, Metadata: &at.Metadata,
		})
	}
	return c.with(ctx, func(addr string) error {
		res, err := call[*kmsg.OffsetCommitResponse](ctx, c.client, addr, &kmsg.OffsetCommitRequest{
			Version: 7, Group: c.group, Generation: generation, MemberID: member, RetentionTimeMillis: -1, Topics: []kmsg.OffsetCommitRequestTopic{t},
		})
		if err != nil {
			return err
		}
		if len(res.Topics) != 1 || len(res.Topics[0].Partitions) != len(offsets) {
			return errMalformed
		}
		for _, p := range res.Topics[0].Partitions {
			if p.ErrorCode != 0 {
				return kafka.Error(p.ErrorCode)
			}
		}
		return nil
	})
}

// Heartbeat asks whether a member is still in its generation, and keeps it there.
func (c *Coordinator) Heartbeat(ctx context.Context, generation int32, member string) error {
	return c.with(ctx, func(addr string) error {
		res, err := call[*kmsg.HeartbeatResponse](ctx, c.client, addr, &kmsg.HeartbeatRequest{Version: 3, Group: c.group, Generation: generation, MemberID: member})
		if err == nil && res.ErrorCode != 0 {
			return kafka.Error(res.ErrorCode)
		}
		return err
	})
}

// CheckFencing returns an error if the cluster is too old to keep a member that
// was replaced from committing its transaction.
func (c *Client) CheckFencing(ctx context.Context) error {
	addr, err := c.LiveBroker(ctx)
	if err != nil {
		return err
	}
	var fences bool
	err = c.with(ctx, addr, kmsg.Metadata, func(cn *conn) error {
		fences = cn.versions[kmsg.TxnOffsetCommit] >= 3 // the first that names the generation
		return nil
	})
	if err == nil && !fences {
		return fmt.Errorf("the broker at %s cannot fence transactions by consumer group: exactly-once delivery needs Kafka 2.5 or later", addr)
	}
	return err
}
