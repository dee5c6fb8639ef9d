package kafkaclient

import (
	"context"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/segmentio/kafka-go"

	"github.com/invar-stream/invar/pipeline"
)

// ProducerOptions configures a [Producer].
type ProducerOptions struct {
	// Topics are those whose limits are wanted before anything is published.
	Topics []string

	// Patience is how long an outage is retried; zero is for ever.
	Patience time.Duration

	// Compression is one of [Compressions]; empty means none.
	Compression string

	// StandInKey, if set, lets the producer mend records that a topic would
	// refuse. It gives the key for a keyless record on a compacted topic; a
	// timestamp outside the topic's range becomes the present time.
	StandInKey func(*Record) []byte
}

// Producer publishes records with acks=all. A partition has one batch in flight,
// and its next is not sent until that one is stored, so retries can repeat
// records but never reorder their first copies.
//
// Limits and Refresh may be called at any time; Publish is for one goroutine.
type Producer struct {
	client  *Client
	options ProducerOptions
	limits  atomic.Pointer[map[string]int]

	mu     sync.Mutex // guards layout, rules, warned and packer
	packer *packer    // nil without compression
	layout *layout
	rules  map[string]*rules
	warned map[[2]string]bool

	outage   Outage
	queues   map[string][]*queue // by topic and partition
	requests map[string]*request // by broker, kept for their buffers
}

// queue holds what one Publish has yet to store in one partition.
type queue struct {
	topic     string
	partition int32
	records   []int // indexes into the records given to Publish
	stored    int   // how many of them are done

	most     int  // if not zero, the most records in a batch, to find a bad one
	restamp  bool // the next record's timestamp was refused
	corrupt  int  // times running that the broker called the batch corrupt
	tooLarge bool // the next record was refused for its size

	// The batch in flight, and its fate.
	count, size int
	keyless     bool
	err         error
}

func (q *queue) waiting() bool { return q.stored < len(q.records) && !q.tooLarge }

// NewProducer returns a producer.
func (c *Client) NewProducer(o ProducerOptions) *Producer {
	p := &Producer{
		client: c, options: o,
		packer:   newPacker(o.Compression),
		rules:    map[string]*rules{},
		warned:   map[[2]string]bool{},
		outage:   Outage{Log: c.log, Activity: "publishing", Patience: o.Patience},
		queues:   map[string][]*queue{},
		requests: map[string]*request{},
	}
	for _, t := range o.Topics {
		p.rules[t] = &rules{config: unknownSettings}
	}
	p.storeLimits()
	return p
}

// Publish stores records for a one-off command. A zero Time means now.
func (c *Client) Publish(ctx context.Context, records []Record) error {
	topics := map[string]bool{}
	for i := range records {
		topics[records[i].Topic] = true
	}
	names := slices.Sorted(maps.Keys(topics))
	if err := c.Check(ctx, names...); err != nil {
		return err
	}
	return c.NewProducer(ProducerOptions{Topics: names, Patience: CommandPatience}).Publish(ctx, records)
}

// Limits returns the size limits as last learnt.
func (p *Producer) Limits() map[string]int { return *p.limits.Load() }

func (p *Producer) storeLimits() {
	limits := map[string]int{}
	for t, r := range p.rules {
		limits[t] = r.recordLimit()
	}
	p.limits.Store(&limits)
}

// Refresh looks up the topics' partitions, leaders and configuration.
func (p *Producer) Refresh(ctx context.Context) error {
	p.mu.Lock()
	topics := slices.Collect(maps.Keys(p.rules))
	p.mu.Unlock()
	l, err := p.client.layout(ctx, topics...)
	if err != nil {
		return err
	}
	configs, _ := p.client.describe(ctx, l.source, topics...) // advice only: refusals teach what it leaves out

	p.mu.Lock()
	defer p.mu.Unlock()
	p.layout = l
	for t, r := range p.rules {
		config, ok := configs[t]
		if !ok {
			config = r.config
		}
		r.configure(config)
	}
	p.storeLimits()
	return nil
}

// Publish returns nil once every record is stored on all in-sync replicas. It
// returns a [*pipeline.TooLargeError], with Limits lowered, if that held up some.
func (p *Producer) Publish(ctx context.Context, records []Record) error {
	queues, err := p.awaitRoute(ctx, records)
	if err != nil {
		return err
	}
	for slices.ContainsFunc(queues, (*queue).waiting) {
		sent := p.send(ctx, records, queues)
		if slices.ContainsFunc(sent, func(q *queue) bool { return q.err != nil }) {
			// A leader may have moved, or a limit changed. If the cluster
			// cannot say, the batch's own error is the one to report.
			_ = p.Refresh(ctx)
		} else {
			p.outage.Over()
		}
		retry, err := p.settle(records, sent)
		if err == nil && retry != nil {
			err = p.outage.Wait(ctx, retry)
		}
		if err != nil {
			return err
		}
	}
	return unsent(records, queues)
}

// awaitRoute is route, waiting for the topics to be there.
func (p *Producer) awaitRoute(ctx context.Context, records []Record) ([]*queue, error) {
	queues, err := p.route(records)
	for err != nil {
		if err = p.Refresh(ctx); err == nil {
			queues, err = p.route(records)
		}
		if err != nil {
			if err := p.outage.Wait(ctx, err); err != nil {
				return nil, err
			}
		}
	}
	return queues, nil
}

// route puts each record in its partition's queue. The partition count is fixed
// for the whole call, so that one key's records share one queue.
func (p *Producer) route(records []Record) ([]*queue, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, queues := range p.queues {
		for _, q := range queues {
			*q = queue{topic: q.topic, partition: q.partition, records: q.records[:0]}
		}
	}
	var (
		used, queues []*queue
		ids          []int
		balancer     = kafka.Murmur2Balancer{Consistent: true}
	)
	for i := range records {
		r := &records[i]
		if i == 0 || r.Topic != records[i-1].Topic {
			var err error
			if queues, err = p.queuesOf(r.Topic); err != nil {
				return nil, err
			}
			for len(ids) < len(queues) {
				ids = append(ids, len(ids))
			}
		}
		// Keyless records stay in the order of the partition that they answer.
		id := int(max(r.Partition, 0)) % len(queues)
		if r.Key != nil {
			id = balancer.Balance(kafka.Message{Key: r.Key}, ids[:len(queues)]...)
		}
		q := queues[id]
		if len(q.records) == 0 {
			used = append(used, q)
		}
		q.records = append(q.records, i)
	}
	return used, nil
}

func (p *Producer) queuesOf(topic string) ([]*queue, error) {
	if p.rules[topic] == nil {
		p.rules[topic] = &rules{config: unknownSettings}
	}
	if p.layout == nil {
		return nil, kafka.LeaderNotAvailable
	}
	n := len(p.layout.leaders[topic])
	if n == 0 {
		_, err := p.layout.leader(topic, 0)
		return nil, err
	}
	for id := len(p.queues[topic]); id < n; id++ {
		p.queues[topic] = append(p.queues[topic], &queue{topic: topic, partition: int32(id)})
	}
	return p.queues[topic][:n], nil
}

func unsent(records []Record, queues []*queue) error {
	var e *pipeline.TooLargeError
	for _, q := range queues {
		if !q.tooLarge {
			continue
		}
		if e == nil {
			e = &pipeline.TooLargeError{Topic: q.topic, Size: records[q.records[q.stored]].Size()}
		}
		e.Unsent = append(e.Unsent, q.records[q.stored:]...)
	}
	if e == nil {
		return nil
	}
	slices.Sort(e.Unsent)
	return e
}
