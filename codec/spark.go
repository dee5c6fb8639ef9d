package codec

import (
	"cmp"
	"slices"

	"github.com/invar-stream/invar/codec/internal/ipc"
)

// Spark's MLlib stores a matrix or a vector as a struct whose field "type" says
// whether it is sparse (0) or dense (1). The fields that only a sparse one needs
// are null in a dense one, and have the null type if types were inferred.
func orNull(fits func(*ipc.Field) bool) func(*ipc.Field) bool {
	return func(f *ipc.Field) bool { return f.Type.Kind == ipc.Null || fits(f) }
}

func isDenseInSpark(c *cursor, a *ipc.Array, i int) (bool, error) {
	kind, err := c.integer(a, i)
	if kind != 0 && kind != 1 {
		err = c.errorf(CodeBadPayload, `"type" is %d; Spark writes 0 for sparse and 1 for dense`, kind)
	}
	return kind == 1, err
}

// sparkMatrix reads Spark's matrix. It is stored by columns, dense or compressed,
// and by rows if isTransposed is set; numRows and numCols are logical either way.
// Its fields are the positions of the struct's.
type sparkMatrix struct{ kind, rows, cols, starts, indices, values, transposed int }

func newSparkMatrix(f *ipc.Field) *cells {
	s := sparkMatrix{
		member(f, "type", isInteger), member(f, "numRows", isInteger), member(f, "numCols", isInteger),
		member(f, "colPtrs", orNull(isIntegers)), member(f, "rowIndices", orNull(isIntegers)), member(f, "values", isNumbers),
		member(f, "isTransposed", func(f *ipc.Field) bool { return f.Type.Kind == ipc.Bool }),
	}
	if min(s.kind, s.rows, s.cols, s.starts, s.indices, s.values, s.transposed) < 0 {
		return nil
	}
	n, _ := numberOf(f.Children[s.values].Children[0])
	return &cells{rank: 2, number: n, matrices: s}
}

func (f sparkMatrix) read(c *cursor, a *ipc.Array, i int) (Matrix, *Sparse, error) {
	dense, errKind := isDenseInSpark(c, &a.Children[f.kind], i)
	rows, errRows := c.integer(&a.Children[f.rows], i)
	cols, errCols := c.integer(&a.Children[f.cols], i)
	if err := cmp.Or(errKind, errRows, errCols); err != nil {
		return Matrix{}, nil, err
	}
	if a.Children[f.transposed].IsNull(i) || a.Children[f.values].IsNull(i) {
		return Matrix{}, nil, c.errorf(CodeBadPayload, `"values" or "isTransposed" is null; fill it in`)
	}
	byRow := a.Children[f.transposed].Bool(i)
	if !dense {
		s, err := f.readSparse(c, a, i, rows, cols, byRow)
		return Matrix{}, s, err
	}
	values := &a.Children[f.values].Children[0]
	start, count := a.Children[f.values].Span(i)
	if !isProduct(count, rows, cols) {
		return Matrix{}, nil, c.errorf(CodeBadShape, "the matrix is %d x %d but has %d values; give it a positive shape, and a value for each entry", rows, cols, count)
	}
	n, _ := numberOf(values.Field)
	m, err := c.stored(n, values, start, rows, cols, !byRow)
	return m, nil, err
}

func (f sparkMatrix) readSparse(c *cursor, a *ipc.Array, i, rows, cols int, byRow bool) (*Sparse, error) {
	s, err := c.sparse(rows, cols)
	if err != nil {
		return nil, err
	}
	starts, errStarts := c.integers(&a.Children[f.starts], i)
	indices, errIndices := c.integers(&a.Children[f.indices], i)
	s.Value, err = c.floats(&a.Children[f.values], i)
	if err := cmp.Or(errStarts, errIndices, err, c.spend(int64(len(s.Value)), 8)); err != nil {
		return nil, err
	}
	lines := cols
	if byRow {
		lines = rows
	}
	if len(starts) != lines+1 || starts[0] != 0 || starts[lines] != len(s.Value) || !slices.IsSorted(starts) {
		return nil, c.errorf(CodeBadShape, `"colPtrs" does not fit a %d x %d matrix with isTransposed %t; give %d numbers that rise from 0 to %d, the count of values`,
			rows, cols, byRow, lines+1, len(s.Value))
	}
	line := make([]int, len(s.Value))
	for j := range lines {
		for k := starts[j]; k < starts[j+1]; k++ {
			line[k] = j
		}
	}
	if s.Row, s.Col = indices, line; byRow {
		s.Row, s.Col = line, indices
	}
	return s, nil
}

// sparkVector reads Spark's vector. Its fields are the positions of the struct's.
type sparkVector struct{ kind, size, indices, values int }

func newSparkVector(f *ipc.Field) *cells {
	s := sparkVector{member(f, "type", isInteger), member(f, "size", orNull(isInteger)), member(f, "indices", orNull(isIntegers)), member(f, "values", isNumbers)}
	if min(s.kind, s.size, s.indices, s.values) < 0 {
		return nil
	}
	n, _ := numberOf(f.Children[s.values].Children[0])
	return &cells{rank: 1, number: n, vectors: s}
}

func (f sparkVector) length(c *cursor, a *ipc.Array, i int) (int, error) {
	dense, err := isDenseInSpark(c, &a.Children[f.kind], i)
	switch values := &a.Children[f.values]; {
	case err != nil:
		return 0, err
	case values.IsNull(i):
		return 0, c.null()
	case dense:
		_, n := values.Span(i)
		return n, nil
	}
	return c.integer(&a.Children[f.size], i)
}

func (f sparkVector) fill(c *cursor, dst []float64, a *ipc.Array, i int) error {
	if values := &a.Children[f.values]; a.Children[f.kind].Int(i) == 1 {
		n, _ := numberOf(values.Field.Children[0])
		return lists{n}.fill(c, dst, values, i)
	}
	indices, errIndices := c.integers(&a.Children[f.indices], i)
	values, err := c.floats(&a.Children[f.values], i)
	if err := cmp.Or(errIndices, err); err != nil {
		return err
	}
	if len(indices) != len(values) {
		return c.errorf(CodeBadShape, "the sparse vector has %d indices but %d values; give an index for each value", len(indices), len(values))
	}
	for k, j := range indices {
		if j < 0 || j >= len(dst) {
			return c.errorf(CodeBadShape, "the sparse vector of size %d has the index %d; count from 0", len(dst), j)
		}
		dst[j] += values[k]
	}
	return nil
}
