package nearest

import (
	"math"
	"slices"

	"github.com/invar-stream/invar/projector/internal/kernel"
	"github.com/invar-stream/invar/projector/internal/qp"
	"github.com/invar-stream/invar/projector/internal/wide"
)

// Bounds says that each entry lies from Lower up to Upper, which may be infinite.
type Bounds struct{ Lower, Upper []float64 }

// Unbounded returns infinite bounds on this many entries.
func Unbounded(entries int) *Bounds {
	return &Bounds{slices.Repeat([]float64{math.Inf(-1)}, entries), slices.Repeat([]float64{math.Inf(1)}, entries)}
}

// Measure returns the distance to the bounds. None is put down to rounding, unless
// they are equal.
func (b *Bounds) Measure(x Matrix, tol kernel.Tolerance) (float64, bool) {
	var n kernel.Squares
	holds := true
	for e, v := range x.Data {
		if miss := max(b.Lower[e]-v, v-b.Upper[e]); miss > 0 {
			n.Add(miss)
			holds = holds && b.Lower[e] == b.Upper[e] && miss <= tol.Bound(math.Abs(v))
		}
	}
	return n.Norm(), holds
}

func (p *polyhedron) addBounds(b *Bounds) {
	if p.bounds == nil {
		p.bounds = Unbounded(len(b.Lower))
	}
	for e := range b.Lower {
		p.bounds.Lower[e], p.bounds.Upper[e] = max(p.bounds.Lower[e], b.Lower[e]), min(p.bounds.Upper[e], b.Upper[e])
	}
}

// fixEqualBounds pins the entries whose bounds are equal, and drops the bounds if
// no others are left.
func (p *polyhedron) fixEqualBounds() error {
	b := p.bounds
	if b == nil {
		return nil
	}
	pins, input := slices.Clone(p.pins), p.input.Clone()
	p.bounds = nil
	for e, v := range input.Data {
		lower, upper := b.Lower[e], b.Upper[e]
		slack := p.tol.Bound(math.Abs(v))
		switch {
		case lower > upper, p.pinned(e) && (v < lower || v > upper) && (lower != upper || math.Abs(v-lower) > slack):
			return &Infeasible{Cause: BoundedEntry, State: e % input.States, Column: e / input.States}
		case p.pinned(e):
			b.Lower[e], b.Upper[e] = math.Inf(-1), math.Inf(1)
		case lower == upper:
			if pins == nil {
				pins = slices.Repeat([]float64{1}, len(input.Data))
			}
			pins[e], input.Data[e] = 0, lower
		case !math.IsInf(lower, 0) || !math.IsInf(upper, 0):
			p.bounds = b
		}
	}
	p.pins, p.input = pins, input
	return nil
}

// variableBounds returns the bounds and signs in the variables of c.
func (p *polyhedron) variableBounds(c *classes) (*Bounds, error) {
	b := Unbounded(len(c.signed))
	for v, signed := range c.signed {
		if signed {
			b.Lower[v] = 0
		}
	}
	for e := 0; p.bounds != nil && e < len(c.of); e++ {
		v, gain, lower, upper := c.of[e], c.gain[e], p.bounds.Lower[e], p.bounds.Upper[e]
		var gap float64
		if v < 0 || gain == 0 {
			gap = max(lower-gain, gain-upper) - p.tol.Bound(math.Abs(gain))
		} else {
			if lower, upper = lower/gain, upper/gain; gain < 0 {
				lower, upper = upper, lower
			}
			b.Lower[v], b.Upper[v] = max(b.Lower[v], lower+0), min(b.Upper[v], upper+0)
			if gap = b.Lower[v] - b.Upper[v]; gap > 0 {
				gap, b.Upper[v] = gap-4*eps*math.Abs(b.Lower[v]), b.Lower[v]
			}
		}
		if gap > 0 {
			return nil, &Infeasible{Cause: BoundedEntry, State: e % p.input.States, Column: e / p.input.States}
		}
	}
	return b, nil
}

// Equation says that a weighted sum of entries, each given by its place in the
// data, equals Goal or is at most Goal. Row is its number for the user.
type Equation struct {
	Terms  []qp.Term
	Goal   float64
	AtMost bool
	Row    int
}

// Equations is a rule made of those.
type Equations []Equation

// Measure returns the norm of their errors.
func (list Equations) Measure(x Matrix, tol kernel.Tolerance) (float64, bool) {
	var n kernel.Squares
	holds := true
	for _, e := range list {
		var sum wide.Float
		var size float64
		for _, t := range e.Terms {
			sum, size = sum.AddMul(wide.Of(t.Value), wide.Of(x.Data[t.Index])), size+math.Abs(t.Value*x.Data[t.Index])
		}
		if miss := sum.Hi - e.Goal; miss > 0 || !e.AtMost {
			n.Add(miss)
			holds = holds && math.Abs(miss) <= tol.Bound(size)
		}
	}
	return n.Norm(), holds
}

// addEquations scales each to order 1.
func (p *polyhedron) addEquations(list Equations) {
	for _, e := range list {
		var largest float64
		for _, t := range e.Terms {
			largest = max(largest, math.Abs(t.Value))
		}
		scale := unit(largest)
		e.Terms, e.Goal = slices.Clone(e.Terms), e.Goal/scale
		for k := range e.Terms {
			e.Terms[k].Value /= scale
		}
		if e.AtMost {
			p.inequalities = append(p.inequalities, e)
		} else {
			p.equalities = append(p.equalities, e)
		}
	}
}
