// Package mat reads MATLAB's MAT-files of level 5 (save -v6 and -v7) and level 4,
// and the text that Octave saves by default. It writes level 5.
//
// A level 5 file is a series of elements, each a tag of type and size and then
// its data. A variable is an element made of further elements, and may be
// wrapped in a compressed one. Variables are read as streams: listing one
// inflates only its start, and loading one holds no copy of its bytes.
package mat

import (
	"cmp"
	"encoding/binary"
	"io"

	"github.com/invar-stream/invar/codec/file/internal/array"
	"github.com/invar-stream/invar/codec/file/internal/refuse"
	"github.com/invar-stream/invar/codec/internal/numeric"
)

// The types of element that are not numbers.
const (
	typeMatrix     = 14
	typeCompressed = 15
)

var numberTypes = map[uint32]numeric.Type{
	1: {Kind: 'i', Size: 1}, 2: {Kind: 'u', Size: 1}, 3: {Kind: 'i', Size: 2}, 4: {Kind: 'u', Size: 2},
	5: {Kind: 'i', Size: 4}, 6: {Kind: 'u', Size: 4}, 7: {Kind: 'f', Size: 4}, 9: {Kind: 'f', Size: 8},
	12: {Kind: 'i', Size: 8}, 13: {Kind: 'u', Size: 8},
}

func damaged(format string, args ...any) error {
	return refuse.Payload("the MAT-file is damaged: "+format+"; copy or save it again", args...)
}

// stream reads the elements of one variable. It keeps its first error, and after
// that reads nothing and gives empty elements, so callers check once for several.
type stream struct {
	r     io.Reader
	order binary.ByteOrder
	at    int64 // bytes read
	four  [4]byte
	err   error
}

func (s *stream) fail(err error) { s.err = cmp.Or(s.err, err) }

func (s *stream) Read(b []byte) (int, error) {
	n, err := s.r.Read(b)
	s.at += int64(n)
	return n, err
}

func (s *stream) fill(b []byte) []byte {
	if s.err == nil {
		_, err := io.ReadFull(s, b)
		s.err = refuse.Damaged(err)
	}
	return b
}

type tag struct {
	kind uint32
	size int64
}

// extent is the offsets at which the elements of an array go on, and end.
type extent struct{ next, end int64 }

// next reads the tag of the next element in e.
func (s *stream) next(e *extent) tag {
	switch {
	case s.err != nil:
	case e.next+8 > e.end:
		s.err = damaged("a variable lacks some of its parts")
	case e.next < s.at:
		s.err = damaged("a value is longer than its tag says")
	case e.next > s.at:
		_, err := io.CopyN(io.Discard, s, e.next-s.at)
		s.err = refuse.Damaged(err)
	}
	t := tag{kind: s.order.Uint32(s.fill(s.four[:]))}
	if small := t.kind >> 16; small != 0 { // up to 4 bytes of data share 8 with their tag
		t, e.next = tag{t.kind & 0xffff, int64(small)}, s.at+4
	} else {
		t.size = int64(s.order.Uint32(s.fill(s.four[:])))
		e.next = s.at + (t.size+7)&^7
	}
	if room := min(e.next, e.end) - s.at; s.err != nil || t.size > room {
		s.fail(damaged("a value claims %d bytes where there is room for %d", t.size, room))
		return tag{}
	}
	return t
}

// short reads the next element, which holds names or sizes, whole.
func (s *stream) short(e *extent, most int64) []byte {
	size := s.next(e).size
	if size > most {
		s.fail(refuse.TooLarge("a variable has %d bytes of names or sizes, and the limit is %d; save the operator in a file of its own", size, most))
		return nil
	}
	return s.fill(make([]byte, size))
}

// numbers reads the tag of the next element, which must hold numbers. MATLAB
// stores them in the narrowest type that is exact, whatever their class.
func (s *stream) numbers(e *extent) (_ array.Type, count, size int) {
	t := s.next(e)
	kind, ok := numberTypes[t.kind]
	if !ok {
		s.fail(damaged("it has an element of type %d where numbers belong", t.kind))
		return array.Type{}, 0, 0
	}
	return array.Type{Type: kind, BigEndian: s.order == binary.BigEndian}, int(t.size / int64(kind.Size)), int(t.size)
}

func (s *stream) scan(t array.Type, n int, use func(float64)) {
	if s.err == nil {
		s.err = t.Scan(s, n, use)
	}
}
