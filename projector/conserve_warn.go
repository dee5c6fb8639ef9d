package projector

import "math"

// closer is how much smaller the change must be under another convention
// before that one is suggested.
const closer = 0.25

// byChance[d] takes its place for a small change with d degrees of freedom. A
// model that conserves both ways, as diffusion does, has noise alone on either
// side, and one side is this much smaller about once in a million fits.
var byChance = [...]float64{1: 1e-6, 0.001, 0.008, 0.024, 0.045, 0.068, 0.09, 0.11, 0.14, 0.16, 0.18, 0.2, 0.22}

// warnConvention raises wrong_side and wrong_time by comparing the change with
// what the other three conventions would need. The sums stop once they are too
// large, so an ordinary operator is hardly read.
func (c *conserver) warnConvention(s *Spec, r *Result) {
	states, lines := c.a.Dims()
	if states != lines {
		return
	}
	b := c.basis
	own, other := 0.0, 1.0 // the goal is this multiple of Q
	if s.opts.Time == Discrete {
		own, other = 1, 0
	}
	// All sums are of squares, in units of the change.
	unit := 1 / r.Change
	var time float64
	for k := 0; k < b.Rank && time < closer*closer; k++ {
		time += distance(c.change.Row(k), b.Q.Row(k), other-own, unit)
	}
	wrongTime := time < closer*closer

	change := r.Change
	if wrongTime {
		change *= math.Sqrt(time)
	}
	limit := c.sideMargin(change, r.work.norm) * change * unit
	limit *= limit
	if s.opts.Inputs > 0 || wrongTime && change <= c.tol.bound(r.work.norm) {
		limit = 0 // inputs fix the side, and an exact fit needs no better one
	}
	var side, both float64
	flipped := *c.a
	flipped.ByRow = !flipped.ByRow
	for lo, step := 0, 8+lines/64&^7; lo < lines && (side < limit || both < limit); lo += step {
		hi := min(lo+step, lines)
		part := flipped.Slice(lo, hi)
		c.scratch.Reset(b.Rank+2, hi-lo)
		c.sweeps.Measure(&part, &b.Q, &c.scratch)
		for k := 0; k < b.Rank && (side < limit || both < limit); k++ {
			side += distance(c.scratch.Row(k), b.Q.Row(k)[lo:hi], own, unit)
			both += distance(c.scratch.Row(k), b.Q.Row(k)[lo:hi], other, unit)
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
func (c *conserver) sideMargin(change, norm float64) float64 {
	n := c.a.Rows
	couplings, unit := 1.0, 1/norm
	for i := range n {
		d := unit * c.a.At(i, i)
		couplings -= float64(d * d)
	}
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
	if !c.a.AnyBelow(-c.tol.bound(r.Change), s.opts.Time == Continuous) {
		return
	}
	if p.Constraints == nil && p.Target == nil {
		r.warn(WarnLostNonnegativity, s.advice().lostSign)
	} else {
		r.warn(WarnLostNonnegativity, s.advice().lostSignWeighted)
	}
}
