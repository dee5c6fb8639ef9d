package projector

import (
	"math"

	"github.com/invar-stream/invar/projector/internal/kernel"
)

// closer is how much smaller the change must be under another convention
// before that one is suggested.
const closer = 0.25

// byChance[d] takes its place for a small change with d degrees of freedom. A
// model that conserves both ways, as diffusion does, has noise alone on either
// side, and one side is this much smaller about once in a million fits.
var byChance = [...]float64{1: 1e-6, 0.001, 0.008, 0.024, 0.045, 0.068, 0.09, 0.11, 0.14, 0.16, 0.18, 0.2, 0.22}

// warnInput raises the warnings that look at the input, which is about to be
// overwritten. It reports whether the input has signs to lose.
func (c *conserver) warnInput(s *Spec, p *Problem, r *Result, seen kernel.Seen) (nonnegative bool) {
	if p.Target == nil {
		c.warnConvention(s, r)
	}
	if seen.Zero && c.fillsZeros() {
		r.warn(WarnFilledZeros, s.advice().filledZeros)
	}
	rates := s.opts.Time == Continuous
	return (c.a.Rows == c.a.Cols || !rates) && !c.anyBelow(0, seen.Negative, rates)
}

// warnConvention raises wrong_side and wrong_time for a dense operator.
func (c *conserver) warnConvention(s *Spec, r *Result) {
	states, lines := c.a.Dims()
	if states != lines || !c.timeMayBeWrong(r.Change) && c.sideIsRight(r.Change) {
		return
	}
	var diagonal float64
	unit := 1 / r.work.norm
	for i := range states {
		d := unit * c.a.At(i, i)
		diagonal += float64(d * d)
	}
	flipped := *c.a
	flipped.ByRow = !flipped.ByRow
	c.compareConventions(s, r, diagonal, func(lo, hi int) kernel.Panel {
		part := flipped.Slice(lo, hi)
		c.scratch.Reset(c.basis.Rank+2, hi-lo)
		c.sweeps.Measure(&part, &c.basis.Q, &c.scratch)
		return c.scratch
	})
}

// timeMayBeWrong reports whether the change is about as large as Q, by which the
// goals of the two times differ.
func (c *conserver) timeMayBeWrong(change float64) bool {
	const margin = 1.01 * closer
	rank, square := float64(c.basis.Rank), change*change
	return rank > (1-margin)*(1-margin)*square && rank < (1+margin)*(1+margin)*square
}

