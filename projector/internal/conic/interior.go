package conic

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/projector/internal/qp"
)

const (
	// maxIterations caps the steps, of which 10 to 30 are usual.
	maxIterations = 150
	// patience is the number of steps that may fail to halve the error.
	patience = 6
	// farAway is the multiple of the variables' size within which a proof of
	// infeasibility must rule out every point.
	farAway = 1e6
)

// pair is the slack and the multiplier of one bound or inequality.
type pair struct {
	variable int     // -1 for an inequality
	row      int     // which that is
	sign     float64 // 1 for a lower bound, -1 for an upper one
	bound    float64

	s, y, residual float64
	goal, ds, dy   float64 // of a step, in which y·ds + s·dy = goal
	active         bool    // the last step took more from s than from y
}

// iterate is a point inside all bounds and cones, which need not yet be those of z.
type iterate struct {
	*solver
	z, y   []float64 // y has a multiplier for each row
	dz, dy []float64
	pairs  []pair
	cones  []*cone
	degree float64 // the number of complementary pairs
	left   float64 // what is left of the first residuals of the bounds and cones

	value        float64
	stationarity []float64
	pull         []float64 // the part of that from the rows and cones
	multipliers  []*mat.Dense
}

func (s *solver) start(bases []*mat.Dense) *iterate {
	it := &iterate{solver: s, z: slices.Clone(s.Start), y: make([]float64, len(s.Rows)), left: 1}
	mu := s.Value
	for v, unit := range s.Unit {
		mu = max(mu, s.Diagonal[v]*unit*unit)
	}
	add := func(p pair, slack, unit float64) {
		p.s = max(math.Abs(slack), unit)
		p.y, p.residual = mu/p.s, slack-p.s
		it.pairs = append(it.pairs, p)
	}
	for v, z := range it.z {
		for _, p := range [...]pair{{variable: v, sign: 1, bound: s.Lower[v]}, {variable: v, sign: -1, bound: s.Upper[v]}} {
			if math.Abs(p.bound) < 0x1p200*s.Unit[v] { // further off it cannot matter
				add(p, p.sign*(z-p.bound), s.Unit[v])
			}
		}
	}
	for at := range s.Rows {
		if row := &s.Rows[at]; row.AtMost {
			add(pair{variable: -1, row: at}, row.Goal-row.dot(it.z), s.terms(row, s.Unit))
			it.y[at] = it.pairs[len(it.pairs)-1].y
		}
	}
	it.degree = float64(len(it.pairs))
	for k, basis := range bases {
		if basis != nil {
			it.cones = append(it.cones, newCone(&s.Cones[k], basis, it.z, mu))
			it.degree += float64(basis.RawMatrix().Rows)
		}
	}
	return it
}

// iterate follows the central path for as long as that gains.
func (s *solver) iterate(bases []*mat.Dense) (Answer, error) {
	it := s.start(bases)
	flops, polyhedral := s.newton.flops, len(it.cones) == 0
	for _, c := range it.cones {
		flops += c.flops()
	}
	if polyhedral {
		if answer, ok := it.polish(1); ok {
			return answer, nil
		}
	}
	// The weakest variable should get its digits too.
	finest := math.Inf(1)
	for v, unit := range s.Unit {
		finest = min(finest, s.Diagonal[v]*unit*unit)
	}
	best, least, mark, idle, polished := Answer{Optimality: math.Inf(1)}, math.Inf(1), math.Inf(1), 0, math.Inf(1)
	for steps := 0; it.degree > 0; steps++ {
		excess, miss := it.measure()
		if empty := it.contradiction(); empty != nil {
			return best, empty
		}
		optimality := max(s.optimality(it.value, excess), miss)
		if optimality <= Tolerance && excess < least || optimality > Tolerance && optimality < best.Optimality {
			best = it.answer(optimality)
			if optimality <= Tolerance {
				least = excess
			}
		}
		best.Iterations = steps
		if gap := it.gap(0); polyhedral && steps > 0 && gap < min(1e-6*it.value, polished/30) {
			if answer, ok := it.polish(4); ok {
				answer.Iterations += steps
				return answer, nil
			}
			polished = gap
		}
		if idle++; excess < mark/2 {
			mark, idle = excess, 0
		}
		reached := least <= aim*min(max(it.value, eps*finest), finest)
		// Once the answer would do, rounding shows as an excess that the gap does not explain.
		lost := best.Optimality <= Tolerance && excess > 1000*min(least, it.gap(0))
		stalled := idle > patience && (best.Optimality < 1e-6 || idle > 5*patience)
		if reached && it.centred() || lost || stalled || steps == maxIterations || !s.budget.Spend(flops) || !it.step(reached) {
			break
		}
	}
	if best.Optimality > Tolerance {
		return best, qp.ErrNotConverged
	}
	return best, nil
}

