package pipeline

import (
	"strconv"
	"time"
)

// Header is one Kafka record header. A nil Value is a null one.
type Header struct {
	Key   string
	Value []byte
}

// Record is one Kafka record. A nil Key is a null key and a nil Value is a
// tombstone; an empty slice is neither.
//
// On a record to be published, Topic is the destination, while Partition and
// Offset still name the input that it answers: the transport places a keyed
// record by its key, and uses Partition only for one without a key.
type Record struct {
	Topic     string
	Partition int32
	Offset    int64
	Time      time.Time
	Key       []byte
	Value     []byte
	Headers   []Header

	// Epoch, on an input, tells apart the records that have had its offset, as
	// [HeaderEpoch] describes. It is empty if the transport does not say.
	Epoch string

	// buffer, if set, is the memory that a [Step] made Value in. [Run] uses it
	// again once the answer that this record leads has been acknowledged.
	buffer *[]byte
}

// Upper bounds on what Kafka's format adds to a record alone in its batch, and
// to each of its headers.
const (
	recordOverhead = 61 + 31
	headerOverhead = 10
)

// Size is an upper bound on the bytes of an uncompressed batch that holds r
// alone, which is what a broker compares with a topic's max.message.bytes.
func (r *Record) Size() int {
	n := recordOverhead + len(r.Key) + len(r.Value)
	for i := range r.Headers {
		n += headerOverhead + len(r.Headers[i].Key) + len(r.Headers[i].Value)
	}
	return n
}

// Header returns the value of the last header called key, as Kafka's own
// clients do, and whether there is one.
func (r *Record) Header(key string) ([]byte, bool) {
	for i := len(r.Headers) - 1; i >= 0; i-- {
		if r.Headers[i].Key == key {
			return r.Headers[i].Value, true
		}
	}
	return nil, false
}

// OriginalTime returns the time in r's [HeaderTimestamp], or else r.Time. The
// Kafka transports give a record the present time, and that header, when its topic
// would refuse it or soon delete it under its own.
func (r *Record) OriginalTime() time.Time {
	if text, ok := r.Header(HeaderTimestamp); ok {
		if millis, err := strconv.ParseInt(string(text), 10, 64); err == nil {
			return time.UnixMilli(millis)
		}
	}
	return r.Time
}
