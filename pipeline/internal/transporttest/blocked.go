package transporttest

import (
	"context"
	"errors"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/invar-stream/invar/pipeline"
)

// testBlocked has one partition slow and one failing, each with several budgets of
// input behind its first record, and in batches that the runner must give back in part.
func testBlocked(f *fixture) {
	const n = 1500
	f.produce(f.newClient(kgo.ProducerBatchMaxBytes(100_000)), padded(2000, numbered(0, n))...)
	blocked, unblock := context.WithCancel(f.Context())
	defer unblock()
	var attempts atomic.Int64
	f.start(func(_ context.Context, r *pipeline.Record) error {
		switch {
		case r.Partition == 0:
			<-blocked.Done()
		case r.Partition == 1 && r.Offset == 3 && blocked.Err() == nil:
			attempts.Add(1)
			return errors.New("forbidden")
		}
		return nil
	}, pipeline.RunOptions{Workers: 2, MaxBytes: 256 << 10})
	f.eventually("all that is not blocked", func() bool { return f.committed() == n/partitions+3 && attempts.Load() > 1 })
	unblock()
	f.catchUp()
	f.expect(once, sequence(0, n))
}

func testWaitingIsLogged(f *fixture) {
	writer := f.newClient(kgo.TransactionalID(f.group+"-open"), kgo.TransactionTimeout(time.Minute))
	f.must(writer.BeginTransaction())
	f.produce(writer, numbered(0, 1)...)
	f.startPlain()
	f.eventually("the log to say why", func() bool { return f.logged("partition 0 for its producer's transaction") })
}

// testExpiring sends records of several ages through topics of several kinds.
func testExpiring(f *fixture) {
	const day = 24 * time.Hour
	records, began := numbered(0, 4), time.Now().Truncate(time.Millisecond)
	for i, age := range []time.Duration{time.Minute, 3 * day, 4 * day, 30 * day} {
		records[i].Timestamp = began.Add(-age)
	}
	_, err := f.admin.AlterTopicConfigs(f.Context(), []kadm.AlterConfig{{Name: "retention.ms", Value: new("-1")}}, f.in)
	f.must(err)
	f.produce(f.client, records...)
	f.extra.End, _ = f.ends(f.in)
	base := f.out
	for name, c := range map[string]struct {
		config   map[string]*string
		kept     int // so many of the records keep their time
		warnings int
	}{
		"week":      {map[string]*string{"retention.ms": new("604800000")}, 2, 1},
		"endless":   {map[string]*string{"retention.ms": new("-1")}, 4, 0},
		"compacted": {map[string]*string{"cleanup.policy": new("compact")}, 4, 0},
		"both":      {map[string]*string{"cleanup.policy": new("compact,delete"), "retention.ms": new("86400000")}, 1, 1},
		"strict":    {map[string]*string{"retention.ms": new("-1"), "message.timestamp.before.max.ms": new("864000000")}, 3, 1},
		"appended":  {map[string]*string{"message.timestamp.type": new("LogAppendTime")}, 0, 0},
	} {
		f.out, f.group = base+"-"+name, base+"-"+name
		_, err := f.admin.CreateTopic(f.Context(), partitions, -1, c.config, f.out)
		f.must(err)
		f.ends(f.out) // waits for the leaders
		f.must(f.startPlain().wait(patience))
		outputs := f.read(f.out)
		for _, r := range outputs {
			n := f.number(r.Value)
			original := records[n].Timestamp.UnixMilli()
			kept := len(r.Headers) == 0 && r.Timestamp.UnixMilli() == original
			moved := len(r.Headers) == 1 && r.Headers[0].Key == "invar.timestamp" &&
				string(r.Headers[0].Value) == strconv.FormatInt(original, 10) && !r.Timestamp.Before(began)
			if kept != (n < c.kept) || kept == moved {
				f.Errorf("%s: record %d went in at %v, and came out at %v with the headers %q", name, n, records[n].Timestamp, r.Timestamp, r.Headers)
			}
		}
		if got := strings.Count(f.log.String(), `avoid that" topic=`+f.out); got != c.warnings || len(outputs) != len(records) {
			f.Errorf("%s: %d outputs and %d warnings", name, len(outputs), got)
		}
	}
}
