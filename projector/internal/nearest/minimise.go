package nearest

import (
	"cmp"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/projector/internal/conic"
	"github.com/invar-stream/invar/projector/internal/kernel"
	"github.com/invar-stream/invar/projector/internal/linalg"
	"github.com/invar-stream/invar/projector/internal/qp"
)

// needsConic reports whether every projection onto p takes an interior-point solve.
func (p *polyhedron) needsConic() bool {
	return p.inequalities != nil || p.bounds != nil && len(p.along)+len(p.across)+len(p.equalities) > 0
}

// variables returns the classes, which a polyhedron that splits by column lacks.
func (p *polyhedron) variables() (*classes, error) {
	if p.classes != nil {
		return p.classes, nil
	}
	return newClasses(p)
}

// interiorFlops estimates what minimise takes with these sets, if it can be done.
func (p *polyhedron) interiorFlops(sets []Set) (flops float64, possible bool) {
	const steps = 25
	c, err := p.variables()
	if err != nil || len(sets) == 0 || slices.ContainsFunc(sets, func(s Set) bool { _, ok := s.(cone); return !ok }) {
		return math.Inf(1), false
	}
	var terms float64
	for _, v := range c.of {
		if v >= 0 {
			terms++
		}
	}
	if p.mirror() != 0 {
		terms /= 2
	}
	n, order := float64(len(c.signed)), float64(p.input.States)
	flops = steps * (n*n*(20+n/3/linalg.Speedup) + float64(len(sets))*(3*terms*terms+30*order*order*order))
	if !conic.Fits(len(c.signed)) || flops > p.budget.Flops {
		return math.Inf(1), false
	}
	return flops, true
}

// quadratic is a problem in the variables of its classes. It falls into components
// that share no row of the Gram matrix, no equation and no cone.
type quadratic struct {
	metric
	*classes
	z, gradient, diagonal, unit, value []float64 // by variable
	bounds                             *Bounds
	rows                               []conic.Row

	block, component *ties
	place            []int32 // of each variable in its component
}

// minimise moves x, which obeys all but the bounds and inequalities, to the member
// of p and the cones that is nearest in m.
func (p *polyhedron) minimise(x Matrix, m metric, cones []Set) error {
	p.report = Report{}
	q, err := p.newQuadratic(x, m)
	if err != nil {
		return err
	}
	if m.gram == nil && cones == nil && q.rows == nil {
		for v, z := range q.z {
			q.z[v] = min(max(z, q.bounds.Lower[v]), q.bounds.Upper[v])
		}
		return p.finish(x, q, nil)
	}
	var size []float64
	if cones != nil {
		size = q.sizeByState(x, slices.Contains(cones, Set(Contraction)))
		if len(q.z) == 0 {
			return &Infeasible{Cause: Disjoint, State: -1, Column: -1} // or x, the only member, would have done
		}
	}
	active := make([]bool, len(q.rows))
	for _, part := range q.components(cones != nil) {
		problem, ok := q.problem(part, p.budget)
		if !ok {
			return ErrTooLarge
		}
		for _, set := range cones {
			problem.Cones = append(problem.Cones, inequality(set.(cone), q.classes, q.place, size))
		}
		answer, err := conic.Solve(problem, p.budget)
		p.report = Report{Iterations: max(p.report.Iterations, answer.Iterations), Optimality: max(p.report.Optimality, answer.Optimality)}
		if empty, ok := errors.AsType[*conic.Infeasible](err); ok {
			if empty.Row < 0 || empty.Row >= len(part.rows) {
				return &Infeasible{Cause: Disjoint, State: -1, Column: -1}
			}
			return p.culprit(part.rows[empty.Row])
		} else if err != nil {
			return err
		}
		for k, v := range part.variables {
			q.z[v] = answer.Z[k]
		}
		for k, row := range part.rows {
			active[row] = answer.Active[k]
		}
	}
	return p.finish(x, q, active)
}

