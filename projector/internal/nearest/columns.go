package nearest

import (
	"errors"
	"slices"

	"github.com/invar-stream/invar/projector/internal/qp"
	"github.com/invar-stream/invar/projector/internal/separable"
)

// columnSolver holds what the columns of one projection have in common.
type columnSolver struct {
	*polyhedron
	weights, goal []float64 // a row per entry, and a value per sum
	plain         bool      // whether the only sum is the plain total

	simplex  separable.Simplex
	affine   separable.Affine
	factored []float64 // the σ for which affine is factored; not nil once it is
}

// projectColumns serves rules without ties whose sums all run one way.
func (p *polyhedron) projectColumns(x Matrix, sigma []float64) error {
	l, sums := columnSolver{polyhedron: p}, p.along
	length, count, step, stride := x.States, x.Columns, 1, x.States
	across := len(p.across) > 0
	if across {
		sums, length, count, step, stride = p.across, count, length, stride, step
	}
	l.goal, l.weights = make([]float64, len(sums)), make([]float64, 0, length*len(sums))
	for i := range length {
		for _, s := range sums {
			l.weights = append(l.weights, s.Weights[i])
		}
	}
	l.plain = len(sums) == 1 && slices.Min(l.weights) == 1 && slices.Max(l.weights) == 1
	var values, spread []float64
	if across {
		values = make([]float64, length)
	}
	if sigma != nil || p.pins != nil || len(p.bands) > 0 {
		spread = make([]float64, length)
	}
	for k := range count {
		if across {
			for at := range values {
				values[at] = x.Data[k*stride+at*step]
			}
		} else {
			values = x.Column(k) // which is solved in place
		}
		for at := range spread {
			e, i, j := k*stride+at*step, at, k
			if across {
				i, j = j, i
			}
			switch spread[at] = 0; {
			case p.pinned(e):
				v := p.input.Data[e]
				if values[at] = v; v != 0 && p.excluded(i, j) || v < 0 && p.signed(i, j) {
					return &Infeasible{Cause: PinnedEntry, State: i, Column: j}
				}
			case p.excluded(i, j):
				values[at] = 0
			case sigma != nil:
				spread[at] = sigma[e]
			default:
				spread[at] = 1
			}
		}
		for at, s := range sums {
			l.goal[at] = s.Goal[k]
		}
		switch err := l.project(values, spread, k); {
		case err == nil:
		case errors.Is(err, qp.ErrInfeasible) && across:
			return &Infeasible{Cause: ColumnSums, State: k, Column: -1}
		case errors.Is(err, qp.ErrInfeasible):
			return &Infeasible{Cause: ColumnSums, State: -1, Column: k}
		default:
			return err
		}
		if across {
			for at, v := range values {
				x.Data[k*stride+at*step] = v
			}
		}
	}
	return nil
}

// project solves for the column whose goals are loaded, and whose entry k is on the diagonal.
func (l *columnSolver) project(x, sigma []float64, k int) error {
	outcome := separable.Moved
	switch m := len(l.goal); {
	case m == 0:
		for i, v := range x {
			if v < 0 && l.signed(i, k) {
				x[i] = 0
			}
		}
	case l.signs == nil || len(x) == 0:
		if l.factored == nil || !slices.Equal(l.factored, sigma) {
			if !l.budget.Spend(6 * float64(len(x)) * float64(m) * float64(min(m, len(x)))) {
				return qp.ErrTooLarge
			}
			l.affine.Factor(l.weights, len(x), m, sigma)
			l.factored = append(make([]float64, 0, len(sigma)), sigma...)
		}
		outcome = l.affine.Project(x, l.goal, l.tol)
	case l.plain && l.signs.FreeDiagonal:
		outcome = l.simplex.Project(x, sigma, l.goal[0], k, l.tol)
	case l.plain:
		outcome = l.simplex.Project(x, sigma, l.goal[0], -1, l.tol)
	default:
		return l.newton(x, sigma, k)
	}
	if outcome == separable.Infeasible {
		return qp.ErrInfeasible
	}
	return nil
}

// newton solves for a column with signs and several or weighted sums.
func (l *columnSolver) newton(x, sigma []float64, k int) error {
	c := classes{of: make([]int32, len(x)), gain: make([]float64, len(x)), single: true}
	for i, v := range x {
		if c.of[i], c.gain[i] = -1, v; sigma == nil || sigma[i] > 0 {
			c.of[i], c.gain[i] = int32(len(c.signed)), 1
			c.signed = append(c.signed, l.signed(i, k))
		}
	}
	sums := make([]*Sums, len(l.goal))
	for at := range sums {
		sums[at] = &Sums{Goal: l.goal[at:]}
		for i := range x {
			sums[at].Weights = append(sums[at].Weights, l.weights[i*len(sums)+at])
		}
	}
	problem, err := equations(&c, len(x), 1, sums, nil, nil)
	if err != nil {
		return err
	}
	solver, err := qp.New(problem, l.budget)
	if err != nil {
		return err
	}
	z, w := c.reduce(x, sigma)
	err = l.solve(solver, z, w)
	c.expand(x, z)
	return err
}
