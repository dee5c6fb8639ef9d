package monitor

import (
	"fmt"
	"time"

	"github.com/invar-stream/invar/pipeline"
)

// slowPatience is how long nothing may finish, with no fault in sight, before the
// service is unready. A hard problem can take that long.
const slowPatience = time.Minute

// status is what /readyz tells.
type status struct {
	why     string // what is amiss, if anything
	unready bool
	blocked time.Duration // the longest that a partition has been waiting for one message
}

func (s *status) add(why string, unready bool) {
	if why == "" {
		return
	}
	if s.why != "" {
		why = s.why + "; " + why
	}
	s.why, s.unready = why, s.unready || unready
}

// starver is a session that can say why input waits at the broker.
type starver interface {
	Starved() (why string, fault bool)
}

func (m *Monitor) status() (st status) {
	st.add(m.health.unready(), true)
	s := m.session.Load()
	if s == nil {
		return st
	}
	s.describeHeld(&st)
	if source, ok := s.Session.(starver); ok {
		st.add(source.Starved())
	}
	return st
}

// failure is a run of failed attempts at one message.
type failure struct {
	offset int64
	since  time.Duration
	err    error
}

func (s *session) failed(in *pipeline.Record, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	p := s.partitions[in.Partition]
	switch {
	case p == nil:
	case p.failure.err == nil || in.Offset < p.failure.offset:
		p.failure = failure{in.Offset, time.Since(epoch), err}
	case in.Offset == p.failure.offset:
		p.failure.err = err
	}
}

// describeHeld adds the message that has been failing for longest, or else the one
// that has held up its partition for longest.
func (s *session) describeHeld(st *status) {
	s.mu.Lock()
	defer s.mu.Unlock()
	now := time.Since(epoch)
	var slow, failing string
	var failingFor time.Duration
	for id, p := range s.partitions {
		if p.head == len(p.waiting) {
			continue
		}
		if d := now - p.movedAt; d > st.blocked {
			st.blocked, slow = d, s.name(id, p.waiting[p.head].offset)
		}
		if f := p.failure; f.err != nil && now-f.since > max(failingFor, patience) {
			failingFor = now - f.since
			failing = fmt.Sprintf("message %s has been stuck for %v: %s", s.name(id, f.offset), failingFor.Round(time.Second), clip(f.err.Error(), 512))
		}
	}
	st.add(failing, true)
	if st.why == "" && st.blocked > patience {
		st.add(fmt.Sprintf("message %s is slow: its partition has waited for it for %v", slow, st.blocked.Round(time.Second)),
			min(st.blocked, now-s.ackedAt) > slowPatience)
	}
}

func (s *session) name(partition int32, offset int64) string {
	return fmt.Sprintf("%s/%d/%d", s.m.config.Input, partition, offset)
}
