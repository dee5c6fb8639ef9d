package kafkatx

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/invar-stream/invar/internal/kafkaclient"
	"github.com/invar-stream/invar/pipeline"
)

// throttle is the most input bytes for one transaction, or zero for no limit. A
// transaction that was too much work for its timeout, on a slow link say, would be
// the same at each try and never commit. So after one has expired they start
// small, and double for as long as they are quick.
type throttle struct{ atomic.Int64 }

func (t *throttle) expired() {
	if bytes := t.Load(); bytes > 0 {
		t.Store(max(bytes/4, 1))
	} else {
		t.Store(16 << 10)
	}
}

func (t *throttle) quick() {
	if t.Add(t.Load()) > 8<<20 {
		t.Store(0)
	}
}

func (s *session) Fetch(ctx context.Context, maxBytes int) ([]pipeline.Record, error) {
	if s.throttle.Load() > 0 && !s.Answered() {
		// Returning lets the runner pause a partition whose answers will not come.
		return nil, kafkaclient.Sleep(ctx, 5*time.Millisecond)
	}
	if bytes := int(s.throttle.Load()); bytes > 0 {
		maxBytes = min(maxBytes, bytes)
	}
	return s.Assignment.Fetch(ctx, maxBytes)
}
