package kafkaclient

import (
	"context"
	"errors"
	"fmt"
	"strings"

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

// Commit is what a group keeps for a partition. The offset is negative if there is none.
type Commit struct {
	Offset   int64
	Epoch    int32
	Metadata string
}

// Commits holds the commits of one topic, by partition.
type Commits = map[int32]Commit

// idPrefix begins the metadata that names a position's cluster and topic.
const idPrefix = "invar.topic="

// Commit returns the commit from which [Commit.Position] restores p.
func (p Position) Commit() Commit {
	c := Commit{Offset: p.Offset, Epoch: p.Epoch}
	if p.TopicID != "" {
		c.Metadata = idPrefix + p.TopicID + "@" + p.ClusterID
	}
	return c
}

// Position returns where to go on from, which is [Start] if nothing was committed.
func (c Commit) Position() Position {
	if c.Offset < 0 {
		return Position{Offset: Start, Epoch: -1}
	}
	p := Position{Offset: c.Offset, Epoch: c.Epoch}
	if ids, ok := strings.CutPrefix(c.Metadata, idPrefix); ok {
		p.TopicID, p.ClusterID, _ = strings.Cut(ids, "@")
	}
	return p
}

// ErrGroupInUse is returned by [Client.CommitOffsets] for a group with members.
var ErrGroupInUse = errors.New("the consumer group has members")

// CommittedOffsets returns all that a group has committed. It neither joins the group
// nor creates it.
func (c *Client) CommittedOffsets(ctx context.Context, group string) ([]CommittedOffset, error) {
	return persist(ctx, c, "reading the group's offsets", func() (all []CommittedOffset, _ error) {
		err := c.Coordinator(group, "").each(ctx, nil, false, func(topic string, partition int32, at Commit) {
			if at.Offset >= 0 {
				all = append(all, CommittedOffset{topic, partition, at.Offset, at.Metadata})
			}
		})
		return all, inGroup(group, err)
	})
}

// StableOffsets returns the commits of some partitions. While an open transaction
// holds an offset for one of them, the error is [kafka.UnstableOffsetCommit].
func (c *Coordinator) StableOffsets(ctx context.Context, partitions []int32) (Commits, error) {
	return c.offsets(ctx, partitions, true)
}

func (c *Coordinator) offsets(ctx context.Context, partitions []int32, stable bool) (Commits, error) {
	commits := Commits{}
	if err := c.each(ctx, partitions, stable, func(_ string, partition int32, at Commit) { commits[partition] = at }); err != nil {
		return nil, err
	}
	for _, p := range partitions {
		if _, ok := commits[p]; !ok {
			return nil, partitionError(c.topic, p, errMalformed)
		}
	}
	return commits, nil
}

// each passes on the commits of some partitions, or without any, those of every topic.
func (c *Coordinator) each(ctx context.Context, partitions []int32, stable bool, found func(topic string, partition int32, at Commit)) error {
	req := &kmsg.OffsetFetchRequest{Version: 7, Group: c.group, RequireStable: stable} // which older versions leave out
	if partitions != nil {
		req.Topics = []kmsg.OffsetFetchRequestTopic{{Topic: c.topic, Partitions: partitions}}
	}
	return c.with(ctx, func(addr string) error {
		res, err := call[*kmsg.OffsetFetchResponse](ctx, c.client, addr, req)
		switch code := kafka.Error(res.ErrorCode); {
		case err != nil:
			return err
		case code == kafka.GroupIdNotFound:
			for _, p := range partitions {
				found(c.topic, p, Commit{Offset: -1})
			}
		case code != 0:
			return code
		}
		for _, t := range res.Topics {
			for _, p := range t.Partitions {
				if p.ErrorCode != 0 {
					return partitionError(t.Topic, p.Partition, kafka.Error(p.ErrorCode))
				}
				found(t.Topic, p.Partition, Commit{p.Offset, p.LeaderEpoch, text(p.Metadata)})
			}
		}
		return nil
	})
}

// CommitOffsets commits commits, which are of one topic, from outside the group.
// The coordinator allows that only while the group has no member.
//
// It tries once. Whoever tries again should first look at what the group holds
// by then; [Permanent] says whether that is worth it.
func (c *Client) CommitOffsets(ctx context.Context, group string, commits []CommittedOffset) error {
	offsets := Commits{}
	for _, m := range commits {
		offsets[m.Partition] = Commit{m.Offset, -1, m.Metadata}
	}
	switch err := c.Coordinator(group, commits[0].Topic).Commit(ctx, -1, "", offsets); {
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
