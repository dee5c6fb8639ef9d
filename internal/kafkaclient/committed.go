package kafkaclient

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/segmentio/kafka-go"
	"github.com/twmb/franz-go/pkg/kmsg"
)

// CommittedOffset is what a consumer group has committed for one partition.
type CommittedOffset struct {
	Topic     string
	Partition int32
	Offset    int64
	Metadata  string
}

// ErrGroupInUse is returned by [Client.CommitOffsets] for a group with members.
var ErrGroupInUse = errors.New("the consumer group has members")

// CommittedOffsets returns all that a group has committed. It neither joins the group
// nor creates it.
func (c *Client) CommittedOffsets(ctx context.Context, group string) ([]CommittedOffset, error) {
	return persist(ctx, c, "reading the group's offsets", func() ([]CommittedOffset, error) {
		commits, err := c.Coordinator(group, "").committed(ctx, nil, false)
		return slices.DeleteFunc(commits, func(c CommittedOffset) bool { return c.Offset < 0 }), inGroup(group, err)
	})
}

// StableOffsets returns the committed offsets, with [Start] where there is none.
// While an open transaction holds an offset for one of the partitions, the error
// is [kafka.UnstableOffsetCommit].
func (c *Coordinator) StableOffsets(ctx context.Context, partitions []int32) (map[int32]int64, error) {
	return c.offsets(ctx, partitions, true)
}

func (c *Coordinator) offsets(ctx context.Context, partitions []int32, stable bool) (map[int32]int64, error) {
	commits, err := c.committed(ctx, partitions, stable)
	if err != nil {
		return nil, err
	}
	offsets := map[int32]int64{}
	for _, commit := range commits {
		if offsets[commit.Partition] = commit.Offset; commit.Offset < 0 {
			offsets[commit.Partition] = Start
		}
	}
	for _, p := range partitions {
		if _, ok := offsets[p]; !ok {
			return nil, partitionError(c.topic, p, errMalformed)
		}
	}
	return offsets, nil
}

// committed returns the offsets of some partitions, which are negative where the
// group has none. Without partitions, it returns those of every topic.
func (c *Coordinator) committed(ctx context.Context, partitions []int32, stable bool) (commits []CommittedOffset, err error) {
	req := &kmsg.OffsetFetchRequest{Version: 7, Group: c.group, RequireStable: stable} // which older versions leave out
	if partitions != nil {
		req.Topics = []kmsg.OffsetFetchRequestTopic{{Topic: c.topic, Partitions: partitions}}
	}
	err = c.with(ctx, func(addr string) error {
		res, err := call[*kmsg.OffsetFetchResponse](ctx, c.client, addr, req)
		switch code := kafka.Error(res.ErrorCode); {
		case err != nil:
			return err
		case code == kafka.GroupIdNotFound:
			for _, p := range partitions {
				commits = append(commits, CommittedOffset{Topic: c.topic, Partition: p, Offset: -1})
			}
		case code != 0:
			return code
		}
		for _, t := range res.Topics {
			for _, p := range t.Partitions {
				if p.ErrorCode != 0 {
					return partitionError(t.Topic, p.Partition, kafka.Error(p.ErrorCode))
				}
				commits = append(commits, CommittedOffset{t.Topic, p.Partition, p.Offset, text(p.Metadata)})
			}
		}
		return nil
	})
	return commits, err
}

// CommitOffsets commits commits, which are of one topic, from outside the group.
// The coordinator allows that only while the group has no member.
//
// It tries once. Whoever tries again should first look at what the group holds
// by then; [Permanent] says whether that is worth it.
func (c *Client) CommitOffsets(ctx context.Context, group string, commits []CommittedOffset) error {
	offsets, metadata := map[int32]int64{}, map[int32]string{}
	for _, m := range commits {
		offsets[m.Partition], metadata[m.Partition] = m.Offset, m.Metadata
	}
	switch err := c.Coordinator(group, commits[0].Topic).Commit(ctx, -1, "", offsets, metadata); {
	case errors.Is(err, kafka.UnknownMemberId), errors.Is(err, kafka.IllegalGeneration), errors.Is(err, kafka.RebalanceInProgress):
		return ErrGroupInUse
	default:
		return inGroup(group, err)
	}
}

func inGroup(group string, err error) error {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, kafka.GroupAuthorizationFailed):
		return fmt.Errorf("access to consumer group %q is denied: grant this user Read on it, or name another with %s: %w", group, groupSetting, err)
	default:
		return fmt.Errorf("consumer group %q: %w", group, err)
	}
}
