package kafkaclient

import (
	"context"
	"encoding/binary"
	"fmt"

	"github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/protocol"
	"github.com/segmentio/kafka-go/protocol/offsetfetch"
)

// stableFetchVersion is the first OffsetFetch that can ask for stable offsets.
// kafka-go stops short of it, so it is encoded here.
const stableFetchVersion = 7

// fences reports whether the broker is Kafka 2.5 or later, which checks the
// generation of a transactional commit and can be asked for stable offsets.
func (cn *conn) fences() bool { return cn.versions[protocol.TxnOffsetCommit] >= 3 }

// CheckFencing returns an error if the cluster is too old to keep a member that
// was replaced from committing its transaction.
func (c *Client) CheckFencing(ctx context.Context) error {
	addr, err := c.LiveBroker(ctx)
	if err != nil {
		return err
	}
	var fences bool
	err = c.with(ctx, addr, requestTimeout, func(cn *conn) error {
		fences = cn.fences()
		return nil
	})
	if err == nil && !fences {
		return fmt.Errorf("the broker at %s cannot fence transactions by consumer group: exactly-once delivery needs Kafka 2.5 or later", addr)
	}
	return err
}

// StableOffsets returns the committed offsets, with [Start] where there is none.
// While an open transaction holds an offset for one of the partitions, the error
// is [kafka.UnstableOffsetCommit].
func (c *Coordinator) StableOffsets(ctx context.Context, partitions []int32) (offsets map[int32]int64, err error) {
	err = c.with(ctx, func(addr string) error {
		var res *offsetfetch.Response
		err := c.client.with(ctx, addr, requestTimeout, func(cn *conn) (err error) {
			res, err = cn.fetchOffsets(c.group, c.topic, partitions)
			return err
		})
		if err == nil {
			offsets, err = offsetsIn(res, c.topic, partitions)
		}
		return err
	})
	return offsets, err
}

func offsetsIn(res *offsetfetch.Response, topic string, partitions []int32) (map[int32]int64, error) {
	offsets := map[int32]int64{}
	switch code := kafka.Error(res.ErrorCode); code {
	case 0:
	case kafka.GroupIdNotFound:
		for _, p := range partitions {
			offsets[p] = Start
		}
	default:
		return nil, code
	}
	for _, t := range res.Topics {
		for _, p := range t.Partitions {
			if p.ErrorCode != 0 {
				return nil, partitionError(topic, p.PartitionIndex, kafka.Error(p.ErrorCode))
			}
			if offsets[p.PartitionIndex] = p.CommittedOffset; p.CommittedOffset < 0 {
				offsets[p.PartitionIndex] = Start
			}
		}
	}
	for _, p := range partitions {
		if _, ok := offsets[p]; !ok {
			return nil, partitionError(topic, p, errMalformed)
		}
	}
	return offsets, nil
}

func (cn *conn) fetchOffsets(group, topic string, partitions []int32) (*offsetfetch.Response, error) {
	if !cn.fences() {
		res, err := cn.RoundTrip(&offsetfetch.Request{GroupID: group, Topics: []offsetfetch.RequestTopic{{Name: topic, PartitionIndexes: partitions}}})
		if err != nil {
			return nil, err
		}
		return res.(*offsetfetch.Response), nil
	}
	const noTags = 0
	req := new(request)
	req.begin(protocol.OffsetFetch)
	req.int8(noTags)
	req.compactString(group)
	req.compactLen(1)
	req.compactString(topic)
	req.compactLen(len(partitions))
	for _, p := range partitions {
		req.int32(p)
	}
	req.int8(noTags)
	req.int8(1) // require stable offsets
	req.int8(noTags)
	body, err := cn.exchange(req, stableFetchVersion)
	if err != nil {
		return nil, err
	}

	s := scanner{b: body}
	s.take(4) // correlation id
	s.skipTags()
	s.take(4) // throttle time
	var t offsetfetch.ResponseTopic
	for topics := s.compactLen(); topics > 0 && !s.bad; topics-- {
		s.take(s.compactLen())
		for n := s.compactLen(); n > 0 && !s.bad; n-- {
			p := offsetfetch.ResponsePartition{PartitionIndex: int32(s.int(4)), CommittedOffset: s.int(8)}
			s.take(4)              // leader epoch
			s.take(s.compactLen()) // metadata
			p.ErrorCode = int16(s.int(2))
			s.skipTags()
			t.Partitions = append(t.Partitions, p)
		}
		s.skipTags()
	}
	res := &offsetfetch.Response{Topics: []offsetfetch.ResponseTopic{t}, ErrorCode: int16(s.int(2))}
	if s.bad {
		return nil, errMalformed
	}
	return res, nil
}

func (r *request) compactLen(n int) { r.buf = binary.AppendUvarint(r.buf, uint64(n)+1) }

func (r *request) compactString(s string) {
	r.compactLen(len(s))
	r.buf = append(r.buf, s...)
}

func (s *scanner) uvarint() int64 {
	v, n := binary.Uvarint(s.b)
	if n <= 0 {
		s.b, s.bad = nil, true
		return 0
	}
	s.b = s.b[n:]
	return int64(v)
}

// compactLen reads the length of a compact string or array; null counts as empty.
func (s *scanner) compactLen() int64 { return max(s.uvarint()-1, 0) }

func (s *scanner) skipTags() {
	for n := s.uvarint(); n > 0 && !s.bad; n-- {
		s.uvarint()
		s.take(s.uvarint())
	}
}
