// Package buffers keeps large buffers for their next use. A fresh one costs more
// than the correction of the operator in it: it must be zeroed, faulted in and
// collected.
//
// Unlike a [sync.Pool], the store is bounded in bytes, so it fits into a memory
// budget. It keeps nothing until [Allow] has been called.
package buffers

import (
	"math/bits"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
)

// MinBytes is the size below which the allocator is as cheap.
const MinBytes = 4 << 10

// longestSearch bounds the cost of a miss among many buffers of other sizes.
const longestSearch = 2048

// hugeBytes is the size from which a buffer costs more than a collection.
const hugeBytes = 4 << 20

// CollectFirst turns [MakeRoom] on. It is for a program that owns its heap.
var CollectFirst atomic.Bool

var store struct {
	sync.Mutex
	idle           [][]byte // the last was put last, and is the likeliest to be in a cache
	bytes, allowed int64
}

// Allow lets so many more bytes lie idle, until revoke is called.
func Allow(bytes int64) (revoke func()) {
	add := func(n int64) {
		store.Lock()
		defer store.Unlock()
		store.allowed += n
		evict()
	}
	add(bytes)
	return func() { add(-bytes) }
}

// Take returns n bytes of arbitrary content, or nil if no idle buffer fits them
// with at most an eighth to spare.
func Take(n int) []byte {
	if n < MinBytes {
		return nil
	}
	b := take(n)
	if b == nil {
		MakeRoom(n)
	}
	return b
}

// MakeRoom comes before an allocation of n bytes. If that is huge, and too large to
// be kept here, it runs the collector, as earlier ones would still be in memory.
func MakeRoom(n int) {
	if n < hugeBytes || !CollectFirst.Load() {
		return
	}
	store.Lock()
	oversized := store.allowed > 0 && int64(n) > store.allowed/2
	store.Unlock()
	if oversized {
		runtime.GC()
	}
}

func take(n int) []byte {
	store.Lock()
	defer store.Unlock()
	for i := len(store.idle) - 1; i >= max(len(store.idle)-longestSearch, 0); i-- {
		if b := store.idle[i]; cap(b) >= n && cap(b)-n <= n/8 {
			store.idle = slices.Delete(store.idle, i, i+1)
			store.bytes -= int64(cap(b))
			return b[:n]
		}
	}
	return nil
}

// Get is [Take], but allocates rather than return nil. It rounds the capacity up,
// so that the buffer can serve sizes near n later.
func Get(n int) []byte {
	if b := Take(n); b != nil {
		return b
	}
	step := 1 << max(bits.Len(uint(n))-5, 0)
	return make([]byte, n, max((n+step-1)&^(step-1), n))
}

// Put gives up b, to its whole capacity. Nothing may refer to it any more, and it
// must begin where its allocation does, which keeps it aligned.
func Put(b []byte) {
	if cap(b) < MinBytes {
		return
	}
	spoil(b)
	store.Lock()
	defer store.Unlock()
	if size := int64(cap(b)); size <= store.allowed/2 {
		store.idle = append(store.idle, b)
		store.bytes += size
		evict()
	}
}

// evict drops the oldest buffers, whose sizes may never be asked for again.
func evict() {
	for store.bytes > store.allowed {
		store.bytes -= int64(cap(store.idle[0]))
		store.idle[0] = nil
		store.idle = store.idle[1:]
	}
}
