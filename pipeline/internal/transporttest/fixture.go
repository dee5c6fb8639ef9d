// Package transporttest is the conformance suite that every transport must pass.
// It drives the transport through [pipeline.Run], and writes the input and reads
// the output with franz-go, as an independent witness.
package transporttest

import (
	"bytes"
	"cmp"
	"context"
	"crypto/rand"
	"fmt"
	"log/slog"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/invar-stream/invar/internal/setting"
	"github.com/invar-stream/invar/pipeline"
	"github.com/invar-stream/invar/pipeline/kafka"
)

// The suite reads errors as a user of the command does.
func init() { setting.UseFlags(true) }

// Subject is a transport under test.
type Subject struct {
	New func(kafka.Config) (pipeline.Transport, error)

	// ExactlyOnce forbids duplicates even after faults and rebalances.
	ExactlyOnce bool
}

const (
	partitions = 3
	patience   = 2 * time.Minute
)

// fixture is one test's topics and group.
type fixture struct {
	testing.TB
	subject Subject
	brokers []string
	client  *kgo.Client
	admin   *kadm.Client
	log     logBuffer
	extra   kafka.Config // the settings that config does not fill in

	group, in, out, reports, dead string
}

// newFixture creates the topics; outConfig holds NAME, VALUE pairs for f.out.
func newFixture(t testing.TB, s Subject, brokers []string, outConfig ...string) *fixture {
	name := "suite-" + rand.Text()[:10]
	f := &fixture{
		TB: t, subject: s, brokers: brokers,
		group: name, in: name + ".in", out: name + ".out", reports: name + ".reports", dead: name + ".dead",
	}
	f.client = f.newClient()
	f.admin = kadm.NewClient(f.client)
	config := map[string]*string{}
	for pair := range slices.Chunk(outConfig, 2) {
		config[pair[0]] = &pair[1]
	}
	for topic, config := range map[string]map[string]*string{f.in: nil, f.out: config, f.reports: nil, f.dead: nil} {
		_, err := f.admin.CreateTopic(t.Context(), partitions, -1, config, topic)
		f.must(err)
	}
	for _, topic := range []string{f.in, f.out, f.reports, f.dead} {
		f.ends(topic) // waits for the leaders
	}
	t.Cleanup(func() {
		if t.Failed() {
			t.Logf("the transport's log:\n%s", f.log.String())
		}
	})
	return f
}

func (f *fixture) must(err error) {
	f.Helper()
	if err != nil {
		f.Fatal(err)
	}
}

func (f *fixture) newClient(opts ...kgo.Opt) *kgo.Client {
	client, err := kgo.NewClient(append([]kgo.Opt{
		kgo.SeedBrokers(f.brokers...),
		kgo.RecordPartitioner(kgo.ManualPartitioner()),
		kgo.ProducerBatchCompression(kgo.NoCompression()),
		kgo.ProducerLinger(0),
		kgo.MetadataMinAge(50 * time.Millisecond),
		kgo.FetchMaxWait(100 * time.Millisecond),
	}, opts...)...)
	f.must(err)
	f.Cleanup(client.Close)
	return client
}

func (f *fixture) produce(client *kgo.Client, records ...*kgo.Record) {
	f.Helper()
	for _, r := range records {
		r.Topic = f.in
	}
	f.must(client.ProduceSync(f.Context(), records...).FirstErr())
}

// numbered returns the records from to to-1 of an endless input: each value is
// its number, and 12 keys are spread over the partitions.
func numbered(from, to int) []*kgo.Record {
	var records []*kgo.Record
	for i := from; i < to; i++ {
		records = append(records, &kgo.Record{
			Partition: int32(i % partitions),
			Key:       fmt.Appendf(nil, "model-%d", i%(4*partitions)),
			Value:     strconv.AppendInt(nil, int64(i), 10),
		})
	}
	return records
}

