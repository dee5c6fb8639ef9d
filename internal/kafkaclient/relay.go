package kafkaclient

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"
)

// A Relay is another client that stores a [Producer]'s batches, in a transaction.
// It does its own retrying.
type Relay interface {
	// Add appends r, under the given key and time, to its partition's batch.
	Add(r *Record, partition int32, key []byte, millis int64)

	// Flush sends the batches, and returns the outcome of each record in the
	// order added. A broker's refusal wraps kafka-go's error code.
	Flush(ctx context.Context) ([]error, error)
}

// PublishThrough is [Producer.Publish] with the sending left to relay: records are
// placed, batched and mended in the same way, and refusals teach the same limits.
// After an error, the transaction must be aborted.
func (p *Producer) PublishThrough(ctx context.Context, relay Relay, records []Record) error {
	queues, err := p.awaitRoute(ctx, records)
	if err != nil {
		return err
	}
	p.outage.Over()
	for slices.ContainsFunc(queues, (*queue).waiting) {
		sent := p.fill(relay, records, queues)
		outcomes, err := relay.Flush(ctx)
		if err != nil {
			return err
		}
		for _, q := range sent {
			batch := outcomes[:q.count]
			outcomes = outcomes[q.count:]
			if err := q.note(batch); err != nil {
				return err
			}
		}
		if slices.ContainsFunc(sent, func(q *queue) bool { return q.err != nil }) {
			_ = p.Refresh(ctx) // a limit may have changed
		}
		if err := errors.Join(p.settle(records, sent)); err != nil {
			return err
		}
	}
	return unsent(records, queues)
}

// fill gives relay one batch from each waiting queue, and returns those queues.
func (p *Producer) fill(relay Relay, records []Record, queues []*queue) (sent []*queue) {
	p.mu.Lock()
	defer p.mu.Unlock()
	total, now := 0, time.Now().UnixMilli()
	for _, q := range queues {
		if !q.waiting() || total > 2*requestBytes {
			continue
		}
		limit := p.rules[q.topic].batchLimit()
		q.count, q.size, q.keyless = 0, batchHeader, false
		for _, i := range q.next() {
			r := &records[i]
			key, millis := p.mended(q, r, q.count == 0, now)
			size := r.Size() - batchHeader + len(key) - len(r.Key)
			if q.count > 0 && q.size+size > limit {
				break
			}
			relay.Add(r, q.partition, key, millis)
			q.count, q.size, q.keyless = q.count+1, q.size+size, q.keyless || key == nil
		}
		sent, total = append(sent, q), total+q.size
	}
	return sent
}

// note sets the fate of q's batch from its records' outcomes. A relay may split a
// batch. If only the first part was stored, the rest waits for its next turn.
func (q *queue) note(outcomes []error) error {
	q.err = nil
	failed := slices.IndexFunc(outcomes, func(err error) bool { return err != nil })
	switch {
	case failed < 0:
	case slices.Contains(outcomes[failed:], nil):
		// Not wrapped: a refusal is judged when it meets a whole batch.
		return fmt.Errorf("topic %q partition %d stored records after one that failed with %q", q.topic, q.partition, outcomes[failed].Error())
	case failed > 0:
		q.count, q.size = failed, 0
	default:
		q.err = partitionError(q.topic, q.partition, outcomes[0])
	}
	return nil
}
