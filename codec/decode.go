package codec

import (
	"errors"
	"maps"
	"slices"

	"github.com/invar-stream/invar/codec/internal/ipc"
	"github.com/invar-stream/invar/codec/internal/numeric"
)

// Decoder decodes one value after another. It remembers a bounded number of
// schemas, and for a native value with one of them it allocates once and copies
// once. It is not safe for concurrent use: give each goroutine its own.
type Decoder struct {
	limits  Limits
	reader  ipc.Reader
	writer  ipc.Writer
	message Message
	input   bool // the value is an input on its own

	// Memory that one message after another uses.
	operators []Operator
	widened   []float64
	repeats   [repeatSlots]repeat
}

// The most that a Decoder keeps of each kind of scratch memory.
const (
	maxKeptOperators = 256
	maxKeptFloats    = 1 << 17
)

// NewDecoder returns a Decoder that enforces l.
func NewDecoder(l Limits) *Decoder {
	l = l.WithDefaults()
	return &Decoder{limits: l, reader: ipc.Reader{MaxBytes: l.MaxBytes, MaxDepth: l.MaxDepth}}
}

// Decode decodes a single value, as [Decoder.Decode] does.
func Decode(value []byte, l Limits) (*Message, error) { return NewDecoder(l).Decode(value) }

// Decode checks an Arrow IPC value and returns its operators, of which there is
// at least one, lined up by their labels as [Operator.Align] does. Any error
// is an [*Error]. Values are not checked to be finite.
//
// The Message lasts until the next call. It shares no memory with value, which
// Decode does not modify and which may have any alignment.
func (d *Decoder) Decode(value []byte) (*Message, error) { return d.DecodeFor(value, nil) }

// DecodeFor is [Decoder.Decode] for a known spec, whose method Takes is given.
// The columns that go into [Operator.Inputs] are read only if the spec takes
// them. Otherwise they are ordinary columns, as they are to Decode.
func (d *Decoder) DecodeFor(value []byte, takes func(input string) bool) (*Message, error) {
	d.reset()
	if r := d.repeatFor(value); r.matches(value) && r.reading.suits(takes) {
		r.decode(d, value)
	} else if err := d.read(value, takes); err != nil {
		return nil, err
	}
	m := &d.message
	copy(m.decoded, m.Operators)
	for i := range m.decoded {
		if s := m.decoded[i].Sparse; s != nil {
			m.decoded[i].Sparse = new(*s)
		}
		if in := m.decoded[i].Inputs; in != nil {
			m.decoded[i].Inputs = maps.Clone(in)
		}
	}
	if err := d.align(); err != nil {
		return nil, err
	}
	return m, nil
}

// read checks value and fills the message from it.
func (d *Decoder) read(value []byte, takes func(string) bool) error {
	s, err := d.reader.Scan(value)
	if err != nil {
		return fromIPC(err)
	}
	f, err := d.readingOf(s.Schema, takes)
	if err != nil {
		return err
	}
	n, err := d.admit(f.form, s)
	if err != nil {
		return err
	}
	if err := d.reader.Load(); err != nil {
		return fromIPC(err)
	}
	m := d.begin(n)
	plain, ok := f.form.(*native)
	if !ok {
		return f.decode(d, s)
	}
	at, size := plain.numbers(value, s)
	if err = f.decode(d, s); err == nil && size > 0 {
		d.repeatFor(value).remember(f, value, at, size, m)
	}
	return err
}

// begin gives the message n operators, all zero.
func (d *Decoder) begin(n int) *Message {
	d.operators = slices.Grow(d.operators, 2*n)[:2*n]
	m := &d.message
	m.Operators, m.decoded = d.operators[:n:n], d.operators[n:]
	m.writer, m.maxBytes = &d.writer, d.limits.MaxBytes
	return m
}

