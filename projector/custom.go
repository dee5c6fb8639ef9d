package projector

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/projector/internal/line"
	"github.com/invar-stream/invar/projector/internal/nearest"
)

// custom adds the set of a registered kind.
func (b *binding) custom(k *Kind) error {
	p, o := *b.p, b.s.opts
	if k.Convex { // the weights and pins are then ours to apply
		p.Sigma, o.KeepZeros = nil, false
	}
	set, err := k.New(&p, o)
	if err != nil {
		return err
	}
	return b.add(&customRule{k.Name, set})
}

// customRule offers a [Set] to package nearest.
type customRule struct {
	name string
	set  Set
}

// columns returns a copy of x whose columns are its lines.
func columns(x nearest.Matrix) *mat.Dense { return mat.NewDense(x.States, x.Lines, x.T().Data) }

func (c *customRule) Project(x nearest.Matrix) error {
	a := columns(x)
	if err := c.set.Project(a); err != nil {
		return err
	}
	if i, j, v, found := firstNotFinite(denseView(a)); found {
		return errorf(CodeNotFinite, "%s produced %v at state %d of line %d: rescale the model, or report it to the kind's author", c.name, v, i, j)
	}
	view := denseView(a)
	copy(x.Data, byLines(&view).Data)
	return nil
}

// Measure takes x to be valid if projecting it moves no line beyond rounding,
// since the scale of the set's own residual is unknown.
func (c *customRule) Measure(x nearest.Matrix, tol line.Tolerance) (float64, bool) {
	violation, y := c.set.Violation(columns(x)), x.Clone()
	if c.Project(y) != nil {
		return violation, false // the projection proper will meet the error again
	}
	for j := range x.Lines {
		var size, moved float64
		for i, v := range x.Line(j) {
			size, moved = size+math.Abs(v), max(moved, math.Abs(v-y.Line(j)[i]))
		}
		if moved > tol.Bound(size) {
			return violation, false
		}
	}
	return violation, true
}

// builtinSet offers a built-in kind as a [Set], for kinds that build on it.
type builtinSet struct{ *binding }

func newBuiltinSet(k *Kind, p *Problem, o Options) (Set, error) {
	s, err := newSpec([]*Kind{k}, Options{
		State: o.State, Time: o.Time, Inputs: o.Inputs, Lower: -1, Upper: -1, MaxChange: math.Inf(1),
	}.honoured(k, o))
	if err != nil {
		return nil, err
	}
	own := Problem{Operator: mat.DenseCopyOf(p.Operator), StateNames: p.StateNames, InvariantNames: p.InvariantNames}
	keep := func(f Feature, value *mat.Dense) *mat.Dense {
		if k.Accepts&f == 0 {
			return nil
		}
		return value
	}
	own.Constraints, own.Target = keep(FeatureConstraints, p.Constraints), keep(FeatureTarget, p.Target)
	own.Sigma, own.Equilibria = keep(FeatureSigma, p.Sigma), keep(FeatureEquilibria, p.Equilibria)
	var r Result
	r.reset()
	if err := s.checkInputs(&own); err != nil {
		return nil, err
	}
	if err := s.view(&own, &r); err != nil {
		return nil, err
	}
	b, err := s.bind(&own, &r.work.a)
	return builtinSet{b}, err
}

// honoured returns o with those of the optional settings in from that k takes.
func (o Options) honoured(k *Kind, from Options) Options {
	o.KeepZeros = from.KeepZeros && k.Accepts&FeatureKeepZeros != 0
	if k.Accepts&FeatureBand != 0 {
		o.Lower, o.Upper = from.Lower, from.Upper
	}
	return o
}

func (s builtinSet) Project(a *mat.Dense) error {
	view := denseView(a)
	x := byLines(&view)
	if report, err := s.Problem.Project(x); err != nil {
		return s.explain(err, report)
	}
	a.Copy(columns(x))
	return nil
}

func (s builtinSet) Violation(a *mat.Dense) float64 {
	view := denseView(a)
	violation, _ := s.Measure(byLines(&view))
	return violation
}