// echo copies a record to the output and reports "corrected"; if the copy does
// not fit, it makes a dead letter and reports "rejected". before may delay it.
type echo struct {
	*fixture
	before func(context.Context, *pipeline.Record) error
}

func (e echo) Process(ctx context.Context, in *pipeline.Record, limits pipeline.SizeLimits, out []pipeline.Record) ([]pipeline.Record, error) {
	if e.before != nil {
		if err := e.before(ctx, in); err != nil {
			return nil, err
		}
	}
	result, status := *in, "corrected"
	result.Topic = e.out
	if limit, ok := limits[e.out]; ok && result.Size() > limit {
		result.Topic, status = e.dead, "rejected"
	}
	return append(out, result, pipeline.Record{
		Topic: e.reports, Partition: in.Partition, Offset: in.Offset, Key: in.Key,
		Value:   bytes.TrimRight(in.Value, " "),
		Headers: []pipeline.Header{{Key: "status", Value: []byte(status)}},
	}), nil
}

func pause(d time.Duration) func(context.Context, *pipeline.Record) error {
	return func(context.Context, *pipeline.Record) error {
		time.Sleep(d)
		return nil
	}
}

// worker is one running [pipeline.Run].
type worker struct {
	f      *fixture
	cancel context.CancelFunc
	done   chan struct{}
	err    error
}

func (f *fixture) config() kafka.Config {
	c := f.extra
	c.Cluster.Brokers, c.Group, c.SessionTimeout = f.brokers, f.group, cmp.Or(c.SessionTimeout, 6*time.Second)
	c.InputTopic, c.OutputTopics = f.in, []string{f.out, f.reports, f.dead}
	c.Logger = slog.New(slog.NewTextHandler(&f.log, nil))
	return c
}

func (f *fixture) start(before func(context.Context, *pipeline.Record) error, o pipeline.RunOptions) *worker {
	f.Helper()
	o.Logger = f.config().Logger
	t, err := f.subject.New(f.config())
	f.must(err)
	ctx, cancel := context.WithCancel(f.Context())
	w := &worker{f: f, cancel: cancel, done: make(chan struct{})}
	go func() {
		defer close(w.done)
		if w.err = pipeline.Run(ctx, t, echo{f, before}, o); w.err != nil {
			o.Logger.Error("Run failed", "error", w.err)
		}
	}()
	f.Cleanup(func() { <-w.done })
	return w
}

func (f *fixture) startPlain() *worker { return f.start(nil, pipeline.RunOptions{}) }

func (w *worker) wait(limit time.Duration) error {
	w.f.Helper()
	select {
	case <-w.done:
	case <-time.After(limit):
		w.f.Fatalf("Run has not returned after %v", limit)
	}
	return w.err
}

// stop drains the worker, which must go well.
func (w *worker) stop() {
	w.f.Helper()
	w.cancel()
	w.f.must(w.wait(patience))
}

// fails checks that the worker soon ends with an error that has all the words.
func (w *worker) fails(words ...string) {
	w.f.Helper()
	err := w.wait(patience)
	for _, word := range words {
		if err == nil || !strings.Contains(err.Error(), word) {
			w.f.Errorf("got error %v, want one with %q", err, word)
		}
	}
}

func (f *fixture) eventually(what string, holds func() bool) {
	f.Helper()
	for start := time.Now(); !holds(); time.Sleep(20 * time.Millisecond) {
		if time.Since(start) > patience {
			f.Fatalf("waited %v for %s", patience, what)
		}
	}
}

// committed returns the sum of the group's offsets.
func (f *fixture) committed() (sum int64) {
	offsets, _ := f.admin.FetchOffsets(f.Context(), f.group) // a new group has none
	offsets.Each(func(o kadm.OffsetResponse) { sum += max(o.At, 0) })
	return sum
}

