package codec

import (
	"math"
	"slices"

	"github.com/invar-stream/invar/codec/internal/ipc"
)

// byRows is the form in which the whole table is one operator, and each row of
// the table a row of the matrix. pyarrow's from_numpy_ndarray makes it from an
// array of two dimensions.
type byRows struct{ columns [roleCount]*tensor }

func newByRows(columns [roleCount]*tensor) (form, error) {
	for _, t := range columns {
		if t != nil && t.rank == 2 {
			return nil, errorf(CodeBadShape, `column "operator" holds one row of a matrix in each row of the table, but column %q holds a whole matrix in each; build both alike, with from_numpy_ndarray(np.array([M]))`, t.field.Name)
		}
	}
	return &byRows{columns}, nil
}

func (f *byRows) measure(s *ipc.Stream) (int, int64) { return 1, growth(&f.columns, s) }

func (f *byRows) decode(d *Decoder, s *ipc.Stream) error {
	if err := checkNulls(&f.columns, s); err != nil {
		return err
	}
	out := ipc.Batch{Rows: 1, Columns: make([]ipc.Array, len(s.Schema.Fields))}
	var layouts [roleCount]layout
	for r, t := range f.columns {
		if t == nil {
			continue
		}
		if s.Rows > math.MaxInt32/t.size() {
			return tooManyEntries(t.field.Name, s.Rows, t.size())
		}
		l := &layouts[r]
		var err error
		if *l, err = t.layout(role(r), s.Rows, t.size()); err != nil {
			return err
		}
		out.Columns[t.index] = l.reserve(l.field(t.field.Name, t), 1)
	}
	batches, err := foldRows(s, out)
	if err != nil {
		return err
	}
	schema := &ipc.Schema{Metadata: s.Schema.Metadata}
	for i := range out.Columns {
		schema.Fields = append(schema.Fields, out.Columns[i].Field)
	}
	m := &d.message
	m.table = table{schema: schema, batches: batches, columns: f.columns}
	m.encoded = d.writer.Write(schema.Encode(), batches)

	for r, t := range f.columns {
		if t == nil {
			continue
		}
		l, values := &layouts[r], valuesOf(&out.Columns[t.index])
		rowBytes := l.bytes() / l.rows
		for first, b := range records(s.Batches) {
			t.fill(l, values[first*rowBytes:(first+b.Rows)*rowBytes], t.bytes(&b.Columns[t.index]))
		}
		*m.Operators[0].matrix(role(r)) = l.matrix(values, 0)
	}
	return nil
}

// foldRows completes out, the one row that stands for all of s. Each column that
// out lacks becomes a list of that column's values. It returns the batches to
// write: the dictionaries that those columns need, then out.
func foldRows(s *ipc.Stream, out ipc.Batch) ([]ipc.Batch, error) {
	last := slices.IndexFunc(s.Batches, func(b ipc.Batch) bool { return !b.IsDictionary && b.Rows == s.Rows })
	for i, f := range s.Schema.Fields {
		if out.Columns[i].Field != nil {
			continue
		}
		if last < 0 {
			return nil, errorf(CodeBadPayload, "the rows of one operator are spread over several batches, along with column %.60q; call combine_chunks() on the table before writing it", f.Name)
		}
		item := *f
		item.Name = "item"
		out.Columns[i] = ipc.Array{
			Field: &ipc.Field{Name: f.Name, Nullable: true, Type: ipc.FixedSizeListOf(s.Rows), Children: []*ipc.Field{&item}},
			Len:   1, Buffers: make([][]byte, 1), Children: s.Batches[last].Columns[i : i+1],
		}
	}
	var batches []ipc.Batch
	for _, b := range s.Batches[:max(last, 0)] {
		if b.IsDictionary {
			batches = append(batches, b)
		}
	}
	return append(batches, out), nil
}
