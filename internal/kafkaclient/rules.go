package kafkaclient

import (
	"context"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/segmentio/kafka-go/protocol/describeconfigs"

	"github.com/invar-stream/invar/pipeline"
)

const (
	// defaultMessageBytes is Kafka's default max.message.bytes.
	defaultMessageBytes = 1<<20 + 12

	// unknownMessageBytes is the limit tried on a topic that cannot be
	// described. It stays under Kafka's default socket.request.max.bytes, past
	// which a broker hangs up rather than refuse.
	unknownMessageBytes = 96 << 20

	// lessonLife is how long a limit learnt from a refusal is believed.
	lessonLife = 10 * time.Minute
)

// topicConfig is what a topic's configuration demands of a record.
type topicConfig struct {
	maxBytes      int // zero if the topic could not be described
	compact       bool
	before, after int64 // how many milliseconds a timestamp may be off
}

var unknownConfig = topicConfig{before: math.MaxInt64, after: math.MaxInt64}

// describe returns the configuration of those topics that the broker will
// describe. It is advice only: refusals teach what it leaves out.
func (c *Client) describe(ctx context.Context, addr string, topics []string) map[string]topicConfig {
	const topicResource = 2
	req := &describeconfigs.Request{}
	for _, t := range topics {
		req.Resources = append(req.Resources, describeconfigs.RequestResource{
			ResourceType: topicResource,
			ResourceName: t,
			ConfigNames: []string{
				"max.message.bytes", "cleanup.policy", "message.timestamp.difference.max.ms",
				"message.timestamp.before.max.ms", "message.timestamp.after.max.ms",
			},
		})
	}
	res, err := call[*describeconfigs.Response](ctx, c, addr, req)
	if err != nil {
		c.log.Debug("cannot describe topics", "error", err)
		return nil
	}
	configs := map[string]topicConfig{}
	for _, r := range res.Resources {
		if r.ErrorCode != 0 {
			continue
		}
		config := unknownConfig
		for _, e := range r.ConfigEntries {
			n, err := strconv.ParseInt(e.ConfigValue, 10, 64)
			switch {
			case e.ConfigName == "cleanup.policy":
				config.compact = strings.Contains(e.ConfigValue, "compact")
			case err != nil:
			case e.ConfigName == "max.message.bytes":
				config.maxBytes = int(min(n, math.MaxInt32))
			case e.ConfigName == "message.timestamp.before.max.ms":
				config.before = min(config.before, n)
			case e.ConfigName == "message.timestamp.after.max.ms":
				config.after = min(config.after, n)
			case e.ConfigName == "message.timestamp.difference.max.ms":
				config.before, config.after = min(config.before, n), min(config.after, n)
			}
		}
		configs[r.ResourceName] = config
	}
	return configs
}

// rules is all that is known about the records that a topic accepts.
type rules struct {
	config topicConfig

	// From the broker's answers since the configuration last changed.
	learntAt   time.Time
	maxRecord  int // zero until a lone record is refused
	maxBatch   int // zero until a batch is refused
	accepted   int // the largest batch stored
	refusesNil bool
}

func (r *rules) configure(config topicConfig) {
	if config != r.config || (!r.learntAt.IsZero() && time.Since(r.learntAt) > lessonLife) {
		*r = rules{config: config}
	}
}

// recordLimit is the largest [pipeline.Record.Size] worth sending.
func (r *rules) recordLimit() int {
	switch {
	case r.maxRecord > 0:
		return r.maxRecord
	case r.config.maxBytes > 0:
		return r.config.maxBytes
	default:
		return unknownMessageBytes
	}
}

// batchLimit is the size up to which records share a batch.
func (r *rules) batchLimit() int {
	if r.maxBatch > 0 {
		return min(r.maxBatch, r.recordLimit())
	}
	return min(defaultMessageBytes, r.recordLimit())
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
func (c *Client) Limits(ctx context.Context, topics ...string) (pipeline.SizeLimits, error) {
	if err := c.Check(ctx, topics...); err != nil {
		return nil, err
	}
	p := c.NewProducer(ProducerOptions{Topics: topics})
	if err := p.Refresh(ctx); err != nil {
		return nil, err
	}
	return p.Limits(), nil
}
