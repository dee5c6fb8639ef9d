package sparse

import (
	"math"
	"slices"

	"github.com/invar-stream/invar/internal/inputs"
	"github.com/invar-stream/invar/projector/internal/advice"
	"github.com/invar-stream/invar/projector/internal/conserve"
	"github.com/invar-stream/invar/projector/internal/core"
	"github.com/invar-stream/invar/projector/internal/kernel"
	"github.com/invar-stream/invar/projector/internal/nearest"
)

// violations gathers the residuals of each sum, and of the signs and bands.
type violations struct {
	sums    []kernel.Squares
	entries kernel.Squares
}

func (v *violations) norm() float64 {
	total := v.entries
	for _, sum := range v.sums {
		total.Add(sum.Norm())
	}
	return total.Norm()
}

// columnTally is what a [columnWalker] gathers for the report.
type columnTally struct {
	before, after violations
	change        kernel.Squares
	changed       bool
	rank          nearest.SparseRank
}

// record adds the corrected column at hand to the tally.
func (w *columnWalker) record() {
	t := &w.tally
	var peak float64
	for n, e := range w.entries {
		x := w.x[n]
		if x != e.value {
			t.changed = true
			t.change.Add(x - e.value)
			if w.invariants > 0 {
				t.rank.Add(e.at, x-e.value)
			}
		}
		peak = max(peak, math.Abs(x), math.Abs(e.value))
	}
	t.rank.EndColumn(peak, w.p.Rounding(len(w.x)).Relative)
}

func (w *columnWalker) report(r *core.Result) {
	p, t := w.p, &w.tally
	r.ViolationBefore, r.ViolationAfter, r.Change = t.before.norm(), t.after.norm(), t.change.Norm()
	for k := range w.invariants {
		r.Invariants = append(r.Invariants, core.Invariant{Before: core.Saturate(t.before.sums[k].Norm()), After: core.Saturate(t.after.sums[k].Norm())})
	}
	if !r.Changed {
		return
	}
	p.Solved(r, w.solver.Report())
	if w.invariants > 0 {
		r.ChangeRank = t.rank.Rank()
	}
}

// maxWarned caps the states times the invariants for which the other
// conventions are tried, which takes some dense vectors for each invariant.
const maxWarned = 1 << 20

// warnConvention raises looks_like_percent, wrong_side and wrong_time as for a
// dense operator, unless it has far more states than entries.
func (w *columnWalker) warnConvention(r *core.Result) {
	p, n := w.p, w.p.States
	if n != p.Columns || len(w.sums) == 0 || n*len(w.sums) > min(maxWarned, 1024+64*len(w.op.Value)*len(w.sums)) {
		return
	}
	q := *p
	q.Input[inputs.Target] = nil
	switch {
	case p.Has(core.Total):
		q.Input[inputs.Constraints] = nil
	case w.across:
		q.Input[inputs.Constraints] = w.p.Input[inputs.Equilibria]
	case w.p.Given(inputs.Target):
		return
	}
	c := conserve.Solver{}
	if c.BindSwept(&q, kernel.Shape(n, n, w.p.Single), 1) != nil || c.Basis.Rank == 0 {
		return
	}
	// probe adds the weighted sums of the columns, or across them, to out.
	probe := func(flipped bool, weights, out *kernel.Panel) {
		at, column := w.at, w.column
		if flipped {
			at, column = column, at
		}
		for k := range weights.Rows {
			row, sums := weights.Row(k), out.Row(k)
			for e, v := range w.op.Value {
				if at[e] < n && column[e] < n {
					sums[column[e]] += float64(row[at[e]] * v)
				}
			}
		}
	}
	var diagonal, couplings kernel.Squares // the negative ones
	negative := false
	for e, v := range w.op.Value {
		if w.at[e] == w.column[e] {
			diagonal.Add(v)
		} else if v < 0 && w.at[e] < n && w.column[e] < n {
			couplings.Add(v)
		}
		negative = negative || v < 0 && w.at[e] < n && w.column[e] < n
	}
	var flipped kernel.Panel
	if p.Has(core.Total) && (p.Time == core.Discrete || !negative) && slices.ContainsFunc([]bool{false, true}, func(flip bool) bool {
		flipped.Reset(1, n)
		probe(flip, &c.Basis.Probes, &flipped)
		return advice.NearHundred(flipped.Row(0))
	}) {
		r.Warn(advice.LooksLikePercent, advice.For(p).Percent)
		return
	}
	c.Start(&c.Before)
	probe(false, &c.Basis.Probes, &c.Before)
	plain := core.Result{Change: c.ChangeNorm(), Warnings: r.Warnings, Norm: r.Norm}
	if plain.Change <= c.Tol.Bound(r.Norm) || !core.Finite(plain.Change) {
		return
	}
	flipped.Reset(c.Basis.Rank, n)
	probe(true, &c.Basis.Q, &flipped)
	c.WarnFromSums(p, &plain, &flipped, diagonal.Norm(), couplings.Norm)
	r.Warnings = plain.Warnings
}
