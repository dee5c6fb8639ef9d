// Package stable finds a locally nearest operator whose stability it can prove.
//
// The nearest stable matrix itself has multiple eigenvalues on the boundary, which
// rounding pushes outside. So the set is that of the matrices with a margin and a
// well-conditioned Lyapunov matrix. The first stage moves the eigenvalues and then
// looks for that certificate. The second, where this fails or the change is large,
// moves the operator and the certificate together. Neither is trusted: an answer
// stands only if the certificate is checked on the values as they are stored.
package stable

import (
	"cmp"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/projector/internal/core"
	"github.com/invar-stream/invar/projector/internal/kernel"
	"github.com/invar-stream/invar/projector/internal/linalg"
)

const (
	// MaxStates is the most states that the first stage takes, and maxCoupled the second.
	MaxStates, maxCoupled = 256, 64

	maxFlops = 1 << 35
	maxNorm  = 0x1p100 // of an operator in discrete time, which cannot be rescaled

	defaultMargin = 1e-6
	maxMirror     = 0.5 // the most that margin=mirror stands for in discrete time
	leastGrowth   = 10  // that growth=auto stands for
	horizon       = 20  // the steps over which growth=auto measures the input

	leastCeiling, maxCeiling = 100, 1e12

	// largeChange is the relative distance past which other local minima are sought.
	largeChange = 0.1
)

// Model is an operator as a square matrix in orthonormal coordinates. Its first Held
// rows are those of invariants, and are not read: they stand for zero, or in discrete
// time for the identity's. The next Free rows may change, and any others may not.
type Model struct {
	M          *mat.Dense
	Held, Free int
	// Error bounds the norm of what rounding has lost of the stored operator.
	Error float64
	// Basis has the coordinates as rows, if they depend on the operator.
	Basis *mat.Dense
}

// Task is an operator to stabilise, whatever its form. It conserves already.
type Task struct {
	*Model
	// Norm is that of the input, without its control inputs. Input has the input's
	// eigenvalues, and is nil if Model does.
	Norm  float64
	Input *mat.Dense
	// Size is the number of states, or what takes its place for the limits.
	Size int
	// Idle says that there are modes at rest which are no invariants, and which the
	// form cannot make decay.
	Idle bool
	// Metric returns G in the coordinates of Model. It is called under metric=data.
	Metric func() (*mat.Dense, error)
	// Store makes m the answer, and returns the model of the values as stored.
	Store func(m *mat.Dense) (*Model, error)
}

// solver holds one task. In continuous time, all rates in it are in units of unit.
type solver struct {
	p      *core.Problem
	time   core.Time
	lags   int
	input  *Model
	unit   float64
	budget kernel.Budget
	steps  int

	margin, growth float64
	slack          float64 // how far inside the margin an answer is put, as room for rounding
	ceiling        float64 // the most growth that the second stage aims at
	// The metric is G = weigh·weighᵀ, and unweigh is the inverse of weigh.
	weigh, unweigh *mat.Dense
}

// candidate is an answer that is yet to be stored.
type candidate struct {
	m     *mat.Dense
	modes *schur // of m, if its certificate was found from m alone
	certificate
	distance, optimality float64
}

