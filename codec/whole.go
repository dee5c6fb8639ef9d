package codec

import (
	"slices"

	"github.com/invar-stream/invar/codec/internal/ipc"
)

// whole is the form with one operator in each row, in columns of any type that
// holds matrices. It reads them one by one and writes them out as native ones.
type whole struct {
	header    *header // of the input
	rewritten roles   // all but the inputs' columns that are native already
}

func newWhole(s *ipc.Schema, cols columns) form {
	f := &whole{header: newHeader(s, cols)}
	for r, c := range cols {
		f.rewritten[r] = c != nil && (!role(r).isInput() || c.tensor == nil)
	}
	return f
}

// areSingle reports whether every part of the operator is float32.
func (cols *columns) areSingle() bool {
	return !slices.ContainsFunc(cols[:roleConstraints], func(c *column) bool { return c != nil && !c.isSingle() })
}

func (f *whole) measure(s *ipc.Stream) (int, int64) {
	return s.Rows, growth(s, f.header.origins[:]...)
}

func (f *whole) decode(d *Decoder, s *ipc.Stream) error {
	m, cur := &d.message, d.cursor()
	for first, b := range records(s.Batches) {
		for i := range b.Rows {
			cur.row = first + i
			if f.read(cur, &m.Operators[first+i], b, i); cur.err != nil {
				return cur.err
			}
		}
	}
	m.header, m.batches = f.header, s.Batches
	return d.adopt(f.rewritten)
}

func (f *whole) read(cur *cursor, op *Operator, b *ipc.Batch, i int) {
	op.Float32 = f.header.origins.areSingle()
	for r, c := range f.header.origins {
		if c == nil {
			continue
		}
		cur.name = c.field.Name
		m, sparse := c.read(cur, &b.Columns[c.index], i)
		switch {
		case cur.err != nil:
			return
		case sparse != nil && role(r) == roleOperator:
			op.Sparse = sparse
		case sparse != nil:
			cur.fail(sparse.check(cur.name, cur.row))
			m = cur.densify(sparse)
		case !f.rewritten[r]:
			m.Data = slices.Clone(m.Data) // it may point into the input
		}
		op.set(role(r), m)
	}
}
