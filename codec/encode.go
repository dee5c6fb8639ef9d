package codec

import (
	"math"
	"slices"

	"github.com/apache/arrow/go/v17/arrow"

	"github.com/invar-stream/invar/codec/internal/ipc"
)

// Message is the content of one value. One that was decoded also carries the
// value's other columns and its metadata.
//
// The values of an operator's Dense may be overwritten in place. Any of its
// matrices may be replaced, added or removed, provided that the operators of one
// message end up alike in shapes, float types and labels.
type Message struct {
	Operators []Operator

	table   table      // zero unless decoded
	encoded []byte     // the stream that holds table's buffers and Dense's values
	decoded []Operator // Operators as Decode left them
}

// table is a native value, taken apart.
type table struct {
	schema  *ipc.Schema
	batches []ipc.Batch
	columns [roleCount]*tensor // the input column behind each role, or nil
}

// Encode returns m as a native Arrow IPC stream. Any error is an [*Error].
//
// The bytes belong to the caller and outlast the Message. If m was decoded and
// no matrix was replaced, they cost nothing, because they are the memory that
// the matrices are in: finish changing values before calling Encode.
func (m *Message) Encode() ([]byte, error) {
	if len(m.Operators) == 0 {
		return nil, errorf(CodeBadShape, "the message has no operators; give it at least one")
	}
	var replaced [roleCount]bool
	for r := range roleCount {
		replaced[r] = m.replaced(r)
	}
	if replaced == [roleCount]bool{} {
		return m.encoded, nil
	}
	return m.rewrite(replaced)
}

// replaced reports whether m.encoded lacks any of the matrices of role r.
func (m *Message) replaced(r role) bool {
	if len(m.Operators) != len(m.decoded) {
		return true
	}
	for i := range m.Operators {
		a, b := m.Operators[i].matrix(r), m.decoded[i].matrix(r)
		if a.Rows != b.Rows || a.Cols != b.Cols || !same(a.Data, b.Data) || !same(a.Data32, b.Data32) ||
			!same(a.RowLabels, b.RowLabels) || !same(a.ColLabels, b.ColLabels) {
			return true
		}
	}
	return false
}

// same reports whether a and b are the same memory.
func same[T any](a, b []T) bool { return len(a) == len(b) && (len(a) == 0 || &a[0] == &b[0]) }

// rewrite writes a new stream, in which the replaced roles come from Operators.
func (m *Message) rewrite(replaced [roleCount]bool) ([]byte, error) {
	t, err := m.cloneTable()
	if err != nil {
		return nil, err
	}
	for r := range roleCount {
		if !replaced[r] {
			continue
		}
		l, err := commonLayout(m.Operators, r)
		if err != nil {
			return nil, err
		}
		t.replace(r, l)
	}
	var w ipc.Writer
	out := w.Write(t.schema.Encode(), t.batches)
	for r := range roleCount {
		index := t.index(r)
		if !replaced[r] || index < 0 {
			continue
		}
		for first, b := range records(t.batches) {
			dst := valuesOf(&b.Columns[index])
			for i := range b.Rows {
				src := m.Operators[first+i].matrix(r)
				dst = dst[copy(dst, arrow.GetBytes(src.Data)):]
				dst = dst[copy(dst, arrow.GetBytes(src.Data32)):]
			}
		}
	}
	return out, nil
}

// cloneTable returns a table with a row for each operator, which can be changed
// and written without disturbing m.
func (m *Message) cloneTable() (table, error) {
	t := m.table
	if t.schema == nil {
		t.schema = &ipc.Schema{}
	}
	t.schema = &ipc.Schema{Fields: slices.Clone(t.schema.Fields), Metadata: t.schema.Metadata}
	if n := len(m.Operators); n != len(m.decoded) {
		for _, f := range t.schema.Fields {
			if !slices.Contains(roleNames[:], f.Name) {
				return t, errorf(CodeBadShape, "the message now has %d operators, but its column %.60q has %d rows; put them in a new Message", n, f.Name, len(m.decoded))
			}
		}
		t.batches = []ipc.Batch{{Rows: n, Columns: make([]ipc.Array, len(t.schema.Fields))}}
		return t, nil
	}
	t.batches = slices.Clone(t.batches)
	for i := range t.batches {
		t.batches[i].Columns = cloneArrays(t.batches[i].Columns)
	}
	return t, nil
}

func cloneArrays(arrays []ipc.Array) []ipc.Array {
	arrays = slices.Clone(arrays)
	for i := range arrays {
		a := &arrays[i]
		a.Buffers, a.Children = slices.Clone(a.Buffers), cloneArrays(a.Children)
	}
	return arrays
}

// index returns the position of the column of role r, or -1.
func (t *table) index(r role) int {
	return slices.IndexFunc(t.schema.Fields, func(f *ipc.Field) bool { return f.Name == roleNames[r] })
}

// replace makes the column of role r an unfilled one of layout l, in its old
// place or else at the end. A nil l removes the column.
func (t *table) replace(r role, l *layout) {
	start := t.index(r)
	end := start + 1
	if start < 0 {
		start, end = len(t.schema.Fields), len(t.schema.Fields)
	}
	var fields []*ipc.Field
	if l != nil {
		fields = append(fields, l.field(roleNames[r], t.columns[r]))
	}
	t.schema.Fields = slices.Replace(t.schema.Fields, start, end, fields...)
	for _, b := range records(t.batches) {
		b.Columns = slices.Delete(b.Columns, start, end)
		if l != nil {
			b.Columns = slices.Insert(b.Columns, start, l.reserve(fields[0], b.Rows))
		}
	}
}

// commonLayout returns the layout that all matrices of role r share, or nil if
// the role is optional and no operator has it.
func commonLayout(operators []Operator, r role) (*layout, error) {
	name, first := roleNames[r], operators[0].matrix(r)
	l := &layout{rows: first.Rows, cols: first.Cols, single: len(first.Data32) > 0, rowLabels: first.RowLabels, colLabels: first.ColLabels}
	for i := range operators {
		m := operators[i].matrix(r)
		switch {
		case m.Rows != l.rows || m.Cols != l.cols:
			return nil, errorf(CodeBadShape, "%q is %d x %d in row 0 but %d x %d in row %d; put each shape in its own message", name, l.rows, l.cols, m.Rows, m.Cols, i)
		case m.IsZero() && r != roleOperator:
		case m.Rows > 0 && m.Cols > math.MaxInt32/m.Rows:
			return nil, tooManyEntries(name, m.Rows, m.Cols)
		case m.Rows <= 0 || m.Cols <= 0 || len(m.Data)+len(m.Data32) != m.Rows*m.Cols || len(m.Data) > 0 && len(m.Data32) > 0:
			return nil, errorf(CodeBadShape, "%q in row %d is %d x %d, with %d values in Data and %d in Data32; give it a positive shape, and its values in one of the two",
				name, i, m.Rows, m.Cols, len(m.Data), len(m.Data32))
		case (len(m.Data32) > 0) != l.single || !slices.Equal(m.RowLabels, l.rowLabels) || !slices.Equal(m.ColLabels, l.colLabels):
			return nil, errorf(CodeBadShape, "%q has a different float type or different labels in rows 0 and %d; put them in separate messages", name, i)
		}
	}
	if l.rows == 0 {
		return nil, nil
	}
	return l, l.checkLabels(name)
}

func tooManyEntries(name string, rows, cols int) error {
	return errorf(CodeTooLarge, "%q is %d x %d, but an Arrow tensor holds at most %d entries; use a smaller matrix", name, rows, cols, math.MaxInt32)
}
