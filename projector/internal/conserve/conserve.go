// Package conserve projects a dense operator onto {A : CᵀA = B}, and lends its
// measurements to the other forms.
package conserve

import (
	"math"
	"slices"

	"github.com/invar-stream/invar/projector/internal/advice"
	"github.com/invar-stream/invar/projector/internal/basis"
	"github.com/invar-stream/invar/projector/internal/core"
	"github.com/invar-stream/invar/projector/internal/kernel"
)

// maxRefinements bounds the rounds that follow a correction. Each gains about
// 15 digits, and most operators need none.
const maxRefinements = 24

// modest is a norm, of an operator and of its change, under which no entry or
// sum can overflow, even in float32.
const modest = 0x1p100

// Solver projects onto {A : CᵀA = B} in two passes. The first measures the
// residuals V, which give the violation, the change and its rank. The second
// subtracts the change and measures the values that it stores.
//
// Each column is a problem of its own. It is judged against its own size and
// left alone if valid to rounding. The same test is put to the result, so
// projecting that again changes nothing.
type Solver struct {
	a      *kernel.Matrix
	Basis  *basis.Entry  // kept between calls, as the next C is often the same
	Goal   *kernel.Panel // what the probes should read; nil for zero
	Tol    kernel.Tolerance
	plain  plainKey // of the binding, if that is plain
	Sweeps kernel.Sweeper

	// Residuals have a row per probe, then Σ|a| and Σa², for each column of a.
	Before, After kernel.Panel
	change        kernel.Panel // in the coordinates of Q
	target        kernel.Panel
	scratch       kernel.Panel
	norms         []float64 // by invariant
	squares       []float64 // by driving probe

	memo advice.Memo

	above    int  // how many driving residuals the last tally found clear of rounding
	modest   bool // the correction is known not to overflow
	negative bool // the corrected operator may have a negative entry off its diagonal
}

// Handles is all that a problem for [Solve] may involve. Each column moves within
// the span of C whatever the data, so those make no difference.
const Handles = core.Invariants | core.Constraints | core.Target | core.Trailing | core.Fitted

// Solve corrects p.A.
func Solve(p *core.Problem, r *core.Result) error {
	c, _ := r.Scratch.(*Solver)
	if c == nil {
		c = new(Solver)
		r.Scratch = c
	}
	if err := c.bind(p, &p.A); err != nil {
		return err
	}
	if c.single(p) {
		if done, err := c.solveSingle(p, r); done {
			return err
		}
	}
	seen := c.measure(&c.Before)
	if r.Norm = c.norm(&p.Whole, c.Before.Row(c.Basis.Probes.Rows+1), p.Controls); !(r.Norm < modest) && (!core.Finite(r.Norm) || !c.InRange(&c.Before)) {
		return p.OutOfRange(&p.Whole)
	}
	if err := c.CheckFeasible(p); err != nil {
		return err
	}
	c.ReportBefore(r)
	if r.Changed = c.dropTallied(&c.Before); !r.Changed {
		return nil
	}
	c.ReportChange(r)
	nonnegative := c.warnInput(p, r, seen)
	c.modest = r.Norm < modest && r.Change < modest
	if err := c.correct(r); err != nil {
		return err
	}
	c.warnAnswer(p, r, nonnegative)
	return nil
}

// ReportBefore sets r's violations, before and after, from c.Before.
func (c *Solver) ReportBefore(r *core.Result) {
	r.ViolationBefore = c.violations(&c.Before)
	r.ViolationAfter = r.ViolationBefore
	invariants := r.Invariants
	for _, v := range c.norms {
		invariants = append(invariants, core.Invariant{Before: v, After: v})
	}
	r.Invariants = invariants
}

// ReportChange sets the size and rank of the change that c.Before calls for.
func (c *Solver) ReportChange(r *core.Result) {
	r.Change, r.ChangeRank = c.ChangeNorm(), c.changeRank()
}

// ReportAfter sets the violations that are left from c.After.
func (c *Solver) ReportAfter(r *core.Result) {
	r.ViolationAfter = c.violations(&c.After)
	for k, v := range c.norms {
		r.Invariants[k].After = v
	}
}

// Meet corrects a, which may be any matrix, so that c's probes read goal on it.
func (c *Solver) Meet(a *kernel.Matrix, goal *kernel.Panel) error {
	d := Solver{a: a, Basis: c.Basis, Goal: goal, Tol: a.Rounding()}
	if d.measure(&d.Before); !d.dropRounding(&d.Before) {
		return nil
	}
	return d.correct(&core.Result{Invariants: make([]core.Invariant, len(c.Basis.Probe))})
}

// Start sets v to the residuals of a zero matrix.
func (c *Solver) Start(v *kernel.Panel) {
	_, columns := c.a.Dims()
	v.Reset(c.Basis.Probes.Rows+2, columns)
	if c.Goal == nil {
		return
	}
	for k := range c.Goal.Rows {
		row := v.Row(k)
		for j, z := range c.Goal.Row(k)[:len(row)] {
			row[j] = -z
		}
	}
}

