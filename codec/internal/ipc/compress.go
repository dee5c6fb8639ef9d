package ipc

import (
	"bytes"
	"errors"
	"io"
	"sync"

	"github.com/klauspost/compress/zstd"
	"github.com/pierrec/lz4/v4"
)

// compression is how the buffers of a batch are stored. A compressed buffer
// opens with its decoded size in 8 bytes, or with -1 if it was left as it is.
type compression uint8

const (
	uncompressed compression = iota
	lz4Frame
	zstandard
)

// maxRatio is the most that each format can expand: one more byte of an LZ4
// match adds 255, and four bytes of Zstandard can stand for 128 KiB.
var maxRatio = [...]int64{lz4Frame: 256, zstandard: 32 << 10}

// decodedSize returns the size that b claims, and whether it could be true.
func (c compression) decodedSize(b []byte) (size int64, plausible bool) {
	if c == uncompressed || len(b) == 0 {
		return int64(len(b)), true
	}
	if len(b) < 8 {
		return 0, false
	}
	size, stored := integer(b[:8]), int64(len(b)-8)
	if size == -1 {
		return stored, true
	}
	return size, size >= 0 && size <= stored*maxRatio[c]
}

var zstdDecoder = sync.OnceValues(func() (*zstd.Decoder, error) {
	return zstd.NewReader(nil, zstd.WithDecodeAllCapLimit(true), zstd.WithDecoderConcurrency(0))
})

var errSize = errors.New("its size is not the one declared")

// decode decompresses a buffer that decodedSize found plausible, and never
// allocates for more than that size.
func (c compression) decode(b []byte) ([]byte, error) {
	if c == uncompressed || len(b) == 0 {
		return b, nil
	}
	size, b := integer(b[:8]), b[8:]
	if size == -1 {
		return b, nil
	}
	out := make([]byte, size)
	if c == lz4Frame {
		r := lz4.NewReader(bytes.NewReader(b))
		if _, err := io.ReadFull(r, out); err != nil {
			return nil, err
		}
		if n, err := r.Read(make([]byte, 1)); n != 0 || !errors.Is(err, io.EOF) {
			return nil, errors.Join(errSize, err)
		}
		return out, nil
	}
	d, err := zstdDecoder()
	if err != nil {
		return nil, err
	}
	if out, err = d.DecodeAll(b, out[:0]); err == nil && int64(len(out)) != size {
		err = errSize
	}
	return out, err
}
