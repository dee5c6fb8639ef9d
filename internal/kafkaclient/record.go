package kafkaclient

import (
	"fmt"
	"time"
	"unsafe"
)

// Header is a record's header. A nil Value is a null one.
type Header struct {
	Key   string
	Value []byte
}

// Record has the fields of the pipeline's record, with the same meanings.
type Record struct {
	Topic     string
	Partition int32
	Offset    int64
	Time      time.Time
	Key       []byte
	Value     []byte
	Headers   []Header
}

// Size is an upper bound on the bytes of an uncompressed batch that holds r alone.
func (r *Record) Size() int {
	const recordOverhead, headerOverhead = 31, 10
	n := batchHeader + recordOverhead + len(r.Key) + len(r.Value)
	for i := range r.Headers {
		n += headerOverhead + len(r.Headers[i].Key) + len(r.Headers[i].Value)
	}
	return n
}

// HeadersAs converts between this package's headers and the pipeline's without
// a copy, which would cost an allocation for each record. Go converts one such
// header to the other, but not a slice of them.
func HeadersAs[To, From ~struct {
	Key   string
	Value []byte
}](headers []From) []To {
	return unsafe.Slice((*To)(unsafe.Pointer(unsafe.SliceData(headers))), len(headers))
}

// TooLargeError says that the broker refused a record for its size. It converts
// to the pipeline's error of that name.
type TooLargeError struct {
	Topic  string
	Size   int   // the record's [Record.Size]
	Unsent []int // the indexes, ascending, of all records that were not stored
}

func (e *TooLargeError) Error() string {
	return fmt.Sprintf("topic %q refused a record of about %d bytes as too large: raise the topic's max.message.bytes", e.Topic, e.Size)
}
