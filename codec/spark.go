package codec

import (
	"slices"

	"github.com/invar-stream/invar/codec/internal/ipc"
)

// Spark's MLlib stores a matrix or a vector as a struct whose field "type" says
// whether it is sparse (0) or dense (1). The fields that only a sparse one needs
// are null in a dense one, and have the null type if types were inferred.
func orNull(fits func(*ipc.Field) bool) func(*ipc.Field) bool {
	return func(f *ipc.Field) bool { return f.Type.Kind == ipc.Null || fits(f) }
}

func isDenseInSpark(c *cursor, a *ipc.Array, i int) bool {
	kind := c.integer(a, i)
	if kind != 0 && kind != 1 {
		c.failf(CodeBadPayload, `"type" is %d; Spark writes 0 for sparse and 1 for dense`, kind)
	}
	return kind == 1
}

// sparkMatrix reads Spark's matrix. It is stored by columns, dense or compressed,
// and by rows if isTransposed is set; numRows and numCols are logical either way.
// Its fields are the positions of the struct's.
type sparkMatrix struct{ kind, rows, cols, starts, indices, values, transposed int }

func (f sparkMatrix) read(c *cursor, a *ipc.Array, i int) (Matrix, *Sparse) {
	dense, rows, cols := isDenseInSpark(c, &a.Children[f.kind], i), c.integer(&a.Children[f.rows], i), c.integer(&a.Children[f.cols], i)
	if a.Children[f.transposed].IsNull(i) || a.Children[f.values].IsNull(i) {
		c.failf(CodeBadPayload, `"values" or "isTransposed" is null; fill it in`)
	}
	byRow := a.Children[f.transposed].Bool(i)
	if !dense {
		return Matrix{}, f.readSparse(c, a, i, rows, cols, byRow)
	}
	start, count := a.Children[f.values].Span(i)
	if !isProduct(count, rows, cols) {
		c.failf(CodeBadShape, "the matrix is %d x %d but has %d values; give it a positive shape, and a value for each entry", rows, cols, count)
	}
	return c.stored(&a.Children[f.values].Children[0], start, rows, cols, !byRow), nil
}

func (f sparkMatrix) readSparse(c *cursor, a *ipc.Array, i, rows, cols int, byRow bool) *Sparse {
	s, starts, indices := c.sparse(rows, cols), c.integers(&a.Children[f.starts], i), c.integers(&a.Children[f.indices], i)
	if s.Value = c.floats(&a.Children[f.values], i); !c.spend(int64(len(s.Value)), 8) {
		return nil
	}
	lines := cols
	if byRow {
		lines = rows
	}
	if len(starts) != lines+1 || starts[0] != 0 || starts[lines] != len(s.Value) || !slices.IsSorted(starts) {
		c.failf(CodeBadShape, `"colPtrs" does not fit a %d x %d matrix with isTransposed %t; give %d numbers that rise from 0 to %d, the count of values`,
			rows, cols, byRow, lines+1, len(s.Value))
		return nil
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
	return s
}

// sparkVector reads Spark's vector. Its fields are the positions of the struct's.
type sparkVector struct{ kind, size, indices, values int }

func (f sparkVector) length(c *cursor, a *ipc.Array, i int) int {
	if dense, values := isDenseInSpark(c, &a.Children[f.kind], i), &a.Children[f.values]; values.IsNull(i) {
		c.null()
	} else if dense {
		return lists{}.length(c, values, i)
	}
	return c.integer(&a.Children[f.size], i)
}

func (f sparkVector) fill(c *cursor, dst []float64, a *ipc.Array, i int) {
	if values := &a.Children[f.values]; a.Children[f.kind].Int(i) == 1 {
		lists{itemOf(values.Field)}.fill(c, dst, values, i)
		return
	}
	indices, values := c.integers(&a.Children[f.indices], i), c.floats(&a.Children[f.values], i)
	if len(indices) != len(values) {
		c.failf(CodeBadShape, "the sparse vector has %d indices but %d values; give an index for each value", len(indices), len(values))
		return
	}
	for k, j := range indices {
		if j < 0 || j >= len(dst) {
			c.failf(CodeBadShape, "the sparse vector of size %d has the index %d; count from 0", len(dst), j)
			return
		}
		dst[j] += values[k]
	}
}
