package transporttest

import (
	"bytes"
	"context"
	"net"
	"reflect"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/invar-stream/invar/pipeline"
)

// Run runs the tests that need nothing but Kafka's protocol, on any cluster.
func Run(t *testing.T, s Subject, brokers []string) {
	type test struct {
		run       func(*fixture)
		outConfig []string
	}
	together(t, map[string]test{
		"records pass unchanged":      {run: testFidelity},
		"compressed input":            {run: testCodecs},
		"order and Java partitions":   {run: testOrder},
		"transactional input":         {run: testTransactions},
		"drain and restart":           {run: testDrain},
		"no commit before the answer": {run: testNoEarlyCommit},
		"members come and go":         {run: testMembers},
		"slow messages":               {run: testSlow},
		"blocked partitions":          {run: testBlocked},
		"waiting input is logged":     {run: testWaitingIsLogged},
		"old records and retention":   {run: testExpiring},
		"added partitions":            {run: testAddedPartitions},
		"input lost to retention":     {run: testRetention},
		"larger than the budget":      {run: testOverBudget},
		"buffers are used again":      {run: testReuse},
		"limit lowered":               {run: testLoweredLimit},
		"missing topic":               {run: testMissingTopic},
		"unreachable broker":          {run: testUnreachable},
		"compressed output":           {run: testCompression},
		"bounded":                     {run: testBounded},
		"bounded, with empty tails":   {run: testBoundedTails},
		"bounded, and taken over":     {run: testBoundedTakeover},
		"pending offsets commit":      {run: func(f *fixture) { testPending(f, kgo.TryCommit) }},
		"pending offsets abort":       {run: func(f *fixture) { testPending(f, kgo.TryAbort) }},
		"session timeout refused":     {run: testSessionTimeout},
		"empty answers":               {run: testEmptyAnswers},
		"limit of the topic":          {testLimit, []string{"max.message.bytes", "5000"}},
		"timestamp out of range":      {testOldTimestamp, []string{"message.timestamp.before.max.ms", "3600000"}},
		"keyless on compacted output": {testKeyless, []string{"cleanup.policy", "compact"}},
		"a group without offsets":     {run: testNoOffsets},
		"offsets of another cluster":  {run: testCopiedOffsets},
	}, func(t *testing.T, c test) { c.run(newFixture(t, s, brokers, c.outConfig...)) })
}

func testFidelity(f *fixture) {
	at := time.Now().Add(-time.Minute).Truncate(time.Millisecond)
	headers := []kgo.RecordHeader{{Key: "null"}, {Key: "empty", Value: []byte{}}, {Key: "", Value: []byte{0}}, {Key: "null", Value: []byte("again")}}
	sent := []*kgo.Record{
		{Key: nil, Value: []byte("null key")},
		{Key: []byte{}, Value: []byte("empty key")},
		{Key: []byte("tombstone"), Value: nil},
		{Key: []byte("empty value"), Value: []byte{}},
		{Key: []byte("headers"), Value: []byte("v"), Headers: headers},
		{Key: bytes.Repeat([]byte("k"), 9000), Value: bytes.Repeat([]byte("large"), 40_000), Headers: []kgo.RecordHeader{{Key: "h", Value: bytes.Repeat([]byte("h"), 9000)}}},
	}
	for i, r := range sent {
		r.Timestamp = at.Add(-time.Duration(i) * time.Second) // falling, so deltas are negative
	}
	f.produce(f.client, sent...)
	f.startPlain()
	f.catchUp()
	got := map[int64]*kgo.Record{}
	for _, r := range f.read(f.out) {
		got[r.Timestamp.UnixMilli()] = r
	}
	for i, want := range sent {
		r := got[want.Timestamp.UnixMilli()]
		if r == nil {
			f.Fatalf("no output has the timestamp of record %d", i)
		}
		sameHeaders := len(r.Headers)+len(want.Headers) == 0 || reflect.DeepEqual(r.Headers, want.Headers)
		if !reflect.DeepEqual(r.Key, want.Key) || !reflect.DeepEqual(r.Value, want.Value) || !sameHeaders {
			f.Errorf("record %d came back with key %.20q (null: %t), value %.20q (null: %t), headers %.20q", i, r.Key, r.Key == nil, r.Value, r.Value == nil, r.Headers)
		}
	}
}

// padded lengthens the values to size bytes, with spaces.
func padded(size int, records []*kgo.Record) []*kgo.Record {
	for _, r := range records {
		r.Value = append(r.Value, bytes.Repeat([]byte(" "), size-len(r.Value))...)
	}
	return records
}

