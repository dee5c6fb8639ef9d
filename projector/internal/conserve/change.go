package conserve

import (
	"math"

	"github.com/invar-stream/invar/projector/internal/kernel"
)

// ChangeNorm returns the norm of the change in the coordinates of Q, which is
// that of the change to the operator as Q is orthonormal.
func (c *Solver) ChangeNorm() float64 {
	b := c.Basis
	if b.Rank == 1 {
		return math.Abs(b.ToQ.Data[0]) * kernel.Norm(c.Before.Row(0))
	}
	c.change.Reset(b.Rank+2, c.Before.Cols)
	var v kernel.Matrix
	v.View(b.Rank, c.Before.Cols, c.Before.Stride, c.Before.Data, nil, false)
	c.Sweeps.Measure(&v, &b.ToQ, &c.change)
	return kernel.Norm(c.change.Data[:b.Rank*c.change.Stride]) // the padding is zero
}

// changeRow returns a row of the change that changeNorm measured, as scale·row.
func (c *Solver) changeRow(k int) (scale float64, row []float64) {
	if c.Basis.Rank == 1 {
		return c.Basis.ToQ.Data[0], c.Before.Row(0)
	}
	return 1, c.change.Row(k)
}

// changeRank returns the number of independent directions in the residuals that
// stand clear of rounding. A few columns usually show that the rank is full.
func (c *Solver) changeRank() int {
	full, columns := c.Basis.Rank, c.Before.Cols
	if full == 1 {
		return 1
	}
	if full <= columns && c.clearlyFull(min(columns, 2*full)) || full < columns && c.rankOf(full) == full {
		return full
	}
	return max(1, c.rankOf(columns))
}

// clearlyFull is a quick, sufficient test that rankOf(columns) is the basis's rank.
// No pivot of rankOf is under σ/(size·√columns), where σ is the least singular value
// of the residuals V and size the largest of its scales. And σ² exceeds a shift
// if Cholesky's method succeeds on VVᵀ less that shift.
func (c *Solver) clearlyFull(columns int) bool {
	n := c.Basis.Rank
	var v kernel.Panel
	v.Rows, v.Cols, v.Stride, v.Data = n, columns, c.Before.Stride, c.Before.Data
	var rows kernel.Matrix
	rows.View(n, columns, v.Stride, v.Data, nil, true)
	gram := &c.scratch
	gram.Reset(n+2, n)
	c.Sweeps.Measure(&rows, &v, gram)
	trace := kernel.Sum(gram.Row(n + 1))
	var size float64
	for _, s := range c.Sizes(&c.Before)[:columns] {
		if s > size {
			size = s
		}
	}
	least := 8 * c.Tol.Relative * (size + math.Sqrt(float64(n)*trace))
	shift := float64(float64(columns)*least*least) + float64(4*kernel.Eps64*float64(n+columns)*trace) // the second term covers rounding here
	return kernel.SafeSquares(trace) && gram.Exceeds(shift)
}

// rankOf runs Gaussian elimination with complete pivoting on the residuals of
// the leading columns, each scaled so that its rounding error is alike.
func (c *Solver) rankOf(columns int) int {
	v, n := &c.Before, c.Basis.Rank
	c.scratch.Reset(1, columns*n)
	m := c.scratch.Row(0) // a column's residuals lie together
	var pivot float64
	var at int
	for j, size := range c.Sizes(v)[:columns] {
		column := m[j*n:][:n]
		for k := range column {
			column[k] = v.Data[k*v.Stride+j]
			size += math.Abs(column[k])
		}
		if size == 0 {
			continue
		}
		for k := range column {
			column[k] /= size
			if x := math.Abs(column[k]); x > pivot {
				pivot, at = x, j*n+k
			}
		}
	}
	rank := 0
	for width := n; pivot > 4*c.Tol.Relative; rank++ {
		// Move the pivot's column to the end and its residual to the last place,
		// then leave both behind.
		columns, width = columns-1, width-1
		last, col := m[columns*n:][:width+1], at%n
		for k, x := range m[at-col:][:width+1] {
			m[at-col+k], last[k] = last[k], x
		}
		inverse := 1 / last[col]
		last[col] = last[width]
		pivot = 0
		for j := range columns {
			column := m[j*n:][:width+1]
			f := column[col] * inverse
			column[col] = column[width]
			for k, x := range last[:width] {
				x = column[k] - float64(f*x)
				column[k] = x
				if x = math.Abs(x); x > pivot {
					pivot, at = x, j*n+k
				}
			}
		}
	}
	return rank
}
