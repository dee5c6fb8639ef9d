// Package qp finds the point of a polyhedron that is nearest in a diagonal norm:
//
//	minimise ½ Σ(zᵥ - aᵥ)²/wᵥ  subject to  G z = h,  zᵥ ≥ 0 for some v.
//
// It maximises the dual by a damped semismooth Newton method. For any
// multipliers y the point z(y) = clip(a + W Gᵀy) meets every KKT condition but
// G z = h, so the residual of those equations certifies the answer. Both y and
// z(y) are computed in double-double arithmetic, which keeps that true when the
// multipliers are huge and the entries tiny.
package qp

import (
	"errors"
	"math"

	"github.com/invar-stream/invar/projector/internal/kernel"
	"github.com/invar-stream/invar/projector/internal/wide"
)

// The ways in which a solve fails.
var (
	ErrInfeasible   = errors.New("the constraints contradict each other")
	ErrNotConverged = errors.New("the iteration stopped short of the answer")
	ErrTooLarge     = errors.New("the problem is too large")
)

// MaxIterations caps the Newton steps of one solve.
const MaxIterations = 500

// Term is a coefficient of G, with its equation or its variable.
type Term struct {
	Index int32
	Value float64
}

// Problem is a polyhedron. Coefficients should be of order 1 at most, and
// equations that share no variable with those before them cost least.
type Problem struct {
	Start  []int  // variable v has the terms from Start[v] up to Start[v+1]
	Terms  []Term // by increasing equation
	Signed []bool // whether a variable must not be negative
	Goal   []wide.Float
	// Known is, for each equation, the size of the terms that were moved into
	// its goal. Their rounding errors may leave the equations inconsistent.
	Known []float64
}

func (p *Problem) column(v int) []Term { return p.Terms[p.Start[v]:p.Start[v+1]] }

// Solver projects onto one polyhedron. Each call starts from the multipliers of
// the last, which suits a sequence of nearby points.
type Solver struct {
	// Iterations and Residual describe the last call. Residual is the largest
	// error of an equation, relative to the sum of its absolute terms, or the
	// rounding error of stationarity if that is larger.
	Iterations int
	Residual   float64
	// Culprit is an equation that takes part in a contradiction.
	Culprit int

	*Problem
	budget *kernel.Budget
	rows   [][]Term // G by equation
	normal *normal
	search search

	scale      float64 // a power of two by which a and h are multiplied
	a, w       []float64
	t          []float64 // a + W Gᵀy
	active     []float64 // the weights in the Newton system
	y, r, step []wide.Float
	size       []float64
	// blur bounds the rounding error of z(y), relative to the problem's size, and
	// drift is what earlier such errors have added to a.
	blur, drift float64

	fallback []float64 // the best point of a stalled iteration
	nearMiss float64   // its residual
}

// New prepares to project onto p, which it keeps.
func New(p *Problem, budget *kernel.Budget) (*Solver, error) {
	n, m := len(p.Signed), len(p.Goal)
	s := &Solver{
		Problem: p, budget: budget, rows: make([][]Term, m), scale: 1,
		a: make([]float64, n), t: make([]float64, n), active: make([]float64, n), size: make([]float64, m),
		y: make([]wide.Float, m), r: make([]wide.Float, m), step: make([]wide.Float, m),
	}
	var err error
	if s.normal, err = newNormal(p); err != nil {
		return nil, err
	}
	count, all := make([]int, m), make([]Term, len(p.Terms))
	for _, g := range p.Terms {
		count[g.Index]++
	}
	for k, c := range count {
		s.rows[k], all = all[:0:c], all[c:]
	}
	for v := range n {
		for _, g := range p.column(v) {
			s.rows[g.Index] = append(s.rows[g.Index], Term{int32(v), g.Value})
		}
	}
	return s, nil
}

const (
	eps = 0x1p-52
	// The damping is relative to the diagonal of the Newton system, and its
	// floors lie just over the rounding errors of factoring it.
	firstDamping, maxDamping  = 1e-8, 1e-2
	floorDouble, floorPrecise = 1e-13, 1e-27
	// In the opening steps, a short one brings a sweep and more damping. Later
	// these would only undo each other, where plain steps settle a kink each.
	opening = 12
	// patience is the number of steps after which the start is taken to be bad.
	patience = 30
	// maxBlur is the most that rounding may disturb stationarity.
	maxBlur = 1e-10
)

// Project overwrites z with the nearest point under the weights w, which are
// positive and at most 1. It aims at a residual of a few ulps, and settles for
// tol where the data allow no better.
func (s *Solver) Project(z, w []float64, tol kernel.Tolerance) error {
	if s.load(z, w) {
		if s.run(z, tol, true) == nil {
			return nil
		}
		s.load(z, w)
	}
	clear(s.y)
	return s.run(z, tol, false)
}

