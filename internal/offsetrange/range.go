package offsetrange

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/invar-stream/invar/internal/kafkaclient"
)

// Range is a part of a topic: in each of some partitions, the records at offsets
// From ≤ offset < End with Since ≤ time < Until.
//
// Producers set the times, so they are in no order. The offsets alone therefore
// cannot express a range of times, and a reader must ask [Range.Covers].
type Range struct {
	Topic        string
	From, End    map[int32]int64 // with the same keys
	Since, Until time.Time       // zero is unbounded

	// Kept is what each partition of the topic held when the range was resolved.
	Kept []kafkaclient.Extent

	// Notes says, in sentences for the user, where the range is less than
	// what was asked for: because of retention, say.
	Notes []string
}

// Resolve returns the range of topic that begins at from and stops before to.
// It never reaches past what is committed now. If either point lists
// partitions, the range has only those listed.
func Resolve(ctx context.Context, c *kafkaclient.Client, topic string, from, to Point) (*Range, error) {
	if err := Check(from, to); err != nil {
		return nil, err
	}
	now := time.Now()
	r := &Range{Topic: topic, From: map[int32]int64{}, End: map[int32]int64{}, Since: from.at(now), Until: to.at(now)}
	extents, err := c.Extents(ctx, topic)
	if err != nil {
		return nil, err
	}
	r.Kept = extents
	partitions, err := r.choose(len(extents), from, to)
	if err != nil {
		return nil, err
	}
	// However the times are ordered, the broker finds the first record that is
	// late enough.
	var reached map[int32]int64
	if earliest := r.earliestTime(); !earliest.IsZero() {
		if reached, err = c.Offsets(ctx, topic, earliest.UnixMilli()); err != nil {
			return nil, err
		}
	}
	var removed, perhaps, beyond, open []int32
	var lost int64
	for _, p := range partitions {
		kept := extents[p]
		first, firstNamed := from.in(p)
		last, lastNamed := to.in(p)
		switch {
		case firstNamed:
		case from.kind == end:
			first = kept.End
		case !r.Since.IsZero():
			first = reached[p]
		default:
			first = kept.Start
		}
		switch {
		case lastNamed:
		case to.kind == start:
			last = kept.Start
		default:
			last = kept.Written
		}
		switch {
		case firstNamed && first < min(kept.Start, last):
			removed, lost = append(removed, p), lost+min(kept.Start, last)-first
		case !firstNamed && lastNamed && 0 < last && last <= kept.Start:
			perhaps = append(perhaps, p)
		case !firstNamed && reached != nil && kept.Start > 0 && reached[p] <= kept.Start:
			perhaps = append(perhaps, p)
		case firstNamed && first > kept.Written:
			beyond = append(beyond, p)
		}
		if kept.End < min(last, kept.Written) {
			open = append(open, p)
		}
		r.End[p] = max(min(last, kept.End), kept.Start)
		r.From[p] = min(max(first, kept.Start), r.End[p])
	}
	r.note(removed, fmt.Sprintf("retention or deletion has removed %d offsets of the range; going on from the oldest record kept", lost))
	r.note(perhaps, "retention or deletion has removed older records, and the range reaches back to them, so part of it may be gone")
	r.note(beyond, "--from lies past the last record")
	r.note(open, "a transaction is still open; the range ends where it begins, and leaves out all that follows")
	return r, nil
}

func (r *Range) earliestTime() time.Time {
	if r.Since.IsZero() {
		return r.Until
	}
	return r.Since
}

// choose returns the partitions that the points list, or all n of them.
func (r *Range) choose(n int, from, to Point) ([]int32, error) {
	listed := map[int32]int64{}
	maps.Copy(listed, from.offsets)
	maps.Copy(listed, to.offsets)
	for _, p := range slices.Sorted(maps.Keys(listed)) {
		if int(p) >= n {
			return nil, fmt.Errorf("topic %q has no partition %d: the last is %d; in --from and --to, write partition:offset", r.Topic, p, n-1)
		}
	}
	var chosen, others []int32
	for p := range int32(n) {
		if _, ok := listed[p]; ok || len(listed) == 0 {
			chosen = append(chosen, p)
		} else {
			others = append(others, p)
		}
	}
	r.note(others, "left out, as neither --from nor --to has it in its list")
	return chosen, nil
}

func (r *Range) note(partitions []int32, text string) {
	if len(partitions) > 0 {
		r.Notes = append(r.Notes, Where(r.Topic, partitions)+": "+text)
	}
}

// Where names some partitions of a topic, briefly even if they are many.
func Where(topic string, partitions []int32) string {
	const most = 8
	var names []string
	for _, p := range partitions[:min(len(partitions), most)] {
		names = append(names, strconv.Itoa(int(p)))
	}
	text := strings.Join(names, ", ")
	if len(partitions) > most {
		text += fmt.Sprintf(" and %d more", len(partitions)-most)
	}
	if len(partitions) == 1 {
		return fmt.Sprintf("topic %q partition %s", topic, text)
	}
	return fmt.Sprintf("topic %q partitions %s", topic, text)
}

// Covers reports whether a record's time lies in the range.
func (r *Range) Covers(t time.Time) bool {
	return (r.Since.IsZero() || !t.Before(r.Since)) && (r.Until.IsZero() || t.Before(r.Until))
}

// Size returns the number of offsets to pass, which bounds the number of records.
func (r *Range) Size() int64 {
	var n int64
	for p, end := range r.End {
		n += end - r.From[p]
	}
	return n
}

// Read calls fn for each committed record of the range, in order within a
// partition, and stops at fn's first error. It joins no group. fn may keep the
// record. passed is told now and then how many of the
// [Range.Size] offsets lie behind.
func (r *Range) Read(ctx context.Context, c *kafkaclient.Client, fn func(*kafkaclient.Record) error, passed func(int64)) error {
	consumer := c.NewConsumer(r.Topic, kafkaclient.CommandPatience)
	defer consumer.Close()
	for _, p := range slices.Sorted(maps.Keys(r.End)) {
		consumer.Add(p, r.From[p], r.End[p])
	}
	covered := func(rec *kafkaclient.Record) error {
		if !r.Covers(rec.OriginalTime()) {
			return nil
		}
		return fn(rec)
	}
	return consumer.Each(ctx, covered, func() {
		var n int64
		for p, next := range consumer.Positions {
			n += max(next-r.From[p], 0)
		}
		passed(n)
	})
}
