package codec

import (
	"bytes"
	"slices"

	"github.com/invar-stream/invar/codec/internal/ipc"
)

// The bounds of what a Decoder remembers of the values it has seen.
const (
	repeatSlots    = 13
	maxRepeatBytes = 4 << 10 // around the operators' numbers
)

// repeat is a native value that was accepted, less its operators' numbers. No
// check looks at those, so a value that differs only there is accepted too, and
// its output differs only there. A fleet sends such values all day.
type repeat struct {
	form      *native  // nil if nothing is remembered
	reading   *reading // that led to form
	in, out   hole
	size      int // of the numbers
	operators int
	offsets   [roleCount]int // where each role's values start in the output
}

// hole is a stream with a part cut out.
type hole struct {
	rest []byte
	at   int
}

func (h *hole) cut(stream []byte, at, size int) {
	h.rest, h.at = append(append(h.rest[:0], stream[:at]...), stream[at+size:]...), at
}

func (d *Decoder) repeatFor(value []byte) *repeat { return &d.repeats[uint(len(value))%repeatSlots] }

func (r *repeat) matches(value []byte) bool {
	in := &r.in
	return r.form != nil && len(value) == len(in.rest)+r.size &&
		bytes.Equal(value[:in.at], in.rest[:in.at]) && bytes.Equal(value[in.at+r.size:], in.rest[in.at:])
}

// decode does for a value that matches what [native.decode] would.
func (r *repeat) decode(d *Decoder, value []byte) {
	m := d.begin(r.operators)
	m.header, m.reader = r.form.header, &d.reader
	m.encoded = ipc.Splice(r.out.rest[:r.out.at], value[r.in.at:][:r.size], r.out.rest[r.out.at:])
	for _, role := range r.form.present {
		r.form.point(role, m.encoded[r.offsets[role]:], m.Operators)
	}
}

// numbers returns where the operators' numbers lie in value, from which s was
// loaded. The size is zero unless value is fit to be remembered.
func (f *native) numbers(value []byte, s *ipc.Stream) (at, size int) {
	if len(s.Batches) != 1 || slices.ContainsFunc(f.present, func(r role) bool { return !f.ready(r) }) {
		return 0, 0
	}
	c := f.columns[roleOperator]
	numbers := c.tensor.all(&s.Batches[0].Columns[c.index])
	at, size = ipc.Offset(value, numbers), len(numbers)
	if at < 0 || len(value)-size > maxRepeatBytes || !s.Alone(value, at, at+size) {
		return 0, 0
	}
	return at, size
}

// remember notes that value, with its numbers at the given place, decoded to m.
func (r *repeat) remember(rd *reading, value []byte, at, size int, m *Message) {
	f := rd.form.(*native)
	r.form = nil
	for _, role := range f.present {
		column := &m.batches[0].Columns[f.columns[role].index]
		if r.offsets[role] = ipc.Offset(m.encoded, f.layouts[role].values(column)); r.offsets[role] < 0 {
			return
		}
	}
	r.in.cut(value, at, size)
	r.out.cut(m.encoded, r.offsets[roleOperator], size)
	r.form, r.reading, r.size, r.operators = f, rd, size, len(m.Operators)
}

// records returns the batches of m.encoded, which a repeated value leaves unread.
func (m *Message) records() ([]ipc.Batch, error) {
	if m.reader == nil {
		return m.batches, nil
	}
	s, err := m.reader.Scan(m.encoded)
	if err == nil {
		err = m.reader.Load()
	}
	if err != nil {
		return nil, fromIPC(err)
	}
	return s.Batches, nil
}
