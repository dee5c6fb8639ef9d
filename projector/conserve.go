package projector

import (
	"math"

	"github.com/invar-stream/invar/projector/internal/basis"
	"github.com/invar-stream/invar/projector/internal/kernel"
)

// maxRefinements bounds the rounds that follow a correction. Each gains about
// 15 digits, and most operators need none.
const maxRefinements = 24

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
	sweeps kernel.Sweeper

	// Residuals have a row per probe, then Σ|a| and Σa², and a column per line.
	before, after kernel.Panel
	change        kernel.Panel // in the coordinates of Q
	target        kernel.Panel
	scratch       kernel.Panel
	norms         []float64
}

func (c *conserver) solve(s *Spec, p *Problem, r *Result) error {
	w := r.work
	if err := c.bind(s, p, &w.a); err != nil {
		return err
	}
	least := c.measure(&c.before)
	if w.norm = c.norm(&w.whole, s.opts.Inputs); !finite(w.norm) || !c.inRange(&c.before) {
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
	for _, v := range c.norms {
		r.Invariants = append(r.Invariants, Invariant{Before: v, After: v})
	}
	if r.Changed = c.dropRounding(&c.before); !r.Changed {
		return nil
	}
	r.Change, r.ChangeRank = c.changeNorm(), c.changeRank()

	// These look at the input, which is about to be overwritten.
	if p.Target == nil {
		c.warnConvention(s, r)
	}
	if least == 0 && c.fillsZeros() {
		r.warn(WarnFilledZeros, s.advice().filledZeros)
	}
	states, lines := c.a.Dims()
	rates := s.opts.Time == Continuous
	nonnegative := (states == lines || !rates) && !c.a.AnyBelow(0, rates)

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

// measure sets v to the residuals, and returns the least absolute entry.
func (c *conserver) measure(v *kernel.Panel) float64 {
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
func (c *conserver) norm(whole *kernel.Matrix, inputs int) float64 {
	var sum float64
	for _, v := range c.before.Row(c.basis.Probes.Rows + 1) {
		sum += v
	}
	if !kernel.SafeSquares(sum) {
		return whole.Norm()
	}
	if inputs == 0 {
		return math.Sqrt(sum)
	}
	rest := whole.Slice(c.before.Cols, c.before.Cols+inputs)
	return math.Hypot(math.Sqrt(sum), rest.Norm())
}

// violations sets c.norms to each invariant's violation, and returns their norm.
func (c *conserver) violations(v *kernel.Panel) float64 {
	c.norms = c.norms[:0]
	for k, probe := range c.basis.Probe {
		c.norms = append(c.norms, saturate(c.basis.Scale[k]*kernel.Norm(v.Row(probe))))
	}
	if len(c.norms) == 1 {
		return c.norms[0]
	}
	return kernel.Norm(c.norms)
}

// dropRounding zeroes the driving residuals that are mere rounding, and reports
// whether any others remain.
func (c *conserver) dropRounding(v *kernel.Panel) (remain bool) {
	b, tol := c.basis, c.tol
	if b.Magnitudes.Rows > 0 {
		return c.dropGraded(v)
	}
lines:
	for j, size := range c.sizes(v) {
		for k, peak := range b.Peak {
			if math.Abs(v.Data[k*v.Stride+j]) > tol.bound(peak*size) {
				remain = true
				continue lines
			}
		}
		for k := range b.Peak {
			v.Data[k*v.Stride+j] = 0
		}
	}
	return remain
}

// dropGraded is dropRounding for invariants that give some states little or no
// weight. Huge entries there must not excuse a violation elsewhere, so it takes
// one more pass, for Σ|w||a|.
func (c *conserver) dropGraded(v *kernel.Panel) (remain bool) {
	c.scratch.Reset(c.basis.Rank, v.Cols)
	c.sweeps.Magnitude(c.a, &c.basis.Magnitudes, &c.scratch)
	for k := range c.basis.Rank {
		row := v.Row(k)
		for j, size := range c.scratch.Row(k) {
			if math.Abs(row[j]) > c.tol.bound(size) {
				remain = true
			} else {
				row[j] = 0
			}
		}
	}
	return remain
}

// correct subtracts the change and records the violations that are left.
func (c *conserver) correct(r *Result) error {
	b := c.basis
	if states, _ := c.a.Dims(); b.Rank == states {
		c.clearViolatingLines()
	}
	c.start(&c.after)
	c.sweeps.Correct(c.a, &b.Dirs, &c.before, &b.Probes, &c.after)
	for round := 0; ; round++ {
		if !c.inRange(&c.after) {
			return errRange(c.a)
		}
		r.ViolationAfter = c.violations(&c.after)
		if round == maxRefinements || !c.dropRounding(&c.after) {
			break
		}
		c.refine()
		c.measure(&c.after)
	}
	for k, v := range c.norms {
		r.Invariants[k].After = v
	}
	return nil
}

// clearViolatingLines serves invariants that determine the whole operator:
// building a line up from zero is exact where cancelling the input is not.
func (c *conserver) clearViolatingLines() {
	v, rank := &c.before, c.basis.Rank
	for j := range v.Cols {
		if !c.violates(v, j) {
			continue
		}
		for k := range rank {
			c.a.Set(k, j, 0)
			v.Data[k*v.Stride+j] = 0
			if c.goal != nil {
				v.Data[k*v.Stride+j] = -c.goal.Row(k)[j]
			}
		}
	}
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
