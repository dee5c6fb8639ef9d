package transporttest

import (
	"errors"
	"sync/atomic"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"
	"github.com/twmb/franz-go/pkg/kversion"

	"github.com/invar-stream/invar/pipeline"
)

// NewCluster starts three embedded brokers, which create any topic that a client
// asks them to, and stops them when the test ends.
func NewCluster(t testing.TB) *kfake.Cluster {
	c, err := kfake.NewCluster(kfake.NumBrokers(3), kfake.AllowAutoTopicCreation(), kfake.GroupMinSessionTimeout(100*time.Millisecond))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(c.Close)
	return c
}

// RunFaults runs the tests that need a broker to misbehave, each on an embedded
// cluster of its own.
func RunFaults(t *testing.T, s Subject) {
	type test struct {
		run       func(*fixture, *kfake.Cluster)
		outConfig []string
	}
	together(t, map[string]test{
		"produce errors":          {run: testProduceErrors},
		"leaders move":            {run: testLeaderMoves},
		"connections are cut":     {run: testCutConnections},
		"cluster is down":         {run: testOutage},
		"first broker is gone":    {run: testSeedGone},
		"output blocked":          {run: testBlockedOutput},
		"commits refused":         {run: testRefusedCommits},
		"a commit arrives late":   {run: testLateCommit},
		"no right to write":       {run: testNoRightToWrite},
		"record refused":          {run: testRefusedRecord},
		"timestamp refused":       {run: testRefusedTimestamp},
		"compacted input":         {run: testCompactedInput},
		"input topic is deleted":  {run: testDeletedInput},
		"no right to the group":   {run: testNoRightToGroup},
		"zombie":                  {run: testZombie},
		"stale worker":            {testStaleWorker, []string{"cleanup.policy", "compact"}},
		"truncated while stopped": {run: func(f *fixture, c *kfake.Cluster) { testTruncation(f, c, true, 30) }},
		"truncated and refilled":  {run: func(f *fixture, c *kfake.Cluster) { testTruncation(f, c, false, 30) }},
		"truncated and short":     {run: func(f *fixture, c *kfake.Cluster) { testTruncation(f, c, false, 3) }},
		"input made anew":         {run: testReplacedInput},
		"commit for an old topic": {run: testCommitForOldTopic},
		"no right to describe":    {testUndescribed, []string{"max.message.bytes", "5000"}},
	}, func(t *testing.T, c test) {
		cluster := NewCluster(t)
		c.run(newFixture(t, s, cluster.ListenAddrs(), c.outConfig...), cluster)
	})
}

var produceKey = []kmsg.Key{kmsg.Produce}

// every selects one request in n.
func every(n int64) func(kmsg.Request) bool {
	var seen atomic.Int64
	return func(kmsg.Request) bool { return seen.Add(1)%n == 0 }
}

func (f *fixture) hit(fault *kfake.FaultHandle, n int) {
	f.Helper()
	f.eventually("the fault to strike", func() bool { return fault.Hits() >= n })
}

func testProduceErrors(f *fixture, c *kfake.Cluster) {
	faults := []*kfake.FaultHandle{
		c.Fault(kfake.Fault{Keys: produceKey, Topic: f.out, Err: kerr.NotEnoughReplicas, Count: 4, When: every(3)}),
		c.Fault(kfake.Fault{Keys: produceKey, Topic: f.out, Err: kerr.RequestTimedOut, Count: 4, When: every(5)}), // stored all the same
		c.Fault(kfake.Fault{Keys: produceKey, Topic: f.reports, Err: kerr.NotLeaderForPartition, Count: 4, When: every(4)}),
	}
	stop := f.feed()
	f.startPlain()
	for _, fault := range faults {
		f.hit(fault, 4)
	}
	n := stop()
	f.catchUp()
	f.expect(atLeastOnce, sequence(0, n))
}

// testLateCommit lets a commit time out, and delivers it after its successors.
func testLateCommit(f *fixture, c *kfake.Cluster) {
	if f.subject.ExactlyOnce {
		f.Skip("a transaction's offsets cannot outlive it")
	}
	lost := make(chan kmsg.Request, 1)
	c.ControlKey(int16(kmsg.OffsetCommit), func(req kmsg.Request) (kmsg.Response, error, bool) {
		lost <- req
		res := req.ResponseKind().(*kmsg.OffsetCommitResponse)
		res.Topics = []kmsg.OffsetCommitResponseTopic{{
			Topic: f.in, Partitions: []kmsg.OffsetCommitResponseTopicPartition{{ErrorCode: kerr.RequestTimedOut.Code}},
		}}
		return res, nil, true
	})
	f.produce(f.client, numbered(0, 10)...)
	f.startPlain()
	f.catchUp()
	f.produce(f.client, numbered(10, 20)...)
	f.catchUp()
	late := (<-lost).(*kmsg.OffsetCommitRequest)
	versions := kversion.Stable()
	versions.SetMaxKeyVersion(late.Key(), late.Version)
	res, err := late.RequestWith(f.Context(), f.newClient(kgo.MaxVersions(versions)))
	f.must(err)
	f.must(kerr.ErrorForCode(res.Topics[0].Partitions[0].ErrorCode))
	f.catchUp()
	f.expect(once, sequence(0, 20))
}

