// Package transfer moves operators between files and topics, outside any
// consumer group: it sends files, and follows and saves what comes back.
package transfer

import (
	"github.com/invar-stream/invar/internal/kafkaclient"
	"github.com/invar-stream/invar/pipeline"
)

// Record returns a record of the Kafka client as the pipeline's. They share their bytes.
func Record(r *kafkaclient.Record) pipeline.Record {
	return pipeline.Record{
		Topic: r.Topic, Partition: r.Partition, Offset: r.Offset, Time: r.Time,
		Key: r.Key, Value: r.Value, Headers: kafkaclient.HeadersAs[pipeline.Header](r.Headers),
	}
}