// measure sets v to the residuals.
func (c *Solver) measure(v *kernel.Panel) kernel.Seen {
	c.Start(v)
	return c.Sweeps.Measure(c.a, &c.Basis.Probes, v)
}

// Sizes returns Σ|a| for each column.
func (c *Solver) Sizes(v *kernel.Panel) []float64 { return v.Row(c.Basis.Probes.Rows) }

// InRange reports whether every entry was finite, and small enough that no
// probe, whose weights are below 2, overflowed.
func (c *Solver) InRange(v *kernel.Panel) bool {
	for _, size := range c.Sizes(v) {
		if !(size <= math.MaxFloat64/4) {
			return false
		}
	}
	return true
}

// norm returns ‖whole‖, from the first pass where its squares stayed in range.
func (c *Solver) norm(whole *kernel.Matrix, squares []float64, inputs int) float64 {
	sum := kernel.Sum(squares)
	if !kernel.SafeSquares(sum) {
		return whole.Norm()
	}
	if inputs == 0 {
		return math.Sqrt(sum)
	}
	rest := whole.Slice(c.Before.Cols, c.Before.Cols+inputs)
	return math.Hypot(math.Sqrt(sum), rest.Norm())
}

// violations sets c.norms to each invariant's violation, and returns their
// norm. It tallies v.
func (c *Solver) violations(v *kernel.Panel) float64 {
	b := c.Basis
	c.tally(v)
	c.norms = slices.Grow(c.norms[:0], len(b.Probe))[:len(b.Probe)]
	for k, probe := range b.Probe {
		var norm float64
		if probe < b.Rank && kernel.SafeSquares(c.squares[probe]) {
			norm = math.Sqrt(c.squares[probe])
		} else {
			norm = kernel.Norm(v.Row(probe))
		}
		c.norms[k] = core.Saturate(b.Scale[k] * norm)
	}
	if len(c.norms) == 1 {
		return c.norms[0]
	}
	return kernel.Norm(c.norms)
}

// correct subtracts the change and records the violations that are left.
func (c *Solver) correct(r *core.Result) error {
	b := c.Basis
	if states, _ := c.a.Dims(); b.Rank == states {
		if all := c.clearViolatingColumns(); all && c.Goal == nil { // the answer is zero, as are its residuals
			c.negative, r.ViolationAfter = false, 0
			for k := range r.Invariants {
				r.Invariants[k].After = 0
			}
			return nil
		}
	}
	c.Start(&c.After)
	c.negative = c.Sweeps.Correct(c.a, &b.Dirs, &c.Before, &b.Probes, &c.After).Negative
	return c.settle(r)
}

// settle refines the answer until c.After, its residuals, are mere rounding.
func (c *Solver) settle(r *core.Result) error {
	for round := 0; ; round++ {
		if !c.modest && !c.InRange(&c.After) {
			return core.Overflow(c.a.F32 != nil)
		}
		if c.ReportAfter(r); round == maxRefinements || !c.dropTallied(&c.After) {
			return nil
		}
		c.refine()
		c.negative = c.measure(&c.After).Negative
	}
}

// clearViolatingColumns serves invariants that determine the whole operator:
// building a column up from zero is exact where cancelling the input is not. It
// reports whether every column was cleared.
func (c *Solver) clearViolatingColumns() (all bool) {
	v, rank := &c.Before, c.Basis.Rank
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
		for k := 0; k < rank && c.Goal != nil; k++ {
			for i, z := range c.Goal.Row(k)[lo : j+1] {
				v.Row(k)[lo+i] = -z
			}
		}
	}
	return all
}

// violates reports whether dropRounding left a residual on column j.
func (c *Solver) violates(v *kernel.Panel, j int) bool {
	for k := range c.Basis.Rank {
		if v.Data[k*v.Stride+j] != 0 {
			return true
		}
	}
	return false
}

// Step returns what the residuals v take from entry i of column j, and the sum of
// its absolute terms.
func (c *Solver) Step(v *kernel.Panel, i, j int) (step, size float64) {
	dirs := &c.Basis.Dirs
	for k := range dirs.Rows {
		term := float64(dirs.Data[k*dirs.Stride+i] * v.Data[k*v.Stride+j])
		step += term
		size += math.Abs(term)
	}
	return step, size
}

// refine corrects again the columns in which the first correction cancelled so
// much that its rounding errors are large beside what is left. An entry that
// cancels altogether becomes zero; it would otherwise only shrink each round.
func (c *Solver) refine() {
	states, columns := c.a.Dims()
	for j := range columns {
		if !c.violates(&c.After, j) {
			continue
		}
		for i := range states {
			step, size := c.Step(&c.After, i, j)
			v := c.a.At(i, j) - step
			if math.Abs(v) < 16*kernel.Eps64*size {
				v = 0
			}
			c.a.Set(i, j, v)
		}
	}
}
