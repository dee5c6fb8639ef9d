package kafkaclient

import (
	"bytes"
	"net"

	"github.com/twmb/franz-go/pkg/kbin"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/invar-stream/invar/internal/kafkaclient/internal/crc32c"
)

// Compressions are the values of [ProducerOptions.Compression].
var Compressions = []string{"none", "gzip", "snappy", "lz4", "zstd"}

// Codecs holds franz-go's codec for each of [Compressions].
var Codecs = map[string]kgo.CompressionCodec{
	"none": kgo.NoCompression(), "gzip": kgo.GzipCompression(), "snappy": kgo.SnappyCompression(),
	"lz4": kgo.Lz4Compression(), "zstd": kgo.ZstdCompression(),
}

// borrowSize is the size from which a value is written to the socket from where
// it lies. kmsg's encoders would copy it.
const borrowSize = 8 << 10

// batchWriter encodes record batches, which stay valid until buf is cut back.
type batchWriter struct {
	buf           []byte         // all but the borrowed values
	compressor    kgo.Compressor // nil without compression
	plain, packed bytes.Buffer
}

// batch returns one batch of records, in pieces.
func (w *batchWriter) batch(records []Record) net.Buffers {
	first := records[0].Time.UnixMilli()
	header := kmsg.RecordBatch{
		Magic: 2, NumRecords: int32(len(records)), LastOffsetDelta: int32(len(records) - 1), FirstTimestamp: first, MaxTimestamp: first,
		PartitionLeaderEpoch: -1, ProducerID: -1, ProducerEpoch: -1, FirstSequence: -1,
	}
	start := len(w.buf)
	pieces, from := net.Buffers{nil}, start // the header comes last
	varbytes := func(b []byte) {
		if len(b) < borrowSize {
			w.buf = kbin.AppendVarintBytes(w.buf, b)
			return
		}
		w.buf = kbin.AppendVarint(w.buf, int32(len(b)))
		pieces, from = append(pieces, w.buf[from:], b), len(w.buf)
	}
	for i := range records {
		r, millis := &records[i], records[i].Time.UnixMilli()
		header.MaxTimestamp = max(header.MaxTimestamp, millis)
		n := 1 + kbin.VarlongLen(millis-first) + kbin.VarintLen(int32(i)) +
			varbytesLen(len(r.Key)) + varbytesLen(len(r.Value)) + kbin.VarintLen(int32(len(r.Headers)))
		for _, h := range r.Headers {
			n += varbytesLen(len(h.Key)) + varbytesLen(len(h.Value))
		}
		w.buf = append(kbin.AppendVarint(w.buf, int32(n)), 0) // no attributes
		w.buf = kbin.AppendVarlong(w.buf, millis-first)
		w.buf = kbin.AppendVarint(w.buf, int32(i))
		varbytes(r.Key)
		varbytes(r.Value)
		w.buf = kbin.AppendVarint(w.buf, int32(len(r.Headers)))
		for _, h := range r.Headers {
			w.buf = kbin.AppendVarintString(w.buf, h.Key)
			varbytes(h.Value)
		}
	}
	pieces = append(pieces, w.buf[from:])
	if packed, codec := w.compress(pieces); codec > 0 {
		w.buf = append(w.buf[:start], packed...)
		pieces, header.Attributes = net.Buffers{nil, w.buf[start:]}, int16(codec)
	}
	header.Length = int32(batchHeader - lengthPrefix + length(pieces))
	crc := crc32c.Update(0, header.AppendTo(nil)[atAttributes:])
	for _, piece := range pieces {
		crc = crc32c.Update(crc, piece)
	}
	header.CRC = int32(crc)
	pieces[0] = header.AppendTo(nil)
	return pieces
}

// compress returns a positive codec only if the records shrink. So a batch that
// fits a topic as it is still fits afterwards.
func (w *batchWriter) compress(records net.Buffers) ([]byte, kgo.CompressionCodecType) {
	if w.compressor == nil {
		return nil, kgo.CodecNone
	}
	w.plain.Reset()
	w.packed.Reset()
	for _, piece := range records {
		w.plain.Write(piece)
	}
	if packed, codec := w.compressor.Compress(&w.packed, w.plain.Bytes()); len(packed) < w.plain.Len() {
		return packed, codec
	}
	return nil, kgo.CodecNone
}

// varbytesLen holds for null too: -1 and 0 both take one byte.
func varbytesLen(n int) int { return kbin.VarintLen(int32(n)) + n }

func length(pieces net.Buffers) (n int) {
	for _, piece := range pieces {
		n += len(piece)
	}
	return n
}
