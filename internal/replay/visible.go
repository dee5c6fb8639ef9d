package replay

import (
	"context"
	"time"

	"github.com/invar-stream/invar/internal/kafkaclient"
)

// visiblePatience covers the longest timeout of our transactions, and the time
// until a broker next looks for expired ones.
const visiblePatience = 75 * time.Second

// awaitVisible waits until a read-committed reader can see all that was written.
// A process that was killed leaves its transaction open until the broker aborts
// it, and that hides every later record, although the replay has finished.
func (r *replay) awaitVisible(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, visiblePatience)
	defer cancel()
	for _, topic := range r.destinations() {
		if err := r.awaitTopic(ctx, topic); err != nil {
			r.note("topic %q: an open transaction may still hide some results from read_committed readers; they show once it ends", topic)
		}
	}
}

func (r *replay) awaitTopic(ctx context.Context, topic string) error {
	written, err := r.Client.Extents(ctx, topic)
	for now, looks := written, 1; err == nil && hidden(now, written); looks++ {
		if looks == 10 {
			r.Logger.Info("waiting for the broker to end a transaction that hides the results", "topic", topic)
		}
		if err = kafkaclient.Sleep(ctx, 100*time.Millisecond); err == nil {
			now, err = r.Client.Extents(ctx, topic)
		}
	}
	return err
}

// hidden reports whether readers must now stop short of what had been written.
func hidden(now, then []kafkaclient.Extent) bool {
	for p := range min(len(now), len(then)) {
		if now[p].End < then[p].Written {
			return true
		}
	}
	return false
}
