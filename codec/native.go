package codec

import (
	"github.com/apache/arrow/go/v17/arrow"

	"github.com/invar-stream/invar/codec/internal/ipc"
	"github.com/invar-stream/invar/codec/internal/numeric"
)

// native is the form with one real operator in each row, in which every matrix
// is a fixed-shape tensor. Its output has the same batches and columns as its
// input, which lets it decode with one allocation.
type native struct {
	columns columns
	present []role
	widened []*column // those that end up as float64
	layouts [roleCount]layout
	header  *header // of the output
}

func newNative(s *ipc.Schema, cols columns) (form, error) {
	f := &native{columns: cols}
	for r, c := range cols {
		if c == nil {
			continue
		}
		l := layout{
			storage: fixedShape, rows: c.tensor.rows, cols: c.tensor.cols, single: role(r) == roleOperator && c.isSingle(),
			rowLabels: c.rowLabels, colLabels: c.colLabels,
		}
		if err := checkLabels(c.field.Name, l.rows, l.cols, l.rowLabels, l.colLabels); err != nil {
			return nil, err
		}
		f.layouts[r], f.present = l, append(f.present, role(r))
		if !l.single && c.number.Type != numeric.Float64 {
			f.widened = append(f.widened, c)
		}
	}
	f.header = newHeader(s, cols).with(roles{roleOperator: true}, &f.layouts).header
	return f, nil
}

func (f *native) measure(s *ipc.Stream) (int, int64) { return s.Rows, growth(s, f.widened...) }

// ready reports whether the column of role r is stored as it is to be used.
func (f *native) ready(r role) bool {
	t := f.columns[r].tensor
	return !t.transposed && (t.Type == numeric.Float64 || f.layouts[r].single)
}

func (f *native) decode(d *Decoder, s *ipc.Stream) error {
	if err := f.checkNulls(d, s); err != nil {
		return err
	}
	// The operator column is cut down to its values, or to room for them if they
	// need converting. The other columns go out as they came.
	index, t, l := f.columns[roleOperator].index, f.columns[roleOperator].tensor, &f.layouts[roleOperator]
	var stored [][]byte
	for _, b := range records(s.Batches) {
		column := &b.Columns[index]
		values := &column.Children[0]
		values.Buffers[1] = t.all(column)
		values.Len, values.Nulls = b.Rows*t.size(), 0
		column.Buffers[0], values.Buffers[0] = nil, nil
		if !f.ready(roleOperator) {
			stored = append(stored, values.Buffers[1])
			values.Reserve = values.Len * l.width()
		}
	}
	m := &d.message
	m.header, m.batches = f.header, s.Batches
	m.encoded = d.writer.Write(f.header.encoded, s.Batches)

	for first, b := range records(s.Batches) {
		if stored != nil {
			if dst := l.values(&b.Columns[index]); l.single {
				transpose(arrow.GetData[float32](dst), arrow.GetData[float32](stored[0]), t.rows, t.cols)
			} else {
				t.convert(arrow.GetData[float64](dst), stored[0])
			}
			stored = stored[1:]
		}
		for _, r := range f.present {
			f.share(d, r, b, m.Operators[first:first+b.Rows])
		}
	}
	return nil
}

// checkNulls refuses a null anywhere in the matrices. The slower reader, which
// goes row by row, says where it is.
func (f *native) checkNulls(d *Decoder, s *ipc.Stream) error {
	for first, b := range records(s.Batches) {
		for _, r := range f.present {
			c := f.columns[r]
			a := &b.Columns[c.index]
			row := a.FirstNull(0, a.Len)
			if k := a.Children[0].FirstNull(0, a.Len*c.tensor.size()); k >= 0 && row < 0 {
				row = k / c.tensor.size()
			}
			if row >= 0 {
				cur := d.cursor()
				cur.name, cur.row = c.field.Name, first+row
				c.read(cur, a, row)
				return cur.err
			}
		}
	}
	return nil
}

// share points the operators of a written batch at their matrices of role r.
func (f *native) share(d *Decoder, r role, b *ipc.Batch, operators []Operator) {
	t, l := f.columns[r].tensor, &f.layouts[r]
	column := &b.Columns[f.columns[r].index]
	values := l.values(column)
	if r != roleOperator && !f.ready(r) {
		wide := ipc.Take(&d.widened, b.Rows*t.size(), maxKeptFloats)
		t.convert(wide, t.all(column))
		values = arrow.GetBytes(wide)
	}
	f.point(r, values, operators)
}

// point gives the operators their matrices of role r, which lie end to end in values.
func (f *native) point(r role, values []byte, operators []Operator) {
	l := &f.layouts[r]
	for i := range operators {
		m := &operators[i].Dense // in place, as a copy is dear beside a small operator
		if r != roleOperator {
			m = new(Matrix)
		}
		m.Rows, m.Cols, m.RowLabels, m.ColLabels = l.rows, l.cols, l.rowLabels, l.colLabels
		if values = l.point(m, values); r != roleOperator {
			operators[i].set(r, *m)
		}
	}
}
