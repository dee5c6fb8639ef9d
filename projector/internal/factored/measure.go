package factored

import (
	"math"

	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/lapack/lapack64"
	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/projector/internal/advice"
	"github.com/invar-stream/invar/projector/internal/conserve"
	"github.com/invar-stream/invar/projector/internal/core"
	"github.com/invar-stream/invar/projector/internal/kernel"
	"github.com/invar-stream/invar/projector/internal/spectrum"
)

// maxScan is the most multiplications spent on the entries of a product, which
// only warnings need.
const maxScan = 1 << 22

// productNorm returns ‖L·R‖ as ‖T·R‖, where L = Q·T. The Gram matrices LᵀL and
// R·Rᵀ would lose twice the digits that the product cancels.
func productNorm(f *core.Factored) (float64, error) {
	rows, cols := f.Dims()
	_, rank := f.Left.Dims()
	if float64(rank)*float64(min(rank, rows))*float64(rows+cols) > maxFactoredWork {
		return 0, core.Errorf(core.TooLarge, "rank %d is too high for factors of a %d x %d operator: lower it, or send the product", rank, rows, cols)
	}
	t := triangle(f.Left)
	var norm float64
	var part mat.Dense
	const width = 256
	for lo := 0; lo < cols; lo += width {
		part.Reset()
		part.Mul(t, f.Right.Slice(0, rank, lo, min(lo+width, cols)))
		norm = math.Hypot(norm, kernel.Norm(part.RawMatrix().Data))
	}
	return norm, nil
}

// triangle returns a short T with TᵀT = AᵀA, by QR on a few rows at a time.
func triangle(a *mat.Dense) *mat.Dense {
	rows, cols := a.Dims()
	if rows <= cols {
		return a
	}
	stack := make([]float64, 0, min(rows, 4*cols+256)*cols)
	tau, work := make([]float64, cols), make([]float64, 64*cols)
	for i := 0; i < rows; {
		for ; i < rows && len(stack) < cap(stack); i++ {
			stack = append(stack, a.RawRowView(i)...)
		}
		lapack64.Geqrf(blas64.General{Rows: len(stack) / cols, Cols: cols, Stride: cols, Data: stack}, tau, work, len(work))
		stack = stack[:cols*cols]
		for k := range cols {
			clear(stack[k*cols:][:k])
		}
	}
	return mat.NewDense(cols, cols, stack)
}

// setSpectrum sets the eigenvalues of f and of r.Operator, if asked for.
func setSpectrum(p *core.Problem, f *core.Factored, r *core.Result) (err error) {
	if !p.Spectrum {
		return nil
	}
	if r.EigenvaluesBefore, err = eigenvalues(p, r.EigenvaluesBefore, f); err != nil {
		return err
	}
	r.EigenvaluesAfter, err = eigenvalues(p, r.EigenvaluesAfter, r.Operator.(*core.Factored))
	return err
}

// eigenvalues uses that L·R and R·L differ only in eigenvalues that are
// zero. Past spectrum.Max states, one zero stands for all of those.
func eigenvalues(p *core.Problem, dst []complex128, f *core.Factored) ([]complex128, error) {
	n := p.States
	_, rank := f.Left.Dims()
	if min(n, rank) > spectrum.Max {
		return dst, core.Errorf(core.TooLarge, "spectrum=true is limited to rank %d, and the factors have rank %d: drop spectrum", spectrum.Max, rank)
	}
	left, right := f.Left.Slice(0, n, 0, rank), f.Right.Slice(0, rank, 0, n)
	var small mat.Dense
	zeros := max(0, n-rank)
	if zeros == 0 {
		small.Mul(left, right)
	} else {
		small.Mul(right, left)
	}
	view := core.View(&small)
	if _, _, _, found := core.FirstNotFinite(view); found {
		return dst, core.Errorf(core.NotFinite, "the eigenvalues of the factors overflow float64: rescale the model, or drop spectrum")
	}
	if n > spectrum.Max {
		zeros = 1
	}
	return spectrum.Real(append(dst, make([]complex128, zeros)...), &view, p.Time)
}

// warnConvention raises wrong_side and wrong_time.
func (c *solver) warnConvention(p *core.Problem, f *core.Factored, r *core.Result) {
	b := c.Basis
	flipped := solver{byRow: !c.byRow, states: c.states, columns: c.columns}
	along, across := flipped.factors(f)
	_, rank := along.Dims()
	var probed, sums kernel.Panel
	probed.Reset(b.Rank+2, rank)
	c.Sweeps.Measure(&along, &b.Q, &probed)
	probed = probed.Head(b.Rank)
	sums.Reset(b.Rank+2, c.columns)
	c.Sweeps.Measure(&across, &probed, &sums)

	var diagonal kernel.Squares
	for i := range c.states {
		diagonal.Add(f.At(i, i))
	}
	c.WarnFromSums(p, r, &sums, diagonal.Norm(), func() float64 {
		if float64(c.states)*float64(c.states)*float64(rank) > maxScan {
			return 0
		}
		return conserve.NegativeNorm(c.states, f.At)
	})
}

// warnEntries raises the warnings about entries, if the operator is small enough to
// look at each.
func (c *solver) warnEntries(p *core.Problem, f *core.Factored, r *core.Result) {
	_, rank := r.Operator.(*core.Factored).Left.Dims()
	if float64(c.states)*float64(c.columns)*float64(rank) > maxScan {
		return
	}
	advice.WarnEntries(p, r, func(yield func(advice.Entry) bool) {
		for j, size := range c.Sizes(&c.Before) {
			for i := range c.states {
				e := advice.Entry{State: i, Column: j}
				if c.byRow {
					e.State, e.Column = j, i
				}
				e.Before = f.At(e.State, e.Column)
				step, terms := c.Step(&c.Before, i, j)
				if e.After = e.Before - step; math.Abs(e.After) <= 16*kernel.Eps64*(size+terms) && step != 0 {
					e.After = 0
				}
				if p.State == core.Row {
					e.State, e.Column = e.Column, e.State
				}
				if !yield(e) {
					return
				}
			}
		}
	})
}
