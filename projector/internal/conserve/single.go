package conserve

import (
	"math"

	"github.com/invar-stream/invar/internal/inputs"
	"github.com/invar-stream/invar/projector/internal/core"
	"github.com/invar-stream/invar/projector/internal/kernel"
)

// Under one invariant the passes are so light that gathering Σ|a|, by which a
// column's residual is judged, would be a third of their work. The shortcut here
// brackets it instead, by ‖a‖ ≤ Σ|a| ≤ √n·‖a‖. Where that decides, the general
// method would decide alike and give the same bits. Where not, that method runs.

// leastSquare is well clear of the squares that underflow.
const leastSquare = 0x1p-900

// single reports whether the shortcut applies.
func (c *Solver) single(p *core.Problem) bool {
	b := c.Basis
	return b.Probes.Rows == 1 && b.Rank == 1 && b.Probes.Cols > 1 && b.Magnitudes.Rows == 0 && !p.Given(inputs.Target)
}

// solveSingle is solve for one invariant. Unless done, it has changed nothing.
func (c *Solver) solveSingle(p *core.Problem, r *core.Result) (done bool, err error) {
	b, v := c.Basis, &c.Before
	c.Start(v)
	seen := c.Sweeps.Skim(c.a, &b.Probes, v)
	norm := kernel.Norm(v.Row(0))
	violating, decided := c.sortColumns()
	if !decided {
		return false, nil
	}
	if r.Norm = c.norm(&p.Whole, v.Row(1), p.Controls); !(r.Norm < modest) {
		return false, nil
	}
	violation := core.Saturate(b.Scale[0] * norm)
	r.ViolationBefore, r.ViolationAfter = violation, violation
	r.Invariants = append(r.Invariants, core.Invariant{Before: violation, After: violation})
	if r.Changed = violating > 0; !r.Changed {
		return true, nil
	}
	if violating < v.Cols {
		norm = kernel.Norm(v.Row(0))
	}
	r.Change, r.ChangeRank = math.Abs(b.ToQ.Data[0])*norm, 1
	if seen.Zero { // warnFilled wants Σ|a|, but only for its order of magnitude
		for j, squares := range v.Row(1) {
			c.Sizes(v)[j] = math.Sqrt(squares)
		}
	}
	nonnegative := c.warnInput(p, r, seen)

	c.Start(&c.After)
	c.negative = c.Sweeps.Shift(c.a, &b.Dirs, v, &b.Probes, &c.After).Negative
	if c.settled() {
		r.ViolationAfter = core.Saturate(b.Scale[0] * kernel.Norm(c.After.Row(0)))
		r.Invariants[0].After = r.ViolationAfter
	} else {
		c.modest = false
		c.measure(&c.After)
		err = c.settle(r)
	}
	if err == nil {
		c.warnAnswer(p, r, nonnegative)
	}
	return true, err
}

// squaredRounding returns the square of what rounding can leave of a column of
// size 1, a little less so that comparing with it needs no care.
func (c *Solver) squaredRounding() float64 {
	x := c.Tol.Relative * c.Basis.Peak[0]
	return 0.99 * x * x
}

// sortColumns is dropRounding for skimmed residuals, and counts the columns that
// violate. It leaves in the third row a lower bound on each column's (Σ|a*|)².
func (c *Solver) sortColumns() (violating int, decided bool) {
	residuals := c.Before.Row(0)
	squares, kept := c.Before.Row(1)[:len(residuals)], c.Before.Row(2)[:len(residuals)]
	small, floor := c.squaredRounding(), leastSquare
	large := 1.02 * small * float64(c.Basis.Probes.Cols)
	if c.a.F32 != nil {
		floor = 2 * c.Tol.Floor * c.Tol.Floor
	}
	var goal []float64
	if c.Goal != nil {
		goal = c.Goal.Row(0)
	}
	toQ := c.Basis.ToQ.Data[0]
	spare := 1 + len(residuals)/16 // columns that may be read singly, as is common in float32
	for j, x := range residuals {
		sum := squares[j]
		if !(x*x > large*sum+floor) && !(x*x > 1.02*small*c.squaredSize(j, sum)+floor) {
			least := sum // a lower bound on (Σ|a|)²
			if !isRounding(x, small*least) {
				if spare--; spare < 0 {
					return 0, false
				}
				size := c.a.Size(j)
				least = size * size
			}
			if isRounding(x, small*least) {
				residuals[j], kept[j] = 0, least
				continue
			}
			if !(x*x > 1.02*small*least+floor) {
				return 0, false
			}
		}
		violating++
		if j < len(goal) {
			x += goal[j]
		}
		// The correction changes only the part along Q.
		x *= toQ
		kept[j] = 0.999*sum - x*x
	}
	return violating, true
}

// squaredSize bounds (Σ|a|)² of column j from its sum of squares. It takes the
// diagonal entry apart, which in a rate matrix is as large as all the others.
func (c *Solver) squaredSize(j int, squares float64) float64 {
	states, _ := c.a.Dims()
	var d float64
	if j < states {
		d = math.Abs(c.a.At(j, j))
	}
	size := d + math.Sqrt(float64(states)*(1.00001*squares-d*d+leastSquare))
	return size * size
}

// settled reports whether the shifted columns are certainly valid to rounding.
func (c *Solver) settled() bool {
	residuals, small := c.After.Row(0), c.squaredRounding()
	for j, kept := range c.Before.Row(2)[:len(residuals)] {
		if !isRounding(residuals[j], small*kept) {
			return false
		}
	}
	return true
}

// isRounding reports whether x² is certainly within limit.
func isRounding(x, limit float64) bool { return x*x+leastSquare <= limit || x == 0 }
