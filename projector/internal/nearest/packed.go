package nearest

import (
	"errors"
	"math"

	"github.com/invar-stream/invar/projector/internal/kernel"
	"github.com/invar-stream/invar/projector/internal/qp"
	"github.com/invar-stream/invar/projector/internal/separable"
)

// Packed projects the columns of a sparse matrix, each given by its stored entries.
type Packed struct {
	solver  columnSolver
	budget  qp.Budget
	granted float64 // beyond MaxFlops
}

// flopsPerEntry is added to the budget, so that no number of easy columns exhausts it.
const flopsPerEntry = 1 << 13

// NewPacked returns a solver for columns with m sums. signs may be nil.
func NewPacked(m int, signs *Signs) *Packed {
	p := &Packed{budget: MaxFlops}
	p.solver = columnSolver{polyhedron: &polyhedron{signs: signs, budget: &p.budget}, goal: make([]float64, m)}
	for range m {
		p.solver.sums = append(p.solver.sums, new(Sums))
	}
	return p
}

// Project moves x to the nearest column whose sums reach the goals. weights has a
// row per entry and a column per sum, and is overwritten. sigma may be nil.
// diagonal is the index of the entry on the diagonal, or -1. An empty set is an
// [*Infeasible] without a position.
func (p *Packed) Project(x, sigma, weights, goal []float64, diagonal int, tol kernel.Tolerance) error {
	l, m := &p.solver, len(goal)
	l.tol = tol
	p.budget += qp.Budget(flopsPerEntry * len(x))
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
	outcome := separable.Moved
	switch {
	case m == 0:
		for i, v := range x {
			if v < 0 && l.signed(i, diagonal) {
				x[i] = 0
			}
		}
	case l.signs == nil || len(x) == 0:
		if !p.budget.Spend(6 * float64(len(x)) * float64(m) * float64(min(m, len(x)))) {
			return ErrTooLarge
		}
		l.affine.Factor(weights, len(x), m, sigma)
		outcome = l.affine.Project(x, l.goal, tol)
	case plain && l.signs.FreeDiagonal:
		outcome = l.simplex.Project(x, sigma, l.goal[0], diagonal, tol)
	case plain:
		outcome = l.simplex.Project(x, sigma, l.goal[0], -1, tol)
	default:
		for k, s := range l.sums {
			s.Weights = s.Weights[:0]
			for i := range x {
				s.Weights = append(s.Weights, weights[i*m+k])
			}
		}
		if err := l.newton(x, sigma, diagonal); !errors.Is(err, qp.ErrInfeasible) {
			return err
		}
		outcome = separable.Infeasible
	}
	if outcome == separable.Infeasible {
		return &Infeasible{Cause: ColumnSums, State: -1, Column: -1}
	}
	return nil
}

// Report describes the hardest column so far, and the flops of all.
func (p *Packed) Report() Report {
	r := p.solver.report
	r.Flops = MaxFlops + p.granted - float64(p.budget)
	return r
}