// Stabilise sets r.Stability, and adds to the violations. It stores an answer, and
// reports that, unless it can prove the operator stable as it is.
func Stabilise(p *core.Problem, t *Task, r *core.Result) (stored bool, err error) {
	v := &solver{p: p, time: p.Time, lags: p.Lags(), unit: 1, budget: kernel.Budget{Flops: maxFlops, Done: p.Done}}
	defer func() { p.Charge(maxFlops - v.budget.Flops) }()
	typical, err := v.setMargin(t)
	if err != nil {
		return false, err
	}
	v.input = v.rescaled(t.Model)
	report := &core.Stability{Before: v.neutral(), After: v.neutral(), Growth: 1}
	if r.Stability, r.Iterative = report, true; t.Input != nil {
		modes := decompose(scaled(1/v.unit, t.Input), v.time)
		if modes == nil {
			return false, errEigenvalues
		}
		report.Before = v.extent(modes, t.Idle)
	}
	if t.Held == order(t.M) || t.Norm == 0 && v.margin == 0 && v.time == core.Continuous { // nothing moves
		return false, nil
	}
	modes := decompose(trailing(v.input.M, t.Held), v.time)
	if modes == nil {
		return false, errEigenvalues
	}
	if report.After = v.extent(modes, t.Held > 0 || t.Idle); t.Input == nil {
		report.Before = report.After
	}
	worst := modes.worst(v.time)
	if p.Settings["margin"] == "mirror" {
		if v.margin = max(v.margin, worst); v.time == core.Discrete {
			v.margin = min(v.margin, maxMirror)
		}
	}
	if !t.Idle {
		report.Margin = v.margin * v.unit
	}
	// An operator whose rates span many decades needs a slack that is small beside its margin.
	if v.slack = min(1e-7*typical, max(v.margin/8, 1e-9*typical)); v.time == core.Discrete {
		v.slack = min(v.slack, (1-v.margin)/8)
	}
	if v.growth = p.Number("growth", math.Inf(1)); p.Settings["growth"] != "" {
		if err := v.checkGrowth(t); err != nil {
			return false, err
		}
	}
	own := v.prove(v.input, modes, v.margin, v.growth)
	if own.within(v.growth) {
		report.Growth = own.growth
		return false, nil
	}
	if p.Settings["growth"] == "" {
		v.growth = max(leastGrowth, 3*v.transient(modes), 3*v.shiftGrowth())
	}
	if t.Free == 0 {
		return false, v.failure(t, nil)
	}
	if err := v.setMetric(t); err != nil {
		return false, err
	}
	v.ceiling = maxCeiling
	best, err := v.search(t, modes, own, report)
	// Rounding is amplified by the growth, so an answer with less may survive it.
	for err != nil && t.Size <= maxCoupled && v.budget.Flops > 0 && min(v.growth, v.ceiling) > leastCeiling {
		v.ceiling = max(leastCeiling, math.Sqrt(min(v.growth, v.ceiling)))
		best, err = v.search(t, modes, own, report)
	}
	if err != nil || best == nil {
		return false, err
	}
	r.ViolationBefore = math.Hypot(r.ViolationBefore, max(0, worst+v.margin)*v.unit)
	r.Iterations, r.Optimality = v.steps, min(best.optimality, 1)
	return true, nil
}

// search publishes the nearest operator that the two stages find, or returns nil if
// that is the input. own is the input's best certificate, if its eigenvalues are inside.
func (v *solver) search(t *Task, modes *schur, own certificate, report *core.Stability) (best *candidate, err error) {
	first := &candidate{m: v.input.M, certificate: own}
	if modes.worst(v.time)+v.margin > -v.slack/2 {
		first = v.moveModes(modes)
	}
	var start *mat.Dense
	if first != nil {
		if start = first.s; first.growth <= v.growth && (v.ceiling == maxCeiling || first.growth <= v.ceiling) {
			best = first
		}
	}
	if t.Size <= maxCoupled {
		best = v.improve(best, start, modes)
	}
	if err := v.failure(t, best); err != nil {
		return nil, err
	}
	if best.distance == 0 && best.within(v.growth) {
		report.Growth = best.growth
		return nil, nil
	}
	return best, v.publish(t, best, report)
}

// improve runs the second stage from start, unless the first has settled on best, and
// from random certificates while the change is large.
func (v *solver) improve(best *candidate, start *mat.Dense, modes *schur) *candidate {
	try := func(s *mat.Dense, seed uint64) {
		// The first stage's answer is the more exact, so it wins a tie.
		if c := v.descend(s, seed); c != nil && (best == nil || c.distance < (1-closeEnough)*best.distance) {
			best = c
		}
	}
	if best == nil || best.optimality > 3*settled {
		if start == nil { // the input's own, for a margin that it has
			start = v.prove(v.input, modes, -max(v.margin+2*modes.worst(v.time), 0)-v.slack, v.aimGrowth()).s
		}
		try(start, 0)
	}
	n, held := order(v.input.M), v.input.Held
	size := frobenius(linalg.Mul(block(v.input.M, held, held+v.input.Free, 0, n), v.weigh))
	for seed := range uint64(max(1, min(4, 40/n))) {
		if best == nil || best.distance > largeChange*size {
			try(nil, seed+1)
		}
	}
	return best
}

