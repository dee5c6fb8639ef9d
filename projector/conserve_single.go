package projector

import (
	"math"

	"github.com/invar-stream/invar/projector/internal/kernel"
)

// Under one invariant the passes are so light that gathering Σ|a|, by which a
// line's residual is judged, would be a third of their work. The shortcut here
// brackets it instead, by ‖a‖ ≤ Σ|a| ≤ √n·‖a‖. Where that decides, the general
// method would decide alike and give the same bits. Where not, that method runs.

// leastSquare is well clear of the squares that underflow.
const leastSquare = 0x1p-900

// single reports whether the shortcut applies.
func (c *conserver) single(p *Problem) bool {
	b := c.basis
	return b.Probes.Rows == 1 && b.Rank == 1 && b.Probes.Cols > 1 && b.Magnitudes.Rows == 0 && p.Target == nil
}

// solveSingle is solve for one invariant. Unless done, it has changed nothing.
func (c *conserver) solveSingle(s *Spec, p *Problem, r *Result) (done bool, err error) {
	b, w, v := c.basis, r.work, &c.before
	c.start(v)
	seen := c.sweeps.Skim(c.a, &b.Probes, v)
	if w.norm = c.norm(&w.whole, v.Row(1), s.opts.Inputs); !(w.norm < modest) {
		return false, nil
	}
	norm := kernel.Norm(v.Row(0))
	violating, decided := c.sortLines()
	if !decided {
		return false, nil
	}
	violation := saturate(b.Scale[0] * norm)
	r.ViolationBefore, r.ViolationAfter = violation, violation
	r.Invariants = append(r.Invariants, Invariant{Before: violation, After: violation})
	if r.Changed = violating > 0; !r.Changed {
		return true, nil
	}
	if violating < v.Cols {
		norm = kernel.Norm(v.Row(0))
	}
	r.Change, r.ChangeRank = math.Abs(b.ToQ.Data[0])*norm, 1
	if seen.Zero { // fillsZeros wants Σ|a|, but only for its order of magnitude
		for j, squares := range v.Row(1) {
			c.sizes(v)[j] = math.Sqrt(squares)
		}
	}
	nonnegative := c.warnInput(s, p, r, seen)

	c.start(&c.after)
	c.negative = c.sweeps.Shift(c.a, &b.Dirs, v, &b.Probes, &c.after).Negative
	if c.settled() {
		r.ViolationAfter = saturate(b.Scale[0] * kernel.Norm(c.after.Row(0)))
		r.Invariants[0].After = r.ViolationAfter
	} else {
		c.modest = false
		c.measure(&c.after)
		err = c.settle(r)
	}
	if nonnegative && err == nil {
		c.warnNegative(s, p, r)
	}
	return true, err
}

// squaredRounding returns the square of what rounding can leave of a line of
// size 1, a little less so that comparing with it needs no care.
func (c *conserver) squaredRounding() float64 {
	x := c.tol.relative * c.basis.Peak[0]
	return 0.99 * x * x
}

// sortLines is dropRounding for skimmed residuals, and counts the lines that
// violate. It leaves in the third row a lower bound on each line's ‖a*‖².
func (c *conserver) sortLines() (violating int, decided bool) {
	residuals := c.before.Row(0)
	squares, kept := c.before.Row(1)[:len(residuals)], c.before.Row(2)[:len(residuals)]
	small, floor := c.squaredRounding(), leastSquare
	large := 1.02 * small * float64(c.basis.Probes.Cols)
	if c.a.F32 != nil {
		floor = 2 * c.tol.floor * c.tol.floor
	}
	var goal []float64
	if c.goal != nil {
		goal = c.goal.Row(0)
	}
	toQ := c.basis.ToQ.Data[0]
	for j, x := range residuals {
		sum := squares[j]
		if x*x > large*sum+floor {
			violating++
			if j < len(goal) {
				x += goal[j]
			}
			// The correction changes only the part along Q.
			x *= toQ
			kept[j] = 0.999*sum - x*x
		} else if isRounding(x, small*sum) {
			residuals[j], kept[j] = 0, sum
		} else {
			return 0, false
		}
	}
	return violating, true
}

// settled reports whether the shifted lines are certainly valid to rounding.
func (c *conserver) settled() bool {
	residuals, small := c.after.Row(0), c.squaredRounding()
	for j, kept := range c.before.Row(2)[:len(residuals)] {
		if !isRounding(residuals[j], small*kept) {
			return false
		}
	}
	return true
}

// isRounding reports whether x² is certainly within limit.
func isRounding(x, limit float64) bool { return x*x+leastSquare <= limit || x == 0 }
