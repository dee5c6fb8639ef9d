package kafkaclient

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"time"

	"github.com/segmentio/kafka-go/compress"
	"github.com/twmb/franz-go/pkg/kbin"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/invar-stream/invar/internal/kafkaclient/internal/crc32c"
)

// Positions in a record batch (message format 2).
const (
	atLength     = 8
	lengthPrefix = 12 // the base offset and the length, which the length leaves out
	atMagic      = 16
	atAttributes = 21 // the CRC covers all from here
	batchHeader  = 61
)

// Bits of a batch's attributes.
const (
	codecMask     = 0x07
	logAppendTime = 0x08
	transactional = 0x10
	control       = 0x20
)

var errBadRecord = errors.New("a record's lengths do not add up")

// abortedTxn is an entry of a fetch response's list of aborted transactions.
type abortedTxn = kmsg.FetchResponseTopicPartitionAbortedTransaction

// logReader yields the committed records in one partition's part of a fetch
// response. It decompresses record by record, so a batch that expands a
// thousandfold takes no more memory than the records asked for.
type logReader struct {
	next    int64   // every record before this offset has been yielded or ruled out
	history History // of the batches opened
	data    []byte  // batches not yet opened; the last may be cut short

	aborted  []abortedTxn   // not yet reached, by first offset
	aborting map[int64]bool // producers inside an aborted transaction

	batchBytes int // the size of the last whole batch that was not a marker

	// The open batch.
	batch    kmsg.RecordBatch // zero if there is none
	left     int32
	plain    kbin.Reader
	inflater io.ReadCloser
	inflated *bufio.Reader
}

// read fills r with the next record, if there is one.
func (l *logReader) read(r *Record, a *arena) (bool, error) {
	for {
		if l.left <= 0 {
			if ok, err := l.open(); !ok {
				return false, err
			}
			continue
		}
		body, err := l.body()
		if err == nil {
			err = l.parse(body, r, a)
		}
		if err != nil {
			return false, err
		}
		l.left--
		if r.Offset >= l.next { // a batch can begin before the offset asked for
			l.next = r.Offset + 1
			return true, nil
		}
	}
}

// open steps past the batch that was open and opens the next whole one.
func (l *logReader) open() (bool, error) {
	if l.batch.Magic != 0 {
		// Compaction can remove a batch's last records, or all of them; the
		// header still says where it ended.
		l.next = max(l.next, l.lastOffset()+1)
		l.closeBatch()
	}
	if len(l.data) <= atMagic {
		return false, nil
	}
	if magic := l.data[atMagic]; magic != 2 {
		return false, fmt.Errorf("found message format %d, but only format 2 (Kafka 0.11 and later) is read", magic)
	}
	size := lengthPrefix + int64(int32(be.Uint32(l.data[atLength:])))
	if size > int64(len(l.data)) {
		return false, nil
	}
	var batch kmsg.RecordBatch
	if batch.ReadFrom(l.data) != nil {
		return false, fmt.Errorf("a batch claims a length of %d bytes", size)
	}
	if crc32c.Update(0, l.data[atAttributes:size]) != uint32(batch.CRC) {
		return false, errors.New("a batch fails its CRC check")
	}
	l.history.note(batch.FirstOffset, batch.PartitionLeaderEpoch)
	if l.batch, l.data = batch, l.data[size:]; l.ruledOut() {
		return true, nil
	}
	l.left, l.batchBytes = batch.NumRecords, int(size)
	records := batch.Records
	switch id := compress.Compression(batch.Attributes & codecMask); {
	case l.left <= 0:
	case id == compress.None:
		if l.aborting != nil {
			// A few live records must not pin a response full of aborted ones.
			records = bytes.Clone(records)
		}
		l.plain = kbin.Reader{Src: records}
	case id.Codec() == nil:
		return false, fmt.Errorf("a batch has the unknown compression %d", id)
	default:
		l.inflater = inflate(id, records)
		if l.inflated == nil {
			l.inflated = bufio.NewReader(nil)
		}
		l.inflated.Reset(l.inflater)
	}
	return true, nil
}

