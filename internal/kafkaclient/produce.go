package kafkaclient

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/protocol"
	"github.com/twmb/franz-go/pkg/kmsg"
)

const (
	// brokerTimeoutMs is how long a broker may wait for its replicas. It is
	// below requestTimeout, so the broker's verdict comes before ours.
	brokerTimeoutMs = 10_000

	// requestBytes is the size past which a request takes no more batches.
	requestBytes = 4 << 20
)

// send tries one batch of each waiting queue, with one request to each leader,
// and returns the queues that it tried, their outcomes set.
func (p *Producer) send(ctx context.Context, records []Record, queues []*queue) (sent []*queue) {
	byLeader := map[string][]*queue{}
	p.mu.Lock()
	for _, q := range queues {
		if !q.waiting() {
			continue
		}
		var addr string
		if addr, q.err = p.layout.leader(q.topic, q.partition); q.err != nil {
			sent = append(sent, q)
			continue
		}
		byLeader[addr] = append(byLeader[addr], q)
	}
	for addr, queues := range byLeader {
		if p.requests[addr] == nil {
			p.requests[addr] = new(request)
		}
		byLeader[addr] = p.encode(p.requests[addr], records, queues)
		sent = append(sent, byLeader[addr]...)
	}
	p.mu.Unlock()

	var wg sync.WaitGroup
	for addr, queues := range byLeader {
		if len(byLeader) == 1 {
			p.client.produce(ctx, addr, p.requests[addr], queues)
		} else {
			wg.Go(func() { p.client.produce(ctx, addr, p.requests[addr], queues) })
		}
	}
	wg.Wait()
	return sent
}

// encode builds a produce request, and returns the queues that have a batch in it.
func (p *Producer) encode(req *request, records []Record, queues []*queue) []*queue {
	slices.SortStableFunc(queues, func(a, b *queue) int { return strings.Compare(a.topic, b.topic) })
	increment := func(at int) { be.PutUint32(req.buf[at:], be.Uint32(req.buf[at:])+1) }

	req.begin(protocol.Produce)
	req.int16(-1) // no transactional id
	req.int16(-1) // acks from all in-sync replicas
	req.int32(brokerTimeoutMs)
	topicCount, partitionCount := len(req.buf), 0
	req.int32(0)
	for i, q := range queues {
		if req.len() > requestBytes {
			return queues[:i]
		}
		if i == 0 || q.topic != queues[i-1].topic {
			increment(topicCount)
			req.string(q.topic)
			partitionCount = len(req.buf)
			req.int32(0)
		}
		increment(partitionCount)
		req.int32(q.partition)
		p.encodeBatch(req, records, q)
	}
	return queues
}

func (p *Producer) encodeBatch(req *request, records []Record, q *queue) {
	limit, now := p.rules[q.topic].batchLimit(), time.Now().UnixMilli()
	q.keyless = false
	w := beginBatch(req)
	for _, i := range q.next() {
		r := &records[i]
		key, millis := p.mended(q, r, w.count == 0, now)
		if !w.add(r, key, millis, limit) {
			break
		}
		q.keyless = q.keyless || key == nil
	}
	q.count, q.size = w.count, w.size()
	if p.packer != nil {
		p.packer.pack(&w)
	}
	w.end()
}

// next returns the records that may go into q's next batch.
func (q *queue) next() []int {
	next := q.records[q.stored:]
	if q.most > 0 {
		return next[:min(len(next), q.most)]
	}
	return next
}

// mended returns the key and time under which q's topic will take r, which may be
// the first of its batch.
func (p *Producer) mended(q *queue, r *Record, first bool, now int64) (key []byte, millis int64) {
	key, millis = r.Key, r.Time.UnixMilli()
	if r.Time.IsZero() {
		millis = now
	}
	if p.options.StandInKey == nil {
		return key, millis
	}
	rules := p.rules[q.topic]
	outside := millis != -1 && (now-millis > rules.config.before || millis-now > rules.config.after)
	if outside || (q.restamp && first) {
		millis = now
		p.warnOnce(q.topic, "the topic refuses timestamps this far from the present, so such records get the present time; widen its message.timestamp.before.max.ms or message.timestamp.after.max.ms to keep them")
	}
	if key == nil && (rules.config.compact || rules.refusesNil) {
		key = p.options.StandInKey(r)
		p.warnOnce(q.topic, "the topic is compacted and refuses records without a key, so such records get their input's topic/partition/offset as key")
	}
	return key, millis
}

