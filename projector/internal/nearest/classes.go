package nearest

import (
	"math"

	"github.com/invar-stream/invar/projector/internal/kernel"
)

// ties is a union-find forest over the entries, in which an entry is a known
// multiple, at most 1 in size, of its parent.
type ties struct {
	parent []int32
	gain   []float64
	zero   []bool // for a root: its ties admit nothing but zero
	slack  float64
}

func newTies(entries int, slack float64) *ties {
	t := &ties{make([]int32, entries), make([]float64, entries), make([]bool, entries), slack}
	for e := range entries {
		t.parent[e], t.gain[e] = int32(e), 1
	}
	return t
}

// find returns e's root, and the multiple of it that e is.
func (t *ties) find(e int) (root int, gain float64) {
	for gain = 1; int(t.parent[e]) != e; e = int(t.parent[e]) {
		up := t.parent[e]
		t.parent[e], t.gain[e] = t.parent[up], t.gain[e]*t.gain[up]
		gain *= t.gain[e]
	}
	return e, gain
}

// join records that a·x[e] = b·x[f].
func (t *ties) join(e int, a float64, f int, b float64) {
	e, ge := t.find(e)
	f, gf := t.find(f)
	if a, b = a*ge, b*gf; math.Abs(a) < math.Abs(b) {
		e, a, f, b = f, b, e, a
	}
	switch {
	case a == 0:
	case e == f:
		t.zero[e] = t.zero[e] || math.Abs(a-b) > t.slack*math.Abs(a)
	case b == 0:
		t.zero[e] = true
	default:
		t.parent[e], t.gain[e] = int32(f), b/a
		t.zero[f] = t.zero[f] || t.zero[e]
	}
}

// add records the ties of a rule.
func (t *ties) add(rule Rule, x Matrix) {
	n := x.States
	switch r := rule.(type) {
	case Mirror:
		for j := range n {
			for i := range j + 1 {
				t.join(j*n+i, 1, i*n+j, float64(r))
			}
		}
	case skewColumn:
		for i := range n {
			t.join(int(r)*n+i, 1, i*n+int(r), -1)
		}
	case uncoupled:
		for i := range n {
			if j := int(r); i != j {
				t.join(j*n+i, 1, j*n+i, 0)
				t.join(i*n+j, 1, i*n+j, 0)
			}
		}
	case *Balance:
		for j := range n {
			for i := range j {
				t.join(j*n+i, r.Weights[j], i*n+j, r.Weights[i])
			}
		}
	case Hamiltonian:
		for j := range n {
			for i := range j {
				row, sign := r.partner(i, n)
				other, otherSign := r.partner(j, n)
				t.join(j*n+row, sign, i*n+other, otherSign)
			}
		}
	case Pattern:
		t.addPattern(r, x, func(e int) int { return e })
	case Blocks:
		r.each(x, func(block Matrix, at func(int) int) { t.addPattern(r.Rule.(Pattern), block, at) })
	}
}

// addPattern ties the diagonals of x, whose entry e is entry at(e) of the whole.
func (t *ties) addPattern(p Pattern, x Matrix, at func(e int) int) {
	n := x.States
	first := make([]int, n+x.Columns) // one past the first entry of each diagonal
	for e := range x.Data {
		if d := p.diagonal(x, e%n, e/n); first[d] == 0 {
			first[d] = at(e) + 1
		} else {
			t.join(at(e), 1, first[d]-1, 1)
		}
	}
}

// classes parametrises the matrices that obey all ties, bands and pins: entry e
// is gain[e] times variable of[e], or is fixed at gain[e] if of[e] is -1.
type classes struct {
	of     []int32
	gain   []float64
	signed []bool // by variable
	single bool   // whether each variable is one entry, with a gain of 1
}

// maxEntries caps a problem that does not split by column.
const maxEntries = 1 << 23

// place returns the state and column of entry e. Dividing in 32 bits is far quicker.
func place(e, states int) (state, column int) {
	return int(uint32(e) % uint32(states)), int(uint32(e) / uint32(states))
}

