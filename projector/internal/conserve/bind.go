package conserve

import (
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/invar-stream/invar/internal/inputs"
	"github.com/invar-stream/invar/projector/internal/basis"
	"github.com/invar-stream/invar/projector/internal/core"
	"github.com/invar-stream/invar/projector/internal/kernel"
	"github.com/invar-stream/invar/projector/internal/nearest"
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
	states, columns    int
	continuous, narrow bool
}

// bind checks the problem's shapes and finds its basis and goal.
func (c *Solver) bind(p *core.Problem, a *kernel.Matrix) error {
	states, columns := a.Dims()
	key := plainKey{states, columns, p.Time == core.Continuous, a.F32 != nil}
	plain := !p.Given(inputs.Constraints) && !p.Given(inputs.Target)
	if plain && key == c.plain {
		c.a = a
		return nil
	}
	err := c.BindSwept(p, a, columns)
	if plain && err == nil {
		c.plain = key
	}
	return err
}

// BindSwept is bind for an operator that costs as much to read as swept dense columns.
func (c *Solver) BindSwept(p *core.Problem, a *kernel.Matrix, swept int) error {
	c.a, c.Tol, c.Goal, c.plain = a, a.Rounding(), nil, plainKey{}
	states, columns := a.Dims()
	inv, err := Invariants(p, states, swept)
	if err != nil {
		return err
	}
	if !c.Basis.Is(&inv) {
		if c.Basis = bases.Get(&inv); c.Basis == nil {
			if err := core.CheckFinite("constraints", core.View(p.Input[inputs.Constraints]), p.StateNames, p.InvariantNames); err != nil {
				return err
			}
			c.Basis = bases.Add(&inv)
		}
	}
	switch {
	case p.Given(inputs.Target):
		return c.bindTarget(p, columns)
	case p.Time == core.Continuous:
	case states == columns:
		c.Goal = &c.Basis.Probes
	default:
		return p.NotSquare("time=discrete", ", or give a target")
	}
	return nil
}

// Invariants returns C with a row for each of n states, in the form that the cache
// takes, for an operator that costs as much to read as swept dense columns.
func Invariants(p *core.Problem, n, swept int) (c kernel.Panel, err error) {
	if c.Rows, c.Cols = n, 1; !p.Given(inputs.Constraints) {
		return c, nil
	}
	raw := p.Input[inputs.Constraints].RawMatrix()
	if c.Cols, c.Stride, c.Data = raw.Cols, raw.Stride, raw.Data; raw.Rows != n {
		vector, err := p.ByState(inputs.Constraints, n, "has", "invariant")
		if err != nil {
			return c, err
		}
		c.Cols, c.Stride = vector.Cols, vector.Stride
	}
	states, m, columns := float64(n), float64(c.Cols), float64(swept)
	if states*m*float64(min(n, c.Cols)) > maxFactorWork || states*m*columns > maxSweepWork || m > states && m*columns > maxResiduals {
		return c, core.Errorf(core.TooLarge, "%d invariants are too many for an operator with %d states and %d %ss: drop the redundant ones, or split the model",
			c.Cols, n, p.Columns, p.State)
	}
	return c, nil
}

// Target returns the target of m invariants, as At(invariant, column). It has a
// row per invariant; a vector may lie either way, and so may the target of
// state=row, where A·C is as natural as its transpose.
func Target(p *core.Problem, m, columns int) (kernel.Matrix, error) {
	t := core.View(p.Input[inputs.Target])
	if t.Rows != m || t.Cols != columns {
		if t.ByRow = true; t.Rows != columns || t.Cols != m || m > 1 && columns > 1 && p.State == core.Column {
			return t, core.Errorf(core.BadShape, "target is %d x %d: give %d x %d, one row per invariant and one value for each corrected %s of the operator",
				t.Rows, t.Cols, m, columns, p.State)
		}
	}
	return t, nil
}

// bindTarget scales the target as the invariants were scaled.
func (c *Solver) bindTarget(p *core.Problem, columns int) error {
	b := c.Basis
	t, err := Target(p, len(b.Probe), columns)
	if err != nil {
		return err
	}
	c.Goal = &c.target
	c.Goal.Reset(b.Probes.Rows, columns)
	for k, probe := range b.Probe {
		row := c.Goal.Row(probe)
		for j := range row {
			row[j] = t.At(k, j) / b.Scale[k]
		}
	}
	b.Complete(c.Goal)
	for _, z := range c.Goal.Data {
		if !core.Finite(z) {
			if err := core.CheckFinite("target", t, nil, nil); err != nil {
				return err
			}
			return core.Errorf(core.NotFinite, "the target is so large beside the constraints that the operator would overflow: check the units of both")
		}
	}
	return nil
}

// CheckFeasible refuses targets that contradict each other.
func (c *Solver) CheckFeasible(p *core.Problem) error {
	if !p.Given(inputs.Target) {
		return nil
	}
	b := c.Basis
	k, j, implied, found := b.Contradiction(c.Goal, c.Sizes(&c.Before), c.Tol.Relative)
	if !found {
		return nil
	}
	why := fmt.Sprintf("is a combination of the others, whose targets imply %.15g", implied)
	if kernel.Norm(b.Probes.Row(b.Probe[k])) == 0 {
		why = "is all zeros"
	}
	return core.Errorf(core.Infeasible, "invariant %s has the target %.15g for %s %d, counting from 0, but %s: correct the target, or drop that invariant",
		core.Label(k, len(b.Probe), p.InvariantNames), c.Goal.Row(b.Probe[k])[j]*b.Scale[k], p.State, j, why)
}

// Sums returns the invariants of p, whose dense operator is finite, as rules.
func Sums(p *core.Problem) (rules []nearest.Rule, err error) {
	c, err := Measured(p)
	if err == nil {
		err = c.CheckFeasible(p)
	}
	if err != nil {
		return nil, err
	}
	for k, probe := range c.Basis.Probe {
		sums := &nearest.Sums{Weights: slices.Clone(c.Basis.Probes.Row(probe)), Goal: make([]float64, p.Columns)}
		if c.Goal != nil {
			copy(sums.Goal, c.Goal.Row(probe))
		}
		floats.Scale(c.Basis.Scale[k], sums.Weights)
		floats.Scale(c.Basis.Scale[k], sums.Goal)
		rules = append(rules, sums)
	}
	return rules, nil
}

// Measured returns a solver whose Before holds the residuals of p.A.
func Measured(p *core.Problem) (*Solver, error) {
	c := new(Solver)
	if err := c.bind(p, &p.A); err != nil {
		return nil, err
	}
	c.measure(&c.Before)
	return c, nil
}

// Remeasure sets c.After to the residuals of the operator as it is now.
func (c *Solver) Remeasure() { c.measure(&c.After) }
