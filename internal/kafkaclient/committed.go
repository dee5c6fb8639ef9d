package kafkaclient

import (
	"context"
	"errors"
	"fmt"

	"github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/protocol/offsetfetch"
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
	return persist(ctx, c, "reading the group's offsets", func() (commits []CommittedOffset, err error) {
		err = c.Coordinator(group, "").with(ctx, func(addr string) error {
			res, err := call[*offsetfetch.Response](ctx, c, addr, &offsetfetch.Request{GroupID: group})
			if err != nil {
				return err
			}
			if code := kafka.Error(res.ErrorCode); code != 0 && code != kafka.GroupIdNotFound {
				return code
			}
			for _, t := range res.Topics {
				for _, p := range t.Partitions {
					if p.ErrorCode != 0 {
						return kafka.Error(p.ErrorCode)
					}
					if p.CommittedOffset >= 0 {
						commits = append(commits, CommittedOffset{t.Name, p.PartitionIndex, p.CommittedOffset, p.Metadata})
					}
				}
			}
			return nil
		})
		return commits, inGroup(group, err)
	})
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
		return fmt.Errorf("access to consumer group %q is denied: grant this user Read on it, or name another with --group: %w", group, err)
	default:
		return fmt.Errorf("consumer group %q: %w", group, err)
	}
}
