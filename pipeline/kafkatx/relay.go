package kafkatx

import (
	"context"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/invar-stream/invar/internal/buffers"
	"github.com/invar-stream/invar/internal/kafkaclient"
)

// relay produces in a member's transaction. After send has failed, franz-go may
// still hold its records, and it is not used again.
type relay struct {
	member  *member
	records []kgo.Record
	headers []kgo.RecordHeader
}

// latestMillis is in the year 2262. franz-go counts nanoseconds, and would turn a
// later time into an arbitrary one.
const latestMillis = math.MaxInt64 / int64(time.Millisecond)

// send is a [kafkaclient.Relay].
func (r *relay) send(ctx context.Context, batches []*kafkaclient.Batch) error {
	for _, b := range batches {
		for i := range b.Records {
			record, from := &b.Records[i], len(r.headers)
			buffers.MakeRoom(len(record.Value)) // franz-go copies it
			for _, h := range record.Headers {
				r.headers = append(r.headers, kgo.RecordHeader(h))
			}
			r.records = append(r.records, kgo.Record{
				Topic: b.Topic, Partition: b.Partition, Key: record.Key, Value: record.Value, Headers: r.headers[from:],
				Timestamp: time.UnixMilli(max(min(record.Time.UnixMilli(), latestMillis), -latestMillis)),
			})
		}
	}
	var waiting sync.WaitGroup
	failed := map[*kgo.Record]error{}
	promise := func(record *kgo.Record, err error) { // franz-go calls one at a time
		if err != nil {
			failed[record] = translate(err)
		}
		waiting.Done()
	}
	waiting.Add(len(r.records))
	for i := range r.records {
		r.member.Produce(context.Background(), &r.records[i], promise)
	}
	if err := r.member.Client().Flush(ctx); err != nil {
		return err
	}
	waiting.Wait() // Flush does not wait for records that failed at once

	outcomes := make([]error, len(r.records))
	for i := range r.records {
		outcomes[i] = failed[&r.records[i]]
	}
	r.records, r.headers = slices.Delete(r.records, 0, len(r.records)), slices.Delete(r.headers, 0, len(r.headers))
	for _, b := range batches {
		own := outcomes[:len(b.Records)]
		outcomes = outcomes[len(own):]
		if err := b.Note(own); err != nil {
			return err
		}
	}
	return nil
}