func testLeaderMoves(f *fixture, c *kfake.Cluster) {
	stop := f.feed()
	f.startWorking(0)
	for i := range 12 {
		c.ShufflePartitionLeaders()
		if i%4 == 3 {
			c.RehashCoordinators()
		}
		time.Sleep(100 * time.Millisecond)
	}
	n := stop()
	f.catchUp()
	f.expect(atLeastOnce, sequence(0, n))
}

func testCutConnections(f *fixture, c *kfake.Cluster) {
	const n = 3000
	f.produce(f.client, padded(200, numbered(0, n))...)
	var cuts atomic.Int64
	for key, period := range map[kmsg.Key]int64{kmsg.Produce: 7, kmsg.Fetch: 3, kmsg.OffsetCommit: 2, kmsg.TxnOffsetCommit: 2, kmsg.EndTxn: 3} {
		due, left := every(period), 3
		c.ControlKey(int16(key), func(req kmsg.Request) (kmsg.Response, error, bool) {
			if left == 0 || !due(req) {
				return nil, nil, false
			}
			c.KeepControl()
			left--
			cuts.Add(1)
			return nil, errors.New("cut"), true
		})
	}
	f.start(pause(200*time.Microsecond), pipeline.RunOptions{Workers: 2, MaxBytes: 200_000})
	f.catchUp()
	if cuts.Load() < 4 {
		f.Errorf("only %d connections were cut", cuts.Load())
	}
	f.expect(atLeastOnce, sequence(0, n))
}

func testOutage(f *fixture, c *kfake.Cluster) {
	const n = 600
	f.produce(f.client, numbered(0, n)...)
	var down atomic.Bool
	c.Control(func(kmsg.Request) (kmsg.Response, error, bool) {
		if !down.Load() {
			return nil, nil, false
		}
		c.KeepControl()
		return nil, errors.New("down"), true
	})
	f.startWorking(5 * time.Millisecond)
	down.Store(true)
	f.eventually("the outage to be logged", func() bool { return f.logged("level=WARN") })
	time.Sleep(3500 * time.Millisecond) // long enough to lose the session
	down.Store(false)
	f.catchUp()
	f.expect(atLeastOnce, sequence(0, n))
}

func testSeedGone(f *fixture, c *kfake.Cluster) {
	all := f.brokers
	f.brokers = all[:1]
	f.produce(f.client, numbered(0, 30)...)
	f.startPlain()
	f.catchUp()
	f.brokers = all[1:]
	f.must(c.RemoveNode(0))
	rejoin := c.Fault(kfake.Fault{Keys: []kmsg.Key{kmsg.SyncGroup}, Observe: true, Count: -1})
	c.Fault(kfake.Fault{Keys: []kmsg.Key{kmsg.Heartbeat}, Err: kerr.RebalanceInProgress, TopLevel: true})
	f.hit(rejoin, 1)
	f.produce(f.newClient(), numbered(30, 60)...)
	f.catchUp()
	f.expect(atLeastOnce, sequence(0, 60))
}

func testBlockedOutput(f *fixture, c *kfake.Cluster) {
	f.produce(f.client, numbered(0, 30)...)
	fault := c.Fault(kfake.Fault{Keys: produceKey, Topic: f.reports, Err: kerr.NotEnoughReplicas, Count: -1})
	w := f.start(nil, pipeline.RunOptions{DrainTimeout: 300 * time.Millisecond})
	f.hit(fault, 6)
	f.eventually("the outage to be logged", func() bool { return f.logged("level=WARN") })
	w.cancel()
	w.fails("delivered again")
	if got := f.committed(); got != 0 {
		f.Fatalf("committed %d records whose reports were refused", got)
	}
	f.startPlain()
	f.hit(fault, fault.Hits()+2)
	fault.Remove()
	f.catchUp()
	f.expect(atLeastOnce, sequence(0, 30))
}

func testRefusedCommits(f *fixture, c *kfake.Cluster) {
	keys := []kmsg.Key{kmsg.OffsetCommit, kmsg.TxnOffsetCommit}
	c.Fault(kfake.Fault{Keys: keys, Err: kerr.CoordinatorLoadInProgress, Count: 2})
	fenced := c.Fault(kfake.Fault{Keys: keys, Err: kerr.IllegalGeneration, Count: 3})
	f.produce(f.client, numbered(0, 300)...)
	f.startPlain()
	f.hit(fenced, 3)
	f.catchUp()
	f.expect(atLeastOnce, sequence(0, 300))
}

func testNoRightToWrite(f *fixture, c *kfake.Cluster) {
	f.produce(f.client, numbered(0, 3)...)
	c.Fault(kfake.Fault{Keys: produceKey, Topic: f.out, Err: kerr.TopicAuthorizationFailed, Count: -1})
	f.startPlain().fails(f.out, "Write")
	if got := f.committed(); got != 0 {
		f.Errorf("committed %d records that were refused", got)
	}
}

