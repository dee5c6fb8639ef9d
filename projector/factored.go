package projector

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/projector/internal/kernel"
)

// maxFactoredWork caps k·min(k, n)·(n + p), the cost of the norm of a product.
const maxFactoredWork = 1 << 35

// projectFactored corrects the factors themselves if the spec is a set of
// linear equations on one side of the operator, and else their product.
func (s *Spec) projectFactored(p *Problem, f *Factored, r *Result) error {
	if err := s.checkFactored(p, f); err != nil {
		return err
	}
	if len(s.kinds) == 1 && s.has("conserve", "steady") && !s.opts.KeepZeros && p.Sigma == nil {
		return s.solveFactors(p, f, r)
	}
	rows, cols := f.Dims()
	if err := s.allowDense(p, r, "conserve or steady alone, without sigma and keep=zeros, which work on the factors"); err != nil {
		return err
	}
	_, rank := f.Left.Dims()
	if float64(rows)*float64(cols)*float64(rank) > maxFactoredWork {
		return errorf(CodeTooLarge, "multiplying out factors of %d x %d and %d x %d takes too long: send the product, or lower the rank", rows, rank, rank, cols)
	}
	var product mat.Dense
	product.Mul(f.Left, f.Right)
	if _, _, _, found := firstNotFinite(denseView(&product)); found {
		return s.errOverflow(p)
	}
	return s.projectFormed(p, &product, r)
}

func (s *Spec) checkFactored(p *Problem, f *Factored) error {
	if f == nil || f.Left == nil || f.Right == nil || f.Left.IsEmpty() || f.Right.IsEmpty() {
		return errorf(CodeBadShape, "a factor of the operator is empty: give left and right at least one row and one column each")
	}
	left, right := denseView(f.Left), denseView(f.Right)
	if left.Cols != right.Rows {
		fix := "give left as many columns as right has rows"
		if left.Cols == right.Cols {
			fix = "transpose right, so that the operator is left · right"
		}
		return errorf(CodeBadShape, "left is %d x %d and right is %d x %d: %s", left.Rows, left.Cols, right.Rows, right.Cols, fix)
	}
	if err := s.checkShape(left.Rows, right.Cols); err != nil {
		return err
	}
	if err := checkFinite("left", left, p.StateNames, nil); err != nil {
		return err
	}
	return checkFinite("right", right, nil, p.StateNames)
}

// factoredConserver projects A = S·W onto {A : CᵀA = B}, the lines of A being
// combinations of the k lines of S. The residuals are (CᵀS)·W - B, which the
// embedded conserver turns into a report as it does for a dense operator.
//
// With P the projector onto the span of C, the answer is (I - P)S · W plus a
// term of the rank of C that makes up B. That keeps the rank if B is zero.
type factoredConserver struct {
	conserver

	byRow         bool // the lines of A are its rows, so that S is the right factor
	states, lines int  // control inputs aside
	single        bool // the answer is rounded to float32
	bounds        kernel.Panel
}

// solveFactors serves conserve, and steady as conservation of the equilibria on
// the other side.
func (s *Spec) solveFactors(p *Problem, f *Factored, r *Result) error {
	if err := p.checkSidesFinite(); err != nil {
		return err
	}
	steady := s.has("steady")
	c := &factoredConserver{byRow: steady != (s.opts.State == Row), single: s.single(p)}
	if c.states, c.lines = s.corrected(f.Dims()); c.byRow {
		c.states, c.lines = c.lines, c.states
	}
	q := *p
	if steady {
		if _, err := (&binding{s: s, p: p, lines: c.states}).equilibriaView(); err != nil {
			return err
		}
		q.Constraints = p.Equilibria
	}
	if err := c.bind(s, &q, f); err != nil {
		return err
	}
	if err := c.solve(s, &q, f, r); err != nil {
		return err
	}
	if steady {
		r.ChangeRank, r.Invariants = 0, r.Invariants[:0]
	}
	if r.Changed {
		if p.Target == nil && c.states == c.lines {
			c.warnConvention(s, f, r)
		}
		c.warnEntries(s, p, f, r)
	}
	return s.factoredSpectrum(f, r)
}

// factors returns S and W, without the control inputs.
func (c *factoredConserver) factors(f *Factored) (along, across kernel.Matrix) {
	left, right := denseView(f.Left), denseView(f.Right)
	if c.byRow {
		left.ByRow, right.ByRow = true, true
		right.Cols, left.Rows = c.states, c.lines
		return right, left
	}
	left.Rows, right.Cols = c.states, c.lines
	return left, right
}

