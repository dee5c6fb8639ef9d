package group

import (
	"github.com/invar-stream/invar/internal/kafkaclient"
	"github.com/invar-stream/invar/pipeline"
)

// appendFetched appends the client's records as the pipeline's. They share their bytes.
func appendFetched(to []pipeline.Record, records []kafkaclient.Record) []pipeline.Record {
	for i := range records {
		r := &records[i]
		to = append(to, pipeline.Record{
			Topic: r.Topic, Partition: r.Partition, Offset: r.Offset, Time: r.Time,
			Key: r.Key, Value: r.Value, Headers: kafkaclient.HeadersAs[pipeline.Header](r.Headers),
		})
	}
	return to
}

// Outbox holds the records that a session is about to publish.
type Outbox []kafkaclient.Record

// Add appends the pipeline's records as the client's. They share their bytes.
func (o *Outbox) Add(records []pipeline.Record) {
	for i := range records {
		r := &records[i]
		*o = append(*o, kafkaclient.Record{
			Topic: r.Topic, Partition: r.Partition, Offset: r.Offset, Time: r.Time,
			Key: r.Key, Value: r.Value, Headers: kafkaclient.HeadersAs[kafkaclient.Header](r.Headers),
		})
	}
}

// Reset lets go of the records, and keeps the room for more.
func (o *Outbox) Reset() {
	clear(*o)
	*o = (*o)[:0]
}