func (p *polyhedron) newQuadratic(x Matrix, m metric) (q *quadratic, err error) {
	q = &quadratic{metric: m}
	if q.classes, err = p.variables(); err != nil {
		return nil, err
	}
	if q.bounds, err = p.variableBounds(q.classes); err != nil {
		return nil, err
	}
	weights := m.diagonal()
	if !(peak(weights) < 1/minWeight) {
		return nil, ErrSigmaRange
	}
	n := len(q.signed)
	q.z, _ = q.reduce(x.Data, nil)
	q.gradient, q.diagonal, q.unit, q.value = make([]float64, n), make([]float64, n), make([]float64, n), make([]float64, n)
	gradient, d := m.gradient(x)
	either := x.Clone()
	for e, a := range m.a.Data {
		either.Data[e] = max(math.Abs(a), math.Abs(x.Data[e]))
		if v := q.of[e]; v >= 0 {
			either.Data[e] = max(either.Data[e], math.Abs(q.gain[e])*max(q.bounds.Lower[v], -q.bounds.Upper[v]))
		}
	}
	size, whole := sizesOf(either), cmp.Or(peak(either.Data), 1)
	owner := slices.Repeat([]int32{-1}, x.States) // a variable of each row
	for e, v := range q.of {
		if v >= 0 {
			owner[e%x.States] = v
			gain := q.gain[e]
			q.gradient[v] += float64(gain * gradient.Data[e])
			q.diagonal[v] += float64(gain * gain * weights[e])
			q.unit[v] = max(q.unit[v], math.Abs(gain)*cmp.Or(size.at(e%x.States, e/x.States), whole))
		}
	}
	for e, v := range q.of {
		if m.gram != nil {
			v = owner[e%x.States]
		}
		if v >= 0 {
			q.value[v] += float64(gradient.Data[e] * d.Data[e] / 2)
		}
	}
	others := slices.Concat(p.equalities, p.inequalities)
	system, err := equations(q.classes, x.States, x.Columns, p.along, p.across, others)
	if err != nil {
		return nil, err
	}
	for k, goal := range system.Goal {
		q.rows = append(q.rows, conic.Row{Goal: goal.Hi, Known: system.Known[k], AtMost: k >= len(system.Goal)-len(p.inequalities)})
	}
	for v := range n {
		for _, t := range system.Terms[system.Start[v]:system.Start[v+1]] {
			q.rows[t.Index].Terms = append(q.rows[t.Index].Terms, qp.Term{Index: int32(v), Value: t.Value})
		}
	}
	for k, row := range q.rows {
		if row.AtMost && row.Terms == nil && row.Goal < -p.tol.Bound(row.Known) {
			return nil, p.culprit(k)
		}
	}
	return q, nil
}

// sizeByState returns the size of each state, and takes the variables' units from those.
func (q *quadratic) sizeByState(x Matrix, contraction bool) []float64 {
	size := stateSizes(x)
	largest := cmp.Or(peak(size), 1)
	for i, d := range size {
		if size[i] = cmp.Or(d, largest); contraction {
			size[i] = 1
		}
	}
	clear(q.unit)
	for e, v := range q.of {
		if v >= 0 {
			q.unit[v] = max(q.unit[v], math.Abs(q.gain[e])*size[e%x.States]*size[e/x.States])
		}
	}
	return size
}

// component lists variables, block by block of the Hessian, with their equations
// and the rows of the matrix that they stand in.
type component struct {
	variables, rows []int
	states          map[int][]int // by the root of each block
}

func (q *quadratic) components(coupled bool) (list []*component) {
	n, states := len(q.z), q.a.States
	q.block, q.component, q.place = newTies(n, 0), newTies(n, 0), make([]int32, n)
	first := slices.Repeat([]int{-1}, states)
	for e, v := range q.of {
		if i := e % states; v >= 0 && q.gram != nil {
			if first[i] < 0 {
				first[i] = int(v)
			}
			q.block.join(int(v), 1, first[i], 1)
			q.component.join(int(v), 1, first[i], 1)
		}
	}
	for _, row := range q.rows {
		for _, t := range row.Terms {
			q.component.join(int(t.Index), 1, int(row.Terms[0].Index), 1)
		}
	}
	byRoot := map[int]*component{}
	of := func(v int) *component {
		root, _ := q.component.find(v)
		if coupled {
			root = 0
		}
		if byRoot[root] == nil {
			byRoot[root] = &component{states: map[int][]int{}}
			list = append(list, byRoot[root])
		}
		return byRoot[root]
	}
	for v := range n {
		c := of(v)
		c.variables = append(c.variables, v)
	}
	for k, row := range q.rows {
		if row.Terms != nil {
			c := of(int(row.Terms[0].Index))
			c.rows = append(c.rows, k)
		}
	}
	for i, v := range first {
		if v >= 0 {
			c := of(v)
			c.states[q.blockOf(v)] = append(c.states[q.blockOf(v)], i)
		}
	}
	for _, c := range list {
		slices.SortStableFunc(c.variables, func(u, v int) int { return cmp.Compare(q.blockOf(u), q.blockOf(v)) })
		for k, v := range c.variables {
			q.place[v] = int32(k)
		}
	}
	return list
}

func (q *quadratic) blockOf(v int) int {
	root, _ := q.block.find(v)
	return root
}