func testNoRightToGroup(f *fixture, c *kfake.Cluster) {
	c.Fault(kfake.Fault{Keys: []kmsg.Key{kmsg.JoinGroup}, Err: kerr.GroupAuthorizationFailed, TopLevel: true, Count: -1})
	f.startPlain().fails(f.group, "Read on the group")
}

func testRefusedRecord(f *fixture, c *kfake.Cluster) {
	f.produce(f.client, numbered(0, 30)...)
	c.Fault(kfake.Fault{Keys: produceKey, Topic: f.out, Err: kerr.InvalidRecord, Count: -1})
	f.startPlain().fails(f.out, "model-")
	if committed, reports := f.committed(), len(f.read(f.reports)); committed != 0 || reports != 0 {
		f.Errorf("%d commits and %d reports for records that were refused", committed, reports)
	}
}

func testRefusedTimestamp(f *fixture, c *kfake.Cluster) {
	records := numbered(0, 60)
	future := time.Now().Add(48 * time.Hour)
	records[20].Timestamp, records[41].Timestamp = future, future
	f.produce(f.client, records...)
	// The topic's configuration gives no hint, and only the batch at fault fails.
	for id := range int32(partitions) {
		c.Fault(kfake.Fault{
			Keys: produceKey, Topic: f.out, Partitions: []int32{id}, Err: kerr.InvalidTimestamp, Count: -1,
			When: func(req kmsg.Request) bool { return latestTime(req, id) >= future.UnixMilli() },
		})
	}
	f.startPlain()
	f.catchUp()
	f.expect(once, sequence(0, 60))
	if !f.logged("timestamp") {
		f.Error("timestamps were replaced in silence")
	}
}

// latestTime returns the latest timestamp that a request has for a partition.
func latestTime(req kmsg.Request, partition int32) (millis int64) {
	for _, t := range req.(*kmsg.ProduceRequest).Topics {
		for _, p := range t.Partitions {
			var batch kmsg.RecordBatch
			if p.Partition == partition && batch.ReadFrom(p.Records) == nil {
				millis = max(millis, batch.MaxTimestamp)
			}
		}
	}
	return millis
}

func testCompactedInput(f *fixture, c *kfake.Cluster) {
	f.in += "-compact"
	f.must(c.CreateTopic(f.in, 1, map[string]string{"cleanup.policy": "compact"}))
	batch := func(keysAndValues ...string) {
		client := f.newClient(kgo.ManualFlushing())
		for i := 0; i < len(keysAndValues); i += 2 {
			client.Produce(f.Context(), &kgo.Record{Topic: f.in, Key: []byte(keysAndValues[i]), Value: []byte(keysAndValues[i+1])}, nil)
		}
		f.must(client.Flush(f.Context()))
	}
	batch("a", "0", "b", "1", "c", "2") // loses its tail
	batch("b", "3", "c", "4")           // loses everything
	batch("b", "5", "d", "6")           // loses its head
	batch("b", "7", "c", "8")
	batch("e", "9")
	c.Compact()
	f.start(nil, pipeline.RunOptions{MaxBytes: 1}) // one batch to a fetch
	f.catchUp()
	f.expect(once, []int{0, 6, 7, 8, 9})
}

func testDeletedInput(f *fixture, c *kfake.Cluster) {
	f.produce(f.client, numbered(0, 30)...)
	f.startPlain()
	f.catchUp()
	f.must(c.DeleteTopic(f.in))
	f.eventually("the loss to be logged", func() bool { return f.logged("does not exist") })
	if f.subject.ExactlyOnce { // it stays out of the group until the topic is back
		f.hit(c.Fault(kfake.Fault{Keys: []kmsg.Key{kmsg.Metadata}, Observe: true, Count: -1}), 3)
	} else {
		rejoin := c.Fault(kfake.Fault{Keys: []kmsg.Key{kmsg.SyncGroup}, Observe: true, Count: -1})
		c.Fault(kfake.Fault{Keys: []kmsg.Key{kmsg.Heartbeat}, Err: kerr.RebalanceInProgress, TopLevel: true})
		f.hit(rejoin, 1)
	}
	if c.TopicInfo(f.in) != nil {
		f.Fatal("the rebalance created the topic")
	}
	f.must(c.CreateTopic(f.in, partitions, nil))
	f.produce(f.newClient(), numbered(30, 36)...)
	f.catchUp()
	f.expect(once, sequence(0, 36))
}

func testUndescribed(f *fixture, c *kfake.Cluster) {
	c.Fault(kfake.Fault{Keys: []kmsg.Key{kmsg.DescribeConfigs}, Err: kerr.TopicAuthorizationFailed, Count: -1})
	small, large := f.sendMixed(0, 200)
	f.startPlain()
	f.catchUp()
	f.expectRejected(small, large)
	if !f.logged("too large") {
		f.Error("no refusal was logged")
	}
}
