package group

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/invar-stream/invar/internal/kafkaclient"
	"github.com/invar-stream/invar/pipeline"
)

// A round takes a fixed time, and a time for each byte. All times are simulated.
func TestPaceFindsWhatALinkBears(t *testing.T) {
	const unlimited = 16 << 20
	value := make([]byte, unlimited)
	for name, c := range map[string]struct {
		latency     time.Duration
		rate, least float64 // bytes a second
	}{
		"a slow link":      {10 * time.Millisecond, 250e3, 200e3},
		"a very slow link": {10 * time.Millisecond, 10e3, 8e3},
		"a distant broker": {700 * time.Millisecond, 100e6, 5e6},
		"a busy broker":    {2500 * time.Millisecond, 100e6, 500e3},
	} {
		synctest.Test(t, func(t *testing.T) {
			p := &Pace{client: new(kafkaclient.Client)}
			publish := func(latency time.Duration) (size int, took time.Duration) {
				size = p.room(func() int64 { return 0 }, unlimited)
				took = latency + time.Duration(float64(size)/c.rate*float64(time.Second))
				defer p.Begin([]pipeline.Record{{Value: value[:size]}})()
				time.Sleep(took)
				return size, took
			}
			p.limit.Store(firstPace)
			for range 5 { // an outage
				publish(5 * time.Second)
			}
			bytes, longest := 0, time.Duration(0)
			const span = 5 * time.Minute
			for began := time.Now(); time.Since(began) < span; {
				size, took := publish(c.latency)
				bytes, longest = bytes+size, max(longest, took)
			}
			if rate := float64(bytes) / span.Seconds(); rate < c.least || longest >= 5*time.Second { // the shortest timeout of a transaction
				t.Errorf("%s: %.0f bytes a second, in rounds of up to %v", name, rate, longest)
			}
		})
	}
}