// aim is the excess, relative to the value, at which the path has been followed far enough.
const aim = 1e-15

// gap returns the sum of the complementary products after a step of this length.
func (it *iterate) gap(length float64) (sum float64) {
	for _, p := range it.pairs {
		sum += float64((p.s + float64(length*p.ds)) * (p.y + float64(length*p.dy)))
	}
	for _, c := range it.cones {
		sum += c.gap(length)
	}
	return sum
}

// centred reports whether the cones' products are all alike. Near the path the
// error of z is like the gap, and further off like its square root.
func (it *iterate) centred() bool {
	return !slices.ContainsFunc(it.cones, func(c *cone) bool { return c.lambda[len(c.lambda)-1] > 1.05*c.lambda[0] })
}

// measure sets the value and the residuals. It returns the excess of the value,
// and the largest relative error of a constraint.
func (it *iterate) measure() (excess, miss float64) {
	it.value, it.stationarity = it.objective(it.z)
	it.pull, it.multipliers = make([]float64, len(it.z)), nil
	gap := it.gap(0)
	for _, p := range it.pairs {
		if p.variable >= 0 {
			it.stationarity[p.variable] -= p.sign * p.y
			gap += math.Abs(p.y * p.residual)
		} else {
			row := &it.Rows[p.row]
			gap += p.y * max(0, row.Goal-row.dot(it.z)-p.s-4*eps*it.terms(row, it.z))
		}
	}
	for at := range it.Rows {
		row := &it.Rows[at]
		row.addTo(it.pull, it.y[at])
		e, terms := row.dot(it.z)-row.Goal, it.terms(row, it.z)
		if !row.AtMost {
			e = math.Abs(e)
		}
		gap, miss = gap+math.Abs(it.y[at])*max(0, e-4*eps*terms), max(miss, e/terms)
	}
	for _, c := range it.cones {
		it.multipliers = append(it.multipliers, c.multiplier())
		c.subtractAdjoint(it.pull, it.multipliers[len(it.multipliers)-1])
		for k, v := range c.lambda {
			gap += math.Abs(v * c.residual.At(k, k))
		}
	}
	floats.Add(it.stationarity, it.pull)
	return it.excess(gap, it.stationarity), max(miss, 100*it.left)
}

// contradiction reports whether the multipliers prove the set empty. Every member
// has yᵀ(E z - h) - ⟨Y, F(z)⟩ ≤ 0, so it is if that is positive within all bounds.
func (it *iterate) contradiction() *Infeasible {
	var least, noise, most float64
	proof := &Infeasible{Row: -1}
	for at := range it.Rows {
		row := &it.Rows[at]
		part := math.Abs(it.y[at]) * it.terms(row, it.z)
		if least, noise = least+it.y[at]*(row.dot(it.z)-row.Goal), noise+part; part > most {
			most, proof.Row = part, at
		}
	}
	for k, c := range it.cones {
		f := c.at(it.z).RawMatrix().Data
		for e, y := range it.multipliers[k].RawMatrix().Data {
			least, noise = least-y*f[e], noise+math.Abs(y*f[e])
		}
		proof.Row = -1
	}
	reach := farAway * max(slices.Max(it.Unit), floats.Norm(it.z, math.Inf(1)))
	for v, slope := range it.pull {
		least += min(slope*max(it.Lower[v]-it.z[v], -reach), slope*min(it.Upper[v]-it.z[v], reach))
	}
	if least > 1e-12*noise {
		return proof
	}
	return nil
}

