package heap

import (
	"runtime"
	"runtime/debug"
	"testing"
	"time"
)

func TestLimitGivesWayToALargeHeapAndComesBack(t *testing.T) {
	t.Setenv("GOMEMLIMIT", "")
	const budget, large = 1 << 20, 128 << 20
	await := func(what string, holds func(limit int64) bool) {
		t.Helper()
		for start := time.Now(); !holds(debug.SetMemoryLimit(-1)); time.Sleep(time.Millisecond) {
			if runtime.GC(); time.Since(start) > time.Minute {
				t.Fatalf("the limit is %d, want it %s", debug.SetMemoryLimit(-1), what)
			}
		}
	}
	before := debug.SetMemoryLimit(-1)
	stop := Govern(budget)
	operator := make([]byte, large)
	await("well above the operator", func(limit int64) bool { return limit > large+large/4 })
	runtime.KeepAlive(operator)
	await("back at its base", func(limit int64) bool { return limit == 2*budget+allowance })
	stop()
	await("restored", func(limit int64) bool { return limit == before })
}

var sink []byte

// collections counts those that a quarter of a gibibyte of garbage causes.
func collections() uint32 {
	defer Govern(64 << 20)()
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	for range 4096 {
		sink = make([]byte, 64<<10)
	}
	runtime.ReadMemStats(&after)
	return after.NumGC - before.NumGC
}

func TestSmallHeapIsSeldomCollected(t *testing.T) {
	t.Setenv("GOGC", "")
	if n := collections(); n > 16 {
		t.Errorf("%d collections, want about 8", n)
	}
}

func TestEnvironmentWins(t *testing.T) {
	t.Setenv("GOMEMLIMIT", "1GiB")
	t.Setenv("GOGC", "77")
	defer debug.SetMemoryLimit(debug.SetMemoryLimit(1 << 30))
	defer debug.SetGCPercent(debug.SetGCPercent(77))
	defer Govern(1 << 20)()
	if limit, percent := debug.SetMemoryLimit(-1), debug.SetGCPercent(77); limit != 1<<30 || percent != 77 {
		t.Errorf("limit %d and percentage %d, want them untouched", limit, percent)
	}
}
