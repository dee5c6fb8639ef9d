package pipeline

import (
	"context"
	"errors"
	"fmt"
	"slices"
)

// source says whose record an outgoing one is.
type source struct {
	slot  *slot
	index int // in slot.out
}

// publish empties the window round by round, until no more answers will come.
func (r *runner) publish(ctx context.Context) error {
	var round []*slot
	for {
		if round = r.window.take(round[:0]); len(round) == 0 {
			return nil
		}
		hush := r.warnWhile(ctx, "the broker has yet to store some answers, and all partitions wait for it")
		err := r.store(ctx, round)
		if err == nil {
			err = r.session.Ack(ctx, r.positionsAfter(round))
		}
		if hush(); err != nil {
			return err
		}
		r.window.release(round)
	}
}

// store returns once the broker has every record of a round.
func (r *runner) store(ctx context.Context, round []*slot) error {
	for _, s := range round {
		s.stored = append(s.stored, make([]bool, len(s.out))...)
	}
	for futile := 0; ; {
		r.findLate(round)
		if !r.gather(round, false) && !r.gather(round, true) {
			return nil
		}
		err := r.session.Publish(ctx, r.outgoing)
		clear(r.outgoing)
		var refusal *TooLargeError
		if err != nil && !errors.As(err, &refusal) {
			return err
		}
		for _, from := range r.sources {
			from.slot.stored[from.index] = true
		}
		if refusal == nil {
			continue
		}
		redone, err := r.redoRefused(ctx, refusal)
		if err != nil {
			return err
		}
		// If nothing is over the limits, they were raised just after the
		// refusal, or else the same records would be refused for ever.
		if !redone {
			if futile++; futile == 3 {
				return refusal
			}
		}
	}
}

// findLate lists the topics that describe results. A topic waits as a whole,
// even where it is an answer's only record, or its records would change order.
func (r *runner) findLate(round []*slot) {
	r.late = r.late[:0]
	for _, s := range round {
		for i := 1; i < len(s.out); i++ {
			if topic := s.out[i].Topic; topic != s.out[0].Topic && !slices.Contains(r.late, topic) {
				r.late = append(r.late, topic)
			}
		}
	}
}

// gather collects the records not yet stored, of the late topics or of the
// others, and reports whether there are any.
func (r *runner) gather(round []*slot, late bool) bool {
	r.outgoing, r.sources = r.outgoing[:0], r.sources[:0]
	for _, s := range round {
		for i := range s.out {
			if !s.stored[i] && slices.Contains(r.late, s.out[i].Topic) == late {
				r.outgoing = append(r.outgoing, s.out[i])
				r.sources = append(r.sources, source{s, i})
			}
		}
	}
	return len(r.outgoing) > 0
}

// redoRefused answers again each input with an unsent record that is over the
// lowered limits, and reports whether there was one. The other unsent records are
// merely sent again.
func (r *runner) redoRefused(ctx context.Context, refusal *TooLargeError) (bool, error) {
	limits := r.session.Limits()
	var refused []*slot
	for _, i := range refusal.Unsent {
		from := r.sources[i]
		from.slot.stored[from.index] = false
		if rec := &from.slot.out[from.index]; rec.Size() > limits.of(rec.Topic) {
			refused = append(refused, from.slot)
		}
	}
	if len(refused) == 0 {
		return false, nil
	}
	refused = slices.Compact(refused)
	r.Logger.Warn("the broker refused a record as too large; answering again under a lower limit",
		"topic", refusal.Topic, "bytes", refusal.Size, "limit", limits[refusal.Topic], "messages", len(refused))
	for _, s := range refused {
		out, err := r.answerAgain(ctx, &s.in, limits)
		if err != nil {
			return false, err
		}
		stored := make([]bool, len(out))
		for i := range out {
			// What the first answer got stored is not sent twice.
			stored[i] = i < len(s.out) && s.stored[i] && sameContent(&out[i], &s.out[i])
			if !stored[i] && out[i].Size() > limits.of(out[i].Topic) {
				return false, fmt.Errorf("no answer to %s/%d/%d is small enough: %w", s.in.Topic, s.in.Partition, s.in.Offset,
					&TooLargeError{Topic: out[i].Topic, Size: out[i].Size()})
			}
		}
		s.out, s.stored = out, stored
	}
	return true, nil
}

// answerAgain calls the processor until it answers or ctx ends.
func (r *runner) answerAgain(ctx context.Context, in *Record, limits SizeLimits) ([]Record, error) {
	for pause := firstPause; ; pause = nextPause(pause) {
		if out, err := r.attempt(ctx, in, limits, nil); err == nil {
			return out, nil
		}
		if err := sleep(ctx, pause); err != nil {
			return nil, err
		}
	}
}

func sameContent(a, b *Record) bool {
	return a.Topic == b.Topic && string(a.Key) == string(b.Key) && string(a.Value) == string(b.Value)
}

// positionsAfter returns the position that follows the round in each partition.
func (r *runner) positionsAfter(round []*slot) []Position {
	r.positions = r.positions[:0]
	for _, s := range slices.Backward(round) {
		if q := s.queue; !q.listed {
			q.listed = true
			r.positions = append(r.positions, Position{Topic: q.topic, Partition: q.partition, Offset: s.in.Offset + 1})
		}
	}
	for _, s := range round {
		s.queue.listed = false
	}
	return r.positions
}
