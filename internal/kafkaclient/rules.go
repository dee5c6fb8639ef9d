package kafkaclient

import (
	"context"
	"time"
)

const (
	// unknownMessageBytes is the limit tried on a topic that cannot be
	// described. It stays under Kafka's default socket.request.max.bytes, past
	// which a broker hangs up rather than refuse.
	unknownMessageBytes = 96 << 20

	// lessonLife is how long a limit learnt from a refusal is believed.
	lessonLife = 10 * time.Minute
)

// rules is all that is known about the records that a topic accepts.
type rules struct {
	config TopicSettings

	// From the broker's answers since the configuration last changed.
	learntAt   time.Time
	maxRecord  int // zero until a lone record is refused
	maxBatch   int // zero until a batch is refused
	accepted   int // the largest batch stored
	refusesNil bool
}

func (r *rules) configure(config TopicSettings) {
	if config != r.config || (!r.learntAt.IsZero() && time.Since(r.learntAt) > lessonLife) {
		*r = rules{config: config}
	}
}

// recordLimit is the largest [Record.Size] worth sending.
func (r *rules) recordLimit() int {
	switch {
	case r.maxRecord > 0:
		return r.maxRecord
	case r.config.MaxBytes > 0:
		return r.config.MaxBytes
	default:
		return unknownMessageBytes
	}
}

// batchLimit is the size up to which records share a batch.
func (r *rules) batchLimit() int {
	if r.maxBatch > 0 {
		return min(r.maxBatch, r.recordLimit())
	}
	return min(DefaultMessageBytes, r.recordLimit())
}

// refused lowers the record limit below size. If the size was already close to
// a learnt limit, the limit falls by an eighth: a sender that trims its record
// to fit would otherwise approach the true limit a byte at a time.
func (r *rules) refused(size int) {
	if size > r.recordLimit() {
		return
	}
	limit := size - 1
	if r.maxRecord > 0 && size > r.maxRecord-r.maxRecord/64 {
		limit = size - size/8 - 1
		if r.accepted < size {
			limit = max(limit, r.accepted)
		}
	}
	r.maxRecord, r.learntAt = max(limit, 1), time.Now()
}

// Limits returns the size limits of topics.
func (c *Client) Limits(ctx context.Context, topics ...string) (map[string]int, error) {
	if err := c.Check(ctx, topics...); err != nil {
		return nil, err
	}
	p := c.NewProducer(ProducerOptions{Topics: topics})
	if err := p.Refresh(ctx); err != nil {
		return nil, err
	}
	return p.Limits(), nil
}
