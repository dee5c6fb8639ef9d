package nearest

import (
	"errors"
	"math"
	"slices"

	"github.com/invar-stream/invar/projector/internal/kernel"
	"github.com/invar-stream/invar/projector/internal/linalg"
)

const (
	// An iteration aims at the residual target, and its result counts if it
	// reaches tolerance.
	target, tolerance = 1e-13, 1e-11
	// MaxIterations caps the projections onto a Set.
	MaxIterations = 20000
	// maxIdle caps those that fail to halve the residual.
	maxIdle = 3000
)

// intersection is a polyhedron with at least one Set, or with a Gram matrix.
type intersection struct {
	metric
	poly   *polyhedron
	sets   []Set
	size   float64 // against which residuals are judged
	report Report
}

// intersect overwrites x with the nearest member of poly and all the sets. The
// answer obeys poly to rounding, and the sets to within the residual.
func intersect(poly *polyhedron, sets []Set, x Matrix, m metric) (Report, error) {
	p := &intersection{metric: m, poly: poly, sets: sets}
	err := poly.projectIn(x, m)
	switch {
	case err == nil && p.inSets(x, 0):
		if m.gram != nil {
			return poly.report, nil
		}
		return poly.certify(x), nil
	case m.gram != nil && errors.Is(err, ErrTooLarge): // which leaves the splitting
		copy(x.Data, m.a.Data)
		err = poly.project(x, nil)
	case err == nil && poly.affine():
		// The answer is also the one for the projection onto any affine superset.
		copy(p.a.Data, x.Data)
	}
	if err != nil {
		return poly.report, err
	}
	alone := make([]Matrix, len(sets))
	for k, set := range sets {
		alone[k] = p.a.Clone()
		if err := set.Project(alone[k]); err != nil {
			return Report{}, err
		}
	}
	// Beside a huge input, any member of a bounded set would pass for the answer.
	p.size = max(kernel.Norm(x.Data), kernel.Norm(p.a.Data))
	for _, z := range append(alone, x) {
		if size := kernel.Norm(z.Data); size > 0 {
			p.size = min(p.size, 30*size)
		}
	}
	start, steps, closest := x.Clone(), 0, math.Inf(1)
	for _, method := range p.methods(alone) {
		copy(x.Data, start.Data)
		p.report = Report{Optimality: math.Inf(1)}
		if err = method(x); err == nil {
			err = p.settle(x)
		}
		if steps += p.report.Iterations; !errors.Is(err, ErrNotConverged) && !errors.Is(err, ErrTooLarge) {
			return Report{Iterations: steps, Optimality: p.report.Optimality}, err
		}
		closest = min(closest, p.report.Optimality)
	}
	return Report{Iterations: steps, Optimality: closest}, err
}

// methods lists the ways to the answer, the most promising first. Each starts from
// a member of the polyhedron.
func (p *intersection) methods(alone []Matrix) (list []func(Matrix) error) {
	interior := func(x Matrix) error {
		err := p.poly.minimise(x, p.metric, p.sets)
		p.report = p.poly.report
		return err
	}
	splitting := func(limit int) func(Matrix) error {
		return func(x Matrix) error { return p.split(x, limit) }
	}
	cost, possible := p.poly.interiorFlops(p.sets)
	if possible && p.canTurn() {
		list = append(list, p.turned)
	}
	// Only the interior-point method is indifferent to a spread of sizes.
	if possible && (p.gram != nil || p.graded() || p.poly.needsConic()) {
		list, possible = append(list, interior), false
	}
	if p.gram == nil && p.sigma == nil {
		list = append(list, func(x Matrix) error { return p.closedForm(x, alone) })
	}
	if set, ok := p.loneCone(); ok {
		list = append(list, func(x Matrix) error { return p.dualNewton(set, x, cost/4) })
	} else if possible {
		list = append(list, splitting(max(100, min(1000, int(cost/p.stepFlops())))))
	}
	if possible {
		list = append(list, interior)
	}
	return append(list, splitting(MaxIterations))
}

// graded reports whether a cone's states differ so in size that an error relative
// to the whole matrix would be large for some.
func (p *intersection) graded() bool {
	return slices.ContainsFunc(p.sets, func(s Set) bool { return s != Set(Contraction) }) && isGraded(p.a)
}

