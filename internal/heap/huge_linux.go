package heap

import (
	"math"
	"runtime"
	"runtime/debug"
	"runtime/metrics"

	"golang.org/x/sys/unix"
)

// Expect prepares the heap for work on data of this size, by asking for huge pages as
// NumPy does. Faulting in small ones takes a third of the time of a command on a large
// file. The memory that it advises on is not touched.
func Expect(bytes int64) {
	if bytes < 2<<20 {
		return
	}
	percent, limit := debug.SetGCPercent(-1), debug.SetMemoryLimit(math.MaxInt64) // one collection is enough
	// The runtime clears, and so touches, all of a block that starts in pages that it has
	// used. A first block takes those up.
	free := []metrics.Sample{{Name: "/memory/classes/heap/free:bytes"}}
	metrics.Read(free)
	used := make([]byte, free[0].Value.Uint64()+1<<18)
	// The advice stays with the addresses, which the collector hands out again.
	_ = unix.Madvise(make([]byte, 3*min(bytes, 128<<20)+4*leastGarbage), unix.MADV_HUGEPAGE) // a kernel may lack them
	runtime.KeepAlive(used)
	debug.SetGCPercent(percent)
	debug.SetMemoryLimit(limit)
	runtime.GC()
}
