package group

import (
	"time"

	"github.com/invar-stream/invar/pipeline"
)

// Pause is [pipeline.Pauser]'s.
func (a *Assignment) Pause(next pipeline.Position) bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	p := a.progress[next.Partition]
	switch {
	case next.Offset >= p.delivered:
		a.consumer.Pause(next.Partition)
	case !a.consumer.PauseAt(next.Partition, max(next.Offset, p.first)):
		return false
	case next.Offset <= p.first: // nothing is left to answer
		p.acked, p.delivered, p.scanned = p.first, p.first, p.first
	default:
		p.delivered, p.scanned = next.Offset, next.Offset
	}
	p.paused = true
	return true
}

// Resume is [pipeline.Pauser]'s.
func (a *Assignment) Resume(_ string, partition int32) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.progress[partition].paused = false
	a.consumer.Resume(partition)
}

// Behind reports whether about a full fetch, or more, is being worked off. What
// waits behind a slow record does not count: it gives no answers to wait for.
func (a *Assignment) Behind() bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.waiting(time.Now().Add(-100*time.Millisecond)) > a.backlog
}

// inHand estimates the bytes that were fetched and have not been acknowledged,
// except in paused partitions.
func (a *Assignment) inHand() int64 {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.waiting(time.Time{}) * a.recordBytes
}

// waiting counts the unanswered offsets of the partitions that are not paused, and
// whose last answer is no older than since.
func (a *Assignment) waiting(since time.Time) (offsets int64) {
	for _, p := range a.progress {
		if !p.paused && !p.ackedAt.Before(since) {
			offsets += max(p.delivered-p.acked, 0)
		}
	}
	return offsets
}
