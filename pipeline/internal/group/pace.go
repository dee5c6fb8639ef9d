package group

import (
	"cmp"
	"sync/atomic"
	"time"

	"github.com/invar-stream/invar/internal/kafkaclient"
	"github.com/invar-stream/invar/pipeline"
)

const (
	leastStep = 8 << 10
	firstPace = 256 << 10
	fullPace  = 8 << 20 // past this there is no limit

	// Publishing that takes more than slow lowers the limit, and any other raises it:
	// fast if it takes less than quick. It is lifted once all has been quick for calm.
	quick, slow, calm = 500 * time.Millisecond, 2 * time.Second, 3 * time.Second

	// computeWait is how long fetching waits for answers that are not being published.
	computeWait = 100 * time.Millisecond
)

// Pace limits the input in hand to what can be published in a second or two. On a
// slow link or under a quota, more would only put off the next commit, until a
// transaction expired or a rebalance threw the work away.
//
// The limit starts small and grows by a quarter of what is published. A broker lets
// ten seconds of a quota pass at once, so faster growth would overshoot by far.
type Pace struct {
	client     *kafkaclient.Client
	limit      atomic.Int64 // in bytes of input; zero is none
	publishing atomic.Bool

	// latency is what even a small round takes, as with a distant or busy broker.
	// Lowering the limit would not shorten it, so it does not count as slow.
	latency      time.Duration // the publisher's
	quickSince   time.Time     // the publisher's
	waitingSince time.Time     // the fetcher's
}

// Begin notes that records are being published, until end is called. It is for one
// goroutine at a time.
func (p *Pace) Begin(records []pipeline.Record) (end func()) {
	began, limit, bytes := time.Now(), p.limit.Load(), 0
	for i := 0; limit > 0 && i < len(records); i++ {
		bytes += records[i].Size()
	}
	p.publishing.Store(true)
	return func() {
		took, throttled := time.Since(began), p.client.ThrottleLeft()
		if limit == 0 {
			p.latency = 0
		} else if bytes <= leastStep || took < p.latency {
			p.latency = took
		}
		switch took += throttled; {
		case took > p.latency+slow:
			limit, p.quickSince = max(min(cmp.Or(limit, firstPace), firstPace)/4, 1), time.Time{}
		case throttled > 0:
			limit, p.quickSince = cmp.Or(limit, firstPace), time.Time{}
		case limit == 0:
		case took > quick:
			limit, p.quickSince = limit+int64(max(bytes/16, leastStep)), time.Time{}
		default:
			limit, p.quickSince = limit+int64(bytes/4), cmp.Or(p.quickSince, began)
		}
		if limit > fullPace || !p.quickSince.IsZero() && time.Since(p.quickSince) > calm {
			limit = 0
		}
		p.limit.Store(limit)
		p.publishing.Store(false)
	}
}

// room returns maxBytes within the limit, or -1 if fetching should wait for what
// is in hand. Slow messages are no reason to wait long: others can pass them.
func (p *Pace) room(inHand func() int64, maxBytes int) int {
	limit := p.limit.Load()
	if limit == 0 {
		return maxBytes
	}
	if p.waitingSince.IsZero() || p.publishing.Load() {
		p.waitingSince = time.Now()
	}
	if inHand() > limit/2 && time.Since(p.waitingSince) < computeWait {
		return -1
	}
	p.waitingSince = time.Time{}
	return min(maxBytes, int(limit))
}
