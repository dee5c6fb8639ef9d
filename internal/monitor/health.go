package monitor

import (
	"fmt"
	"sync"
	"time"
)

const (
	// patience is how long outputs may be stuck before the service is unready.
	// A leader election takes less.
	patience = 10 * time.Second

	// brokerPatience is the same for a cluster of which no broker answers.
	brokerPatience = 5 * time.Second
)

// health decides readiness. Each time is when a trouble began, or zero.
type health struct {
	joinPatience time.Duration

	mu               sync.Mutex
	member, stopping bool // member: has joined at least once
	held             int  // messages fetched and not acknowledged
	joinedAt         time.Time

	joining, unreachable time.Time
	stalled              time.Time // the first attempt at an output since the last Ack
}

// unready returns why the service is not ready, or "".
func (h *health) unready() string {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.forgive()
	switch {
	case h.stopping:
		return "shutting down"
	case lasted(h.unreachable) > brokerPatience:
		return fmt.Sprintf("no broker has answered for %v", lasted(h.unreachable).Round(time.Second))
	case !h.member:
		return "not yet a member of the consumer group"
	case lasted(h.joining) > h.joinPatience:
		return fmt.Sprintf("out of the consumer group for %v", lasted(h.joining).Round(time.Second))
	case lasted(h.stalled) > patience:
		return fmt.Sprintf("outputs have been stuck for %v", lasted(h.stalled).Round(time.Second))
	}
	return ""
}

func lasted(since time.Time) time.Duration {
	if since.IsZero() {
		return 0
	}
	return time.Since(since)
}

// forgive ends a stall whose messages have gone to another member. A new session
// alone does not: an output that is stuck can end one session after another.
func (h *health) forgive() {
	if h.held == 0 && h.joining.IsZero() && lasted(h.joinedAt) > patience/2 {
		h.stalled = time.Time{}
	}
}

func (h *health) update(change func()) {
	h.mu.Lock()
	defer h.mu.Unlock()
	change()
}

func begin(trouble *time.Time, at time.Time) {
	if trouble.IsZero() {
		*trouble = at
	}
}

func (h *health) stop()    { h.update(func() { h.stopping = true }) }
func (h *health) attempt() { h.update(func() { begin(&h.stalled, time.Now()) }) }

func (h *health) left() {
	h.update(func() { h.held = 0; begin(&h.joining, time.Now()) })
}

func (h *health) joined() {
	h.update(func() { h.member, h.joining, h.joinedAt = true, time.Time{}, time.Now() })
}

func (h *health) fetched(messages int) {
	h.update(func() { h.forgive(); h.held += messages })
}

func (h *health) acknowledged(messages int) {
	h.update(func() { h.held -= messages; h.stalled = time.Time{} })
}

func (h *health) probed(asked time.Time, answered bool) {
	h.update(func() {
		if begin(&h.unreachable, asked); answered {
			h.unreachable = time.Time{}
		}
	})
}
