package transporttest

import (
	"context"
	"hash/crc32"
	"sync/atomic"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/invar-stream/invar/pipeline"
)

// inOne puts records into the first partition.
func inOne(records []*kgo.Record) []*kgo.Record {
	for _, r := range records {
		r.Partition = 0
	}
	return records
}

// batchOf encodes records as a leader of the first epoch would have stored them.
func batchOf(offset int64, records []*kgo.Record) []byte {
	now := time.Now().UnixMilli()
	batch := kmsg.RecordBatch{
		FirstOffset: offset, Magic: 2, ProducerID: -1, FirstTimestamp: now, MaxTimestamp: now,
		NumRecords: int32(len(records)), LastOffsetDelta: int32(len(records) - 1),
	}
	for i, r := range records {
		record := kmsg.Record{OffsetDelta: int32(i), Key: r.Key, Value: r.Value}
		record.Length = int32(len(record.AppendTo(nil)) - 1)
		batch.Records = record.AppendTo(batch.Records)
	}
	batch.Length = int32(len(batch.AppendTo(nil)) - 12)
	batch.CRC = int32(crc32.Checksum(batch.AppendTo(nil)[21:], crc32.MakeTable(crc32.Castagnoli)))
	return batch.AppendTo(nil)
}

// The first leader serves the records 20 to 29, which its successor never had. That
// one gives their offsets to new records: more than ten, or fewer.
func testTruncation(f *fixture, c *kfake.Cluster, restart bool, added int) {
	f.in += "-one"
	f.must(c.CreateTopic(f.in, 1, nil))
	f.produce(f.client, inOne(numbered(0, 20))...)
	var elected atomic.Bool
	c.ControlKey(int16(kmsg.Fetch), func(req kmsg.Request) (kmsg.Response, error, bool) {
		c.KeepControl()
		topics := req.(*kmsg.FetchRequest).Topics
		if elected.Load() || len(topics) != 1 || topics[0].Partitions[0].FetchOffset < 20 {
			return nil, nil, false
		}
		part := kmsg.NewFetchResponseTopicPartition()
		if part.HighWatermark = 30; topics[0].Partitions[0].FetchOffset == 20 {
			part.RecordBatches = batchOf(20, numbered(20, 30))
		} else {
			c.SleepControl(func() { time.Sleep(20 * time.Millisecond) })
		}
		res := req.ResponseKind().(*kmsg.FetchResponse)
		res.Topics = []kmsg.FetchResponseTopic{{Topic: f.in, TopicID: topics[0].TopicID, Partitions: []kmsg.FetchResponseTopicPartition{part}}}
		return res, nil, true
	})
	w := f.startPlain()
	f.eventually("the first leader's records", func() bool { return f.committed() == 30 })
	if restart {
		w.stop()
	}
	f.must(c.MoveTopicPartition(f.in, 0, (c.LeaderFor(f.in, 0)+1)%3))
	f.produce(f.client, inOne(numbered(30, 30+added))...)
	elected.Store(true)
	if restart {
		f.startPlain()
	}
	f.catchUp()
	f.expect(once, sequence(0, 30+added))
	if !f.logged("INPUT TRUNCATED") {
		f.Error("the truncation was not reported")
	}
}

// The topic is back, and longer than it was, before the worker next looks.
func testReplacedInput(f *fixture, c *kfake.Cluster) {
	f.produce(f.client, numbered(0, 15)...)
	f.startPlain()
	f.catchUp()
	replaced := make(chan struct{})
	var held atomic.Int64
	c.ControlKey(int16(kmsg.Fetch), func(kmsg.Request) (kmsg.Response, error, bool) {
		held.Add(1)
		c.SleepControl(func() { <-replaced })
		return nil, nil, false
	})
	f.eventually("a fetch", func() bool { return held.Load() > 0 })
	time.Sleep(600 * time.Millisecond) // until the other leaders' fetches are held too
	f.must(c.DeleteTopic(f.in))
	f.must(c.CreateTopic(f.in, partitions, nil))
	f.produce(f.newClient(), numbered(15, 45)...)
	close(replaced)
	f.catchUp()
	f.expect(once, sequence(0, 45))
	// A look between the two requests finds no topic, and then a group without offsets.
	if !f.logged("INPUT REPLACED") && !f.logged("the input topic is gone") {
		f.Error("the new topic was not reported")
	}
}

