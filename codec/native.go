package codec

import (
	"slices"

	"github.com/apache/arrow/go/v17/arrow"

	"github.com/invar-stream/invar/codec/internal/ipc"
)

// native is the form with one operator in each row, as a tensor of two
// dimensions. Its output has the same batches and columns as its input.
type native struct {
	columns [roleCount]*tensor
	layouts [roleCount]layout
	schema  *ipc.Schema // of the output
	encoded []byte      // the same
}

func newNative(s *ipc.Schema, columns [roleCount]*tensor) (form, error) {
	f := &native{columns: columns}
	for r, t := range columns {
		if t == nil {
			continue
		}
		if t.rank == 0 {
			return nil, notTensor(t.field)
		}
		var err error
		if f.layouts[r], err = t.layout(role(r), t.rows, t.cols); err != nil {
			return nil, err
		}
	}
	operator := columns[roleOperator]
	f.schema = &ipc.Schema{Fields: slices.Clone(s.Fields), Metadata: s.Metadata}
	f.schema.Fields[operator.index] = f.layouts[roleOperator].field(operator.field.Name, operator)
	f.encoded = f.schema.Encode()
	return f, nil
}

func (f *native) measure(s *ipc.Stream) (int, int64) { return s.Rows, growth(&f.columns, s) }

// ready reports whether the column of role r is stored as it is to be used.
func (f *native) ready(r role) bool {
	t := f.columns[r]
	return !t.transposed && (t.number == arrow.FLOAT64 || f.layouts[r].single)
}

func (f *native) decode(d *Decoder, s *ipc.Stream) error {
	if err := checkNulls(&f.columns, s); err != nil {
		return err
	}
	// The operator column is cut down to its values, or to room for them if they
	// need converting. The other columns go out as they came.
	operator, l := f.columns[roleOperator], &f.layouts[roleOperator]
	var stored [][]byte
	for _, b := range records(s.Batches) {
		column := &b.Columns[operator.index]
		values := operator.values(column)
		values.Buffers[1] = operator.bytes(column)
		values.Len, values.Nulls = b.Rows*operator.size(), 0
		column.Buffers[0], values.Buffers[0] = nil, nil
		if !f.ready(roleOperator) {
			stored = append(stored, values.Buffers[1])
			values.Reserve = b.Rows * l.bytes()
		}
	}
	m := &d.message
	m.table = table{schema: f.schema, batches: s.Batches, columns: f.columns}
	m.encoded = d.writer.Write(f.encoded, s.Batches)

	for first, b := range records(s.Batches) {
		if stored != nil {
			operator.fill(l, valuesOf(&b.Columns[operator.index]), stored[0])
			stored = stored[1:]
		}
		for r := range roleCount {
			if f.columns[r] != nil {
				f.share(d, r, b, m.Operators[first:first+b.Rows])
			}
		}
	}
	return nil
}

// share points the operators of a written batch at their matrices of role r.
func (f *native) share(d *Decoder, r role, b *ipc.Batch, operators []Operator) {
	t, l := f.columns[r], &f.layouts[r]
	column := &b.Columns[t.index]
	values := valuesOf(column)
	if r != roleOperator && !f.ready(r) {
		wide := d.floats(b.Rows * t.size())
		t.read(wide, t.bytes(column))
		values = arrow.GetBytes(wide)
	}
	for i := range operators {
		*operators[i].matrix(r) = l.matrix(values, i)
	}
}
