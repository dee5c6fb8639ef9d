package projector

import (
	"math"
	"slices"

	"github.com/invar-stream/invar/projector/internal/basis"
	"github.com/invar-stream/invar/projector/internal/kernel"
)

// maxRefinements bounds the rounds that follow a correction. Each gains about
// 15 digits, and most operators need none.
const maxRefinements = 24

// modest is a norm, of an operator and of its change, under which no entry or
// sum can overflow, even in float32.
const modest = 0x1p100

// conserver projects onto {A : CᵀA = B} in two passes. The first measures the
// residuals V, which give the violation, the change and its rank. The second
// subtracts the change and measures the values that it stores.
//
// A line, that is a column or under state=row a row, is a problem of its own.
// It is judged against its own size and left alone if valid to rounding. The
// same test is put to the result, so projecting that again changes nothing.
type conserver struct {
	a      *kernel.Matrix
	basis  *basis.Entry  // kept between calls, as the next C is often the same
	goal   *kernel.Panel // what the probes should read; nil for zero
	tol    rounding
	plain  plainKey // of the binding, if that is plain
	sweeps kernel.Sweeper

	// Residuals have a row per probe, then Σ|a| and Σa², and a column per line.
	before, after kernel.Panel
	change        kernel.Panel // in the coordinates of Q
	target        kernel.Panel
	scratch       kernel.Panel
	norms         []float64 // by invariant
	squares       []float64 // by driving probe

	above    int  // how many driving residuals the last tally found clear of rounding
	modest   bool // the correction is known not to overflow
	negative bool // the corrected operator may have a negative entry off its diagonal
}

func (c *conserver) solve(s *Spec, p *Problem, r *Result) error {
	w := r.work
	if err := c.bind(s, p, &w.a); err != nil {
		return err
	}
	if c.single(p) {
		if done, err := c.solveSingle(s, p, r); done {
			return err
		}
	}
	seen := c.measure(&c.before)
	if w.norm = c.norm(&w.whole, c.before.Row(c.basis.Probes.Rows+1), s.opts.Inputs); !(w.norm < modest) && (!finite(w.norm) || !c.inRange(&c.before)) {
		if err := checkOperator(p, &w.whole); err != nil {
			return err
		}
		return errRange(&w.whole)
	}
	if err := c.checkFeasible(s, p); err != nil {
		return err
	}
	r.ViolationBefore = c.violations(&c.before)
	r.ViolationAfter = r.ViolationBefore
	invariants := r.Invariants
	for _, v := range c.norms {
		invariants = append(invariants, Invariant{Before: v, After: v})
	}
	r.Invariants = invariants
	if r.Changed = c.dropTallied(&c.before); !r.Changed {
		return nil
	}
	r.Change, r.ChangeRank = c.changeNorm(), c.changeRank()
	nonnegative := c.warnInput(s, p, r, seen)
	c.modest = w.norm < modest && r.Change < modest
	if err := c.correct(r); err != nil {
		return err
	}
	if nonnegative {
		c.warnNegative(s, p, r)
	}
	return nil
}

// start sets v to the residuals of a zero matrix.
func (c *conserver) start(v *kernel.Panel) {
	_, lines := c.a.Dims()
	v.Reset(c.basis.Probes.Rows+2, lines)
	if c.goal == nil {
		return
	}
	for k := range c.goal.Rows {
		row := v.Row(k)
		for j, z := range c.goal.Row(k)[:len(row)] {
			row[j] = -z
		}
	}
}

// measure sets v to the residuals.
func (c *conserver) measure(v *kernel.Panel) kernel.Seen {
	c.start(v)
	return c.sweeps.Measure(c.a, &c.basis.Probes, v)
}

// sizes returns Σ|a| for each line.
func (c *conserver) sizes(v *kernel.Panel) []float64 { return v.Row(c.basis.Probes.Rows) }

// inRange reports whether every entry was finite, and small enough that no
// probe, whose weights are below 2, overflowed.
func (c *conserver) inRange(v *kernel.Panel) bool {
	for _, size := range c.sizes(v) {
		if !(size <= math.MaxFloat64/4) {
			return false
		}
	}
	return true
}

