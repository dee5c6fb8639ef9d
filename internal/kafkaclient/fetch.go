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
func fetchRequest(topic string, parts []*partition, maxBytes int) *kmsg.FetchRequest {
	asked := kmsg.FetchRequestTopic{Topic: topic}
	for _, p := range parts {
		asked.Partitions = append(asked.Partitions, kmsg.FetchRequestTopicPartition{
			Partition: p.id, FetchOffset: p.log.next, PartitionMaxBytes: int32(maxBytes), CurrentLeaderEpoch: -1, LogStartOffset: -1,
		})
	}
	return &kmsg.FetchRequest{
		Version: fetchVersion, ReplicaID: -1, SessionEpoch: -1, // no replica, and no fetch session
		MaxWaitMillis: fetchWaitMs, MinBytes: 1, MaxBytes: int32(maxBytes), IsolationLevel: readCommitted,
		Topics: []kmsg.FetchRequestTopic{asked},
	}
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

// fetch reads the response into one buffer, which the records then share.
func (c *Client) fetch(ctx context.Context, addr string, req *kmsg.FetchRequest) (parts map[int32]fetched, body []byte, err error) {
	msg, body, err := c.request(ctx, addr, req)
	res := msg.(*kmsg.FetchResponse)
	if err == nil && res.ErrorCode != 0 {
		err = kafka.Error(res.ErrorCode)
	}
	if err != nil {
		return nil, nil, err
	}
	parts = map[int32]fetched{}
	for _, t := range res.Topics {
		for _, p := range t.Partitions {
			slices.SortFunc(p.AbortedTransactions, func(a, b abortedTxn) int { return cmp.Compare(a.FirstOffset, b.FirstOffset) })
			parts[p.Partition] = p
		}
	}
	return parts, body, nil
}
