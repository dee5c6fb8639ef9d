package codec

import (
	"iter"
	"slices"

	"github.com/invar-stream/invar/codec/internal/ipc"
)

// A form is one way of laying operators out in a table. It is derived from a
// schema alone and cached with it, so it must keep nothing of any one stream.
type form interface {
	// measure returns the count of operators in s and the count of bytes that
	// decode adds to s.Bytes. It runs before the stream is loaded.
	measure(s *ipc.Stream) (operators int, growth int64)

	// decode fills in d.message, whose Operators are as many as measure said.
	decode(d *Decoder, s *ipc.Stream) error
}

// columns holds the column of each role, or nil for those absent.
type columns [roleCount]*column

// reading is the form that a schema has under some specs: those that ask for
// the same of its columns.
type reading struct {
	form
	optional []role // the inputs among its columns that a spec has to ask for
	read     roles  // those of them that are read
}

// suits reports whether r is the reading under the spec that takes stands for.
func (r *reading) suits(takes func(string) bool) bool {
	return r != nil && !slices.ContainsFunc(r.optional, func(o role) bool { return r.read[o] != o.input().IsRead(takes) })
}

// readingOf returns the reading of the tables that have schema s.
func (d *Decoder) readingOf(s *ipc.Schema, takes func(string) bool) (*reading, error) {
	if r, _ := s.Derived.(*reading); r.suits(takes) {
		return r, nil
	}
	f := &reading{}
	cols, err := f.findColumns(s, d.input, takes)
	if err != nil {
		return nil, err
	}
	switch operator := cols[roleOperator]; {
	case operator != nil && operator.rank == 2 || cols[roleLeft] != nil:
		if err = cols.checkWhole(); err == nil && cols.areNative() {
			f.form, err = newNative(s, cols)
		} else if err == nil {
			f.form = newWhole(s, cols)
		}
	case operator == nil:
		f.form, err = newByColumns(s, cols)
	case operator.rank == 1:
		f.form, err = newByRows(s, cols)
	default:
		err = errorf(CodeBadShape, `"operator" is a flat run of %s, which has lost its shape and its order; %s`, describe(operator.field), howToShape)
	}
	if err != nil {
		return nil, err
	}
	s.Derived = f
	return f, nil
}

const howToShape = "send it as a tensor, with pyarrow's FixedShapeTensorArray.from_numpy_ndarray(np.array([A])) on a matrix A, or as a list of its rows in one cell"

// findColumns gives each role its column. If there is none for the operator and
// no factors, the table can only have a column for each state. If input is set,
// the table is an input on its own, whose column may bear that input's name.
func (rd *reading) findColumns(s *ipc.Schema, input bool, takes func(string) bool) (cols columns, err error) {
	var others []int
	for i, f := range s.Fields {
		r := role(slices.Index(roleNames[:], f.Name))
		if r.isInput() && !r.input().Always {
			rd.optional = append(rd.optional, r)
			if rd.read[r] = r.input().IsRead(takes); !rd.read[r] {
				r = passedThrough
			}
		}
		if r < 0 || input && (r > roleImag || len(f.Children) == 0) {
			others = append(others, i)
			continue
		}
		if (r == roleLeft || r == roleRight) && !holdsNumbers(f) {
			continue // these are ordinary words too
		}
		if cols[r] != nil {
			return cols, errorf(CodeBadPayload, "columns %d and %d are both called %q; keep one", cols[r].index, i, f.Name)
		}
		if cols[r], err = newColumn(i, f); err != nil {
			return cols, err
		}
	}
	if cols[roleLeft] != nil || cols[roleRight] != nil {
		return cols, cols.checkFactors()
	}
	if cols[roleOperator] == nil {
		cols[roleOperator], err = soleMatrix(s, others)
	}
	return cols, err
}

// holdsNumbers reports whether f is a nested type that may be meant as a vector
// or a matrix, even one that cannot be read.
func holdsNumbers(f *ipc.Field) bool {
	if f.Type.Kind == ipc.Struct {
		_, known := newStruct(f)
		return known || f.Lookup(ipc.KeyExtension) == variableShapeTensor
	}
	if !f.Type.IsList() {
		return false
	}
	item := f.Children[0]
	return item.Type.Kind == ipc.Int || item.Type.Kind == ipc.Float || item.Type.Kind == ipc.Decimal || holdsNumbers(item)
}

