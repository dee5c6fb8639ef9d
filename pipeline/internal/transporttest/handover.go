package transporttest

import (
	"context"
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

// RunMixed changes a group from each transport to the other, one member at a time.
func RunMixed(t *testing.T, a, b Subject, brokers []string) {
	together(t, map[string][2]Subject{"there": {a, b}, "back": {b, a}}, func(t *testing.T, s [2]Subject) {
		f := newFixture(t, s[0], brokers)
		stop := f.feed()
		leader, other := f.startWorking(time.Millisecond), f.startWorking(time.Millisecond)
		f.subject = s[1]
		f.startWorking(time.Millisecond) // given its partitions by a leader of the old kind
		other.stop()
		f.startWorking(time.Millisecond)
		leader.stop()
		n := stop()
		f.catchUp()
		f.subject.ExactlyOnce = false
		f.expect(atLeastOnce, sequence(0, n))
	})
}

// A member takes over while its predecessor's transaction, with the answers to
// the first 30 records and their offsets, is still open.
func testPending(f *fixture, outcome kgo.TransactionEndTry) {
	f.produce(f.client, numbered(0, 60)...)
	id := f.group + "-predecessor"
	predecessor := f.newClient(kgo.TransactionalID(id), kgo.MaxVersions(kversion.V3_5_0()), kgo.RecordPartitioner(kgo.StickyKeyPartitioner(nil)))
	f.must(predecessor.BeginTransaction())
	for _, topic := range []string{f.out, f.reports} {
		answers := numbered(0, 30)
		for _, r := range answers {
			r.Topic = topic
		}
		f.must(predecessor.ProduceSync(f.Context(), answers...).FirstErr())
	}
	producer, epoch, err := predecessor.ProducerID(f.Context())
	f.must(err)
	add := kmsg.AddOffsetsToTxnRequest{TransactionalID: id, ProducerID: producer, ProducerEpoch: epoch, Group: f.group}
	commit := kmsg.TxnOffsetCommitRequest{
		TransactionalID: id, ProducerID: producer, ProducerEpoch: epoch, Group: f.group, Generation: -1,
		Topics: []kmsg.TxnOffsetCommitRequestTopic{{Topic: f.in}},
	}
	for p := range int32(partitions) {
		commit.Topics[0].Partitions = append(commit.Topics[0].Partitions, kmsg.TxnOffsetCommitRequestTopicPartition{Partition: p, Offset: 10, LeaderEpoch: -1})
	}
	f.eventually("the offsets to be pending", func() bool {
		_, _ = predecessor.Request(f.Context(), &kmsg.FindCoordinatorRequest{CoordinatorKey: f.group}) // makes the offsets topic
		if added, err := add.RequestWith(f.Context(), predecessor); err != nil || added.ErrorCode != 0 {
			return false
		}
		res, err := commit.RequestWith(f.Context(), predecessor)
		return err == nil && res.Topics[0].Partitions[0].ErrorCode == 0
	})

	f.startPlain()
	f.eventually("the member to wait", func() bool { return f.logged("waiting for a transaction") })
	f.must(predecessor.EndTransaction(f.Context(), outcome))
	f.catchUp()
	f.expect(once, sequence(0, 60))
}

// A member stands still with work in hand and is replaced, but does not hear of
// it, as if it had been paused. When it goes on, it must not commit.
func testZombie(f *fixture, c *kfake.Cluster) {
	f.produce(f.client, numbered(0, 30)...)
	f.extra.SessionTimeout = 2 * time.Second
	var started atomic.Bool
	wake := make(chan struct{})
	f.start(func(ctx context.Context, _ *pipeline.Record) error {
		started.Store(true)
		select {
		case <-wake:
		case <-ctx.Done():
		}
		return ctx.Err()
	}, pipeline.RunOptions{})
	f.eventually("work to start", started.Load)
	groups, err := f.admin.DescribeGroups(f.Context(), f.group)
	f.must(err)
	zombie := groups[f.group].Members[0].MemberID
	var deaf atomic.Bool
	deaf.Store(true)
	c.ControlKey(int16(kmsg.Heartbeat), func(req kmsg.Request) (kmsg.Response, error, bool) {
		if !deaf.Load() || req.(*kmsg.HeartbeatRequest).MemberID != zombie {
			return nil, nil, false
		}
		c.KeepControl()
		return req.ResponseKind(), nil, true
	})

	f.startPlain()
	f.produce(f.client, numbered(30, 60)...)
	f.catchUp()
	close(wake)
	f.eventually("the zombie's commit to fail", func() bool { return f.logged("will be done again") })
	deaf.Store(false)
	f.catchUp()
	f.expect(atLeastOnce, sequence(0, 60))
}

// RunTransactions runs the tests for an exactly-once transport alone, each on an
// embedded cluster of its own.
func RunTransactions(t *testing.T, s Subject) {
	together(t, map[string]func(*fixture, *kfake.Cluster){
		"ids and timeouts":      testTransactionalIDs,
		"no right to the id":    testNoRightToID,
		"ends refused":          testRefusedEnds,
		"nothing is left open":  testNothingLeftOpen,
		"a backlog is batched":  testBatching,
		"a slow link":           testSlowLink,
		"a transaction expires": testExpiry,
	}, func(t *testing.T, test func(*fixture, *kfake.Cluster)) {
		cluster := NewCluster(t)
		test(newFixture(t, s, cluster.ListenAddrs()), cluster)
	})
}

func testTransactionalIDs(f *fixture, _ *kfake.Cluster) {
	stop := f.feed()
	f.startWorking(0)
	f.startWorking(0)
	stop()
	listed, err := f.admin.ListTransactions(f.Context(), nil, nil)
	f.must(err)
	described, err := f.admin.DescribeTransactions(f.Context(), listed.TransactionalIDs()...)
	f.must(err)
	if len(described) != 2 {
		f.Errorf("two members have the transactional ids %q", listed.TransactionalIDs())
	}
	for id, d := range described {
		if id[:len(f.group)+1] != f.group+"-" || d.TimeoutMillis != 6000 {
			f.Errorf("found the id %q with a timeout of %d ms, want the group's prefix and the session timeout", id, d.TimeoutMillis)
		}
	}
}

func testNoRightToID(f *fixture, c *kfake.Cluster) {
	c.Fault(kfake.Fault{Keys: []kmsg.Key{kmsg.InitProducerID}, Err: kerr.TransactionalIDAuthorizationFailed, TopLevel: true, Count: -1})
	f.startPlain().fails("transactional ids", f.group+"-")
}

func testRefusedEnds(f *fixture, c *kfake.Cluster) {
	stop := f.feed()
	f.startPlain()
	for _, err := range []*kerr.Error{kerr.ProducerFenced, kerr.UnknownServerError, kerr.InvalidTxnState, kerr.TransactionAbortable, kerr.NotCoordinator, kerr.InvalidProducerIDMapping} {
		f.hit(c.Fault(kfake.Fault{Keys: []kmsg.Key{kmsg.EndTxn}, Err: err, TopLevel: true, When: every(2)}), 1)
	}
	for _, err := range []*kerr.Error{kerr.InvalidProducerEpoch, kerr.UnknownProducerID, kerr.OutOfOrderSequenceNumber} {
		f.hit(c.Fault(kfake.Fault{Keys: produceKey, Topic: f.reports, Err: err, When: every(3)}), 1)
	}
	n := stop()
	f.catchUp()
	f.expect(once, sequence(0, n))
}

func testNothingLeftOpen(f *fixture, c *kfake.Cluster) {
	f.extra.SessionTimeout = time.Minute
	f.produce(f.client, numbered(0, 30)...)
	blocked := c.Fault(kfake.Fault{Keys: produceKey, Topic: f.reports, Err: kerr.NotEnoughReplicas, Count: -1})
	w := f.start(nil, pipeline.RunOptions{DrainTimeout: 200 * time.Millisecond})
	f.hit(blocked, 3)
	f.eventually("outputs", func() bool { _, sum := f.ends(f.out); return sum > 0 })
	w.cancel()
	w.fails("delivered again")
	if got := f.read(f.out); len(got) != 0 { // waits in vain behind an open transaction
		f.Errorf("%d outputs are visible without their reports", len(got))
	}
}

func testBatching(f *fixture, c *kfake.Cluster) {
	const n = 30_000
	f.produce(f.client, numbered(0, n)...)
	ends := c.Fault(kfake.Fault{Keys: []kmsg.Key{kmsg.EndTxn}, Observe: true, Count: -1})
	began := time.Now()
	f.startPlain()
	f.catchUp()
	if most := n/1000 + int(time.Since(began)/(100*time.Millisecond)); ends.Hits() == 0 || ends.Hits() > most {
		f.Errorf("%d records took %d transactions, want 1 to %d", n, ends.Hits(), most)
	}
	f.expect(once, sequence(0, n))
}

// No request of more than 90 KB gets through within the transaction timeout.
func testSlowLink(f *fixture, c *kfake.Cluster) {
	f.extra.SessionTimeout = 5 * time.Second
	records := padded(50_000, numbered(0, 4))
	for _, r := range records {
		r.Partition, r.Key = 0, []byte("one")
	}
	f.produce(f.client, records...)
	c.ControlKey(int16(kmsg.Produce), func(req kmsg.Request) (kmsg.Response, error, bool) {
		c.KeepControl()
		if len(req.AppendTo(nil)) < 90_000 {
			return nil, nil, false
		}
		c.SleepControl(func() { time.Sleep(5100 * time.Millisecond) })
		return tooLate(req.(*kmsg.ProduceRequest)), nil, true
	})
	f.startPlain()
	f.catchUp()
	f.expect(once, sequence(0, 4))
}

func tooLate(req *kmsg.ProduceRequest) kmsg.Response {
	res := req.ResponseKind().(*kmsg.ProduceResponse)
	for _, t := range req.Topics {
		topic := kmsg.ProduceResponseTopic{Topic: t.Topic, TopicID: t.TopicID}
		for _, p := range t.Partitions {
			topic.Partitions = append(topic.Partitions, kmsg.ProduceResponseTopicPartition{Partition: p.Partition, ErrorCode: kerr.InvalidProducerEpoch.Code})
		}
		res.Topics = append(res.Topics, topic)
	}
	return res
}

// The outputs are in the transaction when the broker ends it for its age, and the
// reports come after that.
func testExpiry(f *fixture, c *kfake.Cluster) {
	f.extra.SessionTimeout = 5 * time.Second
	f.produce(f.client, numbered(0, 30)...)
	blocked := c.Fault(kfake.Fault{Keys: produceKey, Topic: f.reports, Err: kerr.NotEnoughReplicas, Count: -1})
	f.startPlain()
	f.eventually("outputs", func() bool { _, sum := f.ends(f.out); return sum > 0 })
	if got := f.read(f.out); len(got) != 0 { // returns at the abort
		f.Errorf("%d outputs are visible without their reports", len(got))
	}
	blocked.Remove()
	f.catchUp()
	f.expect(once, sequence(0, 30))
}