// newClasses merges the entries of p that its ties join.
func newClasses(p *polyhedron) (*classes, error) {
	x, n := p.input, p.input.States
	if len(x.Data) > maxEntries {
		return nil, ErrTooLarge
	}
	if len(p.ties) == 0 {
		return singles(p)
	}
	t := newTies(len(x.Data), p.tol.Relative/2)
	// Exact ties come first, so that the gains that they set stay exact.
	for _, exact := range []bool{true, false} {
		for _, rule := range p.ties {
			if _, ratios := rule.(*Balance); ratios != exact {
				t.add(rule, x)
			}
		}
	}
	type root struct {
		pin                int32 // one past the entry that fixes it
		variable           int32 // one past its number
		positive, negative bool  // the signs that it must have
	}
	roots := make([]root, len(x.Data))
	for e := range x.Data {
		at, gain := t.find(e)
		r := &roots[at]
		i, j := place(e, n)
		t.zero[at] = t.zero[at] || p.excluded(i, j)
		if p.signed(i, j) {
			r.positive, r.negative = r.positive || gain > 0, r.negative || gain < 0
		}
		if p.pinned(e) && r.pin == 0 && gain != 0 {
			r.pin = int32(e + 1)
		}
	}
	c := &classes{of: make([]int32, len(x.Data)), gain: make([]float64, len(x.Data))}
	for e, v := range x.Data {
		at, gain := t.find(e)
		r := &roots[at]
		c.of[e] = -1
		switch {
		case t.zero[at] || r.positive && r.negative:
		case r.pin > 0:
			_, pinGain := t.find(int(r.pin - 1))
			c.gain[e] = x.Data[r.pin-1]*(gain/pinGain) + 0
		default:
			if r.variable == 0 {
				c.signed = append(c.signed, r.positive || r.negative)
				r.variable = int32(len(c.signed))
			}
			if c.of[e], c.gain[e] = r.variable-1, gain; r.negative {
				c.gain[e] = -gain
			}
			continue
		}
		if err := c.checkFixed(p, e, v, p.tol); err != nil {
			return nil, err
		}
	}
	return c, nil
}

// singles is newClasses without ties.
func singles(p *polyhedron) (*classes, error) {
	x := p.input
	c := &classes{make([]int32, len(x.Data)), make([]float64, len(x.Data)), make([]bool, 0, len(x.Data)), true}
	for j := range x.Columns {
		for i, v := range x.Column(j) {
			e, excluded := j*x.States+i, p.excluded(i, j)
			if !excluded && !p.pinned(e) {
				c.of[e], c.gain[e] = int32(len(c.signed)), 1
				c.signed = append(c.signed, p.signed(i, j))
				continue
			}
			if c.of[e] = -1; !excluded {
				c.gain[e] = v
			}
			if err := c.checkFixed(p, e, v, p.tol); err != nil {
				return nil, err
			}
		}
	}
	return c, nil
}

// checkFixed checks the value at which entry e is fixed against its own pin and sign.
func (c *classes) checkFixed(p *polyhedron, e int, v float64, tol kernel.Tolerance) error {
	i, j := e%p.input.States, e/p.input.States
	if p.pinned(e) {
		if math.Abs(c.gain[e]-v) > tol.Bound(math.Abs(v)) {
			return &Infeasible{Cause: PinnedEntry, State: i, Column: j}
		}
		c.gain[e] = v
	}
	if c.gain[e] < 0 && p.signed(i, j) {
		return &Infeasible{Cause: PinnedEntry, State: i, Column: j}
	}
	return nil
}

// reduce returns the nearest variables z, signs aside, and their weights w:
// the distance to x is Σ(z' - z)²/w, up to a constant and a common factor.
func (c *classes) reduce(x, sigma []float64) (z, w []float64) {
	z, w = make([]float64, len(c.signed)), make([]float64, len(c.signed))
	if c.single && sigma == nil {
		for e, v := range c.of {
			if v >= 0 {
				z[v], w[v] = x[e], 1
			}
		}
		return z, w
	}
	// Each class is measured in units of its least σ/|gain|, so nothing overflows.
	least := make([]float64, len(z))
	spread := func(e int) float64 {
		if sigma == nil {
			return 1 / math.Abs(c.gain[e])
		}
		return sigma[e] / math.Abs(c.gain[e])
	}
	for e, v := range c.of {
		if v >= 0 && c.gain[e] != 0 && (least[v] == 0 || spread(e) < least[v]) {
			least[v] = spread(e)
		}
	}
	for e, v := range c.of {
		if v < 0 || c.gain[e] == 0 {
			continue
		}
		r := least[v] / spread(e)
		w[v] += float64(r * r)
	}
	for e, v := range c.of {
		if v >= 0 && c.gain[e] != 0 {
			r := least[v] / spread(e)
			z[v] += float64(r / c.gain[e] * r / w[v] * x[e])
		}
	}
	largest := peak(least)
	for v, s := range least {
		w[v] = s / largest * (s / largest) / w[v]
	}
	return z, w
}

// expand sets x from the variables, clipped to their signs.
func (c *classes) expand(x, z []float64) {
	for e, v := range c.of {
		switch {
		case v < 0:
			x[e] = c.gain[e]
		case z[v] < 0 && c.signed[v]:
			x[e] = 0
		default:
			x[e] = float64(c.gain[e]*z[v]) + 0 // which is not -0
		}
	}
}
