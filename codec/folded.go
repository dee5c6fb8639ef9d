package codec

import (
	"slices"

	"github.com/invar-stream/invar/codec/internal/ipc"
	"github.com/invar-stream/invar/internal/inputs"
)

// folded is what the forms share in which the whole table is one operator, and
// each row of the table a row of the matrix.
type folded struct {
	columns columns
	index   pandasIndex
}

func newFolded(s *ipc.Schema, cols columns, where string) (folded, error) {
	for _, c := range cols {
		if c != nil && c.rank == 2 {
			return folded{}, errorf(CodeBadShape, `%s one row of a matrix in each row of the table, but column %q holds a whole matrix in each; build both alike, with from_numpy_ndarray(np.array([M]))`, where, c.field.Name)
		}
	}
	return folded{cols, indexOf(s)}, nil
}

// readDown reads the matrix that has a row in each row of a column.
func readDown(cur *cursor, s *ipc.Stream, c *column) (m Matrix) {
	cur.name = c.field.Name
	for first, b := range records(s.Batches) {
		for i := 0; i < b.Rows && cur.err == nil; i++ {
			cur.row = first + i
			readRow(cur, &m, first+i, s.Rows, c.vectors, &b.Columns[c.index], i)
		}
	}
	m.RowLabels, m.ColLabels = c.rowLabels, c.colLabels
	return m
}

// fold completes the message, whose operator has its Dense. It reads the other
// roles down their columns, drops the columns that were used up, and turns each
// of the rest into one list, since the output has a single row.
func fold(d *Decoder, cur *cursor, s *ipc.Stream, cols columns, used []int) error {
	m := &d.message
	op := &m.Operators[0]
	if dense := &op.Dense; d.input && dense.Rows == 1 && dense.RowLabels == nil {
		dense.Rows, dense.Cols, dense.RowLabels, dense.ColLabels = dense.Cols, 1, dense.ColLabels, nil
	}
	rewritten := roles{roleOperator: true}
	for r := roleImag; r < roleCount; r++ {
		if cols[r] == nil {
			continue
		}
		part := readDown(cur, s, cols[r])
		switch {
		case cur.err != nil:
		case r.isInput() && r.input().Scalar && cols[r].rank == 0 && slices.Min(part.Data) == slices.Max(part.Data):
			part = Matrix{Rows: 1, Cols: 1, Data: part.Data[:1]} // a table repeats it in each row
		case part.RowLabels == nil && r != roleOf(inputs.Target):
			part.RowLabels = op.Dense.RowLabels
		}
		op.set(r, part)
		rewritten[r] = true
	}

	input := newHeader(s.Schema, cols)
	dropped := make([]bool, len(input.roles))
	for _, i := range used {
		dropped[i] = true
	}
	m.header = &header{schema: &ipc.Schema{Metadata: forgetFrame(s.Schema.Metadata)}, origins: cols}
	row := ipc.Batch{Rows: 1}
	add := func(r role, a ipc.Array) {
		m.header.schema.Fields, m.header.roles, row.Columns = append(m.header.schema.Fields, a.Field), append(m.header.roles, r), append(row.Columns, a)
	}
	if cols[roleOperator] == nil {
		add(roleOperator, ipc.Array{Field: &ipc.Field{Name: roleNames[roleOperator]}})
	}
	for i, f := range s.Schema.Fields {
		if r := input.roles[i]; r != passedThrough {
			add(r, ipc.Array{Field: f})
		} else if !dropped[i] && cur.err == nil {
			add(passedThrough, asOneList(cur, s, i))
		}
	}
	if cur.err != nil {
		return cur.err
	}
	m.batches = append(s.Dictionaries(m.header.schema.Fields), row)
	return d.adopt(rewritten)
}

// asOneList returns an array whose one slot lists all the values of a column.
func asOneList(cur *cursor, s *ipc.Stream, column int) ipc.Array {
	name := s.Schema.Fields[column].Name
	values, ok := s.Join(column, cur.limit-cur.spent)
	if !ok {
		cur.fail(errorf(CodeBadPayload, "the rows of one operator are spread over several batches, along with column %.60q, which is too nested or too large to join; call combine_chunks() on the table before writing it", name))
	}
	for _, buffer := range values.Buffers {
		cur.spent = min(cur.limit, cur.spent+int64(len(buffer)))
	}
	item := *values.Field
	item.Name = "item"
	return ipc.Array{
		Field: &ipc.Field{Name: name, Nullable: true, Type: ipc.FixedSizeListOf(s.Rows), Children: []*ipc.Field{&item}},
		Len:   1, Buffers: make([][]byte, 1), Children: []ipc.Array{values},
	}
}