func testCodecs(f *fixture) {
	for i, codec := range []kgo.CompressionCodec{kgo.GzipCompression(), kgo.SnappyCompression(), kgo.Lz4Compression(), kgo.ZstdCompression()} {
		f.produce(f.newClient(kgo.ProducerBatchCompression(codec)), padded(3000, numbered(200*i, 200*i+200))...)
	}
	f.start(nil, pipeline.RunOptions{MaxBytes: 1 << 20}) // batches span several fetches
	f.catchUp()
	f.expect(once, sequence(0, 800))
}

func testCompression(f *fixture) {
	for i, codec := range []string{"gzip", "snappy", "lz4", "zstd"} {
		f.extra.Compression = codec
		f.group += "-" + codec // each reads all the input so far
		f.out += "-" + codec
		_, err := f.admin.CreateTopic(f.Context(), partitions, -1, nil, f.out)
		f.must(err)
		f.produce(f.client, padded(3000, numbered(30*i, 30*i+30))...)
		f.extra.End, _ = f.ends(f.in)
		f.must(f.startPlain().wait(patience))
		f.expectIn(f.out, once, sequence(0, 30*i+30))
		for _, r := range f.read(f.out) {
			if got := int(r.Attrs.CompressionType()); got != i+1 {
				f.Fatalf("%s gave codec %d", codec, got)
			}
		}
	}
}

func testOrder(f *fixture) {
	const n = 6000
	f.produce(f.client, numbered(0, n)...)
	f.start(func(_ context.Context, r *pipeline.Record) error {
		if r.Offset%97 == 0 {
			time.Sleep(2 * time.Millisecond)
		}
		return nil
	}, pipeline.RunOptions{Workers: 8})
	f.catchUp()
	f.expect(once, sequence(0, n))
	java := kgo.StickyKeyPartitioner(nil).ForTopic(f.out)
	for _, r := range f.read(f.out) {
		if want := java.Partition(r, partitions); int(r.Partition) != want {
			f.Fatalf("key %s is in partition %d, but Java's client puts it in %d", r.Key, r.Partition, want)
		}
	}
}

func testTransactions(f *fixture) {
	a, b := f.newClient(kgo.TransactionalID(f.group+"-a")), f.newClient(kgo.TransactionalID(f.group+"-b"))
	write := func(c *kgo.Client, from int) {
		f.must(c.BeginTransaction())
		f.produce(c, numbered(from, from+10)...)
	}
	end := func(c *kgo.Client, how kgo.TransactionEndTry) { f.must(c.EndTransaction(f.Context(), how)) }
	write(a, 1000)
	write(b, 0)
	f.produce(f.client, numbered(10, 20)...)
	f.produce(a, numbered(1010, 1020)...)
	end(a, kgo.TryAbort)
	end(b, kgo.TryCommit)
	write(a, 20) // the same producer, just after its abort
	end(a, kgo.TryCommit)
	write(b, 2000) // still open when the reader gets there
	f.start(nil, pipeline.RunOptions{})
	f.eventually("the first commits", func() bool { return f.committed() > 0 })
	end(b, kgo.TryAbort)
	f.produce(f.client, numbered(30, 40)...)
	write(a, 3000)
	end(a, kgo.TryAbort)
	// 80 records, and 5 markers in each partition: the commit passes the last.
	f.eventually("a commit past the last marker", func() bool { return f.committed() == 80+5*partitions })
	f.expect(once, sequence(0, 40))
}

func testDrain(f *fixture) {
	const n = 900
	f.produce(f.client, numbered(0, n)...)
	var started atomic.Int64
	w := f.start(func(context.Context, *pipeline.Record) error {
		if started.Add(1) > 50 {
			time.Sleep(200 * time.Millisecond)
		}
		return nil
	}, pipeline.RunOptions{Workers: 2})
	f.eventually("work to start", func() bool { return started.Load() > 50 })
	w.stop()
	// A transaction's offsets show a moment after the broker has confirmed it.
	f.eventually("every record that was started to be committed", func() bool { return f.committed() >= started.Load() })
	if got := f.committed(); got != started.Load() || got == n {
		f.Fatalf("%d of %d records were started, and %d committed", started.Load(), n, got)
	}
	groups, err := f.admin.DescribeGroups(f.Context(), f.group)
	f.must(err)
	if members := len(groups[f.group].Members); members != 0 {
		f.Errorf("the group still has %d members", members)
	}
	f.startPlain()
	f.catchUp()
	f.expect(once, sequence(0, n))
}

func testNoEarlyCommit(f *fixture) {
	records := numbered(0, 30)
	for _, r := range records {
		r.Partition = 0
	}
	f.produce(f.client, records...)
	w := f.start(func(ctx context.Context, r *pipeline.Record) error {
		if r.Offset == 10 {
			<-ctx.Done()
		}
		return ctx.Err()
	}, pipeline.RunOptions{Workers: 4, DrainTimeout: time.Second})
	f.eventually("the records before the stuck one", func() bool { return f.committed() >= 10 })
	w.stop()
	if got := f.committed(); got != 10 {
		f.Fatalf("committed %d, but record 10 was never answered", got)
	}
	f.startPlain()
	f.catchUp()
	f.expect(once, sequence(0, 30))
}