func (f *fixture) ends(topic string) (ends map[int32]int64, sum int64) {
	f.Helper()
	var listed kadm.ListedOffsets
	f.eventually("the end offsets of "+topic, func() bool {
		var err error
		listed, err = f.admin.ListEndOffsets(f.Context(), topic)
		return err == nil && listed.Error() == nil && len(listed[topic]) > 0
	})
	ends = map[int32]int64{}
	listed.Each(func(o kadm.ListedOffset) {
		if o.Offset > 0 {
			ends[o.Partition] = o.Offset
			sum += o.Offset
		}
	})
	return ends, sum
}

// catchUp waits until the group has committed all of the input.
func (f *fixture) catchUp() {
	f.Helper()
	_, end := f.ends(f.in)
	f.eventually("the group to commit all input", func() bool { return f.committed() == end })
}

// read returns the committed records now in topic, in order by partition.
func (f *fixture) read(topic string) (records []*kgo.Record) {
	f.Helper()
	ends, _ := f.ends(topic)
	client := f.newClient(kgo.ConsumeTopics(topic), kgo.FetchIsolationLevel(kgo.ReadCommitted()), kgo.KeepControlRecords())
	defer client.Close()
	ctx, cancel := context.WithTimeout(f.Context(), patience)
	defer cancel()
	for len(ends) > 0 {
		fetches := client.PollFetches(ctx)
		f.must(ctx.Err())
		fetches.EachRecord(func(r *kgo.Record) {
			if !r.Attrs.IsControl() {
				records = append(records, r)
			}
			if r.Offset+1 >= ends[r.Partition] {
				delete(ends, r.Partition)
			}
		})
	}
	return records
}

func (f *fixture) number(value []byte) int {
	f.Helper()
	n, err := strconv.Atoi(string(bytes.TrimRight(value, " ")))
	f.must(err)
	return n
}

// Whether a test's events excuse duplicates from an at-least-once transport.
const (
	once        = false
	atLeastOnce = true
)

// expect checks that the outputs and the reports are the numbers in want, with
// the first copies in order for each key.
func (f *fixture) expect(repeats bool, want []int) {
	f.Helper()
	f.expectIn(f.out, repeats, want)
	f.expectIn(f.reports, repeats, want)
}

func (f *fixture) expectIn(topic string, repeats bool, want []int) {
	f.Helper()
	missing, seen, last := map[int]bool{}, map[int]bool{}, map[string]int{}
	for _, n := range want {
		missing[n] = true
	}
	for _, r := range f.read(topic) {
		n := f.number(r.Value)
		switch {
		case seen[n] && repeats && !f.subject.ExactlyOnce:
			continue
		case seen[n]:
			f.Fatalf("%s has %d twice", topic, n)
		case !missing[n]:
			f.Fatalf("%s has %d, which it should not", topic, n)
		case n < last[string(r.Key)]:
			f.Fatalf("%s has %d after %d under key %s", topic, n, last[string(r.Key)], r.Key)
		}
		seen[n], last[string(r.Key)] = true, n
		delete(missing, n)
	}
	if len(missing) > 0 {
		f.Fatalf("%s lacks %d of %d records", topic, len(missing), len(want))
	}
}

func sequence(from, to int) (numbers []int) {
	for n := from; n < to; n++ {
		numbers = append(numbers, n)
	}
	return numbers
}

type logBuffer struct {
	mu   sync.Mutex
	text strings.Builder
}

func (b *logBuffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.Write(p)
}

func (b *logBuffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.String()
}

func (f *fixture) logged(text string) bool { return strings.Contains(f.log.String(), text) }

// together runs tests at once. They mostly wait, so t.Parallel's limit of one
// for each core would only make them slow.
func together[T any](t *testing.T, tests map[string]T, run func(*testing.T, T)) {
	var wg sync.WaitGroup
	for name, test := range tests {
		wg.Go(func() { t.Run(name, func(t *testing.T) { run(t, test) }) })
	}
	wg.Wait()
}