// norm returns ‖whole‖, from the first pass where its squares stayed in range.
func (c *conserver) norm(whole *kernel.Matrix, squares []float64, inputs int) float64 {
	sum := kernel.Sum(squares)
	if !kernel.SafeSquares(sum) {
		return whole.Norm()
	}
	if inputs == 0 {
		return math.Sqrt(sum)
	}
	rest := whole.Slice(c.before.Cols, c.before.Cols+inputs)
	return math.Hypot(math.Sqrt(sum), rest.Norm())
}

// violations sets c.norms to each invariant's violation, and returns their
// norm. It tallies v.
func (c *conserver) violations(v *kernel.Panel) float64 {
	b := c.basis
	c.tally(v)
	c.norms = slices.Grow(c.norms[:0], len(b.Probe))[:len(b.Probe)]
	for k, probe := range b.Probe {
		var norm float64
		if probe < b.Rank && kernel.SafeSquares(c.squares[probe]) {
			norm = math.Sqrt(c.squares[probe])
		} else {
			norm = kernel.Norm(v.Row(probe))
		}
		c.norms[k] = saturate(b.Scale[k] * norm)
	}
	if len(c.norms) == 1 {
		return c.norms[0]
	}
	return kernel.Norm(c.norms)
}

// correct subtracts the change and records the violations that are left.
func (c *conserver) correct(r *Result) error {
	b := c.basis
	if states, _ := c.a.Dims(); b.Rank == states {
		if all := c.clearViolatingLines(); all && c.goal == nil { // the answer is zero, as are its residuals
			c.negative, r.ViolationAfter = false, 0
			for k := range r.Invariants {
				r.Invariants[k].After = 0
			}
			return nil
		}
	}
	c.start(&c.after)
	c.negative = c.sweeps.Correct(c.a, &b.Dirs, &c.before, &b.Probes, &c.after).Negative
	return c.settle(r)
}

// settle refines the answer until c.after, its residuals, are mere rounding.
func (c *conserver) settle(r *Result) error {
	for round := 0; ; round++ {
		if !c.modest && !c.inRange(&c.after) {
			return errRange(c.a)
		}
		r.ViolationAfter = c.violations(&c.after)
		if round == maxRefinements || !c.dropTallied(&c.after) {
			break
		}
		c.refine()
		c.negative = c.measure(&c.after).Negative
	}
	for k, v := range c.norms {
		r.Invariants[k].After = v
	}
	return nil
}

// clearViolatingLines serves invariants that determine the whole operator:
// building a line up from zero is exact where cancelling the input is not. It
// reports whether every line was cleared.
func (c *conserver) clearViolatingLines() (all bool) {
	v, rank := &c.before, c.basis.Rank
	for j := 0; j < v.Cols; j++ {
		if !c.violates(v, j) {
			continue
		}
		lo := j
		for j+1 < v.Cols && c.violates(v, j+1) {
			j++
		}
		all = lo == 0 && j+1 == v.Cols
		c.a.Clear(lo, j+1)
		v.Clear(rank, lo, j+1)
		for k := 0; k < rank && c.goal != nil; k++ {
			for i, z := range c.goal.Row(k)[lo : j+1] {
				v.Row(k)[lo+i] = -z
			}
		}
	}
	return all
}

// violates reports whether dropRounding left a residual on line j.
func (c *conserver) violates(v *kernel.Panel, j int) bool {
	for k := range c.basis.Rank {
		if v.Data[k*v.Stride+j] != 0 {
			return true
		}
	}
	return false
}

// step returns what the residuals v take from entry i of line j, and the sum of
// its absolute terms.
func (c *conserver) step(v *kernel.Panel, i, j int) (step, size float64) {
	dirs := &c.basis.Dirs
	for k := range dirs.Rows {
		term := float64(dirs.Data[k*dirs.Stride+i] * v.Data[k*v.Stride+j])
		step += term
		size += math.Abs(term)
	}
	return step, size
}

// refine corrects again the lines in which the first correction cancelled so
// much that its rounding errors are large beside what is left. An entry that
// cancels altogether becomes zero; it would otherwise only shrink each round.
func (c *conserver) refine() {
	states, lines := c.a.Dims()
	for j := range lines {
		if !c.violates(&c.after, j) {
			continue
		}
		for i := range states {
			step, size := c.step(&c.after, i, j)
			v := c.a.At(i, j) - step
			if math.Abs(v) < 16*eps64*size {
				v = 0
			}
			c.a.Set(i, j, v)
		}
	}
}
