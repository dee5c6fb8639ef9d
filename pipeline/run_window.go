package pipeline

import (
	"sync"
	"time"

	"github.com/invar-stream/invar/internal/buffers"
)

const (
	// windowSlots bounds the number of records in a window, and with it the
	// bookkeeping that their sizes leave out.
	windowSlots = 8192

	// While more answers are on their way, the publisher waits up to linger
	// for a round worth its requests. It never waits with the workers idle,
	// so this adds no latency below saturation.
	linger     = 5 * time.Millisecond
	roundBytes = 2 << 20
)

// slot is one input and its answer. It belongs to a worker from exchange to
// exchange, and to the publisher from take to release.
type slot struct {
	in                Record
	out               []Record
	inBytes, outBytes int64
	done              bool
	stored            []bool // which of out the broker has; the publisher's
}

// window is the queue of records between fetch and acknowledgement, and the
// keeper of the byte budget. Of that, 3/8 is for inputs in the window, 1/8 for
// the fetch under way and the session's buffers, and half for outputs.
//
// Inputs and outputs have separate shares, and records are started strictly in
// order. So the oldest record never waits for memory held by later ones, which
// could not be freed before it: there is no deadlock, whatever the sizes.
//
// Within the budget, a stage runs ahead only as far as keeps the next one busy.
// Further on, its records would have left the processor's cache by their turn.
type window struct {
	fetchBytes      int
	inMax, outMax   int64
	roundMax        int64
	room, work, due sync.Cond // wake the fetcher, the workers, the publisher

	mu    sync.Mutex
	slots []slot

	// Counts of records, head <= taken <= ready <= started <= tail: released,
	// given to the publisher, answered without a gap, given to workers, added.
	head, taken, ready, started, tail int

	running    int
	inBytes    int64
	outBytes   int64
	freshBytes int64 // of the inputs from started to tail
	readyBytes int64 // of the outputs from taken to ready
	expected   int64 // a decaying maximum of the size of an answer
	lingered   bool

	ended     bool // nothing more will be added
	stopped   bool // nothing more will be started
	abandoned bool // nothing more will be waited for
}

func newWindow(maxBytes int64) *window {
	w := &window{
		fetchBytes: int(min(max(maxBytes/16, 1), 4<<20)),
		inMax:      maxBytes / 8 * 3,
		outMax:     maxBytes / 2,
		roundMax:   min(roundBytes, maxBytes/8+1),
		slots:      make([]slot, windowSlots),
		// Until an answer has been seen, guess high.
		expected: maxBytes / 8,
	}
	w.room.L, w.work.L, w.due.L = &w.mu, &w.mu, &w.mu
	return w
}

func (w *window) slot(n int) *slot { return &w.slots[n%windowSlots] }

// awaitRoom waits until another fetch fits, and reports whether to make it.
func (w *window) awaitRoom() bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	for !w.stopped && (w.supplied() || w.inBytes > 0 && w.inBytes+int64(w.fetchBytes) > w.inMax) {
		w.room.Wait()
	}
	return !w.stopped
}

// supplied reports whether the workers have enough ahead of them.
func (w *window) supplied() bool { return w.freshBytes > int64(w.fetchBytes/2) }

// add appends records, waiting for slots. It drops them if the window stops.
func (w *window) add(records []Record) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for i := range records {
		for !w.stopped && w.tail-w.head == windowSlots {
			w.work.Broadcast()
			w.room.Wait()
		}
		if w.stopped {
			return
		}
		s := w.slot(w.tail)
		s.in, s.inBytes = records[i], int64(records[i].Size())
		w.inBytes += s.inBytes
		w.freshBytes += s.inBytes
		w.tail++
	}
	w.work.Broadcast()
}

// startable reports whether a worker may start the next record. The size of an
// answer is unknown until it is made, so each that is under way counts as the
// largest of late. An idle window admits a record of any size.
func (w *window) startable() bool {
	return !w.stopped && w.started < w.tail && w.readyBytes < 2*w.roundMax &&
		(w.started == w.head || w.outBytes+int64(w.running+1)*w.expected <= w.outMax)
}

// exchange takes a worker's finished slot, if any, and waits for its next. It
// returns nil when there will be none.
func (w *window) exchange(finished *slot) *slot {
	w.mu.Lock()
	defer w.mu.Unlock()
	if finished != nil {
		w.finish(finished)
	}
	for !w.startable() {
		if w.stopped {
			return nil
		}
		w.work.Wait()
	}
	s := w.slot(w.started)
	w.started++
	w.running++
	was := w.supplied()
	if w.freshBytes -= s.inBytes; was && !w.supplied() {
		w.room.Signal()
	}
	if w.startable() {
		w.work.Signal() // expected may have fallen since the others last looked
	}
	return s
}

func (w *window) finish(s *slot) {
	s.done = true
	w.running--
	w.outBytes += s.outBytes
	w.expected = max(s.outBytes, w.expected-w.expected/8)
	first := w.ready == w.taken
	for w.ready < w.started && w.slot(w.ready).done {
		w.readyBytes += w.slot(w.ready).outBytes
		w.ready++
	}
	if w.ready > w.taken && (first || w.ripe()) {
		w.due.Signal()
	}
}

// ripe reports whether waiting would not make a better round.
func (w *window) ripe() bool {
	return w.readyBytes >= w.roundMax || w.ready-w.taken >= windowSlots/4 || !w.startable()
}

// take waits for answers and appends them, in order, to round. It appends none
// when there will be no more.
func (w *window) take(round []*slot) []*slot {
	w.mu.Lock()
	defer w.mu.Unlock()
	for w.ready == w.taken {
		if w.abandoned || (w.stopped && w.ready == w.started) || (w.ended && w.ready == w.tail) {
			return round
		}
		w.due.Wait()
	}
	if !w.ripe() {
		w.lingered = false
		defer time.AfterFunc(linger, func() { w.set(&w.lingered) }).Stop()
		for !w.lingered && !w.ripe() {
			w.due.Wait()
		}
	}
	// A bounded round lets commits follow closely behind a long backlog.
	for size := int64(0); w.taken < w.ready && size < 4*w.roundMax; w.taken++ {
		s := w.slot(w.taken)
		round = append(round, s)
		size += s.outBytes
		w.readyBytes -= s.outBytes
	}
	if w.startable() {
		w.work.Signal()
	}
	return round
}

// release frees the round that take returned.
func (w *window) release(round []*slot) {
	var in, out int64
	for _, s := range round {
		in += s.inBytes
		out += s.outBytes
		if len(s.out) > 0 && s.out[0].buffer != nil {
			buffers.Put(*s.out[0].buffer)
		}
		*s = slot{out: recycle(s.out, 4), stored: recycle(s.stored, 64)}
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	w.head += len(round)
	w.inBytes -= in
	w.outBytes -= out
	w.room.Signal()
	w.work.Broadcast()
}

// recycle empties a slot's slice for its next use, unless it outgrew longest.
func recycle[T any](s []T, longest int) []T {
	if cap(s) > longest {
		return nil
	}
	clear(s[:cap(s)])
	return s[:0]
}

func (w *window) end()  { w.set(&w.ended) }
func (w *window) stop() { w.set(&w.stopped) }

// abandon gives up on the records still running, and returns their number.
func (w *window) abandon() int {
	w.set(&w.abandoned)
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.running
}

func (w *window) set(flag *bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	*flag = true
	w.room.Broadcast()
	w.work.Broadcast()
	w.due.Broadcast()
}
