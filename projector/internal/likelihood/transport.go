package likelihood

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/projector/internal/graph"
	"github.com/invar-stream/invar/projector/internal/kernel"
	"github.com/invar-stream/invar/projector/internal/linalg"
	"github.com/invar-stream/invar/projector/internal/nearest"
)

// transport maximises Σ w log x over flows x ≥ 0 on edges, where the flows at each
// node add up to its margin. An edge from a node to itself counts once.
//
// At the answer x·z = w on every edge, z ≥ 0 being the sum of its nodes' prices y. A
// primal-dual Newton method solves those equations. It approaches a weight of zero
// from above, as an interior-point method does, since such an edge may have to carry flow.
type transport struct {
	margin    []float64
	bipartite bool // each edge joins the first half of the nodes to the second
	edges     []edge
	w         []float64

	x, z, y    []float64
	lift, size []float64 // by edge: the product x·z to start from, and the count of its lighter node

	conductance, dx, dz, dy []float64
	least                   []float64 // the lowest x·z to aim at
	shortfall               []float64 // of each node's flows
	laplacian               *laplacian
	cholesky                *mat.Dense
}

func (t *transport) add(i, j int, weight float64) {
	t.edges, t.w = append(t.edges, edge{int32(i), int32(j)}), append(t.w, weight)
}

// along returns the sum of y over the nodes of e.
func (e edge) along(y []float64) float64 {
	if e.i == e.j {
		return y[e.i]
	}
	return y[e.i] + y[e.j]
}

// capacity is the most that an edge can carry.
func (t *transport) capacity(e edge) float64 { return min(t.margin[e.i], t.margin[e.j]) }

// start sets the prices at which each node's own weights would fill its margin.
func (t *transport) start() {
	n, m := len(t.margin), len(t.edges)
	for _, v := range []*[]float64{&t.x, &t.z, &t.lift, &t.size, &t.least, &t.conductance, &t.dx, &t.dz} {
		*v = make([]float64, m)
	}
	t.y, t.dy, t.shortfall = make([]float64, n), make([]float64, n), make([]float64, n)
	count, degree := make([]float64, n), make([]float64, n)
	for k, e := range t.edges {
		count[e.i], degree[e.i] = count[e.i]+t.w[k]/2, degree[e.i]+1
		count[e.j], degree[e.j] = count[e.j]+t.w[k]/2, degree[e.j]+1
	}
	typical := cmp.Or(floats.Sum(count)/floats.Sum(t.margin), 1)
	for i, margin := range t.margin {
		if count[i] = cmp.Or(count[i], typical*margin); margin > 0 {
			t.y[i] = count[i] / margin
		}
	}
	for k, e := range t.edges {
		t.z[k] = e.along(t.y)
		t.lift[k] = 0.1 * t.z[k] * min(t.margin[e.i]/degree[e.i], t.margin[e.j]/degree[e.j])
		t.size[k] = min(count[e.i], count[e.j], t.z[k]*t.capacity(e))
		t.x[k] = max(t.w[k], t.lift[k]) / t.z[k]
	}
}

// solve sets t.x.
func (t *transport) solve(report *nearest.Report, budget *kernel.Budget) error {
	if len(t.edges) == 0 {
		return nil
	}
	empty := &nearest.Infeasible{Cause: nearest.Disjoint, State: -1, Column: -1}
	if t.bipartite && !t.balanced() {
		return empty
	}
	t.start()
	var bestX, bestZ []float64
	best, since, mu, goal := math.Inf(1), 0, 1.0, aim
	for ; report.Iterations < maxSteps && budget.Spend(100*float64(len(t.edges))); report.Iterations++ {
		unmet, gap := t.measure(), t.gap()
		if since++; max(unmet, gap) < 0.9*best {
			best, since = max(unmet, gap), 0
			bestX, bestZ = append(bestX[:0], t.x...), append(bestZ[:0], t.z...)
		}
		if best <= goal || best <= tolerable && since > 2 || math.IsNaN(unmet+gap) {
			break
		}
		// Since z ≥ 0, flows that met the margins would have Σ x·z = Σ margin·y ≥ 0.
		var worth, size float64
		for i, y := range t.y {
			worth, size = worth+t.margin[i]*y, size+t.margin[i]*math.Abs(y)
		}
		if worth < -1e-11*size {
			return empty
		}
		// Rounding can defeat the last steps where the states' counts differ by many decades.
		stalled := since > 20 && mu < 1e-6 && 50*goal < tolerable
		if stalled {
			goal *= 50
		}
		if stalled || unmet < 1e-11 && t.dropStarved() {
			t.start()
			best, mu = math.Inf(1), 1
			continue
		}
		budget.Spend(t.factor())
		mu = t.step(mu, goal)
	}
	if report.Optimality = best; best > tolerable {
		return nearest.ErrNotConverged
	}
	// Clear the flows that only the approach from above keeps up, unless they are needed.
	for _, dust := range [...]float64{tolerable, goal, 0} {
		copy(t.x, bestX)
		copy(t.z, bestZ)
		if t.finish(dust, budget) {
			return nil
		}
	}
	return nearest.ErrNotConverged
}

