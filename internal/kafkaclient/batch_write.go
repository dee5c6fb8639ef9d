package kafkaclient

import (
	"math/bits"

	"github.com/invar-stream/invar/internal/kafkaclient/internal/crc32c"
)

// Positions in the header of a record batch (message format 2).
const (
	atLength     = 8
	atMagic      = 16
	atCRC        = 17
	atAttributes = 21 // the CRC covers all from here
	atLastDelta  = 23
	atFirstTime  = 27
	atMaxTime    = 35
	atProducer   = 43
	atCount      = 57
	batchHeader  = 61

	lengthPrefix = 12 // the base offset and the length, which the length leaves out
)

// batchWriter appends one record batch, with its length before it, to a request.
type batchWriter struct {
	req                *request
	at                 int // of the header in req.buf
	before             int // req.len() at that point
	count              int
	firstTime, maxTime int64
}

func beginBatch(req *request) batchWriter {
	req.int32(0)
	w := batchWriter{req: req, at: len(req.buf), before: req.len()}
	req.buf = append(req.buf, make([]byte, batchHeader)...)
	return w
}

func (w *batchWriter) size() int { return w.req.len() - w.before }

// add appends r under the given key and time, unless the batch already has a
// record and would pass limit bytes.
func (w *batchWriter) add(r *Record, key []byte, millis int64, limit int) bool {
	if w.count == 0 {
		w.firstTime, w.maxTime = millis, millis
	}
	n := 1 + varintLen(millis-w.firstTime) + varintLen(int64(w.count)) +
		varbytesLen(len(key)) + varbytesLen(len(r.Value)) + varintLen(int64(len(r.Headers)))
	for i := range r.Headers {
		n += varbytesLen(len(r.Headers[i].Key)) + varbytesLen(len(r.Headers[i].Value))
	}
	if w.count > 0 && w.size()+varbytesLen(n) > limit {
		return false
	}
	req := w.req
	req.varint(int64(n))
	req.int8(0)
	req.varint(millis - w.firstTime)
	req.varint(int64(w.count))
	req.varbytes(key)
	req.varbytes(r.Value)
	req.varint(int64(len(r.Headers)))
	for i := range r.Headers {
		h := &r.Headers[i]
		req.varint(int64(len(h.Key)))
		req.buf = append(req.buf, h.Key...)
		req.varbytes(h.Value)
	}
	w.count++
	w.maxTime = max(w.maxTime, millis)
	return true
}

func (w *batchWriter) end() {
	be.PutUint32(w.req.buf[w.at-4:], uint32(w.size()))
	h := w.req.buf[w.at:]
	be.PutUint32(h[atLength:], uint32(w.size()-lengthPrefix))
	be.PutUint32(h[lengthPrefix:], ^uint32(0)) // no leader epoch
	h[atMagic] = 2
	be.PutUint32(h[atLastDelta:], uint32(w.count-1))
	be.PutUint64(h[atFirstTime:], uint64(w.firstTime))
	be.PutUint64(h[atMaxTime:], uint64(w.maxTime))
	for i := atProducer; i < atCount; i++ {
		h[i] = 0xff // no producer id, epoch or sequence
	}
	be.PutUint32(h[atCount:], uint32(w.count))
	var crc uint32
	for _, piece := range w.req.pieces(w.at + atAttributes) {
		crc = crc32c.Update(crc, piece)
	}
	be.PutUint32(h[atCRC:], crc)
}

func varintLen(v int64) int {
	return (bits.Len64(uint64(v<<1^v>>63)|1) + 6) / 7
}

// varbytesLen holds for null too: -1 and 0 both take one byte.
func varbytesLen(n int) int { return varintLen(int64(n)) + n }
