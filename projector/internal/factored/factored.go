// Package factored corrects an operator that is the product of two factors.
package factored

import (
	"cmp"
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/internal/inputs"
	"github.com/invar-stream/invar/projector/internal/conserve"
	"github.com/invar-stream/invar/projector/internal/core"
	"github.com/invar-stream/invar/projector/internal/dense"
	"github.com/invar-stream/invar/projector/internal/kernel"
)

// maxFactoredWork caps k·min(k, n)·(n + p), the cost of the norm of a product.
const maxFactoredWork = 1 << 35

// handlesRest is all that steady may involve to be solved on the factors.
const handlesRest = core.AtRest | core.Equilibria | core.Trailing

// Solve corrects the factors themselves if the spec is a set of linear equations
// on one side of the operator or is stable, and else their product.
func Solve(p *core.Problem, f *core.Factored, r *core.Result) error {
	if err := cmp.Or(core.CheckFinite("left", core.View(f.Left), p.StateNames, nil), core.CheckFinite("right", core.View(f.Right), nil, p.StateNames)); err != nil {
		return err
	}
	if p.Within(conserve.Handles) || p.Within(handlesRest) {
		return solveFactors(p, f, r)
	}
	if p.Has(core.Stable) && p.Lags() == 1 {
		return solveStable(p, f, r)
	}
	rows, cols := f.Dims()
	if err := p.AllowDense(r, "conserve or steady alone, without sigma and keep=zeros, which work on the factors"); err != nil {
		return err
	}
	_, rank := f.Left.Dims()
	if float64(rows)*float64(cols)*float64(rank) > maxFactoredWork {
		return core.Errorf(core.TooLarge, "multiplying out factors of %d x %d and %d x %d takes too long: send the product, or lower the rank", rows, rank, rank, cols)
	}
	var product mat.Dense
	product.Mul(f.Left, f.Right)
	if _, _, _, found := core.FirstNotFinite(core.View(&product)); found {
		return core.Overflow(p.Single)
	}
	return dense.SolveFormed(p, &product, r)
}

// Check refuses factors that have no product.
func Check(f *core.Factored) error {
	if f == nil || f.Left == nil || f.Right == nil || f.Left.IsEmpty() || f.Right.IsEmpty() {
		return core.Errorf(core.BadShape, "a factor of the operator is empty: give left and right at least one row and one column each")
	}
	left, right := core.View(f.Left), core.View(f.Right)
	if left.Cols == right.Rows {
		return nil
	}
	fix := "give left as many columns as right has rows"
	if left.Cols == right.Cols {
		fix = "transpose right, so that the operator is left · right"
	}
	return core.Errorf(core.BadShape, "left is %d x %d and right is %d x %d: %s", left.Rows, left.Cols, right.Rows, right.Cols, fix)
}

// solver projects A = S·W onto {A : CᵀA = B}, the columns of A being
// combinations of the k columns of S. The residuals are (CᵀS)·W - B, which the
// embedded Solver turns into a report as it does for a dense operator.
//
// With P the projector onto the span of C, the answer is (I - P)S · W plus a
// term of the rank of C that makes up B. That keeps the rank if B is zero.
type solver struct {
	conserve.Solver

	byRow           bool // A is the transpose of the operator, so that S is the right factor
	states, columns int  // control inputs aside
	single          bool // the answer is rounded to float32
	bounds          kernel.Panel
}

// solveFactors serves conserve, and steady as conservation of the equilibria on
// the other side.
func solveFactors(p *core.Problem, f *core.Factored, r *core.Result) error {
	if err := p.CheckInputs(); err != nil {
		return err
	}
	steady := p.Has(core.AtRest)
	c := &solver{byRow: steady != (p.State == core.Row), single: p.Single}
	if c.states, c.columns = p.Written(); c.byRow {
		c.states, c.columns = c.columns, c.states
	}
	q := *p
	if steady {
		if _, err := p.Equilibria(); err != nil {
			return err
		}
		q.Input[inputs.Constraints] = p.Input[inputs.Equilibria]
	}
	if err := c.bind(&q, f); err != nil {
		return err
	}
	if err := c.solve(&q, f, r); err != nil {
		return err
	}
	if steady {
		r.ChangeRank, r.Invariants = 0, r.Invariants[:0]
	}
	if r.Changed {
		if !p.Given(inputs.Target) && c.states == c.columns {
			c.warnConvention(p, f, r)
		}
		c.warnEntries(p, f, r)
	}
	return setSpectrum(p, f, r)
}

// factors returns S and W, without the control inputs.
func (c *solver) factors(f *core.Factored) (along, across kernel.Matrix) {
	left, right := core.View(f.Left), core.View(f.Right)
	if c.byRow {
		left.ByRow, right.ByRow = true, true
		right.Cols, left.Rows = c.states, c.columns
		return right, left
	}
	left.Rows, right.Cols = c.states, c.columns
	return left, right
}

