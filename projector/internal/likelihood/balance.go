package likelihood

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/invar-stream/invar/projector/internal/kernel"
	"github.com/invar-stream/invar/projector/internal/nearest"
)

// estimateBalance finds the most likely reversible chain, with its distribution π.
//
// That chain shares the counts Wᵢⱼ + Wⱼᵢ of each pair anew, in the ratio qᵢ : qⱼ with
// qᵢ = cᵢ/πᵢ, so that each state keeps its total cᵢ. Those are the equations of the
// Bradley-Terry model, whose likelihood is concave in log q. They have a solution
// within each class of states that reach each other. A link out of a class keeps its
// count: that is the limit in which the class's share of π goes to zero.
func (p *Problem) estimateBalance(a *Answer, budget *kernel.Budget) error {
	n, w := a.States, p.Weights.Data
	p.dropForbidden()
	rescale(w)
	counted := func(e int) bool { return w[e] > 0 }
	if a.class = p.classes(counted); slices.Contains(p.Allowed, false) {
		p.forbid(func(i, j int) bool { return a.class[i] == a.class[j] && !p.Allowed[j*n+i] })
		a.class = p.classes(counted)
	}
	b := pairs{size: make([]float64, n), logQ: make([]float64, n)}
	for i := range n {
		for j := i + 1; j < n; j++ {
			if there, back := w[i*n+j], w[j*n+i]; there+back > 0 && a.class[i] == a.class[j] {
				b.edges, b.pairs = append(b.edges, edge{int32(i), int32(j)}), append(b.pairs, pair{there, back, 1})
				b.size[i], b.size[j] = b.size[i]+there, b.size[j]+back
			}
		}
	}
	if err := b.solve(&a.Report, budget); err != nil {
		return err
	}
	copy(a.Data, w)
	for k, e := range b.edges {
		i, j, pair := int(e.i), int(e.j), b.pairs[k]
		there, back := pair.shares()
		a.Data[i*n+j], a.Data[j*n+i] = there*(pair.there+pair.back), back*(pair.there+pair.back)
	}
	a.pi = make([]float64, n)
	least, total := slices.Repeat([]float64{math.Inf(1)}, n), make([]float64, n) // by class
	for i, class := range a.class {
		least[class] = min(least[class], b.logQ[i])
	}
	for i, class := range a.class {
		a.pi[i] = floats.Sum(a.Column(i)) * math.Exp(least[class]-b.logQ[i])
		if total[class] += a.pi[i]; !Normalise(a.Column(i)) {
			if err := p.stay(i, a); err != nil {
				return err
			}
		}
	}
	for i, class := range a.class {
		a.pi[i] /= max(total[class], math.SmallestNonzeroFloat64)
	}
	return nil
}

// Imbalance returns ‖F - Fᵀ‖ for the flux of x within each class, under the
// distribution that was estimated. It is zero if none was.
func (a *Answer) Imbalance(x nearest.Matrix) float64 {
	var gaps kernel.Squares
	for i, pi := range a.pi {
		for j, v := range x.Column(i)[:i] {
			if a.class[i] == a.class[j] {
				gaps.Add(float64(pi*v) - float64(a.pi[j]*x.Data[j*x.States+i]))
			}
		}
	}
	return math.Sqrt2 * gaps.Norm()
}

// pair holds the counts Wᵢⱼ and Wⱼᵢ of an edge, and its odds qᵢ/qⱼ. Those stay in
// range and keep their digits where q itself would not.
type pair struct{ there, back, odds float64 }

func (p pair) shares() (there, back float64) {
	back = 1 / (1 + p.odds)
	return p.odds * back, back
}

// pairs is the Bradley-Terry problem.
type pairs struct {
	edges      []edge
	pairs      []pair
	size, logQ []float64 // by state; size is its count along the edges
}

// solve takes Newton steps in log q. Where a step would change the logarithm of some
// odds by a large δ, it is cut to log(1 + δ), which is proved to raise the likelihood.
// No line search is needed, which could not see the gain of a weak link.
func (b *pairs) solve(report *nearest.Report, budget *kernel.Budget) error {
	n := len(b.size)
	system, curvature := newLaplacian(n), make([]float64, len(b.edges))
	excess, step := make([]sum, n), make([]float64, n)
	for largest := math.Inf(1); ; report.Iterations++ {
		clear(excess)
		for k, e := range b.edges {
			pair := b.pairs[k]
			there, back := pair.shares()
			moved := float64(pair.there*back) - float64(pair.back*there)
			excess[e.i].add(moved)
			excess[e.j].add(-moved)
			curvature[k] = (pair.there + pair.back) * there * back
		}
		report.Optimality = 0
		for i, size := range b.size {
			if step[i] = excess[i].value(); size > 0 {
				report.Optimality = max(report.Optimality, math.Abs(step[i])/size)
			}
		}
		// The error that a step leaves is about its square.
		if largest < 1e-8 && report.Optimality <= tolerable || len(b.edges) == 0 {
			return nil
		}
		if report.Iterations == 2*maxSteps || math.IsNaN(largest) || !budget.Spend(40*float64(len(b.edges))) {
			return nearest.ErrNotConverged
		}
		if largest > 1e-5 { // else the last factors are as good
			budget.Spend(system.factor(b.edges, curvature, b.size))
		}
		system.solve(step)
		largest = 0
		for _, e := range b.edges {
			largest = max(largest, math.Abs(step[e.i]-step[e.j]))
		}
		if largest > 1.5 {
			floats.Scale(math.Log1p(largest)/largest, step)
		}
		floats.Add(b.logQ, step)
		for k, e := range b.edges {
			b.pairs[k].odds = min(max(b.pairs[k].odds*math.Exp(step[e.i]-step[e.j]), 0x1p-1020), 0x1p1020)
		}
	}
}