// publish stores c and proves the values that were stored. Where rounding has undone
// the proof, it moves c further inside and tries again.
func (v *solver) publish(t *Task, c *candidate, report *core.Stability) error {
	for slack := v.slack; slack < 0.1; {
		stored, err := t.Store(scaled(v.unit, c.m))
		if err != nil {
			return err
		}
		// The answer must also have the default margin that goes with its own norm.
		stored, margin := v.rescaled(stored), v.margin
		if v.time == core.Continuous && !v.explicitMargin() {
			margin = max(margin, defaultMargin*frobenius(stored.M)/math.Sqrt(float64(v.p.States))*(1+1e-6))
		}
		modes, proof := c.modes, c.certificate
		if modes == nil || margin > v.margin || stored.Error > 0 || !mat.Equal(stored.M, c.m) {
			modes, proof = v.recheck(stored, c.s, margin)
		}
		if proof.within(v.growth) {
			report.After, report.Growth = v.extent(modes, stored.Held > 0 || t.Idle), proof.growth
			return nil
		}
		slack *= 4
		c = cmp.Or(v.clip(c.m, c.s, margin+slack, v.growth), c)
	}
	fix := "raise margin, or bring the states to like units"
	if v.p.Single {
		fix = "use dtype=float64, or " + fix
	}
	return core.Errorf(core.NotConverged, "%s found an operator, but cannot prove it stable once it is rounded, with a growth of at most %.4g: %s", v.p.Name, v.growth, fix)
}

// recheck returns the modes of a stored operator, and judges s as its certificate.
func (v *solver) recheck(stored *Model, s *mat.Dense, margin float64) (*schur, certificate) {
	if stored.Held == order(stored.M) {
		return nil, noCertificate
	}
	if stored.Basis != nil {
		// P stays as it is on the old coordinates, and is a multiple of I beside them.
		n, states := stored.Basis.Dims()
		overlap, beside := linalg.Mul(stored.Basis, v.input.Basis.T()), mat.DenseCopyOf(stored.Basis)
		linalg.MulAdd(beside, -1, overlap, v.input.Basis, 1)
		f := mat.NewDense(n, order(s)+states, nil)
		f.Augment(linalg.Mul(overlap, s.T()), scaled(frobenius(s)/math.Sqrt(float64(order(s))), beside))
		s = triangle(f)
	}
	proof := v.check(stored, v.exact(s), margin)
	if !proof.within(v.growth) {
		return nil, proof
	}
	// Sent again, the answer will come without its certificate.
	v.budget.Spend(v.schurFlops())
	modes := decompose(trailing(stored.M, stored.Held), v.time)
	if modes == nil || !v.prove(stored, modes, margin, math.Inf(1)).proved {
		return nil, noCertificate
	}
	return modes, proof
}

// exact returns s, or under growth=1 the identity that s is but for rounding.
func (v *solver) exact(s *mat.Dense) *mat.Dense {
	if v.growth == 1 {
		return identity(order(s))
	}
	return s
}

// neutral is the eigenvalue of an invariant.
func (v *solver) neutral() float64 {
	if v.time == core.Discrete {
		return 1
	}
	return 0
}

// extent returns the spectral radius or abscissa, of the modes and perhaps some at rest.
func (v *solver) extent(modes *schur, resting bool) float64 {
	worst := modes.worst(v.time)
	if resting {
		worst = max(worst, 0)
	}
	return v.neutral() + worst*v.unit
}

func (v *solver) rescaled(m *Model) *Model {
	out := *m
	out.M, out.Error = scaled(1/v.unit, m.M), m.Error/v.unit
	return &out
}

// aimGrowth is a little under the bound, so that a certificate of the answer can
// be found again: by about 1%, or by half the room that there is.
func (v *solver) aimGrowth() float64 {
	return max(min(0.99*v.growth, math.Pow(v.growth, 0.99)), math.Sqrt(v.growth*v.shiftGrowth()))
}

// changed returns the input with z·unweigh added to its free rows.
func (v *solver) changed(z, unweigh *mat.Dense) *mat.Dense {
	m := mat.DenseCopyOf(v.input.M)
	floats.Add(values(m)[v.input.Held*order(m):][:len(values(z))], values(linalg.Mul(z, unweigh)))
	return m
}

// distance returns that of m from the input, in the metric.
func (v *solver) distance(m *mat.Dense) float64 {
	var change mat.Dense
	change.Sub(m, v.input.M)
	return frobenius(linalg.Mul(&change, v.weigh))
}

// stepFlops is what one evaluation in either search is charged.
func (v *solver) stepFlops() float64 {
	n := order(v.input.M)
	return 2*linalg.EigenFlops(n) + 60*math.Pow(float64(n), 3)/linalg.Speedup + 1<<15
}

func (v *solver) schurFlops() float64 { return 25*math.Pow(float64(order(v.input.M)), 3) + 1<<15 }