// bind finds the basis and the goal.
func (c *factoredConserver) bind(s *Spec, p *Problem, f *Factored) error {
	_, rank := f.Left.Dims()
	if p.Constraints != nil {
		if rows, cols := p.Constraints.Dims(); rows == c.states && 8*float64(cols)*float64(c.lines) > float64(p.maxBytes()) {
			return errorf(CodeTooLarge, "%d sums for each of %d lines are past the size limit: drop the redundant invariants, or split the model", cols, c.lines)
		}
	}
	err := c.bindSwept(s, p, shapeOf(c.states, c.lines, c.single), rank)
	c.tol.relative += eps64 * (2 + float64(rank)/4)
	return err
}

func (c *factoredConserver) solve(s *Spec, p *Problem, f *Factored, r *Result) (err error) {
	r.Operator = f
	if r.work.norm, err = productNorm(f); err != nil {
		return err
	}
	if c.measure(f, &c.before); !finite(r.work.norm) || !c.inRange(&c.before) {
		return errRange(&kernel.Matrix{})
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

	answer, err := c.correct(f)
	if err != nil {
		return err
	}
	if c.single {
		roundToSingle(answer.Left.RawMatrix().Data)
		roundToSingle(answer.Right.RawMatrix().Data)
	}
	if c.measure(answer, &c.after); !c.inRange(&c.after) {
		return s.errOverflow(p)
	}
	r.Operator, r.ViolationAfter = answer, c.violations(&c.after)
	for k, v := range c.norms {
		r.Invariants[k].After = v
	}
	return nil
}

// measure sets v to the residuals of f, and c.bounds to the sums of the absolute
// terms behind each. Those are of |S|·|W|, which is how well factors define A.
func (c *factoredConserver) measure(f *Factored, v *kernel.Panel) {
	b := c.basis
	along, across := c.factors(f)
	_, rank := along.Dims()
	var probed, terms kernel.Panel
	probed.Reset(b.Probes.Rows+2, rank)
	c.sweeps.Measure(&along, &b.Probes, &probed)
	terms.Reset(b.Rank+1, rank)
	sizes := c.sizes(&probed)
	copy(terms.Row(b.Rank), sizes)
	if b.Magnitudes.Rows > 0 {
		c.sweeps.Magnitude(&along, &b.Magnitudes, &terms)
	} else {
		for k, peak := range b.Peak {
			for l, size := range sizes {
				terms.Row(k)[l] = peak * size
			}
		}
	}

	c.start(v)
	probed = probed.Head(b.Probes.Rows)
	c.sweeps.Measure(&across, &probed, v)
	c.bounds.Reset(b.Rank+1, c.lines)
	c.sweeps.Magnitude(&across, &terms, &c.bounds)
	copy(c.sizes(v), c.bounds.Row(b.Rank))
}

// dropRounding zeroes the residuals of the lines that are valid to rounding,
// and reports whether any others remain.
func (c *factoredConserver) dropRounding(v *kernel.Panel) (remain bool) {
	rank := c.basis.Rank
lines:
	for j := range c.lines {
		for k := range rank {
			if math.Abs(v.Row(k)[j]) > c.tol.bound(c.bounds.Row(k)[j]) {
				remain = true
				continue lines
			}
		}
		for k := range rank {
			v.Row(k)[j] = 0
		}
	}
	return remain
}

// correct returns the factors of the answer.
func (c *factoredConserver) correct(f *Factored) (*Factored, error) {
	rows, cols := f.Dims()
	_, rank := f.Left.Dims()
	// Control inputs among the lines are made of S too, which must then stay.
	keepS := c.lines < cols && !c.byRow || c.lines < rows && c.byRow
	extra := 0
	if keepS || c.goal != nil {
		extra = c.basis.Rank
	}
	answer := &Factored{Left: mat.NewDense(rows, rank+extra, nil), Right: mat.NewDense(rank+extra, cols, nil)}
	answer.Left.Copy(f.Left)
	answer.Right.Copy(f.Right)
	along, across := c.factors(answer)
	var goal kernel.Panel // what the probes should read on each line of S
	goal.Reset(c.basis.Rank, rank+extra)
	for k := range extra {
		amounts, sign := c.before.Row(k), -1.0
		if !keepS {
			amounts, sign = c.goal.Row(k), 1
		}
		// Sharing the size between both new vectors keeps them in float32's range.
		_, exp := math.Frexp(kernel.Norm(amounts))
		goal.Row(k)[rank+k] = math.Ldexp(1, exp/2)
		for j, v := range amounts {
			across.Set(rank+k, j, math.Ldexp(sign*v, -exp/2)+0) // which is not -0
		}
	}
	if keepS {
		along, goal.Data, goal.Cols = along.Slice(rank, rank+extra), goal.Data[rank:], extra
	}
	d := conserver{a: &along, basis: c.basis, goal: &goal, tol: roundingOf(&along)}
	if d.measure(&d.before); !d.dropRounding(&d.before) {
		return answer, nil
	}
	return answer, d.correct(&Result{Invariants: make([]Invariant, len(c.basis.Probe))})
}
