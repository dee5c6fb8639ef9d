package kafkaclient

import (
	"context"
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/segmentio/kafka-go"
	"github.com/twmb/franz-go/pkg/kbin"
	"github.com/twmb/franz-go/pkg/kmsg"
)

const (
	// brokerTimeoutMs is how long a broker may wait for its replicas. It is
	// below silentSeconds, so the broker's verdict comes before ours.
	brokerTimeoutMs = 10_000

	// requestBytes is the size past which a request takes no more batches.
	requestBytes = 4 << 20
)

// Batch is the records that are sent to one partition at a time, and their fate.
type Batch struct {
	Topic     string
	Partition int32
	Records   []Record

	err     error
	leader  string // empty for a relay
	size    int    // an upper bound on its bytes
	keyless bool
}

// Note sets b's fate from its records' outcomes. A relay may split a batch. If only
// the first part was stored, the rest waits for its next turn.
func (b *Batch) Note(outcomes []error) error {
	switch failed := slices.IndexFunc(outcomes, func(err error) bool { return err != nil }); {
	case failed < 0:
	case slices.Contains(outcomes[failed:], nil):
		// Not wrapped: a refusal is judged when it meets a whole batch.
		return fmt.Errorf("topic %q partition %d stored records after one that failed with %q", b.Topic, b.Partition, outcomes[failed].Error())
	case failed > 0:
		b.Records, b.size = b.Records[:failed], 0
	default:
		b.err = partitionError(b.Topic, b.Partition, outcomes[0])
	}
	return nil
}

// A Relay has another client store batches, in a transaction, and calls
// [Batch.Note] for each. It does its own retrying. A broker's refusal wraps
// kafka-go's error code.
type Relay func(context.Context, []*Batch) error

// fill makes the next batch of each waiting queue, as far as there is room in the
// request to its leader. It returns those queues, and the batches that can be sent.
func (p *Producer) fill(records []Record, queues []*queue, relayed bool) (tried []*queue, batches []*Batch) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.release()
	load, room, now := map[string]int{}, requestBytes, time.Now()
	if relayed {
		room *= 2 // for all leaders together
	}
	for _, q := range queues {
		b := &q.Batch
		*b = Batch{Topic: b.Topic, Partition: b.Partition, size: batchHeader}
		if !relayed {
			b.leader, b.err = p.layout.leader(b.Topic, b.Partition)
		}
		if !q.waiting() || load[b.leader] > room {
			continue
		}
		if tried = append(tried, q); b.err != nil {
			continue
		}
		rules, from := p.rules[b.Topic], len(p.batched)
		for _, i := range q.next() {
			p.batched = append(p.batched, records[i])
			r := &p.batched[len(p.batched)-1]
			p.mendRecord(q, rules, r, now)
			size := b.size + r.Size() - batchHeader
			if len(b.Records) > 0 && size > rules.batchLimit() {
				break
			}
			b.Records, b.size, b.keyless = p.batched[from:], size, b.keyless || r.Key == nil
		}
		batches = append(batches, b)
		load[b.leader] += b.size
	}
	return tried, batches
}

// next returns the records that may go into q's next batch.
func (q *queue) next() []int {
	next := q.records[q.stored:]
	if q.most > 0 {
		return next[:min(len(next), q.most)]
	}
	return next
}

// mendRecord gives r, the next of q's batch, a key and time that the topic takes.
func (p *Producer) mendRecord(q *queue, rules *rules, r *Record, now time.Time) {
	if r.Time.IsZero() {
		r.Time = now
	}
	if p.options.StandInKey == nil {
		return
	}
	p.mendTime(r, rules.config, q.restamp && len(q.Records) == 0, now)
	if r.Key == nil && (rules.config.compact || rules.refusesNil) {
		r.Key = p.options.StandInKey(r)
		p.warnOnce(q.Topic, "the topic is compacted and refuses records without a key, so such records get their input's topic/partition/offset as key")
	}
}

