package kafkaclient

import (
	"bytes"
	"io"
	"slices"

	"github.com/klauspost/compress/zstd"
	"github.com/pierrec/lz4/v4"
	"github.com/segmentio/kafka-go/compress"
)

// Compressions are the values of [ProducerOptions.Compression].
var Compressions = []string{"none", "gzip", "snappy", "lz4", "zstd"}

// packer compresses one batch at a time.
type packer struct {
	id   compress.Compression
	open func(io.Writer) io.WriteCloser
	buf  bytes.Buffer
}

// newPacker returns nil for no compression. The lz4 and zstd writers are set up
// here, because kafka-go's take tens of megabytes for a batch of one.
func newPacker(name string) *packer {
	switch id := compress.Compression(slices.Index(Compressions, name)); id {
	case compress.Gzip, compress.Snappy:
		return &packer{id: id, open: id.Codec().NewWriter}
	case compress.Lz4:
		z := lz4.NewWriter(nil)
		_ = z.Apply(lz4.BlockSizeOption(lz4.Block64Kb)) // a valid option
		return &packer{id: id, open: func(w io.Writer) io.WriteCloser { z.Reset(w); return z }}
	case compress.Zstd:
		z, _ := zstd.NewWriter(nil, zstd.WithEncoderConcurrency(1), zstd.WithWindowSize(1<<20)) // valid options
		return &packer{id: id, open: func(w io.Writer) io.WriteCloser { z.Reset(w); return z }}
	default:
		return nil
	}
}

// pack replaces the records of w's batch with their compressed form, if that is
// smaller. So a batch that fits a topic as it is still fits afterwards.
func (p *packer) pack(w *batchWriter) {
	req, from := w.req, w.at+batchHeader
	p.buf.Reset()
	z := p.open(&p.buf)
	pieces := req.pieces(from)
	_, err := pieces.WriteTo(z)
	if z.Close() != nil || err != nil || p.buf.Len() >= w.size()-batchHeader {
		return
	}
	req.truncate(from)
	req.buf = append(req.buf, p.buf.Bytes()...)
	be.PutUint16(req.buf[w.at+atAttributes:], uint16(p.id))
}

// truncate drops all that follows position n of buf.
func (r *request) truncate(n int) {
	r.buf = r.buf[:n]
	r.borrowed = slices.DeleteFunc(r.borrowed, func(s splice) bool {
		if s.at > n {
			r.extra -= len(s.data)
		}
		return s.at > n
	})
}
