package kafkatx

import (
	"context"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/invar-stream/invar/internal/kafkaclient"
)

// relay is a [kafkaclient.Relay] that produces in a member's transaction. After
// Flush has failed, franz-go may still hold its records, and it is not used again.
type relay struct {
	member   *member
	records  []kgo.Record
	headers  []kgo.RecordHeader
	outcomes []error
}

// latestMillis is in the year 2262. franz-go counts nanoseconds, and would turn a
// later time into an arbitrary one.
const latestMillis = math.MaxInt64 / int64(time.Millisecond)

func (r *relay) Add(record *kafkaclient.Record, partition int32, key []byte, millis int64) {
	from := len(r.headers)
	for _, h := range record.Headers {
		r.headers = append(r.headers, kgo.RecordHeader(h))
	}
	r.records = append(r.records, kgo.Record{
		Topic: record.Topic, Partition: partition, Timestamp: time.UnixMilli(max(min(millis, latestMillis), -latestMillis)),
		Key: key, Value: record.Value, Headers: r.headers[from:],
	})
}

func (r *relay) Flush(ctx context.Context) ([]error, error) {
	var (
		waiting sync.WaitGroup
		failed  map[*kgo.Record]error
	)
	promise := func(record *kgo.Record, err error) { // franz-go calls one at a time
		if err != nil {
			if failed == nil {
				failed = map[*kgo.Record]error{}
			}
			failed[record] = translate(err)
		}
		waiting.Done()
	}
	waiting.Add(len(r.records))
	for i := range r.records {
		r.member.Produce(context.Background(), &r.records[i], promise)
	}
	if err := r.member.Client().Flush(ctx); err != nil {
		return nil, err
	}
	waiting.Wait() // Flush does not wait for records that failed at once

	r.outcomes = slices.Grow(r.outcomes[:0], len(r.records))
	for i := range r.records {
		r.outcomes = append(r.outcomes, failed[&r.records[i]])
	}
	clear(r.records)
	clear(r.headers)
	r.records, r.headers = r.records[:0], r.headers[:0]
	return r.outcomes, nil
}