// inPlace reports whether the record just read lies in the response itself.
func (l *logReader) inPlace() bool { return l.inflater == nil && l.aborting == nil }

func (l *logReader) lastOffset() int64 { return l.batch.FirstOffset + int64(l.batch.LastOffsetDelta) }

// ruledOut reports whether the open batch is a marker or was aborted. An aborted
// transaction runs from its first offset to its producer's next marker.
func (l *logReader) ruledOut() bool {
	for len(l.aborted) > 0 && l.aborted[0].FirstOffset <= l.lastOffset() {
		l.aborting[l.aborted[0].ProducerID] = true
		l.aborted = l.aborted[1:]
	}
	if l.batch.Attributes&control != 0 {
		delete(l.aborting, l.batch.ProducerID)
		return true
	}
	return l.batch.Attributes&transactional != 0 && l.aborting[l.batch.ProducerID]
}

func (l *logReader) closeBatch() {
	if l.inflater != nil {
		_ = l.inflater.Close() // only returns it to its pool
	}
	l.batch, l.left, l.plain, l.inflater = kmsg.RecordBatch{}, 0, kbin.Reader{}, nil
}

// reset forgets the response and keeps the position.
func (l *logReader) reset() {
	l.closeBatch()
	*l = logReader{next: l.next, history: l.history}
}

// body returns the bytes of the open batch's next record.
func (l *logReader) body() ([]byte, error) {
	if l.inflater == nil {
		return l.plain.VarintBytes(), nil // parse refuses nil
	}
	n, err := binary.ReadVarint(l.inflated)
	if err == nil && (n < 0 || n > math.MaxInt32) {
		return nil, errBadRecord
	}
	var body []byte
	if err == nil {
		body = make([]byte, n)
		_, err = io.ReadFull(l.inflated, body)
	}
	if err != nil {
		return nil, fmt.Errorf("a batch cannot be decompressed: %w", err)
	}
	return body, nil
}

func (l *logReader) parse(body []byte, r *Record, a *arena) error {
	in := kbin.Reader{Src: body}
	in.Int8() // attributes, unused
	millis := l.batch.FirstTimestamp + in.Varlong()
	if l.batch.Attributes&logAppendTime != 0 {
		millis = l.batch.MaxTimestamp
	}
	r.Time = time.UnixMilli(millis)
	r.Offset = l.batch.FirstOffset + in.Varlong()
	r.Key = in.VarintBytes()
	r.Value = in.VarintBytes()
	n := int(in.Varint())
	if n < 0 || n > len(in.Src)/2 {
		return errBadRecord
	}
	r.Headers = a.headers(n)
	for i := range r.Headers {
		r.Headers[i] = Header{Key: a.name(in.VarintBytes()), Value: in.VarintBytes()}
	}
	if !in.Ok() {
		return errBadRecord
	}
	return nil
}

// arena spares small records the allocations of their headers. Nothing that it
// hands out is reused: the collector frees a slab with its last record.
type arena struct {
	headerSlab []Header
	names      map[string]string
}

func (a *arena) headers(n int) []Header {
	if n == 0 {
		return nil
	}
	if n > len(a.headerSlab) {
		a.headerSlab = make([]Header, max(n, 32))
	}
	h := a.headerSlab[:n:n]
	a.headerSlab = a.headerSlab[n:]
	return h
}

// name returns b as a string, shared among the records that repeat it.
func (a *arena) name(b []byte) string {
	if s, ok := a.names[string(b)]; ok {
		return s
	}
	s := string(b)
	if len(s) <= 128 {
		if a.names == nil || len(a.names) >= 256 {
			a.names = map[string]string{}
		}
		a.names[s] = s
	}
	return s
}
