// Package rollout follows the state of a linear system through time.
package rollout

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// System is a square operator and the way that it acts.
type System struct {
	A        mat.Matrix
	Discrete bool // A gives the next state, rather than its rate of change
	Row      bool // the state is a row, p A, rather than a column, A x
}

// Trajectory is a state at evenly spaced times.
type Trajectory struct {
	Times  []float64
	States *mat.Dense // a row for each time
}

// Run returns the states at the times 0, dt, ..., steps·dt, starting from x0.
// They are exact but for rounding: exp(tA) x0 in continuous time, and Aᵗ x0 in
// discrete time, where dt must be a whole number. The states of an unstable
// system may overflow to infinities and NaN, which is no error.
//
// The cost is O(n³) once, unless dt is one discrete step, and O(n²) a step.
func (s System) Run(x0 []float64, dt float64, steps int) (Trajectory, error) {
	step, err := s.Propagator(dt)
	if err != nil {
		return Trajectory{}, err
	}
	n, _ := step.Dims()
	if len(x0) != n {
		return Trajectory{}, fmt.Errorf("the starting state has %d values but the operator has %d states; give one for each", len(x0), n)
	}
	if steps < 0 {
		return Trajectory{}, fmt.Errorf("cannot take %d steps", steps)
	}
	t := Trajectory{Times: make([]float64, steps+1), States: mat.NewDense(steps+1, n, nil)}
	t.States.SetRow(0, x0)
	for k := 1; k <= steps; k++ {
		t.Times[k] = float64(k) * dt
		mat.NewVecDense(n, t.States.RawRowView(k)).MulVec(step, t.States.RowView(k-1))
	}
	return t, nil
}

// Propagator returns the matrix that advances a column state by dt.
func (s System) Propagator(dt float64) (*mat.Dense, error) {
	a := s.A
	if s.Row {
		a = a.T()
	}
	if r, c := s.A.Dims(); r != c || r == 0 {
		return nil, fmt.Errorf("a rollout needs a square operator, and this one is %d x %d", r, c)
	}
	if !(dt > 0) || s.Discrete && (dt != math.Trunc(dt) || dt > math.MaxInt32) {
		return nil, fmt.Errorf("the time step is %g; it must be positive, and a whole number in discrete time", dt)
	}
	var step mat.Dense
	if s.Discrete {
		step.Pow(a, int(dt))
		return &step, nil
	}
	var scaled mat.Dense
	scaled.Scale(dt, a)
	// Exp squares as often as the norm demands, so that has to be finite.
	if norm := floats.Norm(scaled.RawMatrix().Data, 1); math.IsNaN(norm) || math.IsInf(norm, 0) {
		return nil, errors.New("the operator times the time step is not finite, so it has no exponential")
	}
	step.Exp(&scaled)
	return &step, nil
}

// Drift returns the furthest that any total strays from its start, as a
// fraction of Σ|cᵢx0ᵢ|. That is the starting total itself when nothing is
// negative, and is still a scale when terms cancel, as charges do. Where it is
// zero, the drift is absolute. A rollout that overflowed has infinite drift.
// c has a row for each state; nil stands for one column of ones.
func (t Trajectory) Drift(c *mat.Dense) float64 {
	if _, n := t.States.Dims(); c == nil {
		c = mat.NewDense(n, 1, slices.Repeat([]float64{1}, n))
	}
	var totals mat.Dense
	totals.Mul(t.States, c)
	times, invariants := totals.Dims()
	worst := 0.0
	for j := range invariants {
		scale := 0.0
		for i, x := range t.States.RawRowView(0) {
			scale += math.Abs(c.At(i, j) * x)
		}
		if scale == 0 {
			scale = 1
		}
		for k := range times {
			worst = max(worst, math.Abs(totals.At(k, j)-totals.At(0, j))/scale)
		}
	}
	if math.IsNaN(worst) {
		return math.Inf(1)
	}
	return worst
}
