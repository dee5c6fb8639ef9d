package dense

import (
	"cmp"
	"math"
	"slices"
	"sync"

	"github.com/invar-stream/invar/internal/inputs"
	"github.com/invar-stream/invar/projector/internal/advice"
	"github.com/invar-stream/invar/projector/internal/conserve"
	"github.com/invar-stream/invar/projector/internal/core"
	"github.com/invar-stream/invar/projector/internal/kernel"
	"github.com/invar-stream/invar/projector/internal/nearest"
)

// Bind checks the inputs of p, whose operator p.A is finite, and collects its
// rules and weights.
func Bind(p *core.Problem) (*nearest.Problem, error) {
	if err := p.CheckInputs(); err != nil {
		return nil, err
	}
	b := &nearest.Problem{Certify: len(p.Kinds) > 1, Tolerance: p.A.Rounding(), Done: p.Done}
	if p.Has(core.Data) {
		var err error
		if b.Gram, _, err = p.Metric(); err != nil {
			return nil, err
		}
	}
	for _, k := range p.Kinds {
		rules, err := k.Rules(p)
		if err != nil {
			return nil, err
		}
		b.Rules = append(b.Rules, rules...)
	}
	// A kind that is not convex stands alone, and honours what it accepts by itself.
	zeros, diagonal := p.Has(core.KeepZeros), p.Has(core.KeepDiagonal)
	if !p.Kinds[0].Convex || !zeros && !diagonal && !p.Given(inputs.Sigma) {
		return b, nil
	}
	sigma, err := p.Sigma()
	if err != nil {
		return nil, err
	}
	b.Sigma = make([]float64, p.States*p.Columns)
	freeDiagonal := p.Has(core.FreeDiagonal)
	for j := range p.Columns {
		for i := range p.States {
			if (!zeros || p.A.At(i, j) != 0 || i == j && freeDiagonal) && (!diagonal || i != j) {
				b.Sigma[j*p.States+i] = sigma(i, j)
			}
		}
	}
	return b, checkRowWeights(p, b)
}

// checkRowWeights refuses a sigma that weighs the entries of one row differently,
// where a Gram matrix does that.
func checkRowWeights(p *core.Problem, b *nearest.Problem) error {
	first := make([]float64, p.States)
	for e := 0; b.Gram != nil && e < len(b.Sigma); e++ {
		i, s := e%p.States, b.Sigma[e]
		if first[i] = cmp.Or(first[i], s); s != 0 && s != first[i] {
			return core.Errorf(core.BadShape, "sigma varies within %s %s, counting from 0, and under metric=data the data weigh its entries: give one value per state, and 0 to pin an entry",
				p.State.Other(), core.Label(i, p.States, p.StateNames))
		}
	}
	return nil
}

// copies holds room for an input and its answer, which then stay in the cache.
var copies = sync.Pool{New: func() any { return new([]float64) }}

func solveGeneral(p *core.Problem, r *core.Result) error {
	if r.Norm = p.Whole.Norm(); !(r.Norm*float64(p.States+p.Columns) < math.MaxFloat64) {
		return p.OutOfRange(&p.Whole)
	}
	b, err := Bind(p)
	if err != nil {
		return err
	}
	var invariants *conserve.Solver
	if p.Has(core.Invariants) {
		if invariants, err = conserve.Measured(p); err != nil {
			return err
		}
		invariants.ReportBefore(r)
	}
	room := copies.Get().(*[]float64)
	defer copies.Put(room)
	size := p.States * p.Columns
	*room = slices.Grow((*room)[:0], 2*size)[:2*size]
	input := columnsIn((*room)[:size:size], &p.A)
	violation, valid := b.Measure(input)
	r.ViolationBefore, r.ViolationAfter = violation, violation
	if !valid {
		if err := correct(p, b, input, (*room)[size:], invariants, r); err != nil {
			return err
		}
	}
	if math.IsNaN(r.ViolationBefore + r.ViolationAfter) {
		return core.Errorf(core.NotFinite, "%s measured a violation of NaN: rescale the model", p.Name)
	}
	return nil
}

// correct projects input, the operator's values, and stores the answer.
func correct(p *core.Problem, b *nearest.Problem, input nearest.Matrix, room []float64, invariants *conserve.Solver, r *core.Result) error {
	warnConvention(p, input, r)
	x := input
	x.Data = append(room[:0], input.Data...)
	report, err := b.Project(x)
	if p.Solved(r, report); err != nil {
		return advice.WithHint(Explain(p, b, err, report), r.Warnings)
	}
	if b.WithinRounding(input, x) {
		r.Warnings, r.Iterative, r.Iterations, r.Optimality = r.Warnings[:0], false, 0, 0
		return nil
	}
	Store(&p.A, x)
	if r.Change = kernel.Distance(x.Data, input.Data); !core.Finite(r.Change) {
		return core.Overflow(p.Single)
	}
	if invariants != nil {
		invariants.Remeasure()
		invariants.ReportAfter(r)
		r.ChangeRank = nearest.ChangeRank(input, x, b.Tolerance.Relative)
	}
	r.Changed, r.ViolationAfter = true, b.Violation(x)
	advice.WarnDense(p, r, input.Data, x.Data)
	return nil
}