// run iterates from y, and writes to z only on success.
func (s *Solver) run(z []float64, tol kernel.Tolerance, warm bool) error {
	s.nearMiss = math.Inf(1)
	if s.unreachable(tol) {
		return ErrInfeasible
	}
	damping, floor := firstDamping, floorDouble
	if warm {
		damping = 1e-11
	}
	sweep, fast, stalls, best := !warm, false, 0, math.Inf(1)
	copy(s.t, s.a) // as y is zero, for the first sweep
	if s.Residual = math.Inf(1); warm {
		s.evaluate()
	}
	for s.Iterations = 0; s.Residual > 2*eps; s.Iterations++ {
		precise := floor == floorPrecise
		if s.Residual <= tol.Relative/2 && stalls > 1 {
			break
		}
		if stalls > 12 || s.Iterations == MaxIterations || !s.budget.Spend(s.normal.cost(precise)) {
			return s.settle(z)
		}
		if stalls > 0 {
			s.remember(z, tol)
		}
		if precise && stalls == 3 && s.drift == 0 {
			s.rebase()
		}
		restart := s.Iterations == patience && s.drift == 0
		if !precise && (stalls > 3 || restart && s.normal.cost(true)*maxInterior < s.budget.Flops) {
			floor, stalls, precise = floorPrecise, 0, true
		}
		if restart {
			if s.interior(precise, tol) {
				return ErrInfeasible
			}
			s.evaluate()
			damping, sweep, fast, stalls, best = floor, false, false, 0, math.Inf(1)
		}
		if sweep {
			s.sweep(s.Iterations >= opening)
			if s.evaluate(); s.Residual <= 2*eps {
				s.Iterations++
				break
			}
		}
		stuck := s.normal.solve(s, damping, precise, !s.activate() && fast)
		length := s.advance()
		if s.contradicts(tol) {
			return ErrInfeasible
		}
		s.evaluate()
		fast = s.Iterations > 0 && s.Residual < best/1e4 // so the factor is good enough to keep
		switch {
		case s.Residual < best/2:
			best, stalls = s.Residual, 0
		case damping == floor && (length == 1 || length == 0) || s.Residual <= tol.Relative/2:
			stalls++
		}
		if sweep = stuck || length < 0.9 && s.Iterations < opening; length > 0.5 || length == 0 || s.Iterations >= opening {
			damping = max(damping/1000, floor)
		} else if length < 0.1 {
			damping = min(damping*100, maxDamping)
		}
	}
	if s.Residual = max(s.Residual, s.blur+s.drift); !(s.Residual <= max(tol.Relative, maxBlur)) {
		return s.settle(z)
	}
	s.store(z, z)
	return nil
}

// load scales the problem to order 1. It reports whether the last problem was
// of like size, so that its multipliers are worth starting from.
func (s *Solver) load(z, w []float64) (warm bool) {
	peak := 0x1p-1000
	for _, v := range z {
		peak = max(peak, math.Abs(v))
	}
	for _, h := range s.Goal {
		peak = max(peak, math.Abs(h.Hi))
	}
	_, exp := math.Frexp(peak)
	scale := math.Ldexp(1, -exp)
	ratio := scale / s.scale
	if warm = s.w != nil && ratio <= 16 && ratio >= 1./16; warm {
		for k, y := range s.y {
			s.y[k] = y.Mul(wide.Of(ratio))
		}
	}
	s.scale, s.w, s.drift = scale, w, 0
	for v := range z {
		s.a[v] = z[v] * scale
	}
	return warm
}

// activate gives the variables that are off their bounds their weights in the
// Newton system, and reports whether that changed any.
func (s *Solver) activate() (changed bool) {
	for v, t := range s.t {
		w := s.w[v]
		if t <= 0 && s.Signed[v] {
			w = 0
		}
		changed = changed || w != s.active[v]
		s.active[v] = w
	}
	return changed
}

// rebase moves a to t and y to zero, which changes nothing but the rounding: the
// multipliers have grown so large that no small step can be added to them.
func (s *Solver) rebase() {
	copy(s.a, s.t)
	clear(s.y)
	s.drift = max(s.blur, eps)
	s.evaluate()
}

// value returns zᵥ.
func (s *Solver) value(v int) float64 {
	if t := s.t[v]; t > 0 || !s.Signed[v] {
		return t
	}
	return 0
}

// evaluate sets t, the residuals r = h - G z and Residual from y.
func (s *Solver) evaluate() {
	for k, h := range s.Goal {
		s.r[k] = wide.Float{Hi: h.Hi * s.scale, Lo: h.Lo * s.scale}
		s.size[k] = max(math.Abs(h.Hi), s.Known[k]) * s.scale
	}
	blur, peak := 0.0, 1.0
	for v, a := range s.a {
		column := s.column(v)
		rough, terms := roughDot(column, s.y)
		if s.t[v] = a + float64(s.w[v]*rough); s.t[v] < -clearly*s.w[v]*terms && s.Signed[v] {
			continue
		}
		t := wide.Of(a).AddMul(wide.Of(s.w[v]), dot(column, s.y))
		noise := 0x1p-104 * s.w[v] * terms
		if math.Abs(t.Hi) <= 16*noise { // cancelled altogether
			t, noise = wide.Float{}, noise+math.Abs(t.Hi)
		}
		if t.Hi >= 0 || !s.Signed[v] {
			blur, peak = max(blur, noise), max(peak, math.Abs(t.Hi))
		}
		if s.t[v] = t.Hi; s.value(v) == 0 {
			continue
		}
		for _, g := range column {
			s.r[g.Index] = s.r[g.Index].AddMul(wide.Of(-g.Value), t)
			s.size[g.Index] += math.Abs(g.Value * t.Hi)
		}
	}
	s.Residual, s.blur = 0, blur/peak
	for k, r := range s.r {
		if r.Hi != 0 {
			s.Residual = max(s.Residual, math.Abs(r.Hi)/s.size[k])
		}
	}
}