// balanced reports whether in each connected part of a bipartite network the margins of
// the two sides add up to the same. No price would show that they do not.
func (t *transport) balanced() bool {
	n := len(t.margin)
	g := make(graph.Links, n)
	for _, e := range t.edges {
		g.Add(int(e.i), int(e.j))
		g.Add(int(e.j), int(e.i))
	}
	sides := make([][2]float64, n)
	for i, part := range g.Classes() {
		sides[part][2*i/n] += t.margin[i]
	}
	return !slices.ContainsFunc(sides, func(s [2]float64) bool { return math.Abs(s[0]-s[1]) > 1e-11*s[0] })
}

// measure sets the shortfalls, and returns the largest beside its margin.
func (t *transport) measure() (unmet float64) {
	flows := make([]sum, len(t.margin))
	t.gather(flows, t.x)
	for i, margin := range t.margin {
		flows[i].add(-margin)
		if t.shortfall[i] = -flows[i].value(); margin > 0 {
			unmet = max(unmet, math.Abs(t.shortfall[i])/margin)
		}
	}
	return unmet
}

// gap returns the largest relative error of x·z = w.
func (t *transport) gap() (gap float64) {
	for k, w := range t.w {
		gap = max(gap, math.Abs(t.x[k]*t.z[k]-w)/(w+t.scale(k)))
	}
	return gap
}

// scale returns what an error of x·z is measured by, beside the weight. Without one
// either x or z must vanish. Pushing both further than that would cost the Newton
// equations their accuracy.
func (t *transport) scale(k int) float64 {
	capacity := t.capacity(t.edges[k])
	if t.w[k] == 0 {
		return t.size[k]*(t.x[k]/capacity) + t.z[k]*capacity
	}
	return t.size[k] * (t.x[k]/capacity + 1e-7)
}

// dropStarved removes the edges that the margins leave no flow for, although they have
// a weight, and reports whether there were any.
func (t *transport) dropStarved() bool {
	kept, all := 0, len(t.edges)
	for k, e := range t.edges {
		if t.x[k] > 1e-12*t.capacity(e) || t.x[k]*t.z[k] >= 1e-3*t.w[k] {
			t.edges[kept], t.w[kept] = e, t.w[k]
			kept++
		}
	}
	t.edges, t.w = t.edges[:kept], t.w[:kept]
	return kept < all
}

// factor prepares the Newton equations, and returns the flops to charge.
func (t *transport) factor() float64 {
	n := len(t.margin)
	for k, x := range t.x {
		t.conductance[k] = x / t.z[k]
	}
	if t.bipartite {
		if t.laplacian == nil {
			t.laplacian = newLaplacian(n)
		}
		return t.laplacian.factor(t.edges, t.conductance, t.margin)
	}
	if t.cholesky == nil {
		t.cholesky = mat.NewDense(n, n, nil)
	}
	t.cholesky.Zero()
	h := t.cholesky.RawMatrix().Data
	for k, e := range t.edges {
		i, j, d := int(e.i), int(e.j), t.conductance[k]
		if h[i*n+i] += d; i != j {
			h[j*n+j], h[j*n+i] = h[j*n+j]+d, d
		}
	}
	// The equations are singular if the states fall into two sides that only exchange
	// with each other. The prices then run away if the sides' margins differ.
	for i := range n {
		h[i*n+i] *= 1 + 1e-14
	}
	linalg.Cholesky(t.cholesky, 0)
	return float64(n) * float64(n) * (float64(n)/3/linalg.Speedup + 4)
}

