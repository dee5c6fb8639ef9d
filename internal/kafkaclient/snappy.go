package kafkaclient

import (
	"bytes"
	"encoding/binary"
	"io"

	"github.com/segmentio/kafka-go/compress"
	"github.com/twmb/franz-go/pkg/kbin"
)

// inflate returns a reader of a batch's records, which are compressed by codec.
func inflate(codec compress.Compression, records []byte) io.ReadCloser {
	if codec == compress.Snappy {
		if s := streamSnappy(records); s != nil {
			return io.NopCloser(s)
		}
	}
	return codec.Codec().NewReader(bytes.NewReader(records))
}

// snappyStream decodes one snappy block piece by piece. librdkafka and franz-go
// make a whole batch one block, which can expand twentyfold, and the libraries
// decode a block only at once. With them, integration/memory.py exceeds its bound.
type snappyStream struct {
	elements []byte
	window   int    // the furthest that a copy reaches back
	out      []byte // the window, and then from unread on what is new
	unread   int
}

// streamSnappy returns nil unless block is a large and valid one, without Java's
// framing. All else is left to the library, which is faster and words the errors.
func streamSnappy(block []byte) *snappyStream {
	size, n := binary.Uvarint(block)
	if n <= 0 || size <= 2<<20 || bytes.HasPrefix(block, []byte("\x82SNAPPY\x00")) {
		return nil
	}
	s, total := &snappyStream{elements: block[n:]}, int64(0)
	for in := (kbin.Reader{Src: s.elements}); len(in.Src) > 0; {
		literal, back, length := snappyElement(&in)
		if !in.Ok() || (literal == nil && (back == 0 || back > total)) {
			return nil
		}
		s.window, total = max(s.window, int(back)), total+length
	}
	if uint64(total) != size {
		return nil
	}
	return s
}

// snappyElement reads a literal, or else a copy from back bytes earlier.
func snappyElement(in *kbin.Reader) (literal []byte, back, length int64) {
	littleEndian := func(size int64) (v int64) {
		for i, b := range in.Span(int(size)) {
			v |= int64(b) << (8 * i)
		}
		return v
	}
	switch tag := littleEndian(1); tag & 3 {
	case 0:
		if length = tag >> 2; length >= 60 {
			length = littleEndian(length - 59)
		}
		return in.Span(int(length + 1)), 0, length + 1
	case 1:
		return nil, tag>>5<<8 | littleEndian(1), 4 + tag>>2&7
	case 2:
		return nil, littleEndian(2), 1 + tag>>2
	default:
		return nil, littleEndian(4), 1 + tag>>2
	}
}

func (s *snappyStream) Read(p []byte) (int, error) {
	if s.unread == len(s.out) {
		if len(s.elements) == 0 {
			return 0, io.EOF
		}
		s.refill()
	}
	n := copy(p, s.out[s.unread:])
	s.unread += n
	return n, nil
}

func (s *snappyStream) refill() {
	s.unread = copy(s.out, s.out[max(len(s.out)-s.window, 0):])
	out, in := s.out[:s.unread], kbin.Reader{Src: s.elements}
	for len(in.Src) > 0 && len(out)-s.unread < max(s.window, 64<<10) {
		literal, back, length := snappyElement(&in)
		out = append(out, literal...)
		// A copy may run into its own result, which then repeats.
		for from, end := len(out)-int(back), len(out)+int(length); literal == nil && len(out) < end; {
			out = append(out, out[from:min(len(out), from+end-len(out))]...)
		}
	}
	s.out, s.elements = out, in.Src
}
