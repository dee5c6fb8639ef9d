// Package mat reads MATLAB's MAT-files of level 5 (save -v6 and -v7) and level 4.
//
// A level 5 file is a series of elements, each a tag of type and size and then
// its data. A variable is an element made of further elements, and may be
// wrapped in a compressed one. Variables are read as streams: listing one
// inflates only its start, and loading one holds no copy of its bytes.
package mat

import (
	"encoding/binary"
	"io"

	"github.com/invar-stream/invar/codec/file/internal/array"
	"github.com/invar-stream/invar/codec/file/internal/refuse"
)

// The types of element that are not numbers.
const (
	typeMatrix     = 14
	typeCompressed = 15
)

var numberTypes = map[uint32]array.Type{
	1: {Kind: 'i', Size: 1}, 2: {Kind: 'u', Size: 1}, 3: {Kind: 'i', Size: 2}, 4: {Kind: 'u', Size: 2},
	5: {Kind: 'i', Size: 4}, 6: {Kind: 'u', Size: 4}, 7: {Kind: 'f', Size: 4}, 9: {Kind: 'f', Size: 8},
	12: {Kind: 'i', Size: 8}, 13: {Kind: 'u', Size: 8},
}

func damaged(format string, args ...any) error {
	return refuse.Payload("the MAT-file is damaged: "+format+"; copy or save it again", args...)
}

// stream reads the elements of one variable.
type stream struct {
	r     io.Reader
	order binary.ByteOrder
	at    int64 // bytes read
	four  [4]byte
}

func (s *stream) Read(b []byte) (int, error) {
	n, err := s.r.Read(b)
	s.at += int64(n)
	return n, err
}

func (s *stream) word() (uint32, error) {
	_, err := io.ReadFull(s, s.four[:])
	return s.order.Uint32(s.four[:]), refuse.Damaged(err)
}

// skipTo moves forward to an offset.
func (s *stream) skipTo(offset int64) error {
	if offset < s.at {
		return damaged("a value is longer than its tag says")
	}
	if offset == s.at {
		return nil
	}
	_, err := io.CopyN(io.Discard, s, offset-s.at)
	return refuse.Damaged(err)
}

type tag struct {
	kind uint32
	size int64
	end  int64 // the offset at which the next element starts
}

// next reads the tag of the element after prev, which must end by limit.
func (s *stream) next(prev tag, limit int64) (tag, error) {
	if prev.end+8 > limit {
		return tag{}, damaged("a variable lacks some of its parts")
	}
	if err := s.skipTo(prev.end); err != nil {
		return tag{}, err
	}
	kind, err := s.word()
	if err != nil {
		return tag{}, err
	}
	t := tag{kind: kind}
	if small := t.kind >> 16; small != 0 { // up to 4 bytes of data share 8 with their tag
		t = tag{t.kind & 0xffff, int64(small), s.at + 4}
	} else {
		size, err := s.word()
		if err != nil {
			return tag{}, err
		}
		t.size, t.end = int64(size), s.at+(int64(size)+7)&^7
	}
	if room := min(t.end, limit) - s.at; t.size > room {
		return tag{}, damaged("a value claims %d bytes where there is room for %d", t.size, room)
	}
	return t, nil
}

// short reads the element after prev, which holds names or sizes, whole.
func (s *stream) short(prev tag, limit, most int64) (tag, []byte, error) {
	t, err := s.next(prev, limit)
	if err != nil {
		return t, nil, err
	}
	if t.size > most {
		return t, nil, refuse.TooLarge("a variable has %d bytes of names or sizes, and the limit is %d; save the operator in a file of its own", t.size, most)
	}
	b := make([]byte, t.size)
	_, err = io.ReadFull(s, b)
	return t, b, refuse.Damaged(err)
}

// run is an element of numbers.
type run struct {
	tag
	array.Type
	len int
}

// numbers reads the tag of the element after prev, which must hold numbers.
// MATLAB stores them in the narrowest type that is exact, whatever their class.
func (s *stream) numbers(prev tag, limit int64) (run, error) {
	t, err := s.next(prev, limit)
	if err != nil {
		return run{}, err
	}
	kind, ok := numberTypes[t.kind]
	if !ok {
		return run{}, damaged("it has an element of type %d where numbers belong", t.kind)
	}
	kind.Order = s.order
	return run{t, kind, int(t.size / int64(kind.Size))}, nil
}
