package codec

import (
	"cmp"
	"slices"
	"strconv"

	"github.com/invar-stream/invar/codec/internal/ipc"
	"github.com/invar-stream/invar/internal/heading"
)

// byColumns is the folded form with a column of the table for each column of the
// matrix, which is how pandas, polars and R hold one.
type byColumns struct {
	folded
	numbers []*column // every column of plain numbers outside the index
}

func newByColumns(s *ipc.Schema, cols columns) (form, error) {
	f := &byColumns{folded: folded{index: indexOf(s)}}
	var names []string
	for i, field := range s.Fields {
		names = append(names, field.Name)
		if _, inIndex := slices.BinarySearch(f.index.columns, i); inIndex {
			continue
		}
		if n := numberOf(field); n.Size > 0 && field.Lookup(ipc.KeyExtension) == "" {
			f.numbers = append(f.numbers, &column{index: i, field: field, cells: cells{number: n, vectors: scalars{n}}})
		}
	}
	if len(f.numbers) == 0 {
		has := cmp.Or(quoteSome(names), "no columns")
		return nil, errorf(CodeBadPayload, `the table has no column "operator" (it has %s), and no other of matrices, floats or integers; %s`, has, ipc.HowToWrite)
	}
	var err error
	f.folded, err = newFolded(s, cols, `there is no column "operator", so the plain numbers must hold`)
	return f, err
}

func (f *byColumns) measure(s *ipc.Stream) (int, int64) { return 1, growth(s, f.numbers...) }

func (f *byColumns) decode(d *Decoder, s *ipc.Stream) error {
	op, cur := &d.message.Operators[0], d.cursor()
	labels := findRowLabels(cur, s, f.index, namesOf(f.numbers))
	states, cols, err := f.sort(s, labels)
	if err = cmp.Or(cur.err, err); err != nil {
		return err
	}
	if err := heading.CheckEntries(namesOf(states)); err != nil && labels.shared == 0 {
		return errorf(CodeBadShape, "%v", err)
	}
	numbers := slices.Clone(states)
	if states, err = withoutIDs(s, states, labels); err != nil {
		return err
	}
	t := frame{s: s, cur: cur, index: f.index, labels: labels, states: states, numbers: numbers, roles: newHeader(s.Schema, cols).roles, input: d.input}
	cur.fail(t.check())
	op.Dense = readAcross(cur, s, states)
	names := namesOf(states)
	if labels.implied && counts(labels.names) && slices.Equal(labels.names, names[:min(len(names), s.Rows)]) {
		labels.names, labels.shared = nil, 0
	}
	if op.Dense.RowLabels = labels.names; labels.shared > 0 || !areDefaultNames(names) {
		op.Dense.ColLabels = names
	}
	op.Float32 = cols.areSingle() && !slices.ContainsFunc(states, func(c *column) bool { return !c.isSingle() })
	used := slices.Clone(labels.used)
	for _, c := range states {
		used = append(used, c.index)
	}
	return fold(d, cur, s, cols, used)
}

// sort divides the columns of numbers into those of the matrix and those of the
// other roles. A state may well be called "sigma" or "target".
func (f *byColumns) sort(s *ipc.Stream, labels rowLabels) (states []*column, cols columns, err error) {
	cols = f.columns
	var named *column
	for _, c := range f.numbers {
		r := slices.IndexFunc(cols[:], func(o *column) bool { return o != nil && o.index == c.index })
		switch {
		case c.index == labels.column:
		case r >= 0 && !slices.Contains(labels.names, c.field.Name):
			named = c
		case r >= 0:
			cols[r] = nil
			fallthrough
		default:
			states = append(states, c)
		}
	}
	if named != nil && (len(states) == 0 || labels.shared == 0 && len(states) < s.Rows && len(f.numbers) >= s.Rows) {
		err = errorf(CodeBadShape, "column %q may be a state or the input of that name; label the rows with the states' names, or rename it", named.field.Name)
	} else if len(states) == 0 {
		err = errorf(CodeBadShape, "the table has labels but no other numbers; add a column for each state")
	}
	return states, cols, err
}

// withoutIDs leaves out the columns that only identify the rows, so that they
// pass through. It refuses ids that show the rows to be out of order.
func withoutIDs(s *ipc.Stream, states []*column, labels rowLabels) ([]*column, error) {
	names := namesOf(states)
	for j := len(states) - 1; j >= 0 && len(states) > 1; j-- {
		var ids []float64
		values := func() []float64 {
			for a, i := range s.Values(states[j].index) {
				if a == nil {
					return nil
				}
				ids = append(ids, view(a, i, 1)[0])
			}
			return ids
		}
		if !heading.IsIndex(names, j, values) || slices.Contains(labels.names, names[j]) {
			continue
		}
		if labels.shared == 0 && !slices.IsSorted(ids) {
			return nil, errorf(CodeBadShape, "column %.60q numbers the rows out of order; sort the rows by it, or label rows and columns alike", names[j])
		}
		states, names = slices.Delete(states, j, j+1), slices.Delete(names, j, j+1)
	}
	return states, nil
}

func readAcross(cur *cursor, s *ipc.Stream, states []*column) Matrix {
	cur.name, cur.row = states[0].field.Name, 0
	m := cur.matrix(s.Rows, len(states))
	// A few rows at a time, so that they stay in the cache.
	var values [64]float64
	for first, b := range records(s.Batches) {
		for start := 0; start < b.Rows && cur.err == nil; start += len(values) {
			part := values[:min(len(values), b.Rows-start)]
			for j, c := range states {
				a := &b.Columns[c.index]
				if k := a.FirstNull(start, len(part)); k >= 0 {
					cur.name, cur.row = c.field.Name, first+start+k
					cur.null()
				}
				c.number.widen(part, c.number.bytes(a, start, len(part)))
				for k, v := range part {
					m.Data[(first+start+k)*m.Cols+j] = v
				}
			}
		}
	}
	return m
}

func namesOf(cols []*column) []string {
	names := make([]string, len(cols))
	for i, c := range cols {
		names[i] = c.field.Name
	}
	return names
}

// areDefaultNames reports whether names are those that pandas, polars
// or R give to the columns of a bare matrix.
func areDefaultNames(names []string) bool {
	for prefix, first := range map[string]int{"": 0, "column_": 0, "V": 1} {
		i := 0
		for i < len(names) && names[i] == prefix+strconv.Itoa(first+i) {
			i++
		}
		if i == len(names) {
			return true
		}
	}
	return false
}
