package projector

import (
	"math"
	"slices"

	"github.com/invar-stream/invar/projector/internal/kernel"
	"github.com/invar-stream/invar/projector/internal/line"
	"github.com/invar-stream/invar/projector/internal/nearest"
)

// binding turns a spec and a problem into the rules of package nearest.
type binding struct {
	nearest.Problem
	s    *Spec
	p    *Problem
	a    *kernel.Matrix // the operator without its control inputs
	imag *kernel.Matrix // its imaginary part, if the rules are for both

	states, lines int
	conserver     *conserver // bound if conserve is named
}

// bind checks the inputs of p, whose operator is the finite a, and collects the rules.
func (s *Spec) bind(p *Problem, a *kernel.Matrix) (*binding, error) {
	if err := p.checkSidesFinite(); err != nil {
		return nil, err
	}
	b, tol := &binding{s: s, p: p, a: a}, roundingOf(a)
	b.states, b.lines = a.Dims()
	b.Certify = len(s.kinds) > 1
	b.Tolerance = line.Tolerance{Relative: tol.relative, Floor: tol.floor}
	for _, k := range s.kinds {
		var err error
		if k.rules != nil {
			err = k.rules(b)
		} else {
			err = b.custom(k)
		}
		if err != nil {
			return nil, err
		}
	}
	if !s.kinds[0].Convex {
		return b, nil // such a kind stands alone, and honours what it accepts by itself
	}
	return b, b.bindSigma()
}

func (p *Problem) checkSidesFinite() error {
	for _, in := range p.inputs() {
		var rows, cols []string
		switch in.feature {
		case FeatureConstraints:
			rows, cols = p.StateNames, p.InvariantNames
		case FeatureSigma, FeatureEquilibria:
			rows = p.StateNames
		}
		if err := checkFinite(in.name, denseView(in.value), rows, cols); err != nil {
			return err
		}
	}
	return nil
}

func (b *binding) add(rules ...nearest.Rule) error {
	b.Rules = append(b.Rules, rules...)
	return nil
}

// totals says that the plain sums along the lines, or across them, equal total.
func (b *binding) totals(total float64, across bool) *nearest.Sums {
	return &nearest.Sums{Weights: slices.Repeat([]float64{1}, b.states), Goal: slices.Repeat([]float64{total}, b.states), Across: across}
}

func (b *binding) conserve() error {
	c := new(conserver)
	if err := c.bind(b.s, b.p, b.a); err != nil {
		return err
	}
	c.measure(&c.before)
	if err := c.checkFeasible(b.s, b.p); err != nil {
		return err
	}
	b.conserver = c
	for k, probe := range c.basis.Probe {
		sums := &nearest.Sums{Weights: slices.Clone(c.basis.Probes.Row(probe)), Goal: make([]float64, b.lines)}
		if c.goal != nil {
			copy(sums.Goal, c.goal.Row(probe))
		}
		for _, values := range [][]float64{sums.Weights, sums.Goal} {
			for i := range values {
				values[i] *= c.basis.Scale[k]
			}
		}
		b.Rules = append(b.Rules, sums)
	}
	return nil
}

// equilibriaView returns p.Equilibria with a row per state.
func (b *binding) equilibriaView() (kernel.Matrix, error) {
	d := denseView(b.p.Equilibria)
	if d.Rows == 1 && d.Cols == b.lines { // a vector, written as a row
		d.Rows, d.Cols, d.Stride = d.Cols, 1, 1
	}
	if d.Rows != b.lines {
		fix := "give one row per state and one column per equilibrium"
		if d.Cols == b.lines {
			fix = "transpose it, to one row per state and one column per equilibrium"
		}
		return d, errorf(CodeBadShape, "equilibria is %d x %d, but with state=%s the operator acts on %d states: %s", d.Rows, d.Cols, b.s.opts.State, b.lines, fix)
	}
	return d, nil
}