// direction takes in t.dx the change of each flow that is wanted at the present
// prices, and sets the changes that meet the margins too. It returns the longest
// step along them that keeps x and z from turning negative.
func (t *transport) direction() (longest float64) {
	clear(t.dy)
	clear(t.dz)
	// An edge with flow but no weight conducts so well that it magnifies the rounding
	// of its prices. Solving again for what is left takes that back.
	sums, prices := make([]sum, len(t.dy)), make([]float64, len(t.dy))
	for round, first := 0, 0.0; round < 4; round++ {
		clear(sums)
		t.gather(sums, t.dx)
		var left float64
		for i, margin := range t.margin {
			sums[i].add(-t.shortfall[i])
			if prices[i] = sums[i].value(); margin > 0 {
				left = max(left, math.Abs(prices[i])/margin)
			}
		}
		if round == 0 {
			first = left
		} else if left <= kernel.Eps64*(1+8*first) {
			break
		}
		t.solveNewton(prices)
		floats.Add(t.dy, prices)
		for k, e := range t.edges {
			dz := e.along(prices)
			t.dx[k], t.dz[k] = t.dx[k]-t.conductance[k]*dz, t.dz[k]+dz
		}
	}
	longest = math.Inf(1)
	for k, x := range t.x {
		if x < -longest*t.dx[k] {
			longest = -x / t.dx[k]
		}
		if t.z[k] < -longest*t.dz[k] {
			longest = -t.z[k] / t.dz[k]
		}
	}
	return longest
}

// solveNewton overwrites an excess of flow at each node with the prices that remove it.
func (t *transport) solveNewton(x []float64) {
	if !t.bipartite {
		linalg.SolveVec(t.cholesky, x, false)
		linalg.SolveVec(t.cholesky, x, true)
		return
	}
	side := x[len(x)/2:] // whose sign is all that sets the equations apart from a Laplacian's
	floats.Scale(-1, side)
	t.laplacian.solve(x)
	floats.Scale(-1, side)
}

// gather adds each edge's value to the sums of its nodes.
func (t *transport) gather(sums []sum, values []float64) {
	for k, e := range t.edges {
		if sums[e.i].add(values[k]); e.i != e.j {
			sums[e.j].add(values[k])
		}
	}
}

// step takes one step of Mehrotra's method. Each x·z aims at its weight, or at mu
// times its lift if that is more, and no lower than the residual needs; step
// returns the new mu.
func (t *transport) step(mu, residual float64) float64 {
	for k, x := range t.x {
		t.least[k] = max(t.w[k], residual/4*t.scale(k))
		t.dx[k] = t.least[k]/t.z[k] - x
	}
	trial := min(1, t.direction())
	next := mu * max((1-trial)*(1-trial), 1e-3)
	for k, x := range t.x {
		goal := max(t.least[k], next*t.lift[k])
		t.dx[k] = max(goal-trial*trial*t.dx[k]*t.dz[k], goal/2)/t.z[k] - x
	}
	length := min(1, (0.9+0.099*trial)*t.direction())
	floats.AddScaled(t.x, length, t.dx)
	floats.AddScaled(t.z, length, t.dz)
	floats.AddScaled(t.y, length, t.dy)
	return mu + length*(next-mu)
}

// finish lowers to w/z each flow that is above that, and under dust of its capacity.
// It reports whether the margins could then be met to rounding.
func (t *transport) finish(dust float64, budget *kernel.Budget) bool {
	for k, e := range t.edges {
		if t.x[k] < dust*t.capacity(e) && t.x[k]*t.z[k] > 2*t.w[k] {
			t.x[k] = t.w[k] / t.z[k]
		}
	}
	for round := 0; t.measure() > 2*kernel.Eps64 && round < 4; round++ {
		if round == 0 {
			budget.Spend(t.factor())
		}
		clear(t.dx)
		t.direction()
		floats.Add(t.x, t.dx)
	}
	return t.measure() <= aim && slices.Min(t.x) >= 0
}
