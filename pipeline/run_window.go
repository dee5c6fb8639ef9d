package pipeline

import (
	"slices"
	"sync"
	"time"

	"github.com/invar-stream/invar/internal/buffers"
)

const (
	// windowSlots is the number of records from which a window fetches no more.
	// It bounds the bookkeeping that their sizes leave out.
	windowSlots = 6144

	// While more answers are on their way, the publisher waits up to linger
	// for a round worth its requests. It never waits with the workers idle,
	// so this adds no latency below saturation.
	linger       = 5 * time.Millisecond
	roundBytes   = 4 << 20
	roundRecords = 2048
)

// slot is one input and its answer. It belongs to a worker from exchange to
// exchange, to the publisher from take to release, and else to the window.
type slot struct {
	in                Record
	out               []Record
	inBytes, outBytes int64
	stored            []bool // which of out the broker has; the publisher's

	index    int // in window.ring
	queue    *queue
	after    int64 // the position that follows the partition's previous record
	running  bool
	done     bool
	detached bool          // it shares no memory with a fetch
	pause    time.Duration // before the next attempt; zero until one has failed

	startTick int
	slowSince time.Time // zero unless this attempt is slow
	hush      func()    // ends the warnings about a slow attempt
}

// queue holds one partition's records until they are ready to be published,
// which is when they and all before them have their answers.
type queue struct {
	topic     string
	partition int32

	slots   []*slot
	started int     // of slots; the rest are fresh
	retries []*slot // failed, and due for another attempt
	next    int64   // the position that follows the last record added
	active  bool    // it is in window.active

	running, slow, failing int
	records                int   // from add to release
	inBytes                int64 // of those
	freshBytes             int64
	stuckBytes             int64 // of the answers in slots
	lastBytes              int64 // the size of the last input added
	longBytes              int64 // the size of the last input answered, if that took long

	filledAt int  // window.fetches at the last add
	attached bool // some of slots may need detaching
	paused   bool
	resumeAt int // the number of fresh records at which a pause ends

	listed bool // the publisher's scratch
}

func (q *queue) fresh() int { return len(q.slots) - q.started }

type queueKey struct {
	topic     string
	partition int32
}

// window holds the records between fetch and acknowledgement, in a queue for each
// partition, and keeps the byte budget. Of that, 3/8 is for inputs in the window,
// 1/8 for the fetch under way and the session's buffers, and half for outputs.
//
// Inputs and outputs have separate shares, a partition's records are started in
// order, and a window in which nothing runs or awaits the publisher admits any
// record. So there is no deadlock, whatever the sizes.
//
// Within the budget, a stage runs ahead only as far as keeps the next one busy.
// Further on, its records would have left the processor's cache by their turn.
//
// run_intake.go has the fetcher's side, and run_schedule.go the workers'.
type window struct {
	workers         int
	fetchBytes      int
	inMax, outMax   int64
	roundMax        int64
	smallMax        int64
	pauser          Pauser // nil if the session is none
	onSlow          func(*Record) (hush func())
	room, work, due sync.Cond // wake the fetcher, the workers, the publisher

	mu     sync.Mutex
	queues map[queueKey]*queue
	active []*queue // those with a record to start, which take turns
	turn   int      // in active
	parked []*queue // those paused with no record left, oldest first
	ready  []*slot  // for the publisher, in order within each partition
	busy   []*slot  // by worker

	ring   []*slot
	taken  []bool // of ring
	cursor int    // in ring

	records, running, slow, failing int
	unpublished                     int // ready, or with the publisher
	vacated                         int // slow attempts that have ended since the last unpark
	fetches                         int

	inBytes    int64
	outBytes   int64
	freshBytes int64 // of the inputs not yet started
	stuckBytes int64 // of the outputs that wait behind a record without one
	readyBytes int64 // of the outputs in ready
	expected   int64 // a decaying maximum of the size of an answer
	lingered   bool
	offering   bool // offerIdleWorker is due

	ticks    int
	turnTick int // when the turn last passed on
	ticking  bool

	ended     bool // nothing more will be added
	stopped   bool // nothing more will be started
	abandoned bool // nothing more will be waited for
}

func newWindow(maxBytes int64, workers int) *window {
	w := &window{
		workers:    workers,
		fetchBytes: int(min(max(maxBytes/16, 1), 4<<20)),
		inMax:      maxBytes / 8 * 3,
		outMax:     maxBytes / 2,
		roundMax:   min(roundBytes, maxBytes/8+1),
		smallMax:   min(smallBytes, maxBytes/64),
		queues:     map[queueKey]*queue{},
		busy:       make([]*slot, workers+spareWorkers),
		// Until an answer has been seen, guess high.
		expected: maxBytes / 8,
	}
	w.room.L, w.work.L, w.due.L = &w.mu, &w.mu, &w.mu
	return w
}

// ripe reports whether waiting would not make a better round.
func (w *window) ripe() bool {
	return w.readyBytes >= w.roundMax || len(w.ready) >= roundRecords ||
		w.stopped || len(w.active) == 0 || w.slow > 0 || !w.fits(w.outBytes, w.running)
}

// take waits for answers and appends them to round, in order within each
// partition. It appends none when there will be no more.
func (w *window) take(round []*slot) []*slot {
	w.mu.Lock()
	defer w.mu.Unlock()
	for len(w.ready) == 0 {
		if w.abandoned || (w.stopped && w.running == 0) || (w.ended && w.records == 0) {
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
	n, size := 0, int64(0)
	for ; n < len(w.ready) && size < 4*w.roundMax; n++ {
		size += w.ready[n].outBytes
	}
	round = append(round, w.ready[:n]...)
	w.ready = slices.Delete(w.ready, 0, n)
	w.readyBytes -= size
	w.wakeWorker()
	return round
}

// release frees the round that take returned.
func (w *window) release(round []*slot) {
	for _, s := range round {
		if len(s.out) > 0 && s.out[0].buffer != nil {
			buffers.Put(*s.out[0].buffer)
		}
		*s = slot{out: recycle(s.out, 4), stored: recycle(s.stored, 64), index: s.index, queue: s.queue, inBytes: s.inBytes, outBytes: s.outBytes}
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	w.unpublished -= len(round)
	for _, s := range round {
		w.outBytes -= s.outBytes
		w.remove(s)
		w.resumeIfDrained(s.queue)
	}
	w.unpark()
	w.room.Signal()
	w.wakeWorker()
}

// remove takes a slot's input off the books, and keeps the slot for another.
func (w *window) remove(s *slot) {
	w.records--
	w.inBytes -= s.inBytes
	s.queue.records--
	s.queue.inBytes -= s.inBytes
	w.taken[s.index] = false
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
	if w.stopped {
		w.room.Broadcast()
		w.work.Broadcast()
	}
	w.due.Broadcast()
}
