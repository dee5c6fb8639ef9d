package nearest

import (
	"errors"
	"slices"

	"github.com/invar-stream/invar/projector/internal/kernel"
	"github.com/invar-stream/invar/projector/internal/qp"
)

// polyhedron is the intersection of all the linear rules and the pins.
type polyhedron struct {
	input  Matrix
	pins   []float64 // σ, or nil
	tol    kernel.Tolerance
	budget *kernel.Budget

	along, across []*Sums // weights scaled to order 1
	ties          []Rule
	bands         []Band
	signs         *Signs
	equalities    []Equation
	// These two are left to package conic.
	inequalities []Equation
	bounds       *Bounds

	classes *classes
	solver  *qp.Solver
	report  Report // of the last projection
}

// add takes in a linear rule.
func (p *polyhedron) add(rule Rule) {
	switch r := rule.(type) {
	case *Sums:
		p.addSums(r)
	case Signs:
		r.FreeDiagonal = r.FreeDiagonal && (p.signs == nil || p.signs.FreeDiagonal)
		p.signs = &r
	case *Bounds:
		p.addBounds(r)
	case Equations:
		p.addEquations(r)
	case Band:
		p.bands = append(p.bands, r)
	case Blocks:
		if band, ok := r.Rule.(Band); ok {
			band.period = r.Order
			p.add(band)
		} else {
			p.ties = append(p.ties, rule)
		}
	default:
		p.ties = append(p.ties, rule)
	}
}

func (p *polyhedron) addSums(s *Sums) {
	scale := unit(peak(s.Weights))
	scaled := &Sums{Weights: slices.Clone(s.Weights), Goal: slices.Clone(s.Goal), Across: s.Across}
	for _, values := range [][]float64{scaled.Weights, scaled.Goal} {
		for i := range values {
			values[i] /= scale
		}
	}
	list := &p.along
	if s.Across {
		list = &p.across
	}
	if !slices.ContainsFunc(*list, func(o *Sums) bool {
		return slices.Equal(o.Weights, scaled.Weights) && slices.Equal(o.Goal, scaled.Goal)
	}) {
		*list = append(*list, scaled)
	}
}

func (p *polyhedron) pinned(e int) bool { return p.pins != nil && p.pins[e] == 0 }

func (p *polyhedron) signed(i, j int) bool {
	return p.signs != nil && (i != j || !p.signs.FreeDiagonal)
}

func (p *polyhedron) excluded(i, j int) bool {
	for _, b := range p.bands {
		if b.excludes(i, j) {
			return true
		}
	}
	return false
}

// mirror returns the factor of a tie between X and Xᵀ, or zero.
func (p *polyhedron) mirror() float64 {
	for _, rule := range p.ties {
		if m, ok := rule.(Mirror); ok {
			return float64(m)
		}
	}
	return 0
}

// flipped returns the sums that hold for X if s holds for factor·Xᵀ.
func flipped(s *Sums, factor float64) *Sums {
	f := &Sums{Weights: s.Weights, Goal: slices.Clone(s.Goal), Across: !s.Across}
	for k := range f.Goal {
		f.Goal[k] *= factor
	}
	return f
}

// prepare ends the adding of rules.
func (p *polyhedron) prepare() (err error) {
	if factor := p.mirror(); factor != 0 {
		for _, s := range p.across {
			p.addSums(flipped(s, factor))
		}
		p.across = nil
	}
	if len(p.ties)+len(p.equalities) > 0 || len(p.along) > 0 && len(p.across) > 0 {
		p.classes, err = newClasses(p)
	}
	return err
}

// affine reports whether all of p's rules are equations.
func (p *polyhedron) affine() bool { return p.signs == nil && p.bounds == nil && p.inequalities == nil }

// project overwrites x with the nearest member. sigma may be nil, and does not
// matter at the pinned entries.
func (p *polyhedron) project(x Matrix, sigma []float64) error {
	if p.bounds == nil && p.inequalities == nil {
		return p.projectUnbounded(x, sigma)
	}
	m := metric{a: x.Clone(), sigma: sigma}
	if err := p.projectUnbounded(x, sigma); err != nil {
		return err
	}
	return p.minimise(x, m, nil)
}

