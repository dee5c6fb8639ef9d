package codec

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/invar-stream/invar/codec/internal/ipc"
)

// cursor is the place being read, for error messages, and the memory that
// reading may still take. Sizes cannot all be known beforehand: list views may
// overlap, and a sparse vector may claim any length.
//
// It keeps its first error, after which it grants no more memory and gives zero
// values, so callers check once for several reads.
type cursor struct {
	name  string // of the column
	row   int    // of the table
	outer []int  // within the cell, while one row of its matrix is read

	limit, spent int64
	err          error
}

func (c *cursor) fail(err error) { c.err = cmp.Or(c.err, err) }

func (c *cursor) failf(code, format string, args ...any) {
	c.fail(errorf(code, "column %.60q, row %d (counting from 0): %s", c.name, c.row, fmt.Sprintf(format, args...)))
}

// null refuses a null at an entry of the cell, or a null cell.
func (c *cursor) null(entry ...int) {
	if entry = slices.Concat(c.outer, entry); len(entry) == 0 {
		c.fail(errorf(CodeBadPayload, "column %.60q is null in row %d (counting from 0); fill it in (pandas writes NaN as null) or leave that row out", c.name, c.row))
	} else {
		c.fail(errorf(CodeBadPayload, "column %.60q has a null in row %d, at entry %v (counting from 0); replace it with a number", c.name, c.row, entry))
	}
}

// spend accounts for count items of size bytes, and reports whether to go on.
// Neither may be negative.
func (c *cursor) spend(count, size int64) bool {
	if size > 0 && count > (c.limit-c.spent)/size {
		c.failf(CodeTooLarge, "the value decodes to at least %.0f bytes, over the limit of %d; send less in each message or raise the limit on decoded size",
			float64(c.spent)+float64(count)*float64(size), c.limit)
	}
	c.spent += count * size
	return c.err == nil
}

// admit is spend for a dense matrix.
func (c *cursor) admit(rows, cols int) bool {
	if rows <= 0 || cols <= 0 {
		c.failf(CodeBadShape, "the matrix is %d x %d; send at least one row and one column", rows, cols)
	}
	return c.spend(int64(rows), 8*min(int64(cols), 1<<59))
}

// matrix returns a new matrix of zeros.
func (c *cursor) matrix(rows, cols int) Matrix {
	if !c.admit(rows, cols) {
		return Matrix{}
	}
	return Matrix{Rows: rows, Cols: cols, Data: make([]float64, rows*cols)}
}

// stored returns the rows x cols matrix whose values start at slot start of a,
// row after row or else column after column. It may point into a.
func (c *cursor) stored(a *ipc.Array, start, rows, cols int, byColumn bool) Matrix {
	if !c.admit(rows, cols) {
		return Matrix{}
	}
	if k := a.FirstNull(start, rows*cols); k >= 0 && byColumn {
		c.null(k%rows, k/rows)
	} else if k >= 0 {
		c.null(k/cols, k%cols)
	}
	m := Matrix{Rows: rows, Cols: cols, Data: view(a, start, rows*cols)}
	if byColumn {
		stored := m.Data
		m.Data = make([]float64, len(stored))
		transpose(m.Data, stored, rows, cols)
	}
	return m
}