// sideIsRight is a quick, sufficient test that the other side, in either time,
// is not closer: its first few sums are too large already.
func (c *conserver) sideIsRight(change float64) bool {
	const limit = 1.01 * closer * closer
	q, unit := c.basis.Q.Row(0), 1/change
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

// warnFromSums is warnConvention for a square operator that is known by the norm
// of its diagonal and by flipped, Qᵀ times its transpose.
func (c *conserver) warnFromSums(s *Spec, r *Result, flipped *kernel.Panel, diagonal float64) {
	diagonal /= r.work.norm
	c.compareConventions(s, r, diagonal*diagonal, func(lo, hi int) kernel.Panel { return flipped.Columns(lo, hi) })
}

// compareConventions compares the change with what the other three conventions
// would need. diagonal is that part's share of the squared norm, and flipped
// returns some columns of Qᵀ times the transpose. The sums stop once they are
// too large, so an ordinary operator is hardly read.
func (c *conserver) compareConventions(s *Spec, r *Result, diagonal float64, flipped func(lo, hi int) kernel.Panel) {
	lines := c.before.Cols
	b := c.basis
	own, other := 0.0, 1.0 // the goal is this multiple of Q
	if s.opts.Time == Discrete {
		own, other = 1, 0
	}
	// All sums are of squares, in units of the change.
	unit := 1 / r.Change
	var time float64
	if !c.timeMayBeWrong(r.Change) {
		time = 1
	}
	for k := 0; k < b.Rank && time < closer*closer; k++ {
		scale, row := c.changeRow(k)
		time += distance(row, b.Q.Row(k), (other-own)/scale, unit*scale)
	}
	wrongTime := time < closer*closer

	change := r.Change
	if wrongTime {
		change *= math.Sqrt(time)
	}
	limit := c.sideMargin(change, r.work.norm, 1-diagonal) * change * unit
	limit *= limit
	if s.opts.Inputs > 0 || wrongTime && change <= c.tol.bound(r.work.norm) {
		limit = 0 // inputs fix the side, and an exact fit needs no better one
	}
	var side, both float64
	for hi := 0; hi < lines && (side < limit || both < limit); {
		lo := hi
		hi = min(lo+8+lo/4&^7, lines)
		sums := flipped(lo, hi)
		for k := 0; k < b.Rank && (side < limit || both < limit); k++ {
			side += distance(sums.Row(k), b.Q.Row(k)[lo:hi], own, unit)
			both += distance(sums.Row(k), b.Q.Row(k)[lo:hi], other, unit)
		}
	}
	switch {
	case side < limit && side <= both:
		r.warn(WarnWrongSide, s.advice().wrongSide)
	case both < limit:
		r.warn(WarnWrongSide, s.advice().wrongBoth)
		r.warn(WarnWrongTime, s.advice().wrongBoth)
	case wrongTime:
		r.warn(WarnWrongTime, s.advice().wrongTime)
	}
}

// sideMargin returns the fraction of the change that the other side must stay
// under. It weighs the change against the couplings, the entries off the
// diagonal, since the diagonal adds the same to both sides.
func (c *conserver) sideMargin(change, norm, couplings float64) float64 {
	n, unit := c.before.Cols, 1/norm
	share := change * unit / math.Sqrt(max(couplings, eps64))
	margin := closer
	if d := c.basis.Rank * n; d < len(byChance) && share < 0.25 {
		margin = byChance[d]
	}
	// This little is fitting noise: the wrong side of unrelated rates is off by
	// about 0.7/√n. Least squares on positive states can fit the other side a
	// thousand times better, so only a nearly exact fit there counts.
	if share < min(0.1, 0.35/math.Sqrt(float64(n))) {
		margin = min(margin, 1e-4)
	}
	return margin
}

// distance returns ‖unit·(x - t·q)‖².
func distance(x, q []float64, t, unit float64) (sum float64) {
	for j, v := range q {
		d := unit * (x[j] - t*v)
		sum += float64(d * d)
	}
	return sum
}

// fillsZeros reports whether the correction will move an exact zero by more
// than rounding.
func (c *conserver) fillsZeros() bool {
	states, _ := c.a.Dims()
	for j, size := range c.sizes(&c.before) {
		if !c.violates(&c.before, j) {
			continue
		}
		for i := range states {
			if c.a.At(i, j) != 0 {
				continue
			}
			if step, terms := c.step(&c.before, i, j); math.Abs(step) > 16*eps64*(size+terms) {
				return true
			}
		}
	}
	return false
}

// warnNegative raises lost_nonnegativity for an operator that had no negative
// entries, a rate matrix's diagonal aside.
func (c *conserver) warnNegative(s *Spec, p *Problem, r *Result) {
	if c.anyBelow(-c.tol.bound(r.Change), c.negative, s.opts.Time == Continuous) {
		r.warn(WarnLostNonnegativity, s.lostSign(p))
	}
}

// anyBelow reports whether an entry, a rate matrix's diagonal aside, is under
// limit ≤ 0. Unless a pass saw a negative sign, only the diagonal is read.
func (c *conserver) anyBelow(limit float64, negative, rates bool) bool {
	if negative {
		return c.a.AnyBelow(limit, rates)
	}
	for i := 0; !rates && i < min(c.a.Rows, c.a.Cols); i++ {
		if c.a.At(i, i) < limit {
			return true
		}
	}
	return false
}

// lostSign returns the message of lost_nonnegativity.
func (s *Spec) lostSign(p *Problem) string {
	if s.only("conserve") && p.Constraints == nil && p.Target == nil {
		return s.advice().lostSign
	}
	return s.advice().lostSignWeighted
}