// projectHolding is project, with the entries whose sigma is zero held as they are in x.
func (p *polyhedron) projectHolding(x Matrix, sigma []float64) error {
	held := *p
	held.input, held.pins, held.classes, held.solver = x.Clone(), slices.Clone(sigma), nil, nil
	for e := range held.pins {
		if p.pinned(e) {
			held.input.Data[e], held.pins[e] = p.input.Data[e], 0
		}
	}
	if err := held.prepare(); err != nil {
		return err
	}
	return held.project(x, sigma)
}

// projectUnbounded is project without the bounds and inequalities.
func (p *polyhedron) projectUnbounded(x Matrix, sigma []float64) error {
	p.report = Report{}
	if p.classes == nil {
		return p.projectColumns(x, sigma)
	}
	if len(p.along)+len(p.across)+len(p.equalities) == 0 {
		p.projectClasses(x, sigma)
		return nil
	}
	if p.solver == nil {
		if sigma == nil && p.commutes(x) {
			return nil
		}
		problem, err := equations(p.classes, x.States, x.Columns, p.along, p.across, p.equalities)
		if err != nil {
			return err
		}
		if p.solver, err = qp.New(problem, p.budget); err != nil {
			return err
		}
	}
	z, w := p.classes.reduce(x.Data, sigma)
	err := p.solve(p.solver, z, w)
	if errors.Is(err, qp.ErrInfeasible) {
		return p.culprit(p.solver.Culprit)
	}
	p.classes.expand(x.Data, z)
	return err
}

// culprit names the equation with this number, which takes part in a contradiction.
func (p *polyhedron) culprit(k int) *Infeasible {
	along, across := p.input.Columns*len(p.along), p.input.States*len(p.across)
	switch {
	case k < along:
		return &Infeasible{Cause: CoupledSums, State: -1, Column: k / len(p.along)}
	case k < along+across:
		return &Infeasible{Cause: CoupledSums, State: (k - along) / len(p.across), Column: -1}
	}
	e := slices.Concat(p.equalities, p.inequalities)[k-along-across]
	return &Infeasible{Cause: map[bool]Cause{false: Equality, true: Inequality}[e.AtMost], State: -1, Column: -1, Row: e.Row}
}

// minWeight is the least σ² that the Newton method takes, the largest being 1.
const minWeight = 1e-240

func (p *polyhedron) solve(s *qp.Solver, z, w []float64) error {
	if slices.ContainsFunc(w, func(v float64) bool { return !(v >= minWeight) }) {
		return ErrSigmaRange
	}
	err := s.Project(z, w, p.tol)
	p.report = Report{Iterations: max(p.report.Iterations, s.Iterations), Optimality: max(p.report.Optimality, s.Residual)}
	return err
}

// certify returns the report on x, the last projection. A closed form meets all
// the KKT conditions by construction but the sums, so those are measured.
func (p *polyhedron) certify(x Matrix) Report {
	if p.report.Iterations > 0 {
		return p.report
	}
	var n kernel.Squares
	for _, s := range slices.Concat(p.along, p.across) {
		if v, _ := s.Measure(x, p.tol); v > 0 {
			n.Add(v / (kernel.Norm(s.Weights)*kernel.Norm(x.Data) + kernel.Norm(s.Goal)))
		}
	}
	return Report{Optimality: n.Norm()}
}

func (p *polyhedron) projectClasses(x Matrix, sigma []float64) {
	z, _ := p.classes.reduce(x.Data, sigma)
	p.classes.expand(x.Data, z)
}

// commutes tries the closed form of affine rules whose projections commute, as
// sums along and across the columns do, with each other and with a mirror: one
// projection after another. Each step is normal to the intersection, so a result
// that obeys every rule is the nearest. Any other is discarded.
func (p *polyhedron) commutes(x Matrix) bool {
	if p.signs != nil || p.pins != nil || len(p.bands)+len(p.equalities) > 0 {
		return false
	}
	across := p.across
	if factor := p.mirror(); factor != 0 {
		for _, s := range p.along {
			across = append(across, flipped(s, factor))
		}
	}
	y, tol := x.Clone(), kernel.Tolerance{Relative: eps * (2 + float64(x.States)/8)}
	p.projectClasses(y, nil)
	for _, part := range []*polyhedron{{along: p.along}, {across: across}} {
		part.input, part.tol, part.budget = y, tol, p.budget
		if part.projectColumns(y, nil) != nil {
			return false
		}
	}
	p.projectClasses(y, nil)
	for _, s := range slices.Concat(p.along, p.across) {
		if _, holds := s.Measure(y, tol); !holds {
			return false
		}
	}
	copy(x.Data, y.Data)
	return true
}
