// Package heap sets Go's collector from a byte budget.
package heap

import (
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"sync"

	"github.com/invar-stream/invar/internal/buffers"
)

const (
	// allowance is added to twice the budget for the runtime's soft limit. Of
	// the 64 MiB that are promised, the rest is the program's own pages: about 40.
	allowance = 16 << 20

	// leastGarbage is allocated between two collections, room permitting. By
	// default a heap of a few megabytes is collected hundreds of times a second.
	leastGarbage = 32 << 20

	// runtimeBytes is about what the limit counts beside the heap.
	runtimeBytes = 12 << 20
)

// settings returns the collector's percentage and soft limit for a live heap.
// The limit gives way to a heap that does not fit under it, as when one operator
// is larger than the budget: holding it would only collect without pause.
func settings(budget, live int64) (percent int, limit int64) {
	const leastHeap = 4 << 20 // the runtime scales this by the percentage too
	percent = int(max(100, 100*leastGarbage/max(live, leastHeap)))
	return percent, max(2*budget+allowance, live+live/4+runtimeBytes)
}

// Govern keeps the process near twice budget, until stop is called. It leaves
// the limit alone if GOMEMLIMIT is set, and the percentage if GOGC is.
func Govern(budget int64) (stop func()) {
	g := &governor{budget: budget, ownLimit: os.Getenv("GOMEMLIMIT") == "", ownPercent: os.Getenv("GOGC") == ""}
	limit := debug.SetMemoryLimit(-1)
	percent := debug.SetGCPercent(100)
	debug.SetGCPercent(percent)
	g.adjust()
	buffers.CollectFirst.Store(true)
	return func() {
		g.mu.Lock()
		defer g.mu.Unlock()
		g.stopped = true
		buffers.CollectFirst.Store(false)
		debug.SetMemoryLimit(limit)
		debug.SetGCPercent(percent)
	}
}

type governor struct {
	budget               int64
	ownLimit, ownPercent bool

	mu      sync.Mutex
	percent int
	limit   int64
	stopped bool
}

// adjust applies the settings, and arranges to be called after the next collection.
func (g *governor) adjust() {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.stopped {
		return
	}
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(live)
	percent, limit := settings(g.budget, int64(live[0].Value.Uint64()))
	if g.ownPercent && percent != g.percent {
		debug.SetGCPercent(percent)
	}
	if g.ownLimit && limit != g.limit {
		debug.SetMemoryLimit(limit)
	}
	g.percent, g.limit = percent, limit
	runtime.AddCleanup(new(*byte), (*governor).adjust, g)
}
