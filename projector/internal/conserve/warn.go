package conserve

import (
	"math"

	"github.com/invar-stream/invar/internal/inputs"
	"github.com/invar-stream/invar/projector/internal/advice"
	"github.com/invar-stream/invar/projector/internal/core"
	"github.com/invar-stream/invar/projector/internal/kernel"
)

// Closer is how much smaller the change must be under another convention
// before that one is suggested.
const Closer = 0.25

// nearlyExact takes its place where noise explains the change, since least squares on
// positive states can fit the other side a thousand times better.
const nearlyExact = 1e-4

// byChance[d] does so for a small change with d degrees of freedom. A
// model that conserves both ways, as diffusion does, has noise alone on either
// side, and one side is this much smaller about once in a million fits.
var byChance = [...]float64{1: 1e-6, 0.001, 0.008, 0.024, 0.045, 0.068, 0.09, 0.11, 0.14, 0.16, 0.18, 0.2, 0.22}

// warnInput raises the warnings that look at the input, which is about to be
// overwritten. It reports whether the input has signs to lose.
func (c *Solver) warnInput(p *core.Problem, r *core.Result, seen kernel.Seen) (nonnegative bool) {
	if !p.Given(inputs.Target) {
		c.warnConvention(p, r)
	}
	rates := p.Time == core.Continuous
	if nonnegative = c.a.Rows == c.a.Cols || !rates; nonnegative {
		_, _, signed := c.firstBelow(0, seen.Negative, rates)
		nonnegative = !signed
	}
	if seen.Zero {
		c.warnFilled(p, r, !nonnegative)
	}
	return nonnegative
}

// Convention returns wrong_side and wrong_time, if the sums of p.A alone suggest
// them. norm is that of the whole operator.
func Convention(p *core.Problem, norm float64) []core.Warning {
	c, err := Measured(p) // which fails if there are too many sums to factor for a warning
	if err != nil || !c.InRange(&c.Before) || !c.dropRounding(&c.Before) {
		return nil
	}
	plain := core.Result{Change: c.ChangeNorm(), Norm: norm}
	c.warnConvention(p, &plain)
	return plain.Warnings
}

// warnConvention raises wrong_side and wrong_time for a dense operator.
func (c *Solver) warnConvention(p *core.Problem, r *core.Result) {
	states, columns := c.a.Dims()
	if states != columns || !c.timeMayBeWrong(r.Change) && c.sideIsRight(r.Change) {
		return
	}
	var diagonal float64
	unit := 1 / r.Norm
	for i := range states {
		d := unit * c.a.At(i, i)
		diagonal += float64(d * d)
	}
	flipped := *c.a
	flipped.ByRow = !flipped.ByRow
	c.compareConventions(p, r, diagonal, func(lo, hi int) kernel.Panel {
		part := flipped.Slice(lo, hi)
		c.scratch.Reset(c.Basis.Rank+2, hi-lo)
		c.Sweeps.Measure(&part, &c.Basis.Q, &c.scratch)
		return c.scratch
	}, func() float64 { return NegativeNorm(states, c.a.At) })
}

// NegativeNorm returns the norm of the negative entries off the diagonal, among n states.
func NegativeNorm(n int, at func(i, j int) float64) float64 {
	var negative kernel.Squares
	for i := range n {
		for j := range n {
			if v := at(i, j); v < 0 && i != j {
				negative.Add(v)
			}
		}
	}
	return negative.Norm()
}

// timeMayBeWrong reports whether the change is about as large as Q, by which the
// goals of the two times differ.
func (c *Solver) timeMayBeWrong(change float64) bool {
	const margin = 1.01 * Closer
	rank, square := float64(c.Basis.Rank), change*change
	return rank > (1-margin)*(1-margin)*square && rank < (1+margin)*(1+margin)*square
}

// sideIsRight is a quick, sufficient test that the other side, in either time,
// is not closer: its first few sums are too large already.
func (c *Solver) sideIsRight(change float64) bool {
	const limit = 1.01 * Closer * Closer
	q, unit := c.Basis.Q.Row(0), 1/change
	few := min(len(q), 8)
	if len(q) > 32 {
		few = 1 // beyond that, the passes of compareConventions are quicker
	}
	var continuous, discrete float64
	for i := range few {
		sum := c.a.Across(i, q)
		x, y := unit*sum, unit*(sum-q[i])
		continuous, discrete = continuous+float64(x*x), discrete+float64(y*y)
		if continuous > limit && discrete > limit {
			return true
		}
	}
	return false
}

// WarnFromSums is warnConvention for a square operator that is known by the norm
// of its diagonal, by flipped, Qᵀ times its transpose, and by its [NegativeNorm].
func (c *Solver) WarnFromSums(p *core.Problem, r *core.Result, flipped *kernel.Panel, diagonal float64, negative func() float64) {
	diagonal /= r.Norm
	c.compareConventions(p, r, diagonal*diagonal, func(lo, hi int) kernel.Panel { return flipped.Columns(lo, hi) }, negative)
}

