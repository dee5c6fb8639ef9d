package kafkaclient

import (
	"cmp"
	"context"
	"slices"

	"github.com/segmentio/kafka-go"
	"github.com/twmb/franz-go/pkg/kmsg"
)

// fetchWaitMs is how long a broker may hold a fetch that finds nothing. It
// answers at once when a record arrives.
const fetchWaitMs = 500

// fetched is one partition's part of a fetch response.
type fetched = kmsg.FetchResponseTopicPartition

// fetchRequest asks for the committed records of parts. Any one of them may fill
// the response, and the broker sends its first batch whole however large it is.
//
// It names the topic's id and each leader's epoch, so the broker refuses it if
// either has changed since the offsets were last checked.
func fetchRequest(topic string, id [16]byte, parts []*partition, maxBytes int) *kmsg.FetchRequest {
	asked := kmsg.FetchRequestTopic{Topic: topic, TopicID: id}
	for _, p := range parts {
		part := kmsg.NewFetchRequestTopicPartition()
		part.Partition, part.FetchOffset, part.PartitionMaxBytes, part.CurrentLeaderEpoch = p.id, p.log.next, int32(maxBytes), p.leaderEpoch
		asked.Partitions = append(asked.Partitions, part)
	}
	req := kmsg.NewPtrFetchRequest() // from no replica, and in no fetch session
	if req.Version = 13; id == [16]byte{} {
		req.Version = 12 // the last that goes by name
	}
	req.MaxWaitMillis, req.MinBytes, req.MaxBytes, req.IsolationLevel = fetchWaitMs, 1, int32(maxBytes), readCommitted
	req.Topics = []kmsg.FetchRequestTopic{asked}
	return req
}

// wholeBatches lowers maxBytes to just above a multiple of a batch's size. A broker
// cuts its response at the limit, and the batch that it cuts must be sent again.
func wholeBatches(maxBytes, batchBytes int) int {
	padded := batchBytes + batchBytes/256
	if padded == 0 || padded > maxBytes {
		return maxBytes
	}
	return maxBytes - maxBytes%padded
}

// quotaLimit is the most that a fetch asks for under a quota. Zero is no limit.
//
// A broker answers a fetch that would pass the quota with no records at all. While
// other members use some of the quota, one that asked for much would get nothing.
type quotaLimit int

const leastFetch, fullFetch = 16 << 10, 8 << 20

func (s quotaLimit) apply(maxBytes int) int { return min(maxBytes, cmp.Or(int(s), maxBytes)) }

// note takes the outcome of a fetch that asked for so many bytes, and got so many.
func (s *quotaLimit) note(asked, got int, throttled bool) {
	switch {
	case throttled:
		*s = quotaLimit(max(asked/4, leastFetch))
	case *s > fullFetch:
		*s = 0
	case *s > 0:
		*s += quotaLimit(got / 4)
	}
}

// fetch reads the response into one buffer, which the records then share.
func (c *Client) fetch(ctx context.Context, addr string, req *kmsg.FetchRequest) (parts map[int32]fetched, body []byte, throttled bool, err error) {
	msg, body, err := c.request(ctx, addr, req)
	res := msg.(*kmsg.FetchResponse)
	if err == nil && res.ErrorCode != 0 {
		err = kafka.Error(res.ErrorCode)
	}
	if err != nil {
		return nil, nil, false, err
	}
	parts = map[int32]fetched{}
	for _, t := range res.Topics {
		for _, p := range t.Partitions {
			slices.SortFunc(p.AbortedTransactions, func(a, b abortedTxn) int { return cmp.Compare(a.FirstOffset, b.FirstOffset) })
			parts[p.Partition] = p
		}
	}
	return parts, body, res.ThrottleMillis > 0, nil
}
