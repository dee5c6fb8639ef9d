package kafka

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	kafkago "github.com/segmentio/kafka-go"

	"github.com/invar-stream/invar/internal/kafkaclient"
	"github.com/invar-stream/invar/pipeline"
	"github.com/invar-stream/invar/pipeline/internal/group"
)

// lease keeps a member that may have been replaced from publishing. Its outputs
// would come after its successor's, and on a compacted topic replace them for good.
//
// The group waits a session timeout for a silent member, or less in a rebalance.
// So a heartbeat that it accepts makes half that time safe, and leaves the other
// half for a request to arrive. kafka-go does not tell of its own heartbeats.
type lease struct {
	source     *group.Source
	generation *kafkago.Generation

	mu        sync.Mutex
	confirmed time.Time // when the last accepted heartbeat was sent
	lost      error
}

// valid asks both clocks: the monotonic one stops while a machine is suspended,
// and the other can be set back.
func (l *lease) valid(since time.Time) bool {
	return max(time.Since(since), time.Since(since.Round(0))) < min(l.source.SessionTimeout, group.RebalanceTimeout)/2
}

// check returns nil while the partitions are certain to be this member's. If that
// is in doubt it asks the group, until it has an answer.
func (l *lease) check(ctx context.Context) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	outage := kafkaclient.Outage{Log: l.source.Logger, Activity: "confirming membership before publishing"}
	for l.lost == nil && !l.valid(l.confirmed) {
		sent := time.Now()
		switch err := l.source.Coordinator.Heartbeat(ctx, l.generation.ID, l.generation.MemberID); {
		case err == nil:
			l.confirmed = sent
		case errors.Is(err, kafkago.RebalanceInProgress):
			// The group waits for this member, but not for a known time.
			if l.valid(sent) {
				return nil
			}
		case passing(err):
			if err := outage.Wait(ctx, err); err != nil {
				return err
			}
		default:
			l.lost = fmt.Errorf("%w: the group has replaced this member, so the outputs in hand are not published: %w", pipeline.ErrSessionLost, err)
		}
	}
	outage.Over()
	return l.lost
}
