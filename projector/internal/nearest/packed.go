package nearest

import (
	"errors"
	"math"

	"github.com/invar-stream/invar/projector/internal/kernel"
	"github.com/invar-stream/invar/projector/internal/qp"
)

// Packed projects the columns of a sparse matrix, each given by its stored entries.
type Packed struct {
	solver  columnSolver
	budget  kernel.Budget
	granted float64 // beyond MaxFlops
}

// flopsPerEntry is added to the budget, so that no number of easy columns exhausts it.
const flopsPerEntry = 1 << 13

// NewPacked returns a solver for columns with m sums. signs may be nil.
func NewPacked(m int, signs *Signs, done <-chan struct{}) *Packed {
	p := &Packed{budget: kernel.Budget{Flops: MaxFlops, Done: done}}
	p.solver = columnSolver{polyhedron: &polyhedron{signs: signs, budget: &p.budget}, goal: make([]float64, m)}
	return p
}

// Project moves x to the nearest column whose sums reach the goals. weights has a
// row per entry and a column per sum, and is overwritten. sigma may be nil.
// diagonal is the index of the entry on the diagonal, or -1. An empty set is an
// [*Infeasible] without a position.
func (p *Packed) Project(x, sigma, weights, goal []float64, diagonal int, tol kernel.Tolerance) error {
	l, m := &p.solver, len(goal)
	l.tol = tol
	p.budget.Flops += float64(flopsPerEntry * len(x))
	p.granted += float64(flopsPerEntry * len(x))
	plain := m > 0
	for k := range m {
		var largest float64
		for i := range x {
			largest = max(largest, math.Abs(weights[i*m+k]))
		}
		scale := unit(largest)
		for i := range x {
			weights[i*m+k] /= scale
			plain = plain && weights[i*m+k] == 1
		}
		l.goal[k] = goal[k] / scale
		plain = plain && l.goal[k] == l.goal[0]
	}
	l.weights, l.plain, l.factored = weights, plain, nil
	if err := l.project(x, sigma, diagonal); !errors.Is(err, qp.ErrInfeasible) {
		return err
	}
	return &Infeasible{Cause: ColumnSums, State: -1, Column: -1}
}

// Report describes the hardest column so far, and the flops of all.
func (p *Packed) Report() Report {
	r := p.solver.report
	r.Flops = MaxFlops + p.granted - p.budget.Flops
	return r
}
