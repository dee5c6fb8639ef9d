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
		if s := p.m.session.Load(); s != nil {
			s.failed(in, err)
		}
	}
	return out, err
}

type transport struct {
	pipeline.Transport
	m *Monitor
}

func (t transport) Join(ctx context.Context) (pipeline.Session, error) {
	t.m.session.Store(nil)
	t.m.health.left()
	t.m.buffered.Set(0)
	s, err := t.Transport.Join(ctx)
	if err != nil {
		return nil, err
	}
	t.m.health.joined()
	t.m.sessions.Inc()
	watched := &session{Session: s, m: t.m, partitions: map[int32]*partition{}, ackedAt: time.Since(epoch)}
	t.m.session.Store(watched)
	return watched, nil
}

type session struct {
	pipeline.Session
	m *Monitor

	mu         sync.Mutex
	partitions map[int32]*partition
	ackedAt    time.Duration
}

// partition holds the messages that are between Fetch and Ack.
type partition struct {
	waiting []arrival // from head on
	head    int
	movedAt time.Duration // when waiting[head] came to the front
	failure failure       // of the earliest message that has one
}

// arrival is what is remembered of a message.
type arrival struct {
	size    int32
	offset  int64
	written int64 // the record's timestamp, in Unix milliseconds
	fetched time.Duration
}

// epoch turns the monotonic clock into a number.
var epoch = time.Now()

func (s *session) Fetch(ctx context.Context, maxBytes int) ([]pipeline.Record, error) {
	records, err := s.Session.Fetch(ctx, maxBytes)
	now, bytes := time.Since(epoch), 0
	s.mu.Lock()
	defer s.mu.Unlock()
	var p *partition
	for i := range records {
		r := &records[i]
		if i == 0 || r.Partition != records[i-1].Partition {
			p = s.refill(r.Partition, now)
		}
		size := len(r.Key) + len(r.Value)
		p.waiting = append(p.waiting, arrival{int32(size), r.Offset, r.Time.UnixMilli(), now})
		bytes += size
	}
	s.m.buffered.Add(float64(bytes))
	s.m.health.fetched(len(records))
	return records, err
}

// refill returns a partition, ready for more arrivals.
func (s *session) refill(id int32, now time.Duration) *partition {
	p := s.partitions[id]
	if p == nil {
		p = new(partition)
		s.partitions[id] = p
	}
	if p.head == len(p.waiting) {
		p.movedAt = now
	}
	if p.head > len(p.waiting)/2 {
		p.waiting, p.head = p.waiting[:copy(p.waiting, p.waiting[p.head:])], 0
	}
	return p
}

func (s *session) Pause(next pipeline.Position) bool {
	if pauser, ok := s.Session.(pipeline.Pauser); !ok || !pauser.Pause(next) {
		return false
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	p := s.partitions[next.Partition]
	keep, bytes := len(p.waiting), 0
	for ; keep > p.head && p.waiting[keep-1].offset >= next.Offset; keep-- {
		bytes += int(p.waiting[keep-1].size)
	}
	s.m.buffered.Sub(float64(bytes))
	s.m.health.fetched(keep - len(p.waiting))
	p.waiting = p.waiting[:keep]
	return true
}

func (s *session) Resume(topic string, partition int32) {
	s.Session.(pipeline.Pauser).Resume(topic, partition)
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
	now := time.Now()
	clock, millis, count, bytes := now.Sub(epoch), now.UnixMilli(), 0, 0
	for _, at := range next {
		p := s.partitions[at.Partition]
		if p == nil {
			continue
		}
		for p.head < len(p.waiting) {
			a := p.waiting[p.head]
			if a.offset >= at.Offset {
				break
			}
			s.m.latency.Observe((clock - a.fetched).Seconds())
			if a.written > 0 {
				s.m.age.Observe(float64(max(millis-a.written, 0)) / 1000)
			}
			p.head, count, bytes = p.head+1, count+1, bytes+int(a.size)
		}
		if p.movedAt = clock; p.failure.offset < at.Offset {
			p.failure = failure{}
		}
	}
	s.ackedAt = clock
	s.m.messages.Add(float64(count))
	s.m.bytes.Add(float64(bytes))
	s.m.buffered.Sub(float64(bytes))
	s.m.health.acknowledged(count)
	return nil
}
