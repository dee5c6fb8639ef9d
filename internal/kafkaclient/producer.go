package kafkaclient

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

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
	// timestamp outside the topic's range, or half its retention, becomes the
	// present time.
	StandInKey func(*Record) []byte
}

// Producer publishes records with acks=all. A partition has one batch in flight,
// and its next is not sent until that one is stored, so retries can repeat
// records but never reorder their first copies.
//
// Limits and Refresh may be called at any time; Publish is for one goroutine.
type Producer struct {
	// Allowed, if set, is asked before every request that carries records, from
	// any goroutine. Once it has returned an error it must go on doing so, and
	// Publish returns that.
	Allowed func(context.Context) error

	client  *Client
	options ProducerOptions
	limits  atomic.Pointer[map[string]int]

	mu     sync.Mutex // guards layout, rules and warned
	layout *layout
	rules  map[string]*rules
	warned map[[2]string]bool

	outage  Outage
	murmur2 kgo.TopicPartitioner
	writer  batchWriter
	batched []Record // the memory of the batches in flight
}

// queue holds what one Publish has yet to store in one partition.
type queue struct {
	Batch // the one in flight

	records []int // indexes into the records given to Publish
	stored  int   // how many of them are done

	most     int  // if not zero, the most records in a batch, to find a bad one
	restamp  bool // the next record's timestamp was refused
	corrupt  int  // times running that the broker called the batch corrupt
	tooLarge bool // the next record was refused for its size
}

func (q *queue) waiting() bool { return q.stored < len(q.records) && !q.tooLarge }

// NewProducer returns a producer.
func (c *Client) NewProducer(o ProducerOptions) *Producer {
	p := &Producer{
		client: c, options: o, layout: new(layout),
		rules:   map[string]*rules{},
		warned:  map[[2]string]bool{},
		murmur2: kgo.StickyKeyPartitioner(nil).ForTopic(""),
		outage:  Outage{Log: c.log, Activity: "publishing", Patience: o.Patience},
	}
	p.writer.compressor, _ = kgo.DefaultCompressor(Codecs[o.Compression]) // fails only on an unknown codec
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

// Compacted returns the topics that are known to be compacted.
func (p *Producer) Compacted() []string {
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.DeleteFunc(slices.Sorted(maps.Keys(p.rules)), func(t string) bool { return !p.rules[t].config.compact })
}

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
	return p.PublishThrough(ctx, nil, records)
}

// PublishThrough is [Producer.Publish] with the sending left to relay, unless that
// is nil. After an error, the relay's transaction must be aborted.
func (p *Producer) PublishThrough(ctx context.Context, relay Relay, records []Record) error {
	queues, err := p.awaitRoute(ctx, records)
	if err != nil {
		return err
	}
	defer p.release()
	relayed := relay != nil
	if !relayed {
		relay = p.send
	}
	for slices.ContainsFunc(queues, (*queue).waiting) {
		if p.Allowed != nil {
			if err := p.Allowed(ctx); err != nil {
				return err
			}
		}
		sent, batches := p.fill(records, queues, relayed)
		if err := relay(ctx, batches); err != nil {
			return err
		}
		if slices.ContainsFunc(sent, func(q *queue) bool { return q.err != nil }) {
			// A leader may have moved, or a limit changed. If the cluster
			// cannot say, the batch's own error is the one to report.
			_ = p.Refresh(ctx)
		} else {
			p.outage.Over()
		}
		retry, err := p.settle(records, sent)
		if err = cmp.Or(err, retry); retry != nil && !relayed {
			err = p.outage.Wait(ctx, retry)
		}
		if err != nil {
			return err
		}
	}
	return unsent(records, queues)
}

// release lets go of the batches' records, and keeps the room for more.
func (p *Producer) release() { p.batched = slices.Delete(p.batched, 0, len(p.batched)) }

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
func (p *Producer) route(records []Record) (used []*queue, err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	byTopic := map[string][]*queue{}
	keyed := new(kgo.Record)
	for i := range records {
		r := &records[i]
		queues := byTopic[r.Topic]
		if queues == nil {
			if p.rules[r.Topic] == nil {
				p.rules[r.Topic] = &rules{config: unknownSettings}
			}
			if queues = make([]*queue, len(p.layout.leaders[r.Topic])); len(queues) == 0 {
				_, err := p.layout.leader(r.Topic, 0)
				return nil, err
			}
			byTopic[r.Topic] = queues
		}
		// Keyless records stay in the order of the partition that they answer.
		id := int(max(r.Partition, 0)) % len(queues)
		if keyed.Key = r.Key; r.Key != nil {
			id = p.murmur2.Partition(keyed, len(queues))
		}
		if queues[id] == nil {
			queues[id] = &queue{Batch: Batch{Topic: r.Topic, Partition: int32(id)}}
			used = append(used, queues[id])
		}
		queues[id].records = append(queues[id].records, i)
	}
	return used, nil
}

func unsent(records []Record, queues []*queue) error {
	var e *pipeline.TooLargeError
	for _, q := range queues {
		if !q.tooLarge {
			continue
		}
		if e == nil {
			e = &pipeline.TooLargeError{Topic: q.Topic, Size: records[q.records[q.stored]].Size()}
		}
		e.Unsent = append(e.Unsent, q.records[q.stored:]...)
	}
	if e == nil {
		return nil
	}
	slices.Sort(e.Unsent)
	return e
}
