package nearest

import (
	"math"
	"slices"

	"github.com/invar-stream/invar/projector/internal/kernel"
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

// intersection is the problem of a polyhedron and at least one Set.
type intersection struct {
	poly   *polyhedron
	sets   []Set
	a      Matrix    // the input
	weight []float64 // 1/σ² relative to their median, or nil
	size   float64   // against which residuals are judged
	report Report
}

// intersect overwrites x with the nearest member of poly and all the sets. The
// answer obeys poly to rounding, and the sets to within the residual.
func intersect(poly *polyhedron, sets []Set, x Matrix, sigma []float64) (Report, error) {
	p := &intersection{poly: poly, sets: sets, a: x.Clone(), weight: weights(sigma)}
	if err := poly.project(x, sigma); err != nil {
		return poly.report, err
	}
	if p.inSets(x) {
		return poly.certify(x), nil
	}
	// The answer is also the one for the projection onto any affine superset.
	if poly.signs == nil {
		copy(p.a.Data, x.Data)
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
	done, err := p.closedForm(x, alone)
	if !done && err == nil {
		err = p.iterate(x)
	}
	return p.report, err
}

func weights(sigma []float64) []float64 {
	if sigma == nil {
		return nil
	}
	sorted := slices.DeleteFunc(slices.Sorted(slices.Values(sigma)), func(s float64) bool { return s == 0 })
	w := make([]float64, len(sigma))
	for e, s := range sigma {
		if w[e] = 1; s > 0 {
			r := sorted[len(sorted)/2] / s
			w[e] = r * r
		}
	}
	return w
}

func (p *intersection) inSets(x Matrix) bool {
	return !slices.ContainsFunc(p.sets, func(set Set) bool {
		_, holds := set.Measure(x, p.poly.tol)
		return !holds
	})
}

// closedForm tries each set's own projection, which is the answer if it happens
// to obey the other rules. It does where a spectral function preserves them:
// symmetry, circulants, and invariants that hold on both sides.
func (p *intersection) closedForm(x Matrix, alone []Matrix) (bool, error) {
	if p.weight != nil {
		return false, nil
	}
	for _, z := range alone {
		y := z.Clone()
		if err := p.poly.project(y, nil); err != nil {
			return false, err
		}
		if gap := distance(y.Data, z.Data); gap <= target*p.size && (len(p.sets) == 1 || p.inSets(y)) {
			copy(x.Data, y.Data)
			p.report.Optimality = gap / max(p.size, math.SmallestNonzeroFloat64)
			return true, p.dropDust(x, target)
		}
	}
	return false, nil
}

// dropDust turns an answer that is zero to within the residual into zero, if
// that obeys the rules.
func (p *intersection) dropDust(x Matrix, residual float64) error {
	if kernel.Norm(x.Data) > 100*max(residual, target)*p.size {
		return nil
	}
	zero := Matrix{x.States, x.Columns, make([]float64, len(x.Data))}
	if err := p.poly.project(zero, nil); err != nil {
		return err
	}
	if peak(zero.Data) == 0 && p.inSets(zero) {
		clear(x.Data)
	}
	return nil
}

// spend charges the budget for one projection onto each set.
func (p *intersection) spend() bool {
	n, flops := float64(p.a.States), 0.0
	for _, set := range p.sets {
		flops += 200 * float64(len(p.a.Data))
		if set == Contraction {
			flops += 24 * n * n * n
		} else if _, ok := set.(Spectral); ok {
			flops += 10 * n * n * n
		}
	}
	return p.poly.budget.Spend(flops)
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
		if gap > reach*count*(distance(x.Data, next.Data)/size+4*eps) {
			return &Infeasible{Cause: Disjoint, State: -1, Column: -1, Gap: math.Sqrt(gap) * size}
		}
		copy(x.Data, next.Data)
		p.spend()
	}
	return nil
}
