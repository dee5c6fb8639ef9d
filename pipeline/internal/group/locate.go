package group

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	kafkago "github.com/segmentio/kafka-go"

	"github.com/invar-stream/invar/internal/kafkaclient"
	"github.com/invar-stream/invar/pipeline"
)

// locate starts each partition at the group's offset. The last owner may have
// left an offset in an open transaction. Whether that one or the one before it
// counts is unknown until the transaction ends, so locate waits.
func (a *Assignment) locate(ctx context.Context) error {
	s := a.source
	outage := kafkaclient.Outage{Log: s.Logger, Activity: "reading the group's offsets"}
	offsets, err := s.Coordinator.StableOffsets(ctx, a.partitions)
	for tries := 1; err != nil; tries++ {
		if errors.Is(err, kafkago.UnstableOffsetCommit) {
			if tries%100 == 10 {
				s.Logger.Info("waiting for a transaction of the partitions' last owner to end or time out", "group", s.Group)
			}
			err = kafkaclient.Sleep(ctx, 100*time.Millisecond)
		} else {
			err = outage.Wait(ctx, err)
		}
		if err != nil {
			return s.GroupError(err)
		}
		offsets, err = s.Coordinator.StableOffsets(ctx, a.partitions)
	}
	outage.Over()
	if s.End == nil {
		a.announceStart(ctx, offsets)
	}

	a.mu.Lock()
	defer a.mu.Unlock()
	a.located = true
	for _, partition := range a.partitions {
		at, end := offsets[partition].Position(), kafkaclient.NoEnd
		if s.End != nil {
			end = s.End[partition]
		}
		if at.Offset < end {
			a.consumer.AddAt(partition, at, end)
			a.progress[partition] = &progress{delivered: at.Offset, scanned: at.Offset, acked: at.Offset, committed: at.Offset, history: kafkaclient.HistoryFrom(at)}
		}
	}
	return nil
}

// announceStart says where partitions without an offset start. If the whole group
// has none and yet there are outputs, its offsets have probably been lost.
func (a *Assignment) announceStart(ctx context.Context, offsets kafkaclient.Commits) {
	s := a.source
	fresh := slices.DeleteFunc(slices.Clone(a.partitions), func(p int32) bool { return offsets[p].Offset >= 0 })
	if len(fresh) == 0 {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, 8*time.Second) // a broker that is down must not put off the start for long
	defer cancel()
	log := s.Logger.With("group", s.Group, "topic", s.InputTopic, "partitions", fresh)
	// The outputs are looked at first. Those of a member that has just started
	// are soon followed by its offsets.
	if at := slices.IndexFunc(s.OutputTopics, func(t string) bool { return s.Client.HoldsRecords(ctx, t) }); at >= 0 {
		all, err := s.Client.CommittedOffsets(ctx, s.Group)
		if err == nil && !slices.ContainsFunc(all, func(c kafkaclient.CommittedOffset) bool { return c.Topic == s.InputTopic }) {
			log.Warn("STARTING OVER: the group has no offsets, but outputs exist; starting at the oldest record, so whatever was answered before is answered again. "+
				"Either the group or the input topic is new, or the offsets expired (offsets.retention.minutes)", "output", s.OutputTopics[at])
			return
		}
	}
	log.Info("the group has no offset for these partitions; starting at the oldest record")
}

// rewind is the consumer's OnRewind. Offsets never go back within a session, so one
// that has read from the partition ends. The next finds the same cause from the
// commit, before it reads anything.
func (a *Assignment) rewind(partition int32, to int64, anew bool) error {
	s := a.source
	a.mu.Lock()
	defer a.mu.Unlock()
	p := a.progress[partition]
	switch {
	case anew && s.End != nil:
		return fmt.Errorf("topic %q was deleted and made anew, so the end offsets of this run mean nothing: start a new run", s.InputTopic)
	case anew && p.checked: // it was the old topic that was assigned
		a.TopicGone.Store(true)
		return fmt.Errorf("%w: the input topic was made anew", pipeline.ErrSessionLost)
	case p.started:
		return fmt.Errorf("%w: partition %d of the input was truncated", pipeline.ErrSessionLost, partition)
	}
	*p = progress{delivered: to, scanned: to, acked: to, committed: -1, paused: p.paused}
	return nil
}
