package codec

import (
	"bytes"
	"cmp"
	"slices"
	"unsafe"

	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/codec/internal/ipc"
	"github.com/invar-stream/invar/codec/internal/numeric"
)

// Message is the content of one value. One that was decoded also carries the
// value's other columns and its metadata.
//
// The values of an operator, in any form, may be overwritten in place. Any of its
// matrices may be replaced, added or removed, provided that the operators of one
// message end up with the same inputs present, the same float types and
// the same labels. If they end up in different forms, all are encoded dense.
type Message struct {
	Operators []Operator

	// The rest is zero unless the message was decoded.
	header   *header
	batches  []ipc.Batch
	encoded  []byte     // the stream that holds the batches' buffers and the operators' values
	decoded  []Operator // Operators as encoded has them
	writer   *ipc.Writer
	reader   *ipc.Reader // set in place of batches if these are yet to be read from encoded
	maxBytes int64
}

// Encode returns m as a native Arrow IPC stream. Any error is an [*Error].
//
// The bytes belong to the caller and outlast the Message. If m was decoded and
// no matrix was replaced, they cost nothing, because they are the memory that
// the matrices are in: finish changing values before calling Encode.
func (m *Message) Encode() ([]byte, error) {
	replaced := m.replaced()
	if replaced == (roles{}) {
		return m.encoded, nil
	}
	out, err := m.rewrite(replaced)
	return out.encoded, err
}

// EncodeFile is [Message.Encode] with the framing of an Arrow file, which is also
// known as Feather version 2.
func (m *Message) EncodeFile() ([]byte, error) {
	out, err := m.Encode()
	if err != nil {
		return nil, err
	}
	if out, err = ipc.AsFile(out); err != nil {
		return nil, fromIPC(err)
	}
	return out, nil
}

// Normalize checks the operators of m, and gives them the shape that encoding
// and decoding would: lined up by label, all in one form, with Data32 for a
// dense, real float32 operator and Data for all else. Matrices are replaced and
// never modified. Any error is an [*Error].
func (m *Message) Normalize(l Limits) error {
	l = l.WithDefaults()
	operators, err := m.uniform(l.MaxBytes)
	if err = cmp.Or(err, l.checkCount(len(m.Operators))); err != nil {
		return err
	}
	var held roles
	for i := range operators {
		for r := range operators[i].held {
			held[r] = true
		}
	}
	for r := range roleCount {
		if !held[r] {
			continue
		}
		if _, err := commonLayout(operators, r); err != nil {
			return err
		}
	}
	copy(m.Operators, operators)
	for i := range m.Operators {
		op := &m.Operators[i]
		single := op.Float32 || len(op.Dense.Data32)+len(op.Left.Data32) > 0
		narrow := single && !op.Dense.IsZero() && op.Imag.IsZero()
		op.Float32 = single && !narrow
		for r := range op.held {
			a := op.matrix(r)
			if wide := !narrow || r != roleOperator; wide && len(a.Data32) > 0 {
				a.Data, a.Data32 = numeric.Convert[float64](a.Data32), nil
			} else if !wide && len(a.Data) > 0 {
				a.Data, a.Data32 = nil, numeric.Convert[float32](a.Data)
			} else {
				continue
			}
			op.set(r, a)
		}
		if err := op.Align(); err != nil {
			return err
		}
	}
	return nil
}

// replaced returns the roles of which m.encoded lacks any matrix.
func (m *Message) replaced() (replaced roles) {
	if len(m.Operators) != len(m.decoded) || len(m.Operators) == 0 {
		for r := range roleCount {
			replaced[r] = true
		}
		return replaced
	}
	for i := range m.Operators {
		now, was := &m.Operators[i], &m.decoded[i]
		if !now.Float32 && !was.Float32 && now.Sparse == nil && bytes.Equal(now.memory(), was.memory()) {
			continue
		}
		for r := range roleCount {
			replaced[r] = replaced[r] || !sameMatrix(now.matrix(r), was.matrix(r)) || !r.isInput() && (now.Float32 || was.Float32) ||
				r == roleOperator && !now.Sparse.same(was.Sparse)
		}
	}
	return replaced
}

// memory returns the bytes of op itself. If they are the same, so is every field.
func (op *Operator) memory() []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(op)), unsafe.Sizeof(*op))
}

func sameMatrix(m, o Matrix) bool {
	return m.Rows == o.Rows && m.Cols == o.Cols && same(m.Data, o.Data) && same(m.Data32, o.Data32) &&
		same(m.RowLabels, o.RowLabels) && same(m.ColLabels, o.ColLabels)
}

