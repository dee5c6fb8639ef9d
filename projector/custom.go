package projector

import (
	"strconv"

	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/projector/internal/core"
	"github.com/invar-stream/invar/projector/internal/dense"
	"github.com/invar-stream/invar/projector/internal/kernel"
	"github.com/invar-stream/invar/projector/internal/nearest"
)

// customRules offers a registered kind to the general route.
func customRules(k Kind) func(*core.Problem) ([]nearest.Rule, error) {
	return func(from *core.Problem) ([]nearest.Rule, error) {
		o, p := exportedOptions(from.Spec), Problem{
			Operator: exportedForm(from.Operator), Float32: from.Single, MaxBytes: from.MaxBytes,
			StateNames: from.StateNames, InvariantNames: from.InvariantNames,
		}
		for id, field := range p.fields() {
			*field = from.Input[id]
		}
		if k.Convex { // the weights and pins are then ours to apply
			p.Sigma, o.KeepZeros = nil, false
		}
		set, err := k.New(&p, o)
		return []nearest.Rule{&customRule{k.Name, set}}, err
	}
}

// customRule offers a [Set] to package nearest.
type customRule struct {
	name string
	set  Set
}

// asDense returns a copy of x.
func asDense(x nearest.Matrix) *mat.Dense { return mat.NewDense(x.States, x.Columns, x.T().Data) }

func (c *customRule) Project(x nearest.Matrix) error {
	a := asDense(x)
	if err := c.set.Project(a); err != nil {
		return err
	}
	if i, j, v, found := core.FirstNotFinite(core.View(a)); found {
		return core.Errorf(core.NotFinite, "%s produced %v at state %d of column %d: rescale the model, or report it to the kind's author", c.name, v, i, j)
	}
	view := core.View(a)
	copy(x.Data, dense.Columns(&view).Data)
	return nil
}

// Measure takes x to be valid if projecting it moves no entry beyond rounding,
// since the scale of the set's own residual is unknown.
func (c *customRule) Measure(x nearest.Matrix, tol kernel.Tolerance) (float64, bool) {
	violation, y := c.set.Violation(asDense(x)), x.Clone()
	if c.Project(y) != nil {
		return violation, false // the projection proper will meet the error again
	}
	return violation, nearest.Alike(x, y, kernel.Tolerance{Relative: tol.Relative * float64(x.States), Floor: tol.Floor})
}

// builtinSet offers a built-in kind as a [Set], for kinds that build on it.
type builtinSet struct {
	p     *core.Problem
	rules *nearest.Problem
}

// newBuiltinSet shows k those of the options and inputs that it takes.
func newBuiltinSet(k *core.Kind, p *Problem, o Options) (Set, error) {
	settings := map[string]string{"state": string(o.State), "time": string(o.Time)}
	if o.Inputs > 0 {
		settings["inputs"] = strconv.Itoa(o.Inputs)
	}
	if o.KeepZeros && k.Accepts&core.KeepZeros != 0 {
		settings["keep"] = "zeros"
	}
	for name, diagonals := range map[string]int{"lower": o.Lower, "upper": o.Upper} {
		if diagonals >= 0 && k.Accepts&core.Band != 0 {
			settings[name] = strconv.Itoa(diagonals)
		}
	}
	s, err := newSpec([]*core.Kind{k}, settings, "")
	if err != nil {
		return nil, err
	}
	own := Problem{Operator: mat.DenseCopyOf(p.Operator), StateNames: p.StateNames, InvariantNames: p.InvariantNames}
	for id, field := range own.fields() {
		if k.Accepts&(1<<id) != 0 {
			*field = *p.fields()[id]
		}
	}
	w := new(workspace)
	if err := w.load(s, &own); err != nil {
		return nil, exported(err)
	}
	dense.View(&w.problem)
	rules, err := dense.Bind(&w.problem)
	return builtinSet{&w.problem, rules}, exported(err)
}

func (s builtinSet) Project(a *mat.Dense) error {
	view := core.View(a)
	x := dense.Columns(&view)
	if report, err := s.rules.Project(x); err != nil {
		return exported(dense.Explain(s.p, s.rules, err, report))
	}
	dense.Store(&view, x)
	return nil
}

func (s builtinSet) Violation(a *mat.Dense) float64 {
	view := core.View(a)
	return s.rules.Violation(dense.Columns(&view))
}
