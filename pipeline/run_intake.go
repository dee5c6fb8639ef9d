package pipeline

import (
	"bytes"
	"cmp"
	"slices"
	"time"
)

// add appends records to their partitions' queues.
func (w *window) add(records []Record) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.fetches++
	var q *queue
	for i := range records {
		r := &records[i]
		if q == nil || q.partition != r.Partition || q.topic != r.Topic {
			q = w.queueOf(r)
			q.filledAt, q.attached = w.fetches, true
		}
		s := w.newSlot()
		s.queue, s.in, s.inBytes, s.outBytes = q, *r, int64(r.Size()), 0
		s.after, q.next = q.next, r.Offset+1
		q.slots, q.lastBytes = append(q.slots, s), s.inBytes
		q.records++
		q.inBytes += s.inBytes
		q.freshBytes += s.inBytes
		w.inBytes += s.inBytes
		w.freshBytes += s.inBytes
		w.enlist(q)
	}
	w.wakeWorker()
}

func (w *window) queueOf(r *Record) *queue {
	key := queueKey{r.Topic, r.Partition}
	if w.queues[key] == nil {
		w.queues[key] = &queue{topic: r.Topic, partition: r.Partition, next: r.Offset}
	}
	return w.queues[key]
}

// newSlot returns the next free slot of a ring. Records that follow each other then
// mostly do so in memory too, which spares small ones misses of the cache.
func (w *window) newSlot() *slot {
	if w.records++; w.records > len(w.ring)/8*7 {
		w.cursor = len(w.ring)
		slab := make([]slot, 256)
		for i := range slab {
			w.ring, w.taken = append(w.ring, &slab[i]), append(w.taken, false)
		}
	}
	for ; ; w.cursor++ {
		if w.cursor == len(w.ring) {
			w.cursor = 0
		}
		if s := w.ring[w.cursor]; !w.taken[w.cursor] {
			w.taken[w.cursor], s.index = true, w.cursor
			return s
		}
	}
}

// awaitRoom waits until another fetch fits, and returns its size, or zero if the
// window has stopped.
func (w *window) awaitRoom() int {
	w.mu.Lock()
	defer w.mu.Unlock()
	for ; !w.stopped; w.room.Wait() {
		blocked := w.setAsideBlocked()
		// What the partitions that are not blocked hold, and whether they alone deliver.
		records, size, fresh, alone := w.records, w.inBytes, w.freshBytes, true
		for _, q := range blocked {
			records, size, fresh, alone = records-q.records, size-q.inBytes, fresh-q.freshBytes, alone && q.paused
		}
		switch {
		case w.supplied(fresh):
		case w.records < windowSlots && w.hasRoom(w.inBytes):
			return w.fetchBytes
		case alone && records < min(w.records, windowSlots/2) && size <= w.inMax/4:
			// Blocked partitions have filled the window. The others go on in a
			// little more room, which is that of the fetch under way.
			return max(w.fetchBytes/4, 1)
		}
	}
	return 0
}

// supplied reports whether so many bytes of fresh records keep the workers busy.
func (w *window) supplied(fresh int64) bool { return fresh > int64(w.fetchBytes/2) }

// hasRoom reports whether a fetch fits beside so many bytes of input.
func (w *window) hasRoom(size int64) bool { return size == 0 || size+int64(w.fetchBytes) <= w.inMax }

// blocked reports whether q waits for a slow or failed record: one of its own, or
// those that have taken the workers or the room that its next one needs.
func (w *window) blocked(q *queue) bool {
	if q.slow > 0 || q.failing > 0 {
		return true
	}
	if q.fresh() == 0 {
		// Its next record is likely to fill the inputs' share too, only to be given back.
		return w.occupied() && !q.paused && q.lastBytes > w.inMax
	}
	return w.occupied() && !w.small(q.offered())
}

// occupied reports whether slow records leave no worker, or no room, for a large one.
func (w *window) occupied() bool {
	return w.slow >= w.workers || w.slow > 0 && !w.fits(w.stuckBytes, w.slow)
}

// weight is the room that records take, in which tiny ones count for their slots.
func (w *window) weight(size int64, records int) int64 {
	return max(size, int64(records)*(w.inMax/windowSlots))
}

