package kafkaclient

import (
	"context"
	"errors"
	"slices"

	"github.com/segmentio/kafka-go"
	"github.com/twmb/franz-go/pkg/kmsg"
)

// Position is the offset of the next record to read, with what it takes to notice
// that the offset has come to mean another record.
type Position struct {
	Offset int64

	// Epoch is the leader epoch of the record before Offset, or -1. A later
	// leader can tell whether its log still has that record (KIP-320).
	Epoch int32

	// ClusterID and TopicID are empty where they are not known. A topic that
	// is deleted and made anew has another id (KIP-516).
	ClusterID, TopicID string
}

// History is what a consumer has seen of a partition's log. A copy stays valid.
type History struct {
	clusterID, topicID string
	epochs             []epochStart // only ever appended to
}

type epochStart struct {
	offset int64
	epoch  int32
}

// HistoryFrom returns the history of a consumer that has read nothing since at.
func HistoryFrom(at Position) History {
	return History{at.ClusterID, at.TopicID, []epochStart{{-1, at.Epoch}}}
}

// At returns the position at an offset that the consumer has reached.
func (h History) At(offset int64) Position {
	at := Position{Offset: offset, Epoch: -1, ClusterID: h.clusterID, TopicID: h.topicID}
	for _, e := range slices.Backward(h.epochs) {
		if e.offset < offset {
			at.Epoch = e.epoch
			break
		}
	}
	return at
}

// note says that the records from offset on were written under epoch.
func (h *History) note(offset int64, epoch int32) {
	if n := len(h.epochs); n == 0 || h.epochs[n-1].epoch != epoch {
		h.epochs = append(h.epochs, epochStart{offset, epoch})
	}
}

// epochEnd asks a partition's leader where its log leaves an epoch. The offset is
// negative if it cannot tell. The epoch is the latest that it has up to that one.
func (c *Client) epochEnd(ctx context.Context, addr, topic string, partition, leaderEpoch, epoch int32) (offset int64, _ int32, _ error) {
	res, err := call[*kmsg.OffsetForLeaderEpochResponse](ctx, c, addr, &kmsg.OffsetForLeaderEpochRequest{
		Version: 3, ReplicaID: -1,
		Topics: []kmsg.OffsetForLeaderEpochRequestTopic{{Topic: topic, Partitions: []kmsg.OffsetForLeaderEpochRequestTopicPartition{
			{Partition: partition, CurrentLeaderEpoch: leaderEpoch, LeaderEpoch: epoch},
		}}},
	})
	switch {
	case errors.Is(err, kafka.UnsupportedVersion):
		return -1, -1, nil
	case err != nil:
		return 0, 0, err
	case len(res.Topics) != 1 || len(res.Topics[0].Partitions) != 1:
		return 0, 0, partitionError(topic, partition, errMalformed)
	}
	p := res.Topics[0].Partitions[0]
	if p.ErrorCode != 0 {
		return 0, 0, partitionError(topic, partition, kafka.Error(p.ErrorCode))
	}
	return p.EndOffset, p.LeaderEpoch, nil
}
