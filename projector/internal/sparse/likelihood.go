package sparse

import (
	"math"
	"slices"

	"github.com/invar-stream/invar/projector/internal/advice"
	"github.com/invar-stream/invar/projector/internal/core"
	"github.com/invar-stream/invar/projector/internal/kernel"
)

// uncoupled is all that metric=likelihood may involve for each column to be divided by
// its sum. One count for the whole column makes no difference to that.
const uncoupled = core.Likelihood | core.Counts | core.Total | core.Signs | core.Band | core.KeepZeros | core.Controls

// dividesBySums reports whether solveLikelihood serves p.
func dividesBySums(p *core.Problem) bool {
	if !p.Has(core.Likelihood) || !p.Within(uncoupled) || p.States != p.Columns || p.CheckInputs() != nil {
		return false
	}
	_, table, err := p.Weights()
	return err == nil && !table
}

// solveLikelihood divides each column by its sum, and makes an empty one absorbing.
func solveLikelihood(p *core.Problem, whole *matrix, r *core.Result) (*matrix, error) {
	n, band := p.States, bandOf(p)
	if 64*float64(n) > float64(p.MaxBytes) {
		return nil, core.Errorf(core.TooLarge, "%s needs an entry for each of %d states, which is past the size limit: leave out the unused states, or raise the limit", p.Name, n)
	}
	if !(r.Norm*float64(len(whole.Value)) < math.MaxFloat64) {
		return nil, core.Overflow(false)
	}
	a, controls := whole.split(n, n)
	state, column := a.Row, a.Col
	if p.State == core.Row {
		state, column = column, state
	}
	along, across, allowed := make([]float64, n), make([]float64, n), make([]float64, n)
	var before, change kernel.Squares
	for k, v := range a.Value {
		if v < 0 {
			return nil, p.NegativeWeight(v, state[k], column[k])
		}
		along[column[k]] += v
		if across[state[k]] += v; !band.excludes(a.Row[k], a.Col[k]) {
			allowed[column[k]] += v
		} else if v > 0 {
			before.Add(v)
			r.Changed = true
		}
	}
	absorbing := a.empty(0)
	for j, sum := range along {
		before.Add(sum - 1)
		if r.Changed = r.Changed || math.Abs(sum-1) > p.Rounding(n).Bound(sum); allowed[j] > 0 {
			continue
		}
		if p.Has(core.KeepZeros) {
			return nil, core.Errorf(core.Infeasible, "no operator is %s with the entries pinned by keep=zeros: %s, counting from 0, is all zeros: put 1 on its diagonal if the state is absorbing, or drop keep=zeros",
				p.Name, p.RowOrColumn(p.State, j))
		}
		absorbing.add(j, j, 1)
	}
	if r.ViolationBefore, r.ViolationAfter = before.Norm(), before.Norm(); !r.Changed {
		return whole, nil
	}
	scaled, divided := *a, *a
	scaled.Value, divided.Value = slices.Clone(a.Value), make([]float64, len(a.Value))
	for k, v := range a.Value {
		if v > 0 {
			if scaled.Value[k] = v / along[column[k]]; !band.excludes(a.Row[k], a.Col[k]) {
				divided.Value[k] = v / allowed[column[k]]
			}
		}
	}
	if p.Single {
		core.RoundToSingle(divided.Value)
	}
	answer := a.empty(len(a.Value) + len(absorbing.Value))
	for e := range pairs(&divided, absorbing) {
		answer.add(e.row, e.col, e.value+e.mirror)
	}
	sums := slices.Repeat([]float64{-1}, n)
	for e := range entries(p, a, answer) {
		change.Add(e.After - e.Before)
		sums[e.Column] += e.After
	}
	r.Change, r.ViolationAfter, r.Iterative = change.Norm(), kernel.Norm(sums), len(p.Kinds) > 1
	var moved, size kernel.Squares
	for e := range entries(p, &scaled, answer) {
		if along[e.Column] == 0 {
			e.Before = e.After
		}
		moved.Add(e.After - e.Before)
		size.Add(e.Before)
	}
	r.Reshaped = moved.Norm() / size.Norm()
	advice.WarnSide(p, r, along, across)
	advice.WarnEntries(p, r, entries(p, &scaled, answer))
	return answer.merge(controls), nil
}
