package transporttest

import (
	"context"
	"maps"
	"slices"
	"sync/atomic"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/invar-stream/invar/pipeline"
)

// expectCommits checks that the group's offsets are exactly End, with the metadata.
func (f *fixture) expectCommits() {
	f.Helper()
	offsets, err := f.admin.FetchOffsets(kadm.RequireStable(f.Context()), f.group)
	f.must(err)
	got := map[int32]int64{}
	offsets.Each(func(o kadm.OffsetResponse) {
		got[o.Partition] = o.At
		if want := f.extra.CommitMetadata[o.Partition]; o.Metadata != want {
			f.Errorf("partition %d has the metadata %q, want %q", o.Partition, o.Metadata, want)
		}
	})
	if !maps.Equal(got, f.extra.End) {
		f.Errorf("committed %v, want %v", got, f.extra.End)
	}
}

func testBounded(f *fixture) {
	f.produce(f.client, numbered(0, 90)...)
	f.extra.End = map[int32]int64{0: 10, 2: 30}
	f.extra.CommitMetadata = map[int32]string{0: "first", 2: "last"}
	want := slices.DeleteFunc(sequence(0, 90), func(n int) bool { return int64(n/partitions) >= f.extra.End[int32(n%partitions)] })
	for range 2 { // the second run finds nothing to do
		f.must(f.startPlain().wait(patience))
		f.expectCommits()
		f.expect(once, want)
	}
	f.extra.End = map[int32]int64{}
	f.must(f.startPlain().wait(patience))
	f.extra.End = map[int32]int64{partitions: 1}
	f.startPlain().fails("partition 3", f.in)
}

// No range ends in a record that is delivered: 0 and 1 end in an aborted
// transaction, and all of 2 has expired.
func testBoundedTails(f *fixture) {
	f.produce(f.client, numbered(0, 30)...)
	aborter := f.newClient(kgo.TransactionalID(f.group + "-aborted"))
	f.must(aborter.BeginTransaction())
	f.produce(aborter, numbered(30, 60)...)
	f.must(aborter.EndTransaction(f.Context(), kgo.TryAbort))
	f.eventually("the markers", func() bool { _, sum := f.ends(f.in); return sum == 60+partitions })
	f.produce(f.client, numbered(60, 90)...)
	f.expire(25, 2)
	f.extra.End = map[int32]int64{0: 21, 1: 15, 2: 23}
	f.must(f.startPlain().wait(patience))
	f.expectCommits()
	f.expect(once, slices.DeleteFunc(sequence(0, 30), func(n int) bool { return n%partitions == 2 }))
}

type silence struct{}

func (silence) Process(_ context.Context, _ *pipeline.Record, _ pipeline.SizeLimits, out []pipeline.Record) ([]pipeline.Record, error) {
	return out, nil
}

func testEmptyAnswers(f *fixture) {
	f.produce(f.client, numbered(0, 6000)...)
	f.extra.End, _ = f.ends(f.in)
	t, err := f.subject.New(f.config())
	f.must(err)
	ctx, cancel := context.WithTimeout(f.Context(), patience)
	defer cancel()
	f.must(pipeline.Run(ctx, t, silence{}, pipeline.RunOptions{}))
	f.expectCommits()
}

func testBoundedTakeover(f *fixture) {
	f.produce(f.client, numbered(0, 90)...)
	f.extra.End, _ = f.ends(f.in)
	var stuck atomic.Bool
	first := f.start(func(ctx context.Context, _ *pipeline.Record) error {
		stuck.Store(true)
		<-ctx.Done()
		return ctx.Err()
	}, pipeline.RunOptions{DrainTimeout: 100 * time.Millisecond})
	f.eventually("work to start", stuck.Load)
	second := f.startPlain()
	f.eventually("the second member's own partitions", func() bool { return f.committed() >= 30 })
	select {
	case <-second.done:
		f.Fatalf("a member returned %v while the group had work left", second.err)
	case <-time.After(500 * time.Millisecond):
	}
	first.stop()
	f.must(second.wait(patience))
	f.expectCommits()
	f.expect(once, sequence(0, 90))
}