// answer returns z, with the zeros and bounds that it all but touches met exactly.
func (it *iterate) answer(optimality float64) Answer {
	a := Answer{Z: slices.Clone(it.z), Active: make([]bool, len(it.Rows)), Optimality: optimality}
	for v, z := range a.Z {
		if math.Abs(z) < 1e-20*it.Unit[v] {
			a.Z[v] = 0
		}
	}
	for _, p := range it.pairs {
		switch v := p.variable; {
		case v < 0:
			a.Active[p.row] = p.s < 1e-13*it.terms(&it.Rows[p.row], it.z)
		case p.sign*(a.Z[v]-p.bound) < 0 || p.active && p.s < 1e-13*it.Unit[v]:
			a.Z[v] = p.bound
		}
	}
	return a
}

// step takes one step of the predictor and the corrector, or only towards the
// centre. It reports whether that could be done.
func (it *iterate) step(centre bool) bool {
	curvature, slack := make([]float64, len(it.z)), it.ignored()
	for _, p := range it.pairs {
		if p.variable >= 0 {
			curvature[p.variable] += p.y / p.s
		} else {
			slack[p.row] = p.s / p.y
		}
	}
	it.newton.factor(curvature, slack, it.cones)
	gap, part := it.gap(0), 1.0
	if !centre {
		it.direction(0, false)
		part = it.gap(1/max(1, it.fall())) / gap
		part = min(1, max(part*part*part, 0.01))
	}
	it.direction(part*gap/it.degree, !centre)
	length := min(1, 0.95/it.fall())
	if !(length > 1e-10) {
		return false
	}
	floats.AddScaled(it.z, length, it.dz)
	floats.AddScaled(it.y, length, it.dy)
	it.left *= 1 - length
	for k := range it.pairs {
		p := &it.pairs[k]
		p.active = p.ds/p.s < p.dy/p.y
		p.s, p.y, p.residual = p.s+float64(length*p.ds), p.y+float64(length*p.dy), (1-length)*p.residual
	}
	return !slices.ContainsFunc(it.cones, func(c *cone) bool { return !c.advance(length) })
}

// ignored returns the slack that leaves out the equations which the others imply.
func (s *solver) ignored() []float64 {
	slack := make([]float64, len(s.Rows))
	for at, ignore := range s.ignore {
		if ignore {
			slack[at] = math.Inf(1)
		}
	}
	return slack
}

// direction finds the Newton step towards the centre for mu. With correct it allows
// for the second-order term of the last one.
func (it *iterate) direction(mu float64, correct bool) {
	for k := range it.pairs {
		p := &it.pairs[k]
		if p.goal = mu - float64(p.s*p.y); correct {
			p.goal -= float64(p.ds * p.dy)
		}
	}
	for _, c := range it.cones {
		c.aim(mu, correct)
	}
	it.dz, it.dy = make([]float64, len(it.z)), make([]float64, len(it.y))
	rounds := 1
	if mu > 0 {
		rounds = 20
	}
	it.newton.refine(it.dz, it.dy, rounds, func() (r, e []float64) {
		r, e = it.multiply(it.dz), make([]float64, len(it.Rows))
		floats.Add(r, it.stationarity)
		for at := range it.Rows {
			row := &it.Rows[at]
			row.addTo(r, it.dy[at])
			if miss := row.Goal - row.dot(it.z); row.AtMost || math.Abs(miss) > eps*it.terms(row, it.z) {
				e[at] = miss
			}
			e[at] -= row.dot(it.dz)
		}
		for k := range it.pairs {
			if p := &it.pairs[k]; p.variable >= 0 {
				p.ds = p.sign*it.dz[p.variable] + p.residual
				p.dy = (p.goal - float64(p.y*p.ds)) / p.s
				r[p.variable] -= p.sign * p.dy
			} else {
				p.dy = it.dy[p.row]
				p.ds = (p.goal - float64(p.s*p.dy)) / p.y
				e[p.row] -= p.s + p.ds
			}
		}
		for _, c := range it.cones {
			c.subtractAdjoint(r, c.follow(it.dz))
		}
		floats.Scale(-1, r)
		return r, e
	})
}

// fall returns the reciprocal of the length at which the step reaches a boundary.
func (it *iterate) fall() (most float64) {
	for _, p := range it.pairs {
		most = max(most, -p.ds/p.s, -p.dy/p.y)
	}
	for _, c := range it.cones {
		most = max(most, c.fall())
	}
	return most
}