// equilibria returns the columns of p.Equilibria.
func (b *binding) equilibria() ([][]float64, error) {
	d, err := b.equilibriaView()
	if err != nil {
		return nil, err
	}
	cols := d.Cols
	if float64(cols)*float64(b.states)*float64(b.lines) > nearest.MaxFlops/8 {
		return nil, errorf(CodeTooLarge, "%d equilibria are too many for an operator with %d states: drop the redundant ones", cols, b.lines)
	}
	return slices.Collect(slices.Chunk(byLines(&d).Data, d.Rows)), nil
}

// straighten makes d a multiple of a distribution, if it is one but for what an
// eigensolver does: flip its sign, and leave a zero weight slightly negative.
// Otherwise it leaves d alone and returns the position of a negative weight.
func (b *binding) straighten(d []float64) (negative int) {
	most, least := slices.Max(d), slices.Min(d)
	sign := 1.0
	if -least > most {
		sign, most = -1, -least
	}
	if i := slices.IndexFunc(d, func(v float64) bool { return sign*v < -nearest.DistributionError*most }); i >= 0 {
		return slices.IndexFunc(d, func(v float64) bool { return v < 0 })
	}
	for i, v := range d {
		d[i] = max(0, sign*v)
	}
	return -1
}

func (b *binding) steady() error {
	discrete := b.s.opts.Time == Discrete
	if discrete && b.states != b.lines {
		rows, cols := b.p.Operator.Dims()
		return b.s.errNotSquare("steady in discrete time", rows, cols, "")
	}
	columns, err := b.equilibria()
	for _, d := range columns {
		sums := &nearest.Sums{Weights: d, Goal: make([]float64, b.states), Across: true}
		sums.Distribution = (b.s.markov() || b.s.has("reversible")) && b.straighten(d) < 0
		if discrete {
			sums.Goal = d
		}
		b.Rules = append(b.Rules, sums)
	}
	return err
}

func (b *binding) reversible() error {
	columns, err := b.equilibria()
	if err != nil {
		return err
	}
	if len(columns) > 1 {
		return errorf(CodeBadShape, "equilibria has %d columns, and reversible takes one distribution: give one weight per state", len(columns))
	}
	pi := columns[0]
	if i := b.straighten(pi); i >= 0 {
		return errorf(CodeBadShape, "equilibria has the negative weight %g at state %s, counting from 0, and reversible needs a distribution: give weights from 0 up",
			pi[i], label(i, b.states, b.p.StateNames))
	}
	most, total := slices.Max(pi), 0.0
	if most == 0 {
		return errorf(CodeBadShape, "equilibria is all zeros, and reversible needs a distribution: give the stationary weight of each state")
	}
	_, exp := math.Frexp(most)
	for i := range pi {
		pi[i] = math.Ldexp(pi[i], -exp)
		total += pi[i]
	}
	return b.add(&nearest.Balance{Weights: pi, Total: total})
}

// maxSpectral caps the O(n³) factorisations of psd, dissipative and orthogonal.
const maxSpectral = 1024

func (b *binding) spectral(set nearest.Spectral) error {
	if b.lines > maxSpectral || float64(b.states)*float64(b.lines)*float64(b.lines) > maxSpectral*maxSpectral*maxSpectral {
		return errorf(CodeTooLarge, "%s factors the operator, which is limited to %d states, and this one has %d: reduce the model first", b.s.name(), maxSpectral, b.states)
	}
	return b.add(set)
}

func (b *binding) dissipative() error {
	if b.s.opts.Time == Discrete {
		return b.spectral(nearest.Contraction)
	}
	return b.spectral(nearest.Dissipative)
}

func (b *binding) orthogonal() error {
	if b.lines > b.states {
		return errorf(CodeBadShape, "orthogonal with state=%s asks for %d orthonormal %ss of length %d, and there are at most %d: use state=%s, or inputs=%d",
			b.s.opts.State, b.lines, b.s.opts.State, b.states, b.states, b.s.opts.State.other(), b.s.opts.Inputs+b.lines-b.states)
	}
	return b.spectral(nearest.Orthogonal)
}

func (b *binding) banded() error {
	o := b.s.opts
	if o.State == Row {
		return b.add(nearest.Band{Before: o.Lower, After: o.Upper})
	}
	return b.add(nearest.Band{Before: o.Upper, After: o.Lower})
}
