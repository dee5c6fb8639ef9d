package projector

import (
	"math"

	"github.com/invar-stream/invar/projector/internal/kernel"
)

// tally sets c.squares and c.above from the residuals v.
func (c *conserver) tally(v *kernel.Panel) {
	if len(c.squares) < c.basis.Rank {
		c.squares = make([]float64, c.basis.Rank)
	}
	c.above = c.countClear(v)
}

// countClear counts the driving residuals that exceed the rounding of Peak·Σ|a|,
// or for graded invariants twice that. It overwrites c.squares.
func (c *conserver) countClear(v *kernel.Panel) int {
	var bound kernel.Bound
	bound.Peaks, bound.Relative, bound.Floor = c.basis.Peak, c.tol.relative, c.tol.floor
	if c.basis.Magnitudes.Rows > 0 {
		bound.Relative *= 2
	}
	return bound.Tally(v, c.sizes(v), 0, c.squares)
}

// countAbove counts the driving residuals that exceed the rounding of the sums
// in c.scratch, from line lo on. It overwrites c.squares.
func (c *conserver) countAbove(v *kernel.Panel, lo int) int {
	var bound kernel.Bound
	bound.Peaks, bound.Relative, bound.Floor = c.basis.Ones, c.tol.relative, c.tol.floor
	return bound.Tally(v, c.scratch.Data[lo:], c.scratch.Stride, c.squares)
}

// dropRounding reports whether any driving residual is more than rounding. If
// so, it zeroes those that are not.
func (c *conserver) dropRounding(v *kernel.Panel) (remain bool) {
	c.tally(v)
	return c.dropTallied(v)
}

// dropTallied is dropRounding for the residuals that were tallied last.
func (c *conserver) dropTallied(v *kernel.Panel) (remain bool) {
	b, tol := c.basis, c.tol
	switch {
	case c.above == b.Rank*v.Cols:
		return c.above > 0
	case b.Magnitudes.Rows > 0:
		return c.dropGraded(v)
	case c.above == 0:
		return false
	}
lines:
	for j, size := range c.sizes(v) {
		for k, peak := range b.Peak {
			if math.Abs(v.Data[k*v.Stride+j]) > tol.bound(peak*size) {
				continue lines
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
// twice Peak·Σ|a|, and only lines with a residual in between are read whole.
func (c *conserver) dropGraded(v *kernel.Panel) (remain bool) {
	b, terms := c.basis, &c.scratch
	states, lines := c.a.Dims()
	// A multiple of four is summed as the start of the whole line is.
	few := min(states, 16+states/16&^3)
	head := c.a.Leading(few)
	terms.Reset(b.Rank, lines)
	c.sweeps.Magnitude(&head, &b.Magnitudes, terms)
	if c.countAbove(v, 0) == 0 {
		return false
	}
	const width = 8 // lines that cost as much to read as one
	for lo := 0; lo < lines && few < states; lo += width {
		hi := lo
		for hi < lines && c.undecided(v, hi, min(hi+width, lines)) {
			hi = min(hi+width, lines)
		}
		if hi > lo {
			part, sums := c.a.Slice(lo, hi), terms.Columns(lo, hi)
			terms.Clear(b.Rank, lo, hi)
			c.sweeps.Magnitude(&part, &b.Magnitudes, &sums)
			lo = hi
		}
	}
	if c.countAbove(v, 0) == 0 {
		return false
	}
	for k := range b.Rank {
		row := v.Row(k)
		for j, size := range terms.Row(k) {
			if !(math.Abs(row[j]) > c.tol.bound(size)) {
				row[j] = 0
			}
		}
	}
	return true
}

// undecided reports whether one of the lines from lo up to hi has a residual
// that is above the rounding of c.scratch, yet not clearly more than rounding.
func (c *conserver) undecided(v *kernel.Panel, lo, hi int) bool {
	part := v.Columns(lo, hi)
	above := c.countAbove(&part, lo)
	return above > 0 && above > c.countClear(&part)
}