// settle makes sure that x is in the sets at the size of each state. One that has
// shrunk to the residual may have come out negative. It is then cleared, or lifted
// by as much.
func (p *intersection) settle(x Matrix) error {
	if p.inSets(x, tolerance) {
		return nil
	}
	n, residual := x.States, max(p.report.Optimality, target)*p.size+eps*kernel.Norm(p.a.Data)
	before, after := stateSizes(p.a), x.T()
	cleared, lifted, sigma := x.Clone(), x.Clone(), slices.Repeat([]float64{1}, len(x.Data))
	for _, set := range p.sets {
		c, ok := set.(cone)
		for k := 0; ok && set != Set(Contraction) && k < n; k++ {
			lifted.Column(k)[k] += c.sign() * 4 * residual
			if size := max(peak(x.Column(k)), peak(after.Column(k))); size > 100*residual || before[k] > 0 && size > 1e-6*before[k]*peak(before) {
				continue
			}
			for i := range n {
				cleared.Data[k*n+i], cleared.Data[i*n+k], sigma[k*n+i], sigma[i*n+k] = 0, 0, 0, 0
			}
		}
	}
	if p.poly.projectHolding(cleared, sigma) == nil && kernel.Distance(cleared.Data, x.Data) <= 1000*residual && p.inSets(cleared, tolerance) {
		copy(x.Data, cleared.Data)
		return nil
	}
	if p.poly.project(lifted, nil) == nil && p.inSets(lifted, tolerance) {
		copy(x.Data, lifted.Data)
		return nil
	}
	return ErrNotConverged
}

// inSets reports whether x is in all sets, to rounding or to this relative error.
func (p *intersection) inSets(x Matrix, relative float64) bool {
	tol := p.poly.tol
	tol.Relative = max(tol.Relative, relative)
	return !slices.ContainsFunc(p.sets, func(set Set) bool {
		_, holds := set.Measure(x, tol)
		return !holds
	})
}

// closedForm tries each set's own projection, which is the answer if it happens
// to obey the other rules. It does where a spectral function preserves them:
// symmetry, circulants, and invariants that hold on both sides.
func (p *intersection) closedForm(x Matrix, alone []Matrix) error {
	for _, z := range alone {
		y := z.Clone()
		if err := p.poly.project(y, nil); err != nil {
			return err
		}
		if gap := kernel.Distance(y.Data, z.Data); gap <= target*p.size && (len(p.sets) == 1 || p.inSets(y, 0)) {
			copy(x.Data, y.Data)
			p.report.Optimality = gap / max(p.size, math.SmallestNonzeroFloat64)
			return p.dropDust(x, target)
		}
	}
	return ErrNotConverged
}

// dropDust turns an answer that is zero to within the residual into zero, if
// that obeys the rules.
func (p *intersection) dropDust(x Matrix, residual float64) error {
	if kernel.Norm(x.Data) > 100*max(residual, target)*p.size {
		return nil
	}
	zero := x.zero()
	if err := p.poly.project(zero, nil); err != nil {
		return err
	}
	if peak(zero.Data) == 0 && p.inSets(zero, 0) {
		clear(x.Data)
	}
	return nil
}

// stepFlops is the cost of one projection onto each set.
func (p *intersection) stepFlops() float64 {
	entries := float64(len(p.a.Data))
	flops := 200 * entries * float64(max(1, len(p.sets)))
	if p.gram != nil {
		flops += 4 * entries * float64(p.a.Columns) / linalg.Speedup
	}
	for _, set := range p.sets {
		if set == Set(Contraction) {
			flops += 3 * linalg.EigenFlops(p.a.States)
		} else if _, ok := set.(cone); ok {
			flops += linalg.EigenFlops(p.a.States)
		}
	}
	return flops
}

// farAway is the multiple of the problem's size within which a certificate must
// rule out every matrix.
const farAway = 1e6

// separate takes x, a member of the polyhedron, a few steps of averaged
// projections towards the sets, and fails if a step proves them disjoint.
//
// Let zₖ be x's projections onto the K sets and x' the projection of their mean.
// Adding up the inequalities that characterise these projections shows that any
// common member f has K·‖x - x'‖·‖f - x'‖ ≥ Σ⟨x - zₖ, x' - zₖ⟩. If the sets lie
// apart, x - x' tends to zero and the right side to the squared gaps.
func (p *intersection) separate(x Matrix) error {
	next, z := x.Clone(), make([]Matrix, len(p.sets))
	count := float64(len(z))
	for range 2 {
		clear(next.Data)
		for k, set := range p.sets {
			z[k] = x.Clone()
			if err := set.Project(z[k]); err != nil {
				return err
			}
			for e, v := range z[k].Data {
				next.Data[e] += v / count
			}
		}
		if err := p.poly.project(next, nil); err != nil {
			return err
		}
		size := max(p.size, kernel.Norm(next.Data))
		var gap float64
		for k := range z {
			for e, v := range z[k].Data {
				gap += float64((x.Data[e] - v) / size * ((next.Data[e] - v) / size))
			}
		}
		reach := farAway
		if slices.Contains(p.sets, Set(Contraction)) { // which no member leaves
			reach = min(reach, 2*(1+math.Sqrt(float64(x.States))/size))
		}
		if gap > reach*count*(kernel.Distance(x.Data, next.Data)/size+4*eps) {
			return &Infeasible{Cause: Disjoint, State: -1, Column: -1, Gap: math.Sqrt(gap) * size}
		}
		copy(x.Data, next.Data)
		p.poly.budget.Spend(p.stepFlops())
	}
	return nil
}
