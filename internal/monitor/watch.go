package monitor

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/invar-stream/invar/pipeline"
)

// Watch returns t and p, such that m sees what passes through them.
func (m *Monitor) Watch(t pipeline.Transport, p pipeline.Processor) (pipeline.Transport, pipeline.Processor) {
	return transport{t, m}, processor{p, m}
}

type processor struct {
	pipeline.Processor
	m *Monitor
}

func (p processor) Process(ctx context.Context, in *pipeline.Record, limits pipeline.SizeLimits, out []pipeline.Record) ([]pipeline.Record, error) {
	out, err := p.Processor.Process(ctx, in, limits, out)
	if err != nil && ctx.Err() == nil {
		p.m.retries.Inc()
		p.m.health.attempt()
	}
	return out, err
}

type transport struct {
	pipeline.Transport
	m *Monitor
}

func (t transport) Join(ctx context.Context) (pipeline.Session, error) {
	t.m.health.left()
	t.m.buffered.Set(0)
	s, err := t.Transport.Join(ctx)
	if err != nil {
		return nil, err
	}
	t.m.health.joined()
	t.m.sessions.Inc()
	return &session{Session: s, m: t.m, acked: map[int32]int64{}}, nil
}

type session struct {
	pipeline.Session
	m *Monitor

	mu      sync.Mutex
	waiting []arrival // from head on, in the order fetched, which is that of Ack
	head    int
	acked   map[int32]int64
}

// arrival is what is remembered of a message between Fetch and Ack.
type arrival struct {
	partition int32
	size      int32
	offset    int64
	written   int64 // the record's timestamp, in Unix milliseconds
	fetched   time.Duration
}

// epoch turns the monotonic clock into a number.
var epoch = time.Now()

func (s *session) Fetch(ctx context.Context, maxBytes int) ([]pipeline.Record, error) {
	records, err := s.Session.Fetch(ctx, maxBytes)
	now, bytes := time.Since(epoch), 0
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.head > len(s.waiting)/2 {
		s.waiting, s.head = s.waiting[:copy(s.waiting, s.waiting[s.head:])], 0
	}
	for i := range records {
		r := &records[i]
		size := len(r.Key) + len(r.Value)
		s.waiting = append(s.waiting, arrival{r.Partition, int32(size), r.Offset, r.Time.UnixMilli(), now})
		bytes += size
	}
	s.m.buffered.Add(float64(bytes))
	s.m.health.fetched(len(records))
	return records, err
}

func (s *session) Publish(ctx context.Context, records []pipeline.Record) error {
	s.m.health.attempt()
	err := s.Session.Publish(ctx, records)
	var unsent []int
	if err != nil {
		refusal, ok := errors.AsType[*pipeline.TooLargeError](err)
		if !ok {
			return err
		}
		unsent = refusal.Unsent
	}
	for _, o := range s.m.outputs {
		count, bytes, skip := 0, 0, unsent
		for i := range records {
			if r := &records[i]; len(skip) > 0 && skip[0] == i {
				skip = skip[1:]
			} else if r.Topic == o.topic {
				count, bytes = count+1, bytes+len(r.Key)+len(r.Value)
			}
		}
		o.messages.Add(float64(count))
		o.bytes.Add(float64(bytes))
	}
	return err
}

func (s *session) Ack(ctx context.Context, next []pipeline.Position) error {
	if err := s.Session.Ack(ctx, next); err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	clear(s.acked)
	for _, at := range next {
		s.acked[at.Partition] = at.Offset
	}
	now := time.Now()
	clock, millis, count, bytes := now.Sub(epoch), now.UnixMilli(), 0, 0
	for _, a := range s.waiting[s.head:] {
		if a.offset >= s.acked[a.partition] {
			break
		}
		s.m.latency.Observe((clock - a.fetched).Seconds())
		if a.written > 0 {
			s.m.age.Observe(float64(max(millis-a.written, 0)) / 1000)
		}
		count, bytes = count+1, bytes+int(a.size)
	}
	s.head += count
	s.m.messages.Add(float64(count))
	s.m.bytes.Add(float64(bytes))
	s.m.buffered.Sub(float64(bytes))
	s.m.health.acknowledged(count)
	return nil
}