// bind finds the basis and the goal.
func (c *solver) bind(p *core.Problem, f *core.Factored) error {
	_, rank := f.Left.Dims()
	if p.Given(inputs.Constraints) {
		if rows, cols := p.Input[inputs.Constraints].Dims(); rows == c.states && 8*float64(cols)*float64(c.columns) > float64(p.MaxBytes) {
			return core.Errorf(core.TooLarge, "%d sums for each of %d columns are past the size limit: drop the redundant invariants, or split the model", cols, c.columns)
		}
	}
	err := c.BindSwept(p, kernel.Shape(c.states, c.columns, c.single), rank)
	c.Tol.Relative += kernel.Eps64 * (2 + float64(rank)/4)
	return err
}

func (c *solver) solve(p *core.Problem, f *core.Factored, r *core.Result) (err error) {
	r.Operator = f
	if r.Norm, err = productNorm(f); err != nil {
		return err
	}
	if c.measure(f, &c.Before); !core.Finite(r.Norm) || !c.InRange(&c.Before) {
		return core.Overflow(false)
	}
	if err := c.CheckFeasible(p); err != nil {
		return err
	}
	c.ReportBefore(r)
	if r.Changed = c.dropRounding(&c.Before); !r.Changed {
		return nil
	}
	c.ReportChange(r)

	answer, err := c.correct(f)
	if err != nil {
		return err
	}
	if c.single {
		core.RoundToSingle(answer.Left.RawMatrix().Data)
		core.RoundToSingle(answer.Right.RawMatrix().Data)
	}
	if c.measure(answer, &c.After); !c.InRange(&c.After) {
		return core.Overflow(p.Single)
	}
	r.Operator = answer
	c.ReportAfter(r)
	return nil
}

// measure sets v to the residuals of f, and c.bounds to the sums of the absolute
// terms behind each. Those are of |S|·|W|, which is how well factors define A.
func (c *solver) measure(f *core.Factored, v *kernel.Panel) {
	b := c.Basis
	along, across := c.factors(f)
	_, rank := along.Dims()
	var probed, terms kernel.Panel
	probed.Reset(b.Probes.Rows+2, rank)
	c.Sweeps.Measure(&along, &b.Probes, &probed)
	terms.Reset(b.Rank+1, rank)
	sizes := c.Sizes(&probed)
	copy(terms.Row(b.Rank), sizes)
	if b.Magnitudes.Rows > 0 {
		c.Sweeps.Magnitude(&along, &b.Magnitudes, &terms)
	} else {
		for k, peak := range b.Peak {
			for l, size := range sizes {
				terms.Row(k)[l] = peak * size
			}
		}
	}

	c.Start(v)
	probed = probed.Head(b.Probes.Rows)
	c.Sweeps.Measure(&across, &probed, v)
	c.bounds.Reset(b.Rank+1, c.columns)
	c.Sweeps.Magnitude(&across, &terms, &c.bounds)
	copy(c.Sizes(v), c.bounds.Row(b.Rank))
}

// dropRounding zeroes the residuals of the columns that are valid to rounding,
// and reports whether any others remain.
func (c *solver) dropRounding(v *kernel.Panel) (remain bool) {
	rank := c.Basis.Rank
columns:
	for j := range c.columns {
		for k := range rank {
			if math.Abs(v.Row(k)[j]) > c.Tol.Bound(c.bounds.Row(k)[j]) {
				remain = true
				continue columns
			}
		}
		for k := range rank {
			v.Row(k)[j] = 0
		}
	}
	return remain
}

// correct returns the factors of the answer.
func (c *solver) correct(f *core.Factored) (*core.Factored, error) {
	rows, cols := f.Dims()
	_, rank := f.Left.Dims()
	// Control inputs among the columns are made of S too, which must then stay.
	keepS := c.columns < cols && !c.byRow || c.columns < rows && c.byRow
	extra := 0
	if keepS || c.Goal != nil {
		extra = c.Basis.Rank
	}
	answer := &core.Factored{Left: mat.NewDense(rows, rank+extra, nil), Right: mat.NewDense(rank+extra, cols, nil)}
	answer.Left.Copy(f.Left)
	answer.Right.Copy(f.Right)
	along, across := c.factors(answer)
	var goal kernel.Panel // what the probes should read on each column of S
	goal.Reset(c.Basis.Rank, rank+extra)
	for k := range extra {
		amounts, sign := c.Before.Row(k), -1.0
		if !keepS {
			amounts, sign = c.Goal.Row(k), 1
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
	return answer, c.Meet(&along, &goal)
}
