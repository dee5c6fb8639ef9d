package projector

import (
	"math"

	"github.com/invar-stream/invar/projector/internal/kernel"
)

// changeNorm sets c.change from the residuals and returns its norm, which is
// that of the change to the operator as Q is orthonormal.
func (c *conserver) changeNorm() float64 {
	b := c.basis
	c.change.Reset(b.Rank+2, c.before.Cols)
	if b.Rank == 1 {
		row, t := c.change.Row(0), b.ToQ.Data[0]
		for j, v := range c.before.Row(0)[:len(row)] {
			row[j] = t * v
		}
	} else {
		head := c.before.Head(b.Rank)
		v := head.Matrix()
		c.sweeps.Measure(&v, &b.ToQ, &c.change)
	}
	return kernel.Norm(c.change.Data[:b.Rank*c.change.Stride]) // the padding is zero
}

// changeRank returns the number of independent directions in the residuals that
// stand clear of rounding. A few lines usually show that the rank is full.
func (c *conserver) changeRank() int {
	full, lines := c.basis.Rank, c.before.Cols
	if full == 1 {
		return 1
	}
	if full < lines && c.rankOf(full) == full {
		return full
	}
	return max(1, c.rankOf(lines))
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