func (s *Sparse) same(o *Sparse) bool {
	if s == nil || o == nil {
		return s == o
	}
	return intsAreShared && s.Rows == o.Rows && s.Cols == o.Cols && same(s.Row, o.Row) && same(s.Col, o.Col) && same(s.Value, o.Value) &&
		same(s.RowLabels, o.RowLabels) && same(s.ColLabels, o.ColLabels)
}

// same reports whether a and b are the same memory.
func same[T any](a, b []T) bool { return len(a) == len(b) && (len(a) == 0 || &a[0] == &b[0]) }

// output is a stream that rewrite made, taken apart.
type output struct {
	*change
	operators []Operator // as they were written
	batches   []ipc.Batch
	encoded   []byte
}

// rewrite writes a new stream, in which the replaced roles come from Operators.
// It changes nothing in m.
func (m *Message) rewrite(replaced roles) (out output, err error) {
	if out.operators, err = m.uniform(cmp.Or(m.maxBytes, DefaultMaxBytes)); err != nil {
		return out, err
	}
	if !same(out.operators, m.Operators) {
		replaced[roleOperator], replaced[roleLeft], replaced[roleRight] = true, true, true
	}
	var layouts [roleCount]layout
	for r := range roleCount {
		if replaced[r] {
			if layouts[r], err = commonLayout(out.operators, r); err != nil {
				return out, err
			}
		}
	}
	h := m.header
	batches, err := m.records()
	if err != nil {
		return out, err
	}
	if h == nil {
		h = &header{schema: &ipc.Schema{}}
	}
	if n := len(m.Operators); n != len(m.decoded) {
		if i := slices.Index(h.roles, passedThrough); i >= 0 {
			return out, errorf(CodeBadShape, "the message now has %d operators, but its column %.60q has %d rows; put them in a new Message", n, h.schema.Fields[i].Name, len(m.decoded))
		}
		batches = []ipc.Batch{{Rows: n}}
	}
	out.change, out.batches = h.with(replaced, &layouts), slices.Clone(batches)
	if err := out.fill(); err != nil {
		return out, err
	}
	out.encoded = cmp.Or(m.writer, new(ipc.Writer)).Write(out.header.encoded, out.batches)
	return out, nil
}

// fill gives the batches the columns of the new header, as copies that writing
// can move without disturbing the old ones.
func (o *output) fill() (err error) {
	first := 0
	for k := range o.batches {
		b := &o.batches[k]
		if b.IsDictionary {
			b.Columns = []ipc.Array{cloneArray(b.Columns[0])}
			continue
		}
		old := b.Columns
		b.Columns = make([]ipc.Array, len(o.sources))
		for i, r := range o.header.roles {
			if o.sources[i] >= 0 {
				b.Columns[i] = cloneArray(old[o.sources[i]])
			} else if b.Columns[i], err = o.layouts[r].array(o.header.schema.Fields[i], o.operators[first:first+b.Rows], r); err != nil {
				return err
			}
		}
		first += b.Rows
	}
	return nil
}

func cloneArray(a ipc.Array) ipc.Array {
	a.Buffers, a.Children = slices.Clone(a.Buffers), slices.Clone(a.Children)
	for i := range a.Children {
		a.Children[i] = cloneArray(a.Children[i])
	}
	return a
}

// uniform checks the operators, and returns them if they are of one form, and
// else a copy in which all are dense.
func (m *Message) uniform(maxBytes int64) ([]Operator, error) {
	operators, err := m.Operators, m.Check()
	mixed := false
	for i := range operators {
		mixed = mixed || (operators[i].Sparse == nil) != (operators[0].Sparse == nil) || operators[i].Left.IsZero() != operators[0].Left.IsZero()
	}
	if err != nil || !mixed {
		return operators, err
	}
	operators = slices.Clone(operators)
	cur := &cursor{name: roleNames[roleOperator], limit: maxBytes}
	for i := range operators {
		switch op := &operators[i]; {
		case op.Sparse != nil:
			op.Dense, op.Sparse = cur.densify(op.Sparse), nil
		case !op.Left.IsZero():
			if op.Dense = cur.matrix(op.Dims()); cur.err == nil {
				asGonum(&op.Dense).Mul(asGonum(&op.Left), asGonum(&op.Right))
			}
			op.Dense.RowLabels, op.Dense.ColLabels = op.Labels()
			op.Left, op.Right = Matrix{}, Matrix{}
		}
		if cur.err != nil {
			return nil, errorf(CodeTooLarge, "some operators of the message are dense and others are not, and all dense they would be over the limit of %d bytes; send each in its own message", maxBytes)
		}
	}
	return operators, nil
}

func asGonum(m *Matrix) *mat.Dense {
	if len(m.Data32) > 0 {
		return mat.NewDense(m.Rows, m.Cols, numeric.Convert[float64](m.Data32))
	}
	return mat.NewDense(m.Rows, m.Cols, m.Data)
}
