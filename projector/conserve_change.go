package projector

import (
	"math"

	"github.com/invar-stream/invar/projector/internal/kernel"
)

// changeNorm returns the norm of the change in the coordinates of Q, which is
// that of the change to the operator as Q is orthonormal.
func (c *conserver) changeNorm() float64 {
	b := c.basis
	if b.Rank == 1 {
		return math.Abs(b.ToQ.Data[0]) * kernel.Norm(c.before.Row(0))
	}
	c.change.Reset(b.Rank+2, c.before.Cols)
	var v kernel.Matrix
	v.View(b.Rank, c.before.Cols, c.before.Stride, c.before.Data, nil, false)
	c.sweeps.Measure(&v, &b.ToQ, &c.change)
	return kernel.Norm(c.change.Data[:b.Rank*c.change.Stride]) // the padding is zero
}

// changeRow returns a row of the change that changeNorm measured, as scale·row.
func (c *conserver) changeRow(k int) (scale float64, row []float64) {
	if c.basis.Rank == 1 {
		return c.basis.ToQ.Data[0], c.before.Row(0)
	}
	return 1, c.change.Row(k)
}

// changeRank returns the number of independent directions in the residuals that
// stand clear of rounding. A few lines usually show that the rank is full.
func (c *conserver) changeRank() int {
	full, lines := c.basis.Rank, c.before.Cols
	if full == 1 {
		return 1
	}
	if full <= lines && c.clearlyFull(min(lines, 2*full)) || full < lines && c.rankOf(full) == full {
		return full
	}
	return max(1, c.rankOf(lines))
}

// clearlyFull is a quick, sufficient test that rankOf(lines) is the basis's rank.
// No pivot of rankOf is under σ/(size·√lines), where σ is the least singular value
// of the residuals V and size the largest of its scales. And σ² exceeds a shift
// if Cholesky's method succeeds on VVᵀ less that shift.
func (c *conserver) clearlyFull(lines int) bool {
	n := c.basis.Rank
	var v kernel.Panel
	v.Rows, v.Cols, v.Stride, v.Data = n, lines, c.before.Stride, c.before.Data
	var rows kernel.Matrix
	rows.View(n, lines, v.Stride, v.Data, nil, true)
	gram := &c.scratch
	gram.Reset(n+2, n)
	c.sweeps.Measure(&rows, &v, gram)
	trace := kernel.Sum(gram.Row(n + 1))
	var size float64
	for _, s := range c.sizes(&c.before)[:lines] {
		if s > size {
			size = s
		}
	}
	least := 8 * c.tol.relative * (size + math.Sqrt(float64(n)*trace))
	shift := float64(float64(lines)*least*least) + float64(4*eps64*float64(n+lines)*trace) // the second term covers rounding here
	return kernel.SafeSquares(trace) && gram.Exceeds(shift)
}

// rankOf runs Gaussian elimination with complete pivoting on the residuals of
// the leading lines, each scaled so that its rounding error is alike.
func (c *conserver) rankOf(lines int) int {
	v, n := &c.before, c.basis.Rank
	c.scratch.Reset(1, lines*n)
	m := c.scratch.Row(0) // a line's residuals lie together
	var pivot float64
	var at int
	for j, size := range c.sizes(v)[:lines] {
		line := m[j*n:][:n]
		for k := range line {
			line[k] = v.Data[k*v.Stride+j]
			size += math.Abs(line[k])
		}
		if size == 0 {
			continue
		}
		for k := range line {
			line[k] /= size
			if x := math.Abs(line[k]); x > pivot {
				pivot, at = x, j*n+k
			}
		}
	}
	rank := 0
	for width := n; pivot > 4*c.tol.relative; rank++ {
		// Move the pivot's line to the end and its residual to the last place,
		// then leave both behind.
		lines, width = lines-1, width-1
		last, col := m[lines*n:][:width+1], at%n
		for k, x := range m[at-col:][:width+1] {
			m[at-col+k], last[k] = last[k], x
		}
		inverse := 1 / last[col]
		last[col] = last[width]
		pivot = 0
		for j := range lines {
			line := m[j*n:][:width+1]
			f := line[col] * inverse
			line[col] = line[width]
			for k, x := range last[:width] {
				x = line[k] - float64(f*x)
				line[k] = x
				if x = math.Abs(x); x > pivot {
					pivot, at = x, j*n+k
				}
			}
		}
	}
	return rank
}