func (p *Producer) warnOnce(topic, message string) {
	if key := [2]string{topic, message}; !p.warned[key] {
		p.warned[key] = true
		p.client.log.Warn(message, "topic", topic)
	}
}

// send is the [Relay] of a producer that has none: one request to each leader.
func (p *Producer) send(ctx context.Context, batches []*Batch) error {
	slices.SortStableFunc(batches, func(a, b *Batch) int { return strings.Compare(a.Topic, b.Topic) })
	byLeader := map[string][]*Batch{}
	for _, b := range batches {
		byLeader[b.leader] = append(byLeader[b.leader], b)
	}
	p.writer.buf = p.writer.buf[:0]
	var wg sync.WaitGroup
	for addr, batches := range byLeader {
		body := p.encode(batches)
		produce := func() {
			res, _, err := p.client.request(ctx, addr, &produceRequest{kmsg.ProduceRequest{Version: 8}, p.Allowed}, body...)
			for _, b := range batches {
				if b.err = err; err == nil {
					b.err = outcome(res.(*kmsg.ProduceResponse), b)
				}
			}
		}
		if len(byLeader) == 1 {
			produce()
		} else {
			wg.Go(produce)
		}
	}
	wg.Wait()
	return nil
}

// produceRequest leaves its body to encode, since kmsg would copy the batches.
type produceRequest struct {
	kmsg.ProduceRequest
	allowed func(context.Context) error // if set, is asked just before the first byte
}

func (*produceRequest) AppendTo(header []byte) []byte { return header }

// encode returns the body of a produce request, which has one shape in versions 3
// to 8. The batches are sorted by topic.
func (p *Producer) encode(batches []*Batch) net.Buffers {
	head := kbin.AppendNullableString(nil, nil) // no transactional id
	head = kbin.AppendInt16(head, -1)           // acks from all in-sync replicas
	head = kbin.AppendInt32(head, brokerTimeoutMs)
	partitions := map[string]int{}
	for _, b := range batches {
		partitions[b.Topic]++
	}
	body := net.Buffers{kbin.AppendArrayLen(head, len(partitions))}
	for i, b := range batches {
		if i == 0 || b.Topic != batches[i-1].Topic {
			body = append(body, kbin.AppendArrayLen(kbin.AppendString(nil, b.Topic), partitions[b.Topic]))
		}
		batch := p.writer.batch(b.Records)
		body = append(body, kbin.AppendInt32(kbin.AppendInt32(nil, b.Partition), int32(length(batch))))
		body = append(body, batch...)
	}
	return body
}

func outcome(res *kmsg.ProduceResponse, b *Batch) error {
	for _, t := range res.Topics {
		for i := range t.Partitions {
			if p := &t.Partitions[i]; p.Partition == b.Partition && t.Topic == b.Topic {
				if p.ErrorCode == 0 {
					return nil
				}
				return partitionError(b.Topic, b.Partition, explained(kafka.Error(p.ErrorCode), p.ErrorMessage))
			}
		}
	}
	return partitionError(b.Topic, b.Partition, errMalformed)
}

// settle acts on the fates of the batches. It returns a failure that calls for a
// pause and another try, and one that calls for giving up.
func (p *Producer) settle(records []Record, sent []*queue) (retry, fatal error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, q := range sent {
		rules := p.rules[q.Topic]
		if q.err == nil {
			q.stored += len(q.Records)
			q.most, q.restamp, q.corrupt = min(2*q.most, len(q.records)), false, 0
			rules.accepted = max(rules.accepted, q.size)
			continue
		}
		var code kafka.Error
		errors.As(q.err, &code)
		first := &records[q.records[q.stored]]
		switch code {
		case kafka.MessageSizeTooLarge, kafka.RecordListTooLarge:
			if len(q.Records) == 1 {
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
	switch rules := p.rules[q.Topic]; {
	case len(q.Records) > 1:
		q.most = len(q.Records) / 2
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
