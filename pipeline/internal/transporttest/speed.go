package transporttest

import (
	"context"
	"slices"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
)

// Benchmark measures a transport that only echoes its input: the rate at which it
// works off a backlog of 1 KB records, and the time from input to committed output
// at 1,000 records a second. Compare subjects within one run.
func Benchmark(b *testing.B, s Subject, brokers []string) {
	b.Run("backlog", func(b *testing.B) {
		f := newFixture(b, s, brokers)
		f.produce(f.client, padded(1000, numbered(0, b.N))...)
		f.extra.End, _ = f.ends(f.in)
		b.ResetTimer()
		f.must(f.startPlain().wait(time.Hour))
		b.ReportMetric(float64(b.N)/b.Elapsed().Seconds(), "records/s")
	})
	b.Run("latency", func(b *testing.B) {
		const n, warmUp = 6000, 2000
		f := newFixture(b, s, brokers)
		reader := f.newClient(kgo.ConsumeTopics(f.out), kgo.FetchIsolationLevel(kgo.ReadCommitted()))
		f.startPlain()
		began := time.Now()
		due := func(i int) time.Time { return began.Add(time.Duration(i) * time.Millisecond) }
		go func() {
			for i, r := range padded(1000, numbered(0, n)) {
				time.Sleep(time.Until(due(i)))
				r.Topic = f.in
				f.client.Produce(b.Context(), r, nil)
			}
		}()
		ctx, cancel := context.WithTimeout(b.Context(), patience)
		defer cancel()
		var took []time.Duration
		for len(took) < n-warmUp {
			reader.PollFetches(ctx).EachRecord(func(r *kgo.Record) {
				if i := f.number(r.Value); i >= warmUp {
					took = append(took, time.Since(due(i)))
				}
			})
			f.must(ctx.Err())
		}
		slices.Sort(took)
		b.ReportMetric(0, "ns/op")
		b.ReportMetric(took[len(took)/2].Seconds()*1000, "p50-ms")
		b.ReportMetric(took[len(took)*99/100].Seconds()*1000, "p99-ms")
	})
}
