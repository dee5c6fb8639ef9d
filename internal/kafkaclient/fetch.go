package kafkaclient

import (
	"cmp"
	"context"
	"slices"

	"github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/protocol"

	"github.com/invar-stream/invar/internal/buffers"
)

// fetchWaitMs is how long a broker may hold a fetch that finds nothing. It
// answers at once when a record arrives.
const fetchWaitMs = 500

// fetched is one partition's part of a fetch response.
type fetched struct {
	code    kafka.Error
	aborted []abortedTxn
	data    []byte
}

// fetchRequest asks for the committed records of parts. Any one of them may fill
// the response, and the broker sends its first batch whole however large it is.
func fetchRequest(topic string, parts []*partition, maxBytes int) *request {
	req := &request{buf: make([]byte, 0, 64+len(topic)+28*len(parts))}
	req.begin(protocol.Fetch)
	req.int32(-1) // not a replica
	req.int32(fetchWaitMs)
	req.int32(1) // least bytes
	req.int32(int32(maxBytes))
	req.int8(readCommitted)
	req.int32(0) // no fetch session,
	req.int32(-1)
	req.int32(1) // one topic
	req.string(topic)
	req.int32(int32(len(parts)))
	for _, p := range parts {
		req.int32(p.id)
		req.int32(-1) // leader epoch
		req.int64(p.log.next)
		req.int64(-1) // log start, for replicas
		req.int32(int32(maxBytes))
	}
	req.int32(0) // no forgotten topics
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

// fetch reads the response into one buffer, which the records then share.
func (c *Client) fetch(ctx context.Context, addr string, req *request) (parts map[int32]fetched, body []byte, err error) {
	err = c.with(ctx, addr, requestTimeout, func(cn *conn) (err error) {
		body, err = cn.exchange(req, fetchVersion)
		return err
	})
	if err != nil {
		return nil, nil, err
	}
	parts, err = parseFetch(body)
	return parts, body, err
}

// exchange sends a request that is encoded here, and returns the raw response.
func (cn *conn) exchange(req *request, version int16) ([]byte, error) {
	if err := req.send(cn, version); err != nil {
		return nil, err
	}
	// Nothing is buffered between two requests, so the socket itself can be read.
	var size [4]byte
	if err := readFull(cn.socket, size[:]); err != nil {
		return nil, err
	}
	n := int32(be.Uint32(size[:]))
	if n < 0 {
		return nil, errMalformed
	}
	body := buffers.Get(int(n))
	return body, readFull(cn.socket, body)
}

func parseFetch(body []byte) (map[int32]fetched, error) {
	s := scanner{b: body}
	s.take(4 + 4) // correlation id, throttle time
	if code := s.int(2); code != 0 {
		return nil, kafka.Error(code)
	}
	s.take(4) // session
	parts := map[int32]fetched{}
	for topics := s.int(4); topics > 0 && !s.bad; topics-- {
		s.take(s.int(2))
		for n := s.int(4); n > 0 && !s.bad; n-- {
			id := int32(s.int(4))
			f := fetched{code: kafka.Error(s.int(2))}
			s.take(3 * 8) // high watermark, last stable offset, log start
			for txns := s.int(4); txns > 0 && !s.bad; txns-- {
				f.aborted = append(f.aborted, abortedTxn{producer: s.int(8), first: s.int(8)})
			}
			slices.SortFunc(f.aborted, func(a, b abortedTxn) int { return cmp.Compare(a.first, b.first) })
			f.data = s.take(max(s.int(4), 0))
			parts[id] = f
		}
	}
	if s.bad {
		return nil, errMalformed
	}
	return parts, nil
}