// compareConventions compares the change with what the other three conventions
// would need. diagonal is that part's share of the squared norm, and flipped
// returns some columns of Qᵀ times the transpose. The sums stop once they are
// too large, so an ordinary operator is hardly read.
func (c *Solver) compareConventions(p *core.Problem, r *core.Result, diagonal float64, flipped func(lo, hi int) kernel.Panel, negative func() float64) {
	columns := c.Before.Cols
	b := c.Basis
	own, other := 0.0, 1.0 // the goal is this multiple of Q
	if p.Time == core.Discrete {
		own, other = 1, 0
	}
	// All sums are of squares, in units of the change.
	unit := 1 / r.Change
	var time float64
	if !c.timeMayBeWrong(r.Change) {
		time = 1
	}
	for k := 0; k < b.Rank && time < Closer*Closer; k++ {
		scale, row := c.changeRow(k)
		time += distance(row, b.Q.Row(k), (other-own)/scale, unit*scale)
	}
	wrongTime := time < Closer*Closer

	change := r.Change
	if wrongTime {
		change *= math.Sqrt(time)
	}
	limit := c.sideMargin(change, r.Norm, 1-diagonal) * change * unit
	limit *= limit
	if p.Controls > 0 || wrongTime && change <= c.Tol.Bound(r.Norm) {
		limit = 0 // inputs fix the side, and an exact fit needs no better one
	}
	var side, both float64
	for hi := 0; hi < columns && (side < limit || both < limit); {
		lo := hi
		hi = min(lo+8+lo/4&^7, columns)
		sums := flipped(lo, hi)
		for k := 0; k < b.Rank && (side < limit || both < limit); k++ {
			side += distance(sums.Row(k), b.Q.Row(k)[lo:hi], own, unit)
			both += distance(sums.Row(k), b.Q.Row(k)[lo:hi], other, unit)
		}
	}
	// In a step, or in rates whose diagonal counts, as in diffusion, negative couplings
	// are a fit's noise, and tell how large that is. It may explain the change.
	positive := p.Time == core.Discrete || diagonal > 0.25
	if exact := nearlyExact * change * unit; min(side, both) < limit && positive && change < 4*negative()*math.Sqrt(float64(b.Rank)/float64(columns)) {
		limit = min(limit, exact*exact)
	}
	switch {
	case side < limit && side <= both:
		r.Warn(advice.WrongSide, advice.For(p).WrongSide)
	case both < limit:
		r.Warn(advice.WrongSide, advice.For(p).WrongBoth)
		r.Warn(advice.WrongTime, advice.For(p).WrongBoth)
	case wrongTime:
		r.Warn(advice.WrongTime, advice.For(p).WrongTime)
	}
}

// sideMargin returns the fraction of the change that the other side must stay
// under. It weighs the change against the couplings, the entries off the
// diagonal, since the diagonal adds the same to both sides.
func (c *Solver) sideMargin(change, norm, couplings float64) float64 {
	n, unit := c.Before.Cols, 1/norm
	share := change * unit / math.Sqrt(max(couplings, kernel.Eps64))
	margin := Closer
	if d := c.Basis.Rank * n; d < len(byChance) && share < 0.25 {
		margin = byChance[d]
	}
	// This little is fitting noise: the wrong side of unrelated rates is off by
	// about 0.7/√n.
	if share < min(0.1, 0.35/math.Sqrt(float64(n))) {
		margin = min(margin, nearlyExact)
	}
	// In reduced coordinates the noise can be as large as the couplings.
	if c.reduced() {
		margin = min(margin, 1e-9)
	}
	return margin
}

// reduced reports whether an invariant looks like Uᵀ1, for modes U in the order of
// their energy. Its weights are then no whole numbers, as atoms and charges are, and
// either have a negative one or lie mostly on the first mode.
func (c *Solver) reduced() bool {
	for k, probe := range c.Basis.Probe {
		weights := c.Basis.Probes.Row(probe)
		var squares float64
		whole, negative := true, false
		for _, w := range weights {
			given := w * c.Basis.Scale[k]
			whole, negative, squares = whole && given == math.Trunc(given), negative || w < 0, squares+w*w
		}
		if !whole && (negative || 2*weights[0]*weights[0] > 1.01*squares) {
			return true
		}
	}
	return false
}

// distance returns ‖unit·(x - t·q)‖².
func distance(x, q []float64, t, unit float64) (sum float64) {
	for j, v := range q {
		d := unit * (x[j] - t*v)
		sum += float64(d * d)
	}
	return sum
}
