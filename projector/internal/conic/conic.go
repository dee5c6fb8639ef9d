// Package conic minimises a positive definite quadratic under linear equations,
// bounds, inequalities and linear matrix inequalities.
//
// A primal-dual interior-point method, with Nesterov-Todd scaling and Mehrotra's
// corrector, does not care how the quadratic is conditioned or the variables are
// scaled. Without matrix inequalities it only has to find the active set, on which
// the answer is then solved exactly. Either way, the multipliers give a lower bound
// on the distance, which certifies the answer.
package conic

import (
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/projector/internal/kernel"
	"github.com/invar-stream/invar/projector/internal/qp"
)

// Tolerance is the largest Optimality with which an answer is returned.
const Tolerance = 1e-10

const (
	eps = kernel.Eps64
	// maxOrder caps the dense systems, whose memory grows with its square.
	maxOrder = 4200
)

// Problem is the quadratic ½ distance², and the set on which it is minimised.
type Problem struct {
	// Value and Gradient are taken at Start, which need not be feasible. Unit is
	// the positive size that each variable might have.
	Start, Gradient, Unit []float64
	Value                 float64
	// The Hessian is Diagonal, or if there are Blocks it has those along its diagonal.
	Diagonal []float64
	Blocks   []*mat.Dense

	Lower, Upper []float64
	Rows         []Row
	Cones        []Cone
}

// Row says that a weighted sum of the variables equals Goal, or is at most Goal.
// Known is the size of the constant terms that were moved into Goal.
type Row struct {
	Terms       []qp.Term
	Goal, Known float64
	AtMost      bool
}

// Answer is the minimiser.
type Answer struct {
	Z []float64
	// Active tells which rows hold as equations.
	Active     []bool
	Iterations int
	// Optimality bounds by how much any member can be nearer, relative to the size
	// of the variables, or is the relative error of a constraint if that is more.
	Optimality float64
}

// Infeasible is the proof that no member lies within a million times the
// variables' size. Row is the one that weighs most in it, or -1.
type Infeasible struct{ Row int }

func (*Infeasible) Error() string { return qp.ErrInfeasible.Error() }

// solver holds a problem and what is derived from it once.
type solver struct {
	Problem
	budget *kernel.Budget
	size   float64 // of Start, in the metric's diagonal
	ignore []bool  // by row: the equations that the others imply
	newton *newton
	metric *newton // the Hessian alone
}

// Solve returns the minimiser. With [qp.ErrNotConverged] the answer says how far it got.
func Solve(p Problem, budget *kernel.Budget) (Answer, error) {
	s := &solver{Problem: p, budget: budget}
	s.Rows = slices.Clip(s.Rows)
	var size kernel.Squares
	for v, z := range s.Start {
		size.Add(math.Sqrt(s.Diagonal[v]) * z)
		if s.Lower[v] == s.Upper[v] {
			s.Rows = append(s.Rows, Row{Terms: []qp.Term{{Index: int32(v), Value: 1}}, Goal: s.Lower[v]})
			s.Lower[v], s.Upper[v] = math.Inf(-1), math.Inf(1)
		}
	}
	s.size = size.Norm()
	if !p.Fits() {
		return Answer{}, qp.ErrTooLarge
	}
	bases, err := s.reduce()
	if err != nil {
		return Answer{}, err
	}
	s.newton = newNewton(s.Diagonal, s.Blocks, s.Rows, len(s.Cones) > 0)
	if !budget.Spend(s.newton.flops) {
		return Answer{}, qp.ErrTooLarge
	}
	answer, err := s.iterate(bases)
	if empty, ok := errors.AsType[*Infeasible](err); ok && empty.Row >= len(p.Rows) {
		empty.Row = -1
	}
	return answer, err
}

// Fits reports whether p's dense systems are within their cap.
func (p *Problem) Fits() bool {
	return len(p.Rows) <= maxOrder && (len(p.Cones) == 0 || Fits(len(p.Start)))
}

// Fits reports whether this many variables may be coupled.
func Fits(variables int) bool { return variables <= maxOrder }

// multiply returns the Hessian times d.
func (s *solver) multiply(d []float64) []float64 {
	out := floats.MulTo(make([]float64, len(d)), s.Diagonal, d)
	first := 0
	for _, h := range s.Blocks {
		n, _ := h.Dims()
		for k := range n {
			out[first+k] = floats.Dot(h.RawRowView(k), d[first:first+n])
		}
		first += n
	}
	return out
}

// objective returns the value and the gradient at z.
func (s *solver) objective(z []float64) (float64, []float64) {
	d := floats.SubTo(make([]float64, len(z)), z, s.Start)
	g := s.multiply(d)
	value := s.Value + floats.Dot(s.Gradient, d) + floats.Dot(g, d)/2
	floats.Add(g, s.Gradient)
	return max(value, eps*s.Value), g
}

// dot returns the row's sum at z.
func (r *Row) dot(z []float64) (sum float64) {
	for _, t := range r.Terms {
		sum += float64(t.Value * z[t.Index])
	}
	return sum
}

// addTo adds a multiple of the row's coefficients to g.
func (r *Row) addTo(g []float64, factor float64) {
	for _, t := range r.Terms {
		g[t.Index] += float64(factor * t.Value)
	}
}

// terms returns the size against which a row's error at z is judged.
func (s *solver) terms(r *Row, z []float64) float64 {
	size := max(math.Abs(r.Goal), r.Known, math.SmallestNonzeroFloat64)
	for _, t := range r.Terms {
		size += math.Abs(t.Value) * max(math.Abs(z[t.Index]), math.Abs(s.Start[t.Index]), s.Unit[t.Index]/1024)
	}
	return size
}

// excess returns by how much the value may exceed the least one, given multipliers
// with this duality gap and this residual of stationarity.
func (s *solver) excess(gap float64, residual []float64) float64 {
	if s.metric == nil {
		s.metric = newNewton(s.Diagonal, s.Blocks, nil, false)
		s.budget.Spend(s.metric.flops)
		s.metric.factor(make([]float64, len(s.Start)), nil, nil)
	}
	x := slices.Clone(residual)
	s.metric.solveVariables(x)
	return gap + floats.Dot(x, residual)/2
}

// optimality turns an excess of the value into one of the distance.
func (s *solver) optimality(value, excess float64) float64 {
	if excess == 0 {
		return 0
	}
	distance := math.Sqrt(2 * value)
	return min(distance, 2*excess/distance) / max(s.size, distance, math.SmallestNonzeroFloat64)
}