// DecodeMatrix decodes a value that holds one matrix or vector, to be used as
// an input such as the constraints. It differs from [Decode] in that the
// column may have an input's name, a vector or a lone row becomes one column,
// the values are dense float64, and columns stay in their order.
func DecodeMatrix(value []byte, l Limits) (Matrix, error) {
	d := NewDecoder(l)
	d.input = true
	msg, err := d.Decode(value)
	if err != nil {
		return Matrix{}, err
	}
	op := &msg.Operators[0]
	switch m := op.Dense; {
	case len(msg.Operators) != 1:
		return Matrix{}, errorf(CodeBadShape, "found %d matrices where one is needed; save that one alone", len(msg.Operators))
	case !op.Imag.IsZero():
		return Matrix{}, errorf(CodeBadShape, "the matrix is complex where a real one is needed; save its real part alone")
	case op.Sparse != nil:
		cur := d.cursor()
		m = cur.densify(op.Sparse)
		return m, cur.err
	case m.Data32 != nil:
		op.Dense.Data, op.Dense.Data32 = numeric.Convert[float64](m.Data32), nil
	}
	return op.Dense, nil
}

// adopt completes the decoding of a message whose batches and matrices may still
// point into the input. It writes them out, and points them at that stream.
func (d *Decoder) adopt(rewritten roles) error {
	m := &d.message
	out, err := m.rewrite(rewritten)
	if err != nil {
		return err
	}
	copy(m.Operators, out.operators)
	m.header, m.batches, m.encoded = out.header, out.batches, out.encoded
	for first, b := range records(m.batches) {
		for i, r := range m.header.roles {
			if out.sources[i] < 0 {
				out.layouts[r].share(&b.Columns[i], m.Operators[first:first+b.Rows], r)
			}
		}
	}
	d.reader.Reset() // or the message would keep the input in memory
	return nil
}

// align lines up each operator by its labels, which are the same for all.
func (d *Decoder) align() error {
	operators := d.message.Operators
	first := &operators[0]
	rows, cols := first.Labels()
	if d.input || rows == nil && cols == nil && first.Target.RowLabels == nil {
		return nil
	}
	size := textSize(rows) + textSize(cols)
	for r := roleConstraints; r < roleCount; r++ {
		size += textSize(first.matrix(r).RowLabels) + textSize(first.matrix(r).ColLabels)
	}
	if size*int64(len(operators)-1) > d.limits.MaxBytes {
		return errorf(CodeTooLarge, "%d operators with %d bytes of labels each are over the limit of %d bytes; send fewer in each message or shorten the labels", len(operators), size, d.limits.MaxBytes)
	}
	for i := range operators {
		if err := operators[i].Align(); err != nil {
			return err
		}
	}
	return nil
}

func textSize(labels []string) (size int64) {
	for _, s := range labels {
		size += int64(len(s)) + 1
	}
	return size
}

func (d *Decoder) cursor() *cursor {
	return &cursor{name: roleNames[roleOperator], limit: d.limits.MaxBytes}
}

// Release ends the life of the last Message, so that an idle Decoder does not
// keep a large value in memory. Bytes from [Message.Encode] stay valid.
func (d *Decoder) Release() {
	d.reset()
	d.reader.Reset()
}

func (d *Decoder) reset() {
	if d.message.writer == nil { // no message was begun since the last reset
		return
	}
	d.message = Message{}
	clear(d.operators)
	d.operators, d.widened = d.operators[:0], d.widened[:0]
	if cap(d.operators) > 2*maxKeptOperators {
		d.operators = nil
	}
	if cap(d.widened) > maxKeptFloats {
		d.widened = nil
	}
}

// admit returns the count of operators in s if s is within the limits.
func (d *Decoder) admit(f form, s *ipc.Stream) (int, error) {
	n, growth := f.measure(s)
	switch {
	case s.Rows == 0:
		return 0, errorf(CodeBadShape, "the table has no rows; write a batch with at least one operator before closing the stream")
	case n > d.limits.MaxOperators:
		return 0, d.limits.checkCount(n)
	case growth > d.limits.MaxBytes-s.Bytes:
		return 0, errorf(CodeTooLarge, "the value decodes to %d bytes as float64, over the limit of %d; send less in each message or raise the limit on decoded size", s.Bytes+growth, d.limits.MaxBytes)
	}
	return n, nil
}

func fromIPC(err error) error {
	if e, ok := errors.AsType[*ipc.Error](err); ok && e.TooLarge {
		return &Error{Code: CodeTooLarge, Message: e.Message}
	}
	return &Error{Code: CodeBadPayload, Message: err.Error()}
}