// maxHessian caps the entries of the blocks of one component.
const maxHessian = 1 << 25

// problem writes out one component, unless it is too large.
func (q *quadratic) problem(c *component, budget *kernel.Budget) (p conic.Problem, ok bool) {
	pick := func(all []float64) []float64 {
		some := make([]float64, len(c.variables))
		for k, v := range c.variables {
			some[k] = all[v]
		}
		return some
	}
	p = conic.Problem{
		Start: pick(q.z), Gradient: pick(q.gradient), Unit: pick(q.unit), Diagonal: pick(q.diagonal),
		Value: max(0, floats.Sum(pick(q.value))), Lower: pick(q.bounds.Lower), Upper: pick(q.bounds.Upper),
	}
	for _, k := range c.rows {
		row := q.rows[k]
		row.Terms = slices.Clone(row.Terms)
		for at, t := range row.Terms {
			row.Terms[at].Index = q.place[t.Index]
		}
		p.Rows = append(p.Rows, row)
	}
	weights, entries := q.rowWeights(), 0
	for first := 0; q.gram != nil && first < len(c.variables); {
		root, order := q.blockOf(c.variables[first]), 1
		for first+order < len(c.variables) && q.blockOf(c.variables[first+order]) == root {
			order++
		}
		if entries += order * order; entries > maxHessian || !conic.Fits(order) {
			return p, false
		}
		h := mat.NewDense(order, order, nil)
		for _, i := range c.states[root] {
			if !budget.Spend(q.addRow(h, i, first, weights[i])) {
				return p, false
			}
		}
		for k := range order {
			p.Diagonal[first+k] = h.At(k, k)
		}
		p.Blocks, first = append(p.Blocks, h), first+order
	}
	return p, true
}

// addRow adds what row i of the matrix contributes to the block h, whose variables
// start at first. It returns the flops.
func (q *quadratic) addRow(h *mat.Dense, i, first int, weight float64) float64 {
	type term struct {
		column, place int
		gain          float64
	}
	var terms []term
	for j := range q.a.Columns {
		if e := j*q.a.States + i; q.of[e] >= 0 {
			terms = append(terms, term{j, int(q.place[q.of[e]]) - first, q.gain[e]})
		}
	}
	for _, t := range terms {
		to, g, f := h.RawRowView(t.place), q.gram.RawRowView(t.column), weight*t.gain
		for _, u := range terms {
			to[u.place] += float64(f * u.gain * g[u.column])
		}
	}
	return 3 * float64(len(terms)) * float64(len(terms))
}

// finish sets x from the variables. The sums are then met to rounding by a last, tiny
// move, in which each entry takes part as far as its size and its bounds allow.
func (p *polyhedron) finish(x Matrix, q *quadratic, active []bool) error {
	clip := func() {
		for e := 0; p.bounds != nil && e < len(x.Data); e++ {
			x.Data[e] = min(max(x.Data[e], p.bounds.Lower[e]), p.bounds.Upper[e])
		}
	}
	q.expand(x.Data, q.z)
	clip()
	tight := kernel.Tolerance{Relative: min(p.tol.Relative, eps*(4+float64(x.States)/4)) / 2, Floor: p.tol.Floor}
	exact := func() bool {
		_, holds := Equations(slices.Concat(p.equalities, p.inequalities)).Measure(x, tight)
		return holds && !slices.ContainsFunc(slices.Concat(p.along, p.across), func(s *Sums) bool { _, holds := s.Measure(x, tight); return !holds })
	}
	if exact() {
		return nil
	}
	last, sigma := *p, make([]float64, len(x.Data))
	last.bounds, last.inequalities, last.equalities = nil, nil, slices.Clip(p.equalities)
	for k, e := range p.inequalities {
		if _, holds := (Equations{e}).Measure(x, tight); !holds || active[len(active)-len(p.inequalities)+k] {
			last.equalities = append(last.equalities, e)
		}
	}
	for e, v := range q.of {
		if v < 0 {
			continue
		}
		if room := min(q.z[v]-q.bounds.Lower[v], q.bounds.Upper[v]-q.z[v], q.unit[v]); room > 0 {
			sigma[e] = math.Abs(q.gain[e]) * max(room, 1e-6*q.unit[v])
		}
	}
	y := x.Clone()
	if last.projectHolding(y, sigma) == nil && kernel.Distance(x.Data, y.Data) <= 100*tolerance*max(kernel.Norm(x.Data), kernel.Norm(q.a.Data)) {
		copy(x.Data, y.Data)
		clip()
	}
	return nil // x is within the solver's tolerance either way
}