// feed produces numbered records until the function that it returns is called,
// which gives their count.
func (f *fixture) feed() (stop func() int) {
	ctx, cancel := context.WithCancel(f.Context())
	count := make(chan int)
	go func() {
		n := 0
		for ; ctx.Err() == nil; n += 30 {
			for _, r := range numbered(n, n+30) {
				r.Topic = f.in
				f.client.Produce(context.Background(), r, nil)
			}
			time.Sleep(20 * time.Millisecond)
		}
		count <- n
	}()
	return func() int {
		cancel()
		n := <-count
		f.must(f.client.Flush(f.Context()))
		return n
	}
}

// startWorking starts a worker and waits until it has been given a record.
func (f *fixture) startWorking(delay time.Duration) *worker {
	f.Helper()
	var working atomic.Bool
	w := f.start(func(context.Context, *pipeline.Record) error {
		working.Store(true)
		time.Sleep(delay)
		return nil
	}, pipeline.RunOptions{Workers: 4})
	f.eventually("a new member to get work", working.Load)
	return w
}

func testMembers(f *fixture) {
	stop := f.feed()
	a := f.startWorking(time.Millisecond)
	b := f.startWorking(time.Millisecond)
	a.stop()
	f.startWorking(time.Millisecond)
	f.startWorking(time.Millisecond)
	b.stop()
	n := stop()
	f.catchUp()
	f.expect(atLeastOnce, sequence(0, n))
}

func testSlow(f *fixture) {
	const n = 3000 // ten minutes of work, all in one fetch
	f.produce(f.client, numbered(0, n)...)
	slow := f.start(pause(200*time.Millisecond), pipeline.RunOptions{Workers: 1})
	f.eventually("a commit within the batch", func() bool { return f.committed() > 0 })
	f.startWorking(0)
	slow.stop()
	f.catchUp()
	f.expect(atLeastOnce, sequence(0, n))
}

func testAddedPartitions(f *fixture) {
	f.produce(f.client, numbered(0, 30)...)
	f.startPlain()
	f.catchUp()
	added, err := f.admin.CreatePartitions(f.Context(), 1, f.in)
	f.must(err)
	f.must(added.Error())
	f.eventually("the new partition", func() bool {
		r := &kgo.Record{Topic: f.in, Partition: partitions, Key: []byte("new"), Value: []byte("30")}
		return f.newClient().ProduceSync(f.Context(), r).FirstErr() == nil
	})
	f.eventually("its record to be committed", func() bool { return f.committed() == 31 })
	f.expect(once, sequence(0, 31))
}

// expire deletes the input before an offset.
func (f *fixture) expire(before int64, partitions ...int32) {
	var keepFrom kadm.Offsets
	for _, p := range partitions {
		keepFrom.AddOffset(f.in, p, before, -1)
	}
	deleted, err := f.admin.DeleteRecords(f.Context(), keepFrom)
	f.must(err)
	f.must(deleted.Error())
}

func testRetention(f *fixture) {
	f.produce(f.client, numbered(0, 30)...)
	w := f.startPlain()
	f.catchUp()
	w.stop()
	f.produce(f.client, numbered(30, 90)...)
	f.expire(17, 0, 1, 2)
	var lost atomic.Int64
	f.extra.OnLost = func(_ int32, records int64) { lost.Add(records) }
	f.startPlain()
	f.catchUp()
	f.expect(once, append(sequence(0, 30), sequence(51, 90)...))
	if !f.logged("level=ERROR") || strings.Count(f.log.String(), "lost=7") != partitions || lost.Load() != 7*partitions {
		f.Error("the loss of 7 records in each partition was not logged as an error, or not counted")
	}
}

func testMissingTopic(f *fixture) {
	f.dead += "-absent"
	f.startPlain().fails(f.dead, "--create-topics")
	topics, err := f.admin.ListTopics(f.Context())
	f.must(err)
	if topics.Has(f.dead) {
		f.Error("the topic was created")
	}
}

func testSessionTimeout(f *fixture) {
	f.extra.SessionTimeout = 24 * time.Hour
	f.startPlain().fails("group.max.session.timeout.ms")
}

func testUnreachable(f *fixture) {
	// It accepts connections and says nothing, as a broker that hangs does.
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	f.must(err)
	defer listener.Close()
	f.brokers = []string{listener.Addr().String()}
	f.startPlain().fails(f.brokers[0], "--brokers")
}
