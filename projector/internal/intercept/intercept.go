// Package intercept corrects the constant term b of an affine model, which is the
// operator's last column. The other solvers leave it alone, as a control input.
package intercept

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/internal/inputs"
	"github.com/invar-stream/invar/projector/internal/conserve"
	"github.com/invar-stream/invar/projector/internal/core"
	"github.com/invar-stream/invar/projector/internal/dense"
	"github.com/invar-stream/invar/projector/internal/kernel"
	"github.com/invar-stream/invar/projector/internal/nearest"
	"github.com/invar-stream/invar/projector/internal/sparse"
)

// Solve corrects the rest of the operator by solve, and then moves b to the nearest
// vector with Cᵀb = 0. Under metric=data it first lets b make up for the change of
// the rest, as fitting again would.
func Solve(p *core.Problem, r *core.Result, solve func(*core.Problem, *core.Result) error) error {
	// One probe picks b out of an operator of any form, and one applies it to the shift.
	width := p.Columns + p.Controls
	if 16*float64(width+p.States) > float64(p.MaxBytes) {
		return core.Errorf(core.TooLarge, "the intercept of %d states is past the size limit: raise the limit", p.States)
	}
	probes := mat.NewDense(2, width, nil)
	probes.Set(0, width-1, 1)
	follows := p.Has(core.Data) && !p.Within(conserve.Handles)
	if follows {
		_, shift, err := p.Metric()
		if err != nil {
			return err
		}
		copy(probes.RawRowView(1), shift)
	}
	before := []*mat.Dense{p.Apply(p.Operator, probes)}
	if p.Imag != nil {
		before = append(before, p.Apply(p.Imag, probes))
	}
	if err := solve(p, r); err != nil {
		return err
	}
	for k, part := range before {
		old, answer := part.RawRowView(0), r.Operator
		if k > 0 {
			answer = r.Imag
		}
		b := slices.Clone(old)
		if follows {
			floats.Add(b, floats.SubTo(make([]float64, len(b)), part.RawRowView(1), p.Apply(answer, probes).RawRowView(1)))
		}
		if err := correct(p, old, b, follows, r); err != nil {
			return err
		}
		if slices.Equal(old, b) {
			continue
		}
		r.Changed, r.Change = true, math.Hypot(r.Change, floats.Distance(old, b, 2))
		if r.ChangeRank == 0 && len(r.Invariants) > 0 {
			r.ChangeRank = 1
		}
		if k > 0 {
			r.Imag = store(p, r.Imag, b).(*mat.Dense)
		} else {
			r.Operator = store(p, r.Operator, b)
		}
	}
	return nil
}

// correct moves b onto Cᵀb = 0, and adds the violations of old and of b to r.
func correct(p *core.Problem, old, b []float64, follows bool, r *core.Result) error {
	sigma, err := p.Sigma()
	if err != nil {
		return err
	}
	n := p.States
	task := nearest.Problem{Tolerance: p.Rounding(n), Sigma: make([]float64, n), Done: p.Done}
	for i, v := range old {
		if task.Sigma[i] = sigma(i, p.Columns+p.Controls-1); v == 0 && p.Has(core.KeepZeros) {
			task.Sigma[i] = 0
		}
		if task.Sigma[i] == 0 && follows && b[i] != v {
			return core.Errorf(core.BadProjector, "under metric=data the intercept moves with the rest of its %s, and that of state %s, counting from 0, is pinned: "+
				"leave it free, or drop intercept=true and give conserve a target", p.State.Other(), core.Label(i, n, p.StateNames))
		}
	}
	var weights [][]float64
	if p.Has(core.Invariants) && p.Given(inputs.Constraints) {
		c, _ := p.ByState(inputs.Constraints, n, "", "") // which the solver has checked
		weights = slices.Collect(slices.Chunk(dense.Columns(&c).Data, n))
	} else if p.Has(core.Invariants) {
		weights = append(weights, slices.Repeat([]float64{1}, n))
	}
	if p.Has(core.Total) {
		weights = append(weights, slices.Repeat([]float64{1}, n))
	}
	for _, w := range weights {
		task.Rules = append(task.Rules, &nearest.Sums{Weights: w, Goal: []float64{0}})
	}
	input, x := nearest.Matrix{States: n, Columns: 1, Data: old}, nearest.Matrix{States: n, Columns: 1, Data: b}
	if _, valid := task.Measure(x); !valid {
		if _, err := task.Project(x); err != nil {
			return core.Errorf(core.Infeasible, "the intercept cannot keep the totals with the entries that are pinned: pin fewer, or drop keep=zeros")
		}
	}
	if p.Single {
		core.RoundToSingle(b)
	}
	if !core.Finite(kernel.Norm(b)) {
		return core.Overflow(p.Single)
	}
	for k, rule := range task.Rules {
		was, _ := rule.Measure(input, task.Tolerance)
		is, _ := rule.Measure(x, task.Tolerance)
		r.ViolationBefore, r.ViolationAfter = math.Hypot(r.ViolationBefore, was), math.Hypot(r.ViolationAfter, is)
		if k < len(r.Invariants) {
			v := &r.Invariants[k]
			v.Before, v.After = core.Saturate(math.Hypot(v.Before, was)), core.Saturate(math.Hypot(v.After, is))
		}
	}
	return nil
}

// store returns the answer a with the intercept b. Only a real, dense one is
// overwritten, since the others may still be the caller's.
func store(p *core.Problem, a mat.Matrix, b []float64) mat.Matrix {
	rows, cols := a.Dims()
	place := func(i int) (row, col int) {
		if p.State == core.Row {
			return rows - 1, i
		}
		return i, cols - 1
	}
	switch m := a.(type) {
	case *core.Dense32:
		for i, v := range b {
			row, col := place(i)
			m.Data[row*cols+col] = float32(v)
		}
	case *mat.Dense:
		if p.Imag != nil {
			m = mat.DenseCopyOf(m)
		}
		for i, v := range b {
			row, col := place(i)
			m.Set(row, col, v)
		}
		return m
	case *core.Sparse:
		return sparse.Replace(m, len(b), func(i int) (int, int, float64) { row, col := place(i); return row, col, b[i] })
	case *core.Factored:
		// One more rank takes over the whole intercept.
		_, rank := m.Left.Dims()
		left, right := mat.NewDense(rows, rank+1, nil), mat.NewDense(rank+1, cols, nil)
		left.Copy(m.Left)
		right.Copy(m.Right)
		only := make([]float64, rank+1)
		if only[rank] = 1; p.State == core.Row {
			left.SetRow(rows-1, only)
			right.SetRow(rank, b)
		} else {
			right.SetCol(cols-1, only)
			left.SetCol(rank, b)
		}
		return &core.Factored{Left: left, Right: right}
	}
	return a
}
