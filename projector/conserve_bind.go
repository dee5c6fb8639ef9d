package projector

import (
	"fmt"

	"github.com/invar-stream/invar/projector/internal/basis"
	"github.com/invar-stream/invar/projector/internal/kernel"
)

// Caps that keep one problem with very many invariants from taking minutes.
const (
	maxFactorWork = 1 << 30 // n·m·min(n, m)
	maxSweepWork  = 1 << 37 // n·m·p
	maxResiduals  = 1 << 24 // m·p, unless the operator is as large
)

var bases = basis.NewCache(32 << 20)

// plainKey is all that binding depends on when there are no constraints or target.
type plainKey struct {
	states, lines      int
	continuous, narrow bool
}

// bind checks the problem's shapes and finds its basis and goal.
func (c *conserver) bind(s *Spec, p *Problem, a *kernel.Matrix) error {
	states, lines := a.Dims()
	key := plainKey{states, lines, s.opts.Time == Continuous, a.F32 != nil}
	plain := p.Constraints == nil && p.Target == nil
	if plain && key == c.plain {
		c.a = a
		return nil
	}
	err := c.bindSwept(s, p, a, lines)
	if plain && err == nil {
		c.plain = key
	}
	return err
}

// bindSwept is bind for an operator that costs as much to read as swept dense lines.
func (c *conserver) bindSwept(s *Spec, p *Problem, a *kernel.Matrix, swept int) error {
	c.a, c.tol, c.goal, c.plain = a, roundingOf(a), nil, plainKey{}
	states, lines := a.Dims()
	var inv kernel.Panel
	if err := setInvariants(&inv, s, p, states, lines, swept); err != nil {
		return err
	}
	if !c.basis.Is(&inv) {
		if c.basis = bases.Get(&inv); c.basis == nil {
			if err := checkFinite("constraints", denseView(p.Constraints), p.StateNames, p.InvariantNames); err != nil {
				return err
			}
			c.basis = bases.Add(&inv)
		}
	}
	switch {
	case p.Target != nil:
		return c.bindTarget(s, p, lines)
	case s.opts.Time == Continuous:
	case states == lines:
		c.goal = &c.basis.Probes
	default:
		rows, cols := p.Operator.Dims()
		return s.errNotSquare("time=discrete", rows, cols, ", or give a target")
	}
	return nil
}

// invariants returns C with a row per state, in the form that the cache takes.
func invariants(s *Spec, p *Problem, states, lines, swept int) (c kernel.Panel, err error) {
	err = setInvariants(&c, s, p, states, lines, swept)
	return c, err
}

// setInvariants is invariants without the copy, which a small operator would feel.
func setInvariants(c *kernel.Panel, s *Spec, p *Problem, states, lines, swept int) error {
	if p.Constraints == nil {
		c.Rows, c.Cols = states, 1
		return nil
	}
	raw := p.Constraints.RawMatrix()
	c.Rows, c.Cols, c.Stride, c.Data = raw.Rows, raw.Cols, raw.Stride, raw.Data
	if c.Rows == 1 && c.Cols == states { // a vector, written as a row
		c.Rows, c.Cols, c.Stride = states, 1, 1
	}
	if c.Rows != states {
		fix := "give one row per state and one column per invariant"
		if c.Cols == states {
			fix = "transpose it, to one row per state and one column per invariant"
		} else if c.Rows == lines {
			fix += ", or check state"
		}
		return errorf(CodeBadShape, "constraints is %d x %d, but with state=%s the operator has %d states: %s", c.Rows, c.Cols, s.opts.State, states, fix)
	}
	n, m, l := float64(states), float64(c.Cols), float64(swept)
	if n*m*float64(min(states, c.Cols)) > maxFactorWork || n*m*l > maxSweepWork || m > n && m*l > maxResiduals {
		return errorf(CodeTooLarge, "%d invariants are too many for an operator with %d states and %d %ss: drop the redundant ones, or split the model",
			c.Cols, states, lines, s.opts.State)
	}
	return nil
}

// targetOf returns the target of m invariants, as At(invariant, line). It has a
// row per invariant; a vector may lie either way, and so may the target of
// state=row, where A·C is as natural as its transpose.
func targetOf(s *Spec, p *Problem, m, lines int) (kernel.Matrix, error) {
	t := denseView(p.Target)
	if t.Rows != m || t.Cols != lines {
		if t.ByRow = true; t.Rows != lines || t.Cols != m || m > 1 && lines > 1 && s.opts.State == Column {
			return t, errorf(CodeBadShape, "target is %d x %d: give %d x %d, one row per invariant and one value for each corrected %s of the operator",
				t.Rows, t.Cols, m, lines, s.opts.State)
		}
	}
	return t, nil
}

// bindTarget scales the target as the invariants were scaled.
func (c *conserver) bindTarget(s *Spec, p *Problem, lines int) error {
	b := c.basis
	t, err := targetOf(s, p, len(b.Probe), lines)
	if err != nil {
		return err
	}
	c.goal = &c.target
	c.goal.Reset(b.Probes.Rows, lines)
	for k, probe := range b.Probe {
		row := c.goal.Row(probe)
		for j := range row {
			row[j] = t.At(k, j) / b.Scale[k]
		}
	}
	b.Complete(c.goal)
	for _, z := range c.goal.Data {
		if !finite(z) {
			if err := checkFinite("target", t, nil, nil); err != nil {
				return err
			}
			return errorf(CodeNotFinite, "the target is so large beside the constraints that the operator would overflow: check the units of both")
		}
	}
	return nil
}

// checkFeasible refuses targets that contradict each other.
func (c *conserver) checkFeasible(s *Spec, p *Problem) error {
	if p.Target == nil {
		return nil
	}
	b := c.basis
	k, j, implied, found := b.Contradiction(c.goal, c.sizes(&c.before), c.tol.relative)
	if !found {
		return nil
	}
	why := fmt.Sprintf("is a combination of the others, whose targets imply %.15g", implied)
	if kernel.Norm(b.Probes.Row(b.Probe[k])) == 0 {
		why = "is all zeros"
	}
	return errorf(CodeInfeasible, "invariant %s has the target %.15g for %s %d, counting from 0, but %s: correct the target, or drop that invariant",
		label(k, len(b.Probe), p.InvariantNames), c.goal.Row(b.Probe[k])[j]*b.Scale[k], s.opts.State, j, why)
}
