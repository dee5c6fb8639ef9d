package qp

import (
	"math"

	"github.com/invar-stream/invar/projector/internal/wide"
)

// clearly is the fraction of its terms past which a sum in float64 has all the
// digits that choosing a step needs.
const clearly = 0x1p-10

// roughDot returns a column of G times y in float64, and the sum of its absolute terms.
func roughDot(column []Term, y []wide.Float) (sum, terms float64) {
	for _, g := range column {
		term := float64(g.Value * y[g.Index].Hi)
		sum, terms = sum+term, terms+math.Abs(term)
	}
	return sum, terms
}

func dot(column []Term, y []wide.Float) (sum wide.Float) {
	for _, g := range column {
		sum = sum.AddMul(wide.Of(g.Value), y[g.Index])
	}
	return sum
}

// slope returns entry v of Gᵀ·step.
func (s *Solver) slope(v int) float64 {
	if sum, terms := roughDot(s.column(v), s.step); math.Abs(sum) >= clearly*terms {
		return sum
	}
	return dot(s.column(v), s.step).Hi
}

// advance moves y along the step, as far as the dual rises but no further than
// the whole step, and returns the fraction taken.
func (s *Solver) advance() float64 {
	s.search.reset()
	for v, t := range s.t {
		if slope := s.slope(v); t > 0 || t+float64(s.w[v]*slope) > 0 || !s.Signed[v] {
			s.search.add(t, slope, s.w[v], s.Signed[v])
		}
	}
	length := s.search.root(wide.Dot(s.step, s.r).Hi, 1)
	if length > 1-1e-3 {
		length = 1 // the rest is rounding, or too little to give up quadratic convergence for
	}
	wide.Axpy(wide.Of(length), s.step, s.y)
	return length
}

// sweep meets each equation in turn by moving its own multiplier. Unlike a
// Newton step, which has one length for all, this is indifferent to the scale of
// the multipliers, and it revives an equation whose variables are all at zero.
// With onlyDead it leaves the others alone.
func (s *Solver) sweep(onlyDead bool) {
	for k, row := range s.rows {
		r := s.Goal[k].Hi * s.scale
		size, dead := math.Abs(r), true
		for _, g := range row {
			term := float64(g.Value * s.value(int(g.Index)))
			r, size = r-term, size+math.Abs(term)
			dead = dead && term == 0
		}
		if math.Abs(r) <= 16*eps*size || onlyDead && !dead {
			continue
		}
		sign := math.Copysign(1, r)
		s.search.reset()
		for _, g := range row {
			s.search.add(s.t[g.Index], sign*g.Value, s.w[g.Index], s.Signed[g.Index])
		}
		move := sign * s.search.root(math.Abs(r), math.Inf(1))
		s.y[k] = s.y[k].AddMul(wide.Of(move), wide.Of(1))
		for _, g := range row {
			s.t[g.Index] += float64(move * g.Value * s.w[g.Index])
		}
	}
}

// search solves f(α) = goal for f(α) = Σ s·(clip(t + α·w·s) - clip(t)), which
// is piecewise linear and never falls.
type search struct {
	slope float64 // of the terms without a kink
	kinks []kink
}

// kink is a term that is slope·min(α, at) if it leaves, or else slope·max(0, α - at).
type kink struct {
	at, slope float64
	leaves    bool
}

func (f *search) reset() { f.slope, f.kinks = 0, f.kinks[:0] }

func (f *search) add(t, s, w float64, signed bool) {
	switch q := float64(w * s * s); {
	case q == 0:
	case !signed || t >= 0 && s > 0:
		f.slope += q
	case t > 0 || s > 0:
		f.kinks = append(f.kinks, kink{-t / (w * s), q, t > 0})
	}
}

// root returns the least α in [0, limit] with f(α) = goal. Failing that, it
// returns a finite limit, or the last kink. It bisects the kinks as quickselect
// does and only ever adds positive terms, so widely spread weights cannot cancel.
func (f *search) root(goal, limit float64) float64 {
	if !(goal > 0) {
		return 0
	}
	lo, hi, base, slope, kinks := 0.0, limit, 0.0, f.slope, f.kinks
	for {
		// Fold in the terms that are linear on [lo, hi], as base + slope·(α - lo).
		open := kinks[:0]
		for _, k := range kinks {
			switch {
			case k.at > lo && k.at < hi:
				open = append(open, k)
			case k.leaves && k.at <= lo:
				base += float64(k.slope * k.at)
			case k.leaves:
				base, slope = base+float64(k.slope*lo), slope+k.slope
			case k.at <= lo:
				base, slope = base+float64(k.slope*(lo-k.at)), slope+k.slope
			}
		}
		if kinks = open; len(kinks) == 0 {
			break
		}
		at := kinks[len(kinks)/2].at
		linear := base + float64(slope*(at-lo))
		value := linear
		for _, k := range kinks {
			if k.leaves {
				value += float64(k.slope * min(at, k.at))
			} else if at > k.at {
				value += float64(k.slope * (at - k.at))
			}
		}
		if value < goal*(1-4*eps) {
			lo, base = at, linear
		} else {
			hi = at
		}
	}
	if alpha := min(lo+max(0, goal-base)/slope, hi); alpha < math.Inf(1) {
		return alpha
	}
	return lo
}
