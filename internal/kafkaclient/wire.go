package kafkaclient

import (
	"encoding/binary"
	"errors"
	"net"

	"github.com/segmentio/kafka-go/protocol"
)

var (
	be           = binary.BigEndian
	errMalformed = errors.New("the broker's response is malformed")
)

// scanner reads Kafka's primitive types without copying. After a read past the
// end it is bad and yields zeros, so callers check once.
type scanner struct {
	b   []byte
	bad bool
}

func (s *scanner) take(n int64) []byte {
	if n < 0 || n > int64(len(s.b)) {
		s.b, s.bad = nil, true
		return nil
	}
	b := s.b[:n:n]
	s.b = s.b[n:]
	return b
}

func (s *scanner) varint() int64 {
	v, n := binary.Varint(s.b)
	if n <= 0 {
		s.b, s.bad = nil, true
		return 0
	}
	s.b = s.b[n:]
	return v
}

// varbytes returns nil for null, and an empty slice for empty.
func (s *scanner) varbytes() []byte {
	if n := s.varint(); n != -1 {
		return s.take(n)
	}
	return nil
}

// borrowSize is the size from which a value is written to the socket from where
// it lies, rather than copied into the request.
const borrowSize = 8 << 10

// request is a request under construction: buf, with large values spliced in.
type request struct {
	buf      []byte
	borrowed []splice
	extra    int // bytes in borrowed
}

type splice struct {
	at   int // position in buf
	data []byte
}

// begin starts a request whose version and length are filled in by send.
func (r *request) begin(key protocol.ApiKey) {
	r.release()
	r.int32(0)
	r.int16(int16(key))
	r.int16(0)
	r.int32(0) // correlation id: a connection carries one request at a time
	r.string(clientID)
}

// release lets go of the borrowed values, and keeps the buffer.
func (r *request) release() {
	clear(r.borrowed)
	r.buf, r.borrowed, r.extra = r.buf[:0], r.borrowed[:0], 0
}

func (r *request) len() int       { return len(r.buf) + r.extra }
func (r *request) int8(v int8)    { r.buf = append(r.buf, byte(v)) }
func (r *request) int16(v int16)  { r.buf = be.AppendUint16(r.buf, uint16(v)) }
func (r *request) int32(v int32)  { r.buf = be.AppendUint32(r.buf, uint32(v)) }
func (r *request) varint(v int64) { r.buf = binary.AppendVarint(r.buf, v) }

func (r *request) string(s string) {
	r.int16(int16(len(s)))
	r.buf = append(r.buf, s...)
}

func (r *request) varbytes(b []byte) {
	if b == nil {
		r.varint(-1)
		return
	}
	r.varint(int64(len(b)))
	if len(b) < borrowSize {
		r.buf = append(r.buf, b...)
		return
	}
	r.borrowed = append(r.borrowed, splice{len(r.buf), b})
	r.extra += len(b)
}

// pieces returns the request from position from of buf onwards.
func (r *request) pieces(from int) net.Buffers {
	var pieces net.Buffers
	for _, s := range r.borrowed {
		if s.at > from {
			pieces = append(pieces, r.buf[from:s.at], s.data)
			from = s.at
		}
	}
	return append(pieces, r.buf[from:])
}

func (r *request) send(cn *conn, version int16) error {
	be.PutUint32(r.buf, uint32(r.len()-4))
	be.PutUint16(r.buf[6:], uint16(version))
	return writeAll(cn.socket, r.pieces(0))
}
