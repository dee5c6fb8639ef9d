package conserve

import (
	"math"

	"github.com/invar-stream/invar/projector/internal/kernel"
)

// tally sets c.squares and c.above from the residuals v.
func (c *Solver) tally(v *kernel.Panel) {
	if len(c.squares) < c.Basis.Rank {
		c.squares = make([]float64, c.Basis.Rank)
	}
	c.above = c.countClear(v)
}

// countClear counts the driving residuals that exceed the rounding of Peak·Σ|a|,
// or for graded invariants twice that. It overwrites c.squares.
func (c *Solver) countClear(v *kernel.Panel) int {
	var bound kernel.Bound
	bound.Peaks, bound.Relative, bound.Floor = c.Basis.Peak, c.Tol.Relative, c.Tol.Floor
	if c.Basis.Magnitudes.Rows > 0 {
		bound.Relative *= 2
	}
	return bound.Tally(v, c.Sizes(v), 0, c.squares)
}

// countAbove counts the driving residuals that exceed the rounding of the sums
// in c.scratch, from column lo on. It overwrites c.squares.
func (c *Solver) countAbove(v *kernel.Panel, lo int) int {
	var bound kernel.Bound
	bound.Peaks, bound.Relative, bound.Floor = c.Basis.Ones, c.Tol.Relative, c.Tol.Floor
	return bound.Tally(v, c.scratch.Data[lo:], c.scratch.Stride, c.squares)
}

// dropRounding reports whether any driving residual is more than rounding. If
// so, it zeroes those that are not.
func (c *Solver) dropRounding(v *kernel.Panel) (remain bool) {
	c.tally(v)
	return c.dropTallied(v)
}

// dropTallied is dropRounding for the residuals that were tallied last.
func (c *Solver) dropTallied(v *kernel.Panel) (remain bool) {
	b, tol := c.Basis, c.Tol
	switch {
	case c.above == b.Rank*v.Cols:
		return c.above > 0
	case b.Magnitudes.Rows > 0:
		return c.dropGraded(v)
	case c.above == 0:
		return false
	}
columns:
	for j, size := range c.Sizes(v) {
		for k, peak := range b.Peak {
			if math.Abs(v.Data[k*v.Stride+j]) > tol.Bound(peak*size) {
				continue columns
			}
		}
		for k := range b.Peak {
			v.Data[k*v.Stride+j] = 0
		}
	}
	return true
}

// dropGraded is dropRounding for invariants that give some states little or no
// weight. Huge entries there must not excuse a violation elsewhere, so a
// residual is judged against Σ|w||a|. That lies between its own first terms and
// twice Peak·Σ|a|, and only columns with a residual in between are read whole.
func (c *Solver) dropGraded(v *kernel.Panel) (remain bool) {
	b, terms := c.Basis, &c.scratch
	states, columns := c.a.Dims()
	// A multiple of four is summed as the start of the whole column is.
	few := min(states, 16+states/16&^3)
	head := c.a.Leading(few)
	terms.Reset(b.Rank, columns)
	c.Sweeps.Magnitude(&head, &b.Magnitudes, terms)
	if c.countAbove(v, 0) == 0 {
		return false
	}
	const width = 8 // columns that cost as much to read as one
	for lo := 0; lo < columns && few < states; lo += width {
		hi := lo
		for hi < columns && c.undecided(v, hi, min(hi+width, columns)) {
			hi = min(hi+width, columns)
		}
		if hi > lo {
			part, sums := c.a.Slice(lo, hi), terms.Columns(lo, hi)
			terms.Clear(b.Rank, lo, hi)
			c.Sweeps.Magnitude(&part, &b.Magnitudes, &sums)
			lo = hi
		}
	}
	if c.countAbove(v, 0) == 0 {
		return false
	}
	for k := range b.Rank {
		row := v.Row(k)
		for j, size := range terms.Row(k) {
			if !(math.Abs(row[j]) > c.Tol.Bound(size)) {
				row[j] = 0
			}
		}
	}
	return true
}

// undecided reports whether one of the columns from lo up to hi has a residual
// that is above the rounding of c.scratch, yet not clearly more than rounding.
func (c *Solver) undecided(v *kernel.Panel, lo, hi int) bool {
	part := v.Columns(lo, hi)
	above := c.countAbove(&part, lo)
	return above > 0 && above > c.countClear(&part)
}
