package transporttest

import (
	"context"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"

	"github.com/invar-stream/invar/pipeline"
)

func testOverBudget(f *fixture) {
	f.produce(f.client, padded(700_000, numbered(0, 7))...)
	f.start(nil, pipeline.RunOptions{MaxBytes: 10_000})
	f.catchUp()
	f.expect(once, sequence(0, 7))
}

// sendMixed produces the records from from to to-1, every tenth of 8000 bytes,
// and returns the numbers of the small and of the large.
func (f *fixture) sendMixed(from, to int) (small, large []int) {
	records := padded(300, numbered(from, to))
	for i := range records {
		if i%10 == 5 {
			padded(8000, records[i:i+1])
			large = append(large, from+i)
		} else {
			small = append(small, from+i)
		}
	}
	f.produce(f.client, records...)
	return small, large
}

// expectRejected checks that the large records are dead letters, and that every
// record has one report, which tells the truth.
func (f *fixture) expectRejected(small, large []int) {
	f.Helper()
	f.expectIn(f.out, once, small)
	f.expectIn(f.dead, once, large)
	f.expectIn(f.reports, once, append(large[:len(large):len(large)], small...))
	want := map[int]string{}
	for _, n := range small {
		want[n] = "corrected"
	}
	for _, n := range large {
		want[n] = "rejected"
	}
	for _, r := range f.read(f.reports) {
		if n, got := f.number(r.Value), string(r.Headers[0].Value); got != want[n] {
			f.Fatalf("record %d is reported as %s, but was %s", n, got, want[n])
		}
	}
}

func testLimit(f *fixture) {
	small, large := f.sendMixed(0, 200)
	f.startPlain()
	f.catchUp()
	f.expectRejected(small, large)
	if f.logged("too large") {
		f.Error("the limit was learnt from a refusal, not from the topic's configuration")
	}
}

func testLoweredLimit(f *fixture) {
	// The limit falls after the first answers have been made under the old one.
	small, large := f.sendMixed(0, 200)
	var held atomic.Int64
	lowered := make(chan struct{})
	f.start(func(ctx context.Context, _ *pipeline.Record) error {
		held.Add(1)
		select {
		case <-lowered:
		case <-ctx.Done():
		}
		return ctx.Err()
	}, pipeline.RunOptions{Workers: 8})
	f.eventually("work to start", func() bool { return held.Load() > 0 })
	altered, err := f.admin.AlterTopicConfigs(f.Context(), []kadm.AlterConfig{{Name: "max.message.bytes", Value: new("5000")}}, f.out)
	f.must(err)
	f.must(altered[0].Err)
	f.eventually("the new limit", func() bool {
		configs, _ := f.admin.DescribeTopicConfigs(f.Context(), f.out)
		for _, r := range configs {
			for _, c := range r.Configs {
				if c.Key == "max.message.bytes" {
					return c.MaybeValue() == "5000"
				}
			}
		}
		return false
	})
	time.Sleep(300 * time.Millisecond) // a broker applies it a moment after it shows it
	close(lowered)
	f.catchUp()
	f.expectRejected(small, large)
}

func testKeyless(f *fixture) {
	records := numbered(0, 9)
	records[4].Key, records[7].Key = nil, nil
	f.produce(f.client, records...)
	f.startPlain()
	f.catchUp()
	f.expect(once, sequence(0, 9))
	for _, r := range f.read(f.out) {
		in := records[f.number(r.Value)]
		if want := fmt.Sprintf("%s/%d/%d", f.in, in.Partition, in.Offset); in.Key == nil && string(r.Key) != want {
			f.Errorf("a keyless record got key %q, want %q", r.Key, want)
		}
	}
}

func testOldTimestamp(f *fixture) {
	records := numbered(0, 9)
	records[4].Timestamp = time.Now().Add(-2 * time.Hour)
	records[7].Timestamp = time.Now().Add(-time.Minute)
	f.produce(f.client, records...)
	f.startPlain()
	f.catchUp()
	f.expect(once, sequence(0, 9))
	for _, r := range f.read(f.out) {
		n := f.number(r.Value)
		if kept := r.Timestamp.UnixMilli() == records[n].Timestamp.UnixMilli(); kept != (n != 4) {
			f.Errorf("record %d went in at %v and came out at %v", n, records[n].Timestamp, r.Timestamp)
		}
	}
}