// A commit for the old topic reaches the broker when the new one is there.
func testCommitForOldTopic(f *fixture, c *kfake.Cluster) {
	f.produce(f.client, numbered(0, 15)...)
	w := f.startPlain()
	f.catchUp()
	w.stop()
	old, err := f.admin.FetchOffsets(f.Context(), f.group)
	f.must(err)
	f.must(c.DeleteTopic(f.in))
	f.must(c.CreateTopic(f.in, partitions, nil))
	client := f.newClient()
	f.produce(client, numbered(15, 45)...)
	f.eventually("the late commit", func() bool {
		return kadm.NewClient(client).CommitAllOffsets(f.Context(), f.group, old.Offsets()) == nil
	})
	f.startPlain()
	f.catchUp()
	f.expect(once, sequence(0, 45))
}

// Offsets that were copied from another cluster hold, though its ids are others.
func testCopiedOffsets(f *fixture) {
	f.produce(f.client, numbered(0, 30)...)
	var copied kadm.Offsets
	for p := range int32(partitions) {
		copied.Add(kadm.Offset{Topic: f.in, Partition: p, At: 4, LeaderEpoch: -1, Metadata: "invar.topic=0123456789abcdef@elsewhere"})
	}
	f.must(f.admin.CommitAllOffsets(f.Context(), f.group, copied))
	f.startPlain()
	f.catchUp()
	f.expect(once, sequence(12, 30))
}

func testNoOffsets(f *fixture) {
	f.produce(f.client, numbered(0, 30)...)
	w := f.startPlain()
	f.catchUp()
	w.stop()
	if !f.logged("starting at the oldest record") || f.logged("STARTING OVER") {
		f.Error("a new pipeline must say where it starts, and calmly")
	}
	f.group += "-another"
	f.startPlain()
	f.catchUp()
	if !f.logged(`level=WARN msg="STARTING OVER`) {
		f.Error("the outputs were made again without a warning")
	}
}

// A member is cut off from the group with old versions in hand, as if it had been
// paused. It goes on when its successor has published the newer ones.
func testStaleWorker(f *fixture, c *kfake.Cluster) {
	f.produce(f.client, numbered(0, 12)...)
	f.extra.SessionTimeout = time.Second
	var started atomic.Int64
	wake, hear := make(chan struct{}), make(chan struct{})
	stale := f.start(func(context.Context, *pipeline.Record) error {
		started.Add(1)
		<-wake
		return nil
	}, pipeline.RunOptions{Workers: 1})
	f.eventually("work to start", func() bool { return started.Load() > 0 })
	groups, err := f.admin.DescribeGroups(f.Context(), f.group)
	f.must(err)
	c.ControlKey(int16(kmsg.Heartbeat), func(req kmsg.Request) (kmsg.Response, error, bool) {
		if req.(*kmsg.HeartbeatRequest).MemberID == groups[f.group].Members[0].MemberID {
			c.SleepControl(func() { <-hear })
		}
		return nil, nil, false
	})
	f.startPlain()
	f.catchUp()
	f.produce(f.client, numbered(12, 36)...)
	f.catchUp()
	close(wake)
	time.Sleep(300 * time.Millisecond)
	close(hear)
	stale.stop()

	last := map[string]int{}
	for _, r := range f.read(f.out) {
		last[string(r.Key)] = f.number(r.Value)
	}
	for _, r := range numbered(24, 36) {
		if got := last[string(r.Key)]; got != f.number(r.Value) {
			f.Errorf("compaction would keep version %d of %s, not %s", got, r.Key, r.Value)
		}
	}
	if f.logged("only --exactly-once") == f.subject.ExactlyOnce {
		f.Error("a compacted output must bring a warning without transactions, and none with them")
	}
}
