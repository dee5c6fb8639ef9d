package stable

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/internal/inputs"
	"github.com/invar-stream/invar/projector/internal/core"
	"github.com/invar-stream/invar/projector/internal/kernel"
	"github.com/invar-stream/invar/projector/internal/linalg"
)

var errEigenvalues = core.Errorf(core.NotConverged, "the eigenvalues of the operator did not converge: bring the states to like units")

// Admit refuses what no form of operator can be stabilised with. size is as in [Task].
func Admit(p *core.Problem, size int) error {
	if p.Given(inputs.Target) {
		return core.Errorf(core.BadProjector, "%s cannot honour target, since a total that follows a target is no invariant and may grow: leave it out, or use conserve alone", p.Name)
	}
	if size > MaxStates {
		return core.Errorf(core.TooLarge, "%s is limited to %d states, counting each lag, or to factors of that rank, and this operator has %d: reduce the model, or send it as factors of low rank",
			p.Name, MaxStates, size)
	}
	return nil
}

func (v *solver) explicitMargin() bool { return v.p.Number("margin", -1) >= 0 }

// setMargin sets the unit, and the margin but for margin=mirror. It returns the
// size of a typical rate.
func (v *solver) setMargin(t *Task) (typical float64, err error) {
	if v.time == core.Discrete {
		if v.margin = v.p.Number("margin", defaultMargin); !(t.Norm < maxNorm) {
			err = core.Errorf(core.NotFinite, "the operator's norm is %.3g, so its powers overflow float64: check the fit, or bring the states to like units", t.Norm)
		}
		return 1, err
	}
	typical = t.Norm / math.Sqrt(float64(v.p.States))
	margin := v.p.Number("margin", defaultMargin*typical)
	if t.Idle && v.explicitMargin() && margin > 0 {
		return 0, core.Errorf(core.Infeasible, "no factors of this rank have margin=%g in continuous time, since the states outside their range stay at rest: "+
			"drop margin or use margin=mirror, which apply to the other modes; or send the product", margin)
	}
	typical = max(typical, margin)
	_, exp := math.Frexp(typical)
	v.unit = math.Ldexp(1, max(-1000, min(exp, 1000)))
	v.margin = margin / v.unit
	return typical / v.unit, nil
}

// shiftGrowth is the least growth that goes with the margin in a companion matrix,
// which hands each state down its lags without loss.
func (v *solver) shiftGrowth() float64 { return math.Pow(1-v.margin-v.slack, float64(1-v.lags)) }

// checkGrowth refuses an explicit growth that no operator can be proved to have.
func (v *solver) checkGrowth(t *Task) error {
	if least := v.shiftGrowth(); v.growth < least {
		return core.Errorf(core.Infeasible, "no operator with lags=%d has both a margin of %.4g and growth=%g, since its lags hand a state on undamped: raise growth above %.7g, or lower margin",
			v.lags, v.margin, v.growth, least)
	}
	if v.growth == 1 && t.Held > 0 {
		return core.Errorf(core.Infeasible, "growth=1 cannot be proved of rounded values when some modes stay at rest, as invariants do: raise growth a little, or use dissipative in place of stable")
	}
	return nil
}

// transient estimates, from below, how far a state can grow within the horizon once
// the input is damped to the boundary. In continuous time a step is the reciprocal
// of a typical rate of the balanced operator.
func (v *solver) transient(modes *schur) float64 {
	n, worst := order(v.input.M), max(modes.worst(v.time), -v.margin)
	step := mat.DenseCopyOf(v.input.M)
	if v.input.Held > 0 {
		worst = max(worst, 0)
	}
	if v.time == core.Discrete {
		step = scaled(1/(1+worst), step)
	} else {
		rate := max(frobenius(modes.t)/math.Sqrt(float64(len(modes.d))), v.margin, v.slack)
		if v.input.Held > 0 {
			rate = max(rate, frobenius(block(step, 0, n, 0, v.input.Held))/math.Sqrt(float64(n)))
		}
		step.Exp(scaled(1/rate, shifted(mat.DenseCopyOf(step), -worst)))
	}
	v.budget.Spend(v.stepFlops())
	most, power := 1.0, step
	for range horizon {
		// Most powers cannot raise the growth above its least, by their Frobenius norm.
		if size := frobenius(power); size < maxNorm && size > max(most, leastGrowth/3.0) {
			most = max(most, powerMethod(power))
		}
		power = linalg.Mul(power, step)
	}
	return most
}

// powerMethod estimates ‖a‖₂ from below, starting from a's largest row.
func powerMethod(a *mat.Dense) (norm float64) {
	n := order(a)
	x, y := make([]float64, n), make([]float64, n)
	for i := range n {
		if size := kernel.Norm(a.RawRowView(i)); size > norm {
			norm = size
			copy(x, a.RawRowView(i))
		}
	}
	for range 5 {
		floats.ScaleTo(y, 1/kernel.Norm(x), x)
		clear(x)
		var square float64
		for i := range n {
			image := floats.Dot(a.RawRowView(i), y)
			floats.AddScaled(x, image, a.RawRowView(i))
			square += image * image
		}
		norm = math.Sqrt(square)
	}
	return norm
}

// setMetric factors G, scaled to a mean of 1 on its diagonal.
func (v *solver) setMetric(t *Task) error {
	n := order(t.M)
	if v.weigh, v.unweigh = identity(n), identity(n); !v.p.Has(core.Data) {
		return nil
	}
	g, err := t.Metric()
	if err != nil {
		return err
	}
	// Turning G into other coordinates may have rounded its least eigenvalues away.
	g = scaled(float64(n)/mat.Trace(g), g)
	for ridge := 1e-15; ridge < 1; ridge *= 10 {
		if l := cholesky(g); l != nil {
			v.weigh, v.unweigh = l, inverse(l)
			return nil
		}
		shifted(g, ridge)
	}
	return core.Errorf(core.BadShape, "the data do not reach the states that the operator acts on: give the data that the model was fitted on")
}

// failure explains why the search has no answer, if it has none.
func (v *solver) failure(t *Task, best *candidate) error {
	select {
	case <-v.p.Done:
		return core.Errorf(core.NotConverged, "%s was cancelled", v.p.Name)
	default:
	}
	switch {
	case best != nil:
		return nil
	case t.Size > maxCoupled:
		return core.Errorf(core.TooLarge, "moving the eigenvalues gave no operator with a growth of at most %.4g, and the slower method that would is limited to %d states, where this operator has %d: "+
			"raise growth, or reduce the model", v.growth, maxCoupled, t.Size)
	}
	return core.Errorf(core.NotConverged, "%s stopped after %d iterations without an operator that has a margin of %.4g and a growth of at most %.4g: raise growth, or lower margin",
		v.p.Name, v.steps, v.margin*v.unit, v.growth)
}
