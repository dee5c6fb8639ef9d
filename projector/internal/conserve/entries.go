package conserve

import (
	"math"

	"github.com/invar-stream/invar/projector/internal/advice"
	"github.com/invar-stream/invar/projector/internal/core"
	"github.com/invar-stream/invar/projector/internal/kernel"
)

// This file does what advice.WarnEntries does, without a copy of the input, and
// reading only a few entries of an ordinary operator.

// warnFilled raises filled_zeros, if the correction will move an exact zero by more
// than rounding.
func (c *Solver) warnFilled(p *core.Problem, r *core.Result, signed bool) {
	for j, size := range c.Sizes(&c.Before) {
		if !c.violates(&c.Before, j) {
			continue
		}
		for i := range p.States {
			if c.a.At(i, j) != 0 {
				continue
			}
			if step, terms := c.Step(&c.Before, i, j); math.Abs(step) > 16*kernel.Eps64*(size+terms) {
				c.memo.Filled(p, r, advice.Filling{State: i, Column: j, Thin: c.thinColumn(p), Signed: signed})
				return
			}
		}
	}
}

// thinColumn returns the first column to be corrected that is [advice.Thin], or -1.
func (c *Solver) thinColumn(p *core.Problem) int {
	n, rank := p.States, c.Basis.Rank
	for j := range p.Columns {
		if !c.violates(&c.Before, j) {
			continue
		}
		entries := 0
		for i, left := max(0, min(j, n)-1), n; left > 0 && entries <= rank; left-- { // entries crowd near the diagonal
			if c.a.At(i, j) != 0 {
				entries++
			}
			if i++; i == n {
				i = 0
			}
		}
		if entries <= rank && advice.Thin(p, entries, j < n && c.a.At(j, j) != 0, rank) {
			return j
		}
	}
	return -1
}

// warnAnswer raises lost_nonnegativity, if the input was nonnegative, and erased.
func (c *Solver) warnAnswer(p *core.Problem, r *core.Result, nonnegative bool) {
	if nonnegative {
		if i, j, found := c.firstBelow(-c.Tol.Bound(r.Change), c.negative, p.Time == core.Continuous); found {
			c.memo.Lost(p, r, i, j)
		}
	}
	vanished := advice.Vanished(c.Tol)
	if c.Basis.Rank == p.States { // the columns were built anew, and only their sizes are left
		for j, size := range c.Sizes(&c.Before) {
			if size > advice.Dust(r.Norm, p.States) && c.a.Size(j) <= vanished*size {
				c.memo.Erased(p, r, p.State, j)
				return
			}
		}
		return
	}
	// Each row and column meets this diagonal, which wraps around.
	limit := 2 * vanished * r.Change * float64(p.States+p.Columns)
	if a := c.a; a.Rows == a.Cols && (a.F32 == nil && allOver(a.F64, a.Rows, a.Stride+1, limit) || a.F32 != nil && allOver(a.F32, a.Rows, a.Stride+1, limit)) {
		return
	}
	for i, j, left := 0, 0, max(p.States, p.Columns); left > 0; left-- {
		if math.Abs(c.a.At(i, j)) <= limit {
			dust := advice.Dust(r.Norm, p.States)
			if c.erased(0, p.States, j, j+1, limit, vanished, dust) {
				c.memo.Erased(p, r, p.State, j)
				return
			}
			if c.erased(i, i+1, 0, p.Columns, limit, vanished, dust) {
				c.memo.Erased(p, r, p.State.Other(), i)
				return
			}
		}
		if i++; i == p.States {
			i = 0
		}
		if j++; j == p.Columns {
			j = 0
		}
	}
}

// allOver reports whether n values, step apart, are all larger than limit in size.
func allOver[T float32 | float64](values []T, n, step int, limit float64) bool {
	for k := 0; k < n*step; k += step {
		if math.Abs(float64(values[k])) <= limit {
			return false
		}
	}
	return true
}

// erased reports whether next to nothing is left of these states of these columns. An
// entry over limit rules that out.
func (c *Solver) erased(top, bottom, left, right int, limit, vanished, dust float64) bool {
	var before, after float64
	for j := left; j < right; j++ {
		for i := top; i < bottom; i++ {
			v := c.a.At(i, j)
			if math.Abs(v) > limit {
				return false
			}
			step, _ := c.Step(&c.Before, i, j)
			before, after = before+math.Abs(v+step), after+math.Abs(v)
		}
	}
	return before > dust && after <= vanished*before
}

// firstBelow finds an entry, a rate matrix's diagonal aside, under limit ≤ 0. Unless a
// pass saw a negative sign, only the diagonal is read.
func (c *Solver) firstBelow(limit float64, negative, rates bool) (state, column int, found bool) {
	if negative {
		return c.a.FirstBelow(limit, rates)
	}
	for i := 0; !rates && i < min(c.a.Rows, c.a.Cols); i++ {
		if c.a.At(i, i) < limit {
			return i, i, true
		}
	}
	return 0, 0, false
}
