// Package sparse corrects an operator that is given by its entries.
package sparse

import (
	"iter"
	"slices"

	"github.com/invar-stream/invar/projector/internal/advice"
	"github.com/invar-stream/invar/projector/internal/core"
	"github.com/invar-stream/invar/projector/internal/dense"
	"github.com/invar-stream/invar/projector/internal/kernel"
	"github.com/invar-stream/invar/projector/internal/spectrum"
)

// What the methods that work on the entries alone can handle.
const (
	entrywise = core.Band | core.Signs | core.KeepZeros | core.Trailing
	// Each column is a problem of its own if all sums run one way, and no entries are tied.
	along  = entrywise | core.Sigma | core.Invariants | core.Constraints | core.Target | core.Total | core.FreeDiagonal
	across = entrywise | core.Sigma | core.AtRest | core.Equilibria
	// These fill in no entry but the mirror image of another.
	mirrored = entrywise | core.Symmetric | core.Skew
)

// Solve works on the entries alone if the spec allows, and else on the dense
// matrix. Whether the answer is sparse depends on the spec alone.
func Solve(p *core.Problem, given *core.Sparse, r *core.Result) (err error) {
	a := (*matrix)(given).canonical(p.Single)
	if k := slices.IndexFunc(a.Value, notFinite); k >= 0 {
		return core.BadEntry("the operator", a.Value[k], core.Label(a.Row[k], a.Rows, p.StateNames), core.Label(a.Col[k], a.Cols, p.StateNames))
	}
	solve := solveColumns
	switch {
	case dividesBySums(p):
		solve = solveLikelihood
	case p.Within(entrywise | core.Sigma), p.Has(core.KeepZeros) && splitsByColumn(p):
	case p.Within(mirrored):
		solve = solveMirror
	default:
		return densify(p, a, r)
	}
	if p.Spectrum && p.States <= spectrum.Max {
		if err := p.AllowDense(r, "a spec without spectrum"); err != nil {
			return err
		}
	}
	if r.EigenvaluesBefore, err = eigenvalues(p, r.EigenvaluesBefore, a); err != nil {
		return err
	}
	r.Norm = kernel.Norm(a.Value)
	answer, err := solve(p, a, r)
	if err != nil {
		return err
	}
	if slices.ContainsFunc(answer.Value, notFinite) {
		return core.Overflow(p.Single)
	}
	if r.Operator = (*core.Sparse)(answer); r.Changed && !p.Has(core.Likelihood) {
		advice.WarnEntries(p, r, entries(p, a, answer))
	}
	r.EigenvaluesAfter, err = eigenvalues(p, r.EigenvaluesAfter, answer)
	return err
}

// entries yields what is stored in the input a or in the answer, control inputs aside.
func entries(p *core.Problem, a, answer *matrix) iter.Seq[advice.Entry] {
	return func(yield func(advice.Entry) bool) {
		for pair := range pairs(a, answer) {
			e := advice.Entry{State: pair.row, Column: pair.col, Before: pair.value, After: pair.mirror}
			if p.State == core.Row {
				e.State, e.Column = e.Column, e.State
			}
			if e.Column < p.Columns && !yield(e) {
				return
			}
		}
	}
}

func splitsByColumn(p *core.Problem) bool { return p.Within(along) || p.Within(across) }

func notFinite(v float64) bool { return !core.Finite(v) }

// Check refuses entries that do not fit the shape.
func Check(a *core.Sparse) error {
	if a == nil || a.Rows < 1 || a.Cols < 1 {
		return core.Empty()
	}
	if len(a.Row) != len(a.Value) || len(a.Col) != len(a.Value) {
		return core.Errorf(core.BadShape, "the sparse operator has %d row indices, %d column indices and %d values: give one of each per entry",
			len(a.Row), len(a.Col), len(a.Value))
	}
	for k, i := range a.Row {
		if j := a.Col[k]; i < 0 || i >= a.Rows || j < 0 || j >= a.Cols {
			return core.Errorf(core.BadShape, "entry %d of the sparse operator is at row %d, column %d, outside its shape of %d x %d: count from 0, or correct the shape",
				k, i, j, a.Rows, a.Cols)
		}
	}
	return nil
}

// densify solves the dense problem, and keeps the answer sparse if the spec
// ensures that it is.
func densify(p *core.Problem, a *matrix, r *core.Result) error {
	instead := "one of conserve, steady, generator and stochastic with keep=zeros, which works on the entries alone"
	if p.Has(core.Likelihood) {
		instead = "stochastic alone, with the counts as the operator, which works on the entries"
	} else if splitsByColumn(p) {
		instead = p.Propose(p.Name, "keep=zeros") + ", which works on the entries alone"
	}
	if err := p.AllowDense(r, instead); err != nil {
		return err
	}
	if err := dense.SolveFormed(p, a.dense(a.Rows, a.Cols), r); err != nil {
		return err
	}
	if p.Has(core.KeepZeros|core.Likelihood) || p.Within(mirrored|core.Sigma) {
		r.Operator = (*core.Sparse)(a.refill(r.Operator))
	}
	return nil
}

func eigenvalues(p *core.Problem, dst []complex128, a *matrix) ([]complex128, error) {
	if !p.Spectrum {
		return dst, nil
	}
	view := kernel.Matrix{Rows: p.States} // which is all that a refusal needs
	if p.States <= spectrum.Max {
		view = p.Part(a.dense(p.States, p.States))
	}
	return spectrum.Real(dst, &view, p.Time)
}

// band holds the diagonals that are kept below and above the main one; -1 is all.
type band struct{ lower, upper int }

func bandOf(p *core.Problem) band {
	return band{int(p.Number("lower", -1)), int(p.Number("upper", -1))}
}

func (b band) excludes(row, col int) bool {
	return b.lower >= 0 && row-col > b.lower || b.upper >= 0 && col-row > b.upper
}
