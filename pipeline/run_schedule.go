package pipeline

import (
	"slices"
	"time"
)

const (
	// An attempt is slow from the second tick after its start. Counting ticks
	// spares the quick ones a look at the clock.
	tick = 15 * time.Millisecond

	// While every running record is slow, a small one may start on a spare
	// worker. That one can prove slow too, so there are several.
	spareWorkers = 4
	smallBytes   = 1 << 20

	// A partition whose last record took long gets no spare worker for another
	// of about that size, or slow partitions would soon have taken them all.
	long = 500 * time.Millisecond

	firstPause, longestPause = 20 * time.Millisecond, 5 * time.Second
)

// fits reports whether the outputs' share has room for one more answer, beside
// so many bytes and so many running records. The size of an answer is unknown
// until it is made, so each that is under way counts as the largest of late.
func (w *window) fits(bytes int64, running int) bool {
	return bytes+int64(running+1)*w.expected <= w.outMax
}

// offered returns the record that q would start next, or nil. Nothing new starts
// behind a failed record, as it would most likely fail for the same cause.
func (q *queue) offered() *slot {
	switch {
	case len(q.retries) > 0:
		return q.retries[0]
	case q.failing == 0 && q.fresh() > 0:
		return q.slots[q.started]
	}
	return nil
}

// small reports whether s may use the workers and the room kept for small records.
func (w *window) small(s *slot) bool {
	if q := s.queue; s.inBytes > w.smallMax || q.longBytes > 0 && s.inBytes > q.longBytes/2 {
		return false
	}
	_, stored := s.in.Header(HeaderRef) // which may be of any size
	return !stored
}

// pick returns the index in w.active of the next queue that may start a record, or -1.
func (w *window) pick() int {
	if w.stopped || w.readyBytes >= 2*w.roundMax {
		return -1
	}
	regular := w.running < w.workers && w.fits(w.outBytes, w.running) || w.running == 0 && w.unpublished == 0
	// Slow records, and the answers behind them, may keep their room for long.
	// So small ones have a quarter of the outputs' share whatever those hold.
	spare := w.running == w.slow && w.running < len(w.busy) &&
		(w.unpublished == 0 || w.outBytes-w.stuckBytes+w.expected <= w.outMax/4)
	if !regular && !spare {
		return -1
	}
	for i := range w.active {
		at := w.turn + i
		if at >= len(w.active) {
			at -= len(w.active)
		}
		q := w.active[at]
		if q.stuckBytes > 0 && w.stuckBytes >= w.outMax/2 && len(q.retries) == 0 {
			continue // its answer would be stuck too
		}
		if regular || q.running == 0 && w.small(q.offered()) {
			return at
		}
	}
	return -1
}

func (w *window) wakeWorker() {
	if w.pick() >= 0 {
		w.work.Signal()
	}
}

// enlist keeps q in w.active for as long as it offers a record.
func (w *window) enlist(q *queue) {
	offers := q.offered() != nil
	if offers == q.active {
		return
	}
	if q.active = offers; offers {
		w.active = append(w.active, q)
		return
	}
	at := slices.Index(w.active, q)
	if w.active = slices.Delete(w.active, at, at+1); at < w.turn {
		w.turn--
	}
}

// exchange takes back a worker's slot, if it has one, and waits for its next. It
// returns nil when there will be none. A slot that is not answered is tried again.
func (w *window) exchange(worker int, answered bool) *slot {
	w.mu.Lock()
	defer w.mu.Unlock()
	if s := w.busy[worker]; s != nil {
		w.busy[worker] = nil
		w.finish(s, answered)
	}
	at := w.pick()
	for ; at < 0; at = w.pick() {
		if w.stopped {
			return nil
		}
		w.work.Wait()
	}
	// A turn lasts until the next tick, as a partition's records lie side by side.
	if w.turn = at; w.turnTick != w.ticks {
		w.turn, w.turnTick = at+1, w.ticks
	}
	s := w.start(w.active[at])
	w.busy[worker] = s
	w.wakeWorker()
	return s
}

func (w *window) start(q *queue) *slot {
	s := q.offered()
	if len(q.retries) > 0 {
		q.retries = slices.Delete(q.retries, 0, 1)
	} else {
		was := w.supplied(w.freshBytes)
		q.started++
		q.freshBytes -= s.inBytes
		if w.freshBytes -= s.inBytes; was && !w.supplied(w.freshBytes) {
			w.room.Signal()
		}
	}
	s.running, s.startTick = true, w.ticks
	q.running++
	w.running++
	w.enlist(q)
	w.resumeIfDrained(q)
	if !w.ticking {
		w.ticking = true
		time.AfterFunc(tick, w.findSlow)
	}
	return s
}

// findSlow runs at each tick, while there are attempts that may yet become slow.
func (w *window) findSlow() {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.ticks++
	for _, s := range w.busy {
		if s != nil && s.slowSince.IsZero() && w.ticks-s.startTick >= 2 {
			s.slowSince, s.hush = time.Now(), w.onSlow(&s.in)
			s.queue.slow++
			w.slow++
			w.room.Signal()
			w.wakeWorker()
		}
	}
	if w.ticking = w.running > w.slow; w.ticking {
		time.AfterFunc(tick, w.findSlow)
	}
}

func (w *window) finish(s *slot, answered bool) {
	q := s.queue
	s.running = false
	q.running--
	w.running--
	q.attached, q.longBytes = true, 0
	if !s.slowSince.IsZero() {
		if time.Since(s.slowSince) > long {
			q.longBytes = s.inBytes
		}
		s.hush()
		s.slowSince = time.Time{}
		q.slow--
		w.slow--
		w.vacated++
	}
	first := len(w.ready) == 0
	if answered {
		w.accept(s)
	} else {
		w.retryLater(s)
	}
	if w.vacated > 0 && w.unpublished == 0 { // or else release will, when there is more room
		w.unpark()
	}
	if w.stopped || len(w.ready) > 0 && (first || w.ripe()) {
		w.due.Signal()
	}
}

// accept books an answer, and passes on those that no longer wait for any other.
func (w *window) accept(s *slot) {
	q := s.queue
	if s.done = true; s.pause > 0 {
		q.failing--
		w.failing--
		w.enlist(q)
	}
	w.outBytes += s.outBytes
	w.expected = max(s.outBytes, w.expected-w.expected/8)
	n, size := 0, int64(0)
	for ; n < q.started && q.slots[n].done; n++ {
		size += q.slots[n].outBytes
	}
	w.ready = append(w.ready, q.slots[:n]...)
	q.slots, q.started = q.slots[n:], q.started-n
	w.unpublished += n
	w.readyBytes += size
	q.stuckBytes += s.outBytes - size
	w.stuckBytes += s.outBytes - size
}

// retryLater offers s again after a pause, during which it takes up no worker.
func (w *window) retryLater(s *slot) {
	q := s.queue
	if s.pause == 0 {
		q.failing++
		w.failing++
		w.enlist(q)
	}
	w.room.Signal()
	s.pause = nextPause(s.pause)
	time.AfterFunc(s.pause, func() {
		w.mu.Lock()
		defer w.mu.Unlock()
		q.retries = append(q.retries, s)
		w.enlist(q)
		w.wakeWorker()
	})
}

func nextPause(last time.Duration) time.Duration { return min(max(2*last, firstPause), longestPause) }