func (p *Producer) warnOnce(topic, message string) {
	if key := [2]string{topic, message}; !p.warned[key] {
		p.warned[key] = true
		p.client.log.Warn(message, "topic", topic)
	}
}

// produce sends req and sets the outcome of each of its queues.
func (c *Client) produce(ctx context.Context, addr string, req *request, queues []*queue) {
	defer req.release()
	var res kmsg.ProduceResponse
	err := c.with(ctx, addr, requestTimeout, func(cn *conn) error {
		// The request has one shape in all the versions that can be chosen.
		res.Version = cn.versions[protocol.Produce]
		_, err := cn.exchange(req, &res)
		return err
	})
	for _, q := range queues {
		if q.err = err; err == nil {
			q.err = outcome(&res, q)
		}
	}
}

func outcome(res *kmsg.ProduceResponse, q *queue) error {
	for _, t := range res.Topics {
		for i := range t.Partitions {
			if p := &t.Partitions[i]; p.Partition == q.partition && t.Topic == q.topic {
				if p.ErrorCode == 0 {
					return nil
				}
				return partitionError(q.topic, q.partition, explained(kafka.Error(p.ErrorCode), *cmp.Or(p.ErrorMessage, new(""))))
			}
		}
	}
	return partitionError(q.topic, q.partition, errMalformed)
}

// settle acts on the outcomes of send. It returns a failure that calls for a
// pause and another try, and one that calls for giving up.
func (p *Producer) settle(records []Record, sent []*queue) (retry, fatal error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, q := range sent {
		rules := p.rules[q.topic]
		if q.err == nil {
			q.stored += q.count
			q.most, q.restamp, q.corrupt = min(2*q.most, len(q.records)), false, 0
			rules.accepted = max(rules.accepted, q.size)
			continue
		}
		var code kafka.Error
		errors.As(q.err, &code)
		first := &records[q.records[q.stored]]
		switch code {
		case kafka.MessageSizeTooLarge, kafka.RecordListTooLarge:
			if q.count == 1 {
				q.tooLarge = true
				rules.refused(first.Size())
				p.storeLimits()
			} else if q.size <= rules.batchLimit() {
				rules.maxBatch, rules.learntAt = q.size/2, time.Now()
			}
		case kafka.InvalidRecord, kafka.InvalidTimestamp, kafka.InvalidMessage:
			// InvalidMessage is a failed CRC, which a retry can cure. It is
			// also what brokers before 2.4 call any invalid record.
			if q.corrupt++; code == kafka.InvalidMessage && q.corrupt < 3 {
				retry = q.err
			} else if !p.mend(q, code) {
				return nil, fmt.Errorf("the broker refuses a record with key %.64q for good: %w; change the topic's configuration to accept it, or publish to another topic", first.Key, q.err)
			}
		default:
			if retry == nil || Permanent(q.err) {
				retry = q.err
			}
		}
	}
	return retry, nil
}

// mend prepares another try at a batch refused for its content, if one could
// succeed. It halves the batch until the record at fault stands alone.
func (p *Producer) mend(q *queue, code kafka.Error) bool {
	switch rules := p.rules[q.topic]; {
	case q.count > 1:
		q.most = q.count / 2
	case p.options.StandInKey == nil:
		return false
	case code == kafka.InvalidTimestamp && !q.restamp:
		q.restamp = true
	case code != kafka.InvalidTimestamp && q.keyless:
		rules.refusesNil = true
	default:
		return false
	}
	return true
}