// setAsideBlocked returns the blocked queues. It pauses those that need no more
// records, and gives back to the session what they hold beyond the inputs' share.
func (w *window) setAsideBlocked() (blocked []*queue) {
	if w.slow+w.failing == 0 {
		return nil
	}
	var total int64
	for _, q := range w.queues {
		if w.blocked(q) {
			blocked = append(blocked, q)
			total += w.weight(q.inBytes, q.records)
		}
	}
	// The latest to arrive give way first, so that those who have waited get their turn.
	slices.SortFunc(blocked, func(a, b *queue) int { return cmp.Compare(b.filledAt, a.filledAt) })
	crowded := !w.hasRoom(total) || !w.hasRoom(w.inBytes) || w.records >= windowSlots
	for _, q := range blocked {
		keep := len(q.slots)
		if total > w.inMax {
			keep = w.within(q, w.inMax/int64(len(blocked)))
		}
		needless := crowded || q.failing > 0 || q.fresh() >= 4*w.workers || w.supplied(q.freshBytes)
		if keep < len(q.slots) || needless && !q.paused {
			total -= w.weight(q.inBytes, q.records)
			w.pause(q, keep)
			total += w.weight(q.inBytes, q.records)
		}
		w.detach(q)
	}
	return blocked
}

// within returns how many of q's slots to keep, for it to weigh no more than most
// if its fresh records can make the difference.
func (w *window) within(q *queue, most int64) int {
	keep, size, records := len(q.slots), q.inBytes, q.records
	for ; keep > q.started && w.weight(size, records) > most; keep-- {
		size, records = size-q.slots[keep-1].inBytes, records-1
	}
	return keep
}

// pause stops q's partition, and drops all but keep of its slots, if the session agrees.
func (w *window) pause(q *queue, keep int) {
	next := q.next
	if keep < len(q.slots) {
		next = q.slots[keep].after
	}
	if w.pauser == nil || !w.pauser.Pause(Position{Topic: q.topic, Partition: q.partition, Offset: next}) {
		return
	}
	for _, s := range q.slots[keep:] {
		q.freshBytes -= s.inBytes
		w.freshBytes -= s.inBytes
		w.remove(s)
		s.in, s.detached = Record{}, false
	}
	q.slots, q.next = q.slots[:keep], next
	q.paused, q.resumeAt = true, min(q.fresh()/2, 4*w.workers)
	w.enlist(q)
	if q.records == 0 {
		w.parked = append(w.parked, q)
	}
}

// resumeIfDrained follows each step forward of q.
func (w *window) resumeIfDrained(q *queue) {
	if q.paused && q.failing == 0 && q.fresh() <= q.resumeAt && (q.records == 0 || w.hasRoom(w.inBytes)) {
		w.resume(q)
	}
}

// unpark gives the worker of each slow record that has ended to the partition that
// has waited longest. That one may soon leave it idle, so it is then offered to the next.
func (w *window) unpark() {
	for ; len(w.parked) > 0 && (w.vacated > 0 || w.slow == 0); w.vacated-- {
		w.resume(w.parked[0])
		w.parked = w.parked[1:]
	}
	w.vacated = 0
	if len(w.parked) > 0 && !w.offering && !w.occupied() {
		w.offering = true
		time.AfterFunc(long, w.offerIdleWorker)
	}
}

func (w *window) offerIdleWorker() {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.offering = false; !w.stopped && !w.occupied() {
		w.vacated++
		w.unpark()
	}
}

func (w *window) resume(q *queue) {
	q.paused = false
	w.pauser.Resume(q.topic, q.partition)
}

// detach copies the waiting records of a blocked queue. Each may lie in the buffer
// of a whole fetch, which it would keep in memory, uncounted, for as long as it waits.
func (w *window) detach(q *queue) {
	if !q.attached {
		return
	}
	q.attached = false
	for _, s := range q.slots {
		if s.running || s.detached || s.inBytes > int64(w.fetchBytes/2) {
			continue
		}
		s.detached = true
		s.in.detach()
		for i := range s.out {
			s.out[i].detach()
		}
	}
}

// detach gives r memory of its own.
func (r *Record) detach() {
	if r.buffer == nil {
		r.Value = bytes.Clone(r.Value)
	}
	r.Key, r.Headers = bytes.Clone(r.Key), slices.Clone(r.Headers)
	for i := range r.Headers {
		r.Headers[i].Value = bytes.Clone(r.Headers[i].Value)
	}
}