// checkFactors checks the columns "left" and "right", of which there is at least
// one. Vectors beside an operator, such as its eigenvectors, only pass through.
func (cols *columns) checkFactors() error {
	for _, r := range []role{roleLeft, roleRight} {
		switch c, operator := cols[r], cols[roleOperator]; {
		case operator != nil && (c == nil || c.rank < operator.rank):
			cols[r] = nil
		case operator != nil:
			return errorf(CodeBadPayload, `the table has both "operator" and the factor %q; send either the matrix or its two factors, and rename the rest`, roleNames[r])
		case c == nil:
			return errorf(CodeBadPayload, `the table has no column %q to go with the other factor; send "left" (n x r) and "right" (r x p), or "operator"`, roleNames[r])
		case c.rank != 2:
			return errorf(CodeBadShape, "the factor %q holds a vector in each row, not a matrix; build it with from_numpy_ndarray(np.array([M])), M having two dimensions even at rank 1", roleNames[r])
		}
	}
	return nil
}

// soleMatrix returns the only one of the listed columns that can be the operator:
// one of matrices, or failing that one of vectors. It returns nil if none can.
func soleMatrix(s *ipc.Schema, listed []int) (*column, error) {
	var names [3][]string // by rank
	var last [3]int
	for _, i := range listed {
		f, rank := s.Fields[i], 2
		if f.Type.Kind == ipc.Float {
			rank = 0
		} else if !holdsNumbers(f) {
			continue
		} else if c, err := newColumn(i, f); err == nil {
			rank = c.rank
		}
		names[rank], last[rank] = append(names[rank], f.Name), i
	}
	rank := 2
	if len(names[2]) == 0 {
		rank = 1
	}
	switch n := len(names[rank]); {
	case n == 0:
		return nil, nil
	case n > 1:
		return nil, errorf(CodeBadPayload, `the table has no column "operator", and any of %s could be it; rename the right one to "operator"`, quoteSome(names[rank]))
	case rank == 1 && len(names[0]) > 1:
		return nil, errorf(CodeBadPayload, `the table has no column "operator", and either the vectors in %.40q or the columns %s could be it; rename the first to "operator", or drop it`,
			names[1][0], quoteSome(names[0]))
	}
	return newColumn(last[rank], s.Fields[last[rank]])
}

// checkWhole checks the columns of a table that has an operator in each row.
func (cols *columns) checkWhole() error {
	for r, c := range cols {
		if c != nil && c.rank == 0 && (!role(r).isInput() || !role(r).input().Scalar) {
			return notMatrix(c.field)
		}
	}
	return nil
}

// areNative reports whether the columns are a real operator and its inputs,
// all as fixed-shape tensors.
func (cols *columns) areNative() bool {
	for r, c := range cols {
		if c != nil && (c.tensor == nil || role(r) != roleOperator && !role(r).isInput()) {
			return false
		}
	}
	return true
}

// growth returns the bytes by which widening to float64 enlarges the columns.
func growth(s *ipc.Stream, cols ...*column) (total int64) {
	for _, b := range records(s.Batches) {
		for _, c := range cols {
			if c != nil {
				total += widening(&b.Columns[c.index], s.Bytes)
			}
		}
	}
	return total
}

func widening(a *ipc.Array, streamBytes int64) (total int64) {
	if width := a.Field.Type.Number().Size; width > 0 {
		// No buffer has been checked yet, but an array that claims more numbers
		// than the stream has room for will be refused when it is loaded.
		return min(int64(a.Len), streamBytes/int64(width)) * int64(8-width)
	}
	for i := range a.Children {
		total += widening(&a.Children[i], streamBytes)
	}
	return total
}

// records yields each record batch with the number of its first row.
func records(batches []ipc.Batch) iter.Seq2[int, *ipc.Batch] {
	return func(yield func(int, *ipc.Batch) bool) {
		first := 0
		for i := range batches {
			if b := &batches[i]; !b.IsDictionary {
				if !yield(first, b) {
					return
				}
				first += b.Rows
			}
		}
	}
}
