package projector_test

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/projector"
)

// member is a model that was fitted to a known system.
type member struct {
	projector.Problem
	snapshots *mat.Dense               // what it was fitted on, if anything
	miss      func(mat.Matrix) float64 // the relative error of an operator's forecast
}

// fleet is a family of such models. Unless it is mistaken, the systems obey the spec.
type fleet struct {
	name, spec string
	draw       func(*rand.Rand) member
	mistaken   bool
}

var fleets = []fleet{
	{name: "tanks, rich data", spec: "conserve:time=discrete", draw: func(rng *rand.Rand) member { return fitRuns(rng, 8, 30, 5, false) }},
	{name: "tanks, 3 runs", spec: "conserve:time=discrete", draw: func(rng *rand.Rand) member { return fitRuns(rng, 16, 3, 60, false) }},
	{name: "tanks, 1 short run", spec: "conserve:time=discrete", draw: func(rng *rand.Rand) member { return fitRuns(rng, 8, 1, 16, false) }},
	{name: "slow tanks", spec: "conserve:time=discrete", draw: slowTanks},
	{name: "diffusion, 3 runs", spec: "conserve:time=discrete", draw: diffusion},
	{name: "diffusion, symmetric", spec: "symmetric:time=discrete", draw: diffusion},
	{name: "diffusion, banded", spec: "banded:time=discrete,lower=1,upper=1", draw: diffusion},
	{name: "diffusion, stochastic", spec: "stochastic:state=column", draw: diffusion},
	{name: "reduced DMD", spec: "conserve:time=discrete", draw: reducedDMD},
	{name: "network", spec: "conserve", draw: network},
	{name: "network, generator", spec: "generator:state=column", draw: network},
	{name: "reactions", spec: "conserve", draw: noisyReactions},
	{name: "SINDy", spec: "conserve", draw: sparseEpidemic},
	{name: "two wells", spec: "stochastic+reversible", draw: func(rng *rand.Rand) member { return twoWells(rng, true) }},
	{name: "two wells, zeros kept", spec: "stochastic+reversible:keep=zeros", draw: func(rng *rand.Rand) member { return twoWells(rng, true) }},
	{name: "ratings", spec: "stochastic", draw: func(rng *rand.Rand) member { return ratings(rng, 1) }},
	{name: "counts", spec: "stochastic", draw: func(rng *rand.Rand) member { return twoWells(rng, false) }, mistaken: true},
	{name: "percentages", spec: "stochastic", draw: func(rng *rand.Rand) member { return ratings(rng, 100) }, mistaken: true},
	{name: "network, wrong side", spec: "conserve:state=row", draw: network, mistaken: true},
	{name: "tanks, wrong side", spec: "conserve:time=discrete,state=row", draw: func(rng *rand.Rand) member { return fitRuns(rng, 8, 30, 5, false) }, mistaken: true},
	{name: "tanks, wrong time", spec: "conserve", draw: func(rng *rand.Rand) member { return fitRuns(rng, 8, 30, 5, false) }, mistaken: true},
}

func scaled(f float64, a mat.Matrix) *mat.Dense {
	var d mat.Dense
	d.Scale(f, a)
	return &d
}

// exchange returns the step of n tanks in a row, which is symmetric if even.
func exchange(rng *rand.Rand, n int, even bool) *mat.Dense {
	a := mat.DenseCopyOf(identity(n))
	for i := range n - 1 {
		there, back := 0.05+0.2*rng.Float64(), 0.05+0.2*rng.Float64()
		if even {
			back = there
		}
		pair := a.Slice(i, i+2, i, i+2).(*mat.Dense)
		pair.Add(pair, rows([]float64{-there, back}, []float64{there, -back}))
	}
	return a
}

// bumps returns smooth, positive states as columns.
func bumps(rng *rand.Rand, n, count int) *mat.Dense {
	at := fill(1, count, func(int, int) float64 { return rng.Float64() })
	return fill(n, count, func(i, k int) float64 { return 0.2 + math.Exp(-math.Pow(6*(float64(i)/float64(n)-at.At(0, k)), 2)) })
}

// observe returns the noisy states along some runs, and their successors, as columns.
func observe(rng *rand.Rand, step, starts *mat.Dense, steps int, noise float64) (x, y *mat.Dense) {
	n, runs := starts.Dims()
	seen := mat.NewDense(n, runs*(steps+1), nil)
	for t := range steps + 1 {
		seen.Slice(0, n, t*runs, (t+1)*runs).(*mat.Dense).Copy(plus(starts, noise, gaussian(rng, n, runs)))
		starts = times(step, starts)
	}
	return mat.DenseCopyOf(seen.Slice(0, n, 0, runs*steps)), mat.DenseCopyOf(seen.Slice(0, n, runs, runs*(steps+1)))
}

// leastSquares returns the A that fits y = A x, with a slight ridge.
func leastSquares(x, y mat.Matrix) *mat.Dense {
	n, _ := x.Dims()
	var a mat.Dense
	if err := a.Solve(plus(times(x, x.T()), 1e-9, identity(n)), times(x, y.T())); err != nil {
		panic(err)
	}
	return mat.DenseCopyOf(a.T())
}

// forecastMiss averages the error at 1, 2, 4 ... steps.
func forecastMiss(a, truth, starts mat.Matrix, doublings int) (miss float64) {
	for range doublings + 1 {
		want := times(truth, starts)
		miss += norm(plus(times(a, starts), -1, want)) / norm(want) / float64(doublings+1)
		a, truth = times(a, a), times(truth, truth)
	}
	return miss
}

func fitRuns(rng *rand.Rand, n, runs, steps int, even bool) member {
	step, starts := exchange(rng, n, even), bumps(rng, n, runs)
	if runs > n {
		starts = fill(n, runs, func(int, int) float64 { return rng.Float64() })
	}
	x, y := observe(rng, step, starts, steps, 1e-3)
	return member{projector.Problem{Operator: leastSquares(x, y)}, mat.DenseCopyOf(x.T()), func(a mat.Matrix) float64 { return forecastMiss(a, step, starts, 7) }}
}

// slowTanks has modes so near the boundary that noise can push them over it.
func slowTanks(rng *rand.Rand) member {
	const n = 6
	step := plus(scaled(0.9, identity(n)), 0.1, exchange(rng, n, false))
	return member{
		Problem: projector.Problem{Operator: plus(step, 0.005, gaussian(rng, n, n))},
		miss:    func(a mat.Matrix) float64 { return forecastMiss(a, step, identity(n), 9) },
	}
}

func diffusion(rng *rand.Rand) member { return fitRuns(rng, 16, 3, 60, true) }

// reducedDMD fits diffusion among 32 cells on its leading modes U, whose total is Uᵀ1.
func reducedDMD(rng *rand.Rand) member {
	const n = 32
	step, start, rank := exchange(rng, n, true), bumps(rng, n, 1), 4+rng.IntN(7)
	x, y := observe(rng, step, plus(start, 3*rng.Float64(), column(slices.Repeat([]float64{1}, n)...)), 200, 0.01*rng.Float64())
	var svd mat.SVD
	var all mat.Dense
	svd.Factorize(times(x, x.T()), mat.SVDThin)
	svd.UTo(&all)
	u := all.Slice(0, n, 0, rank)
	z, first := times(u.T(), x), x.ColView(0)
	p := projector.Problem{Operator: leastSquares(z, times(u.T(), y)), Constraints: times(u.T(), column(slices.Repeat([]float64{1}, n)...))}
	return member{p, mat.DenseCopyOf(z.T()), func(a mat.Matrix) float64 { return forecastMiss(times(u, times(a, u.T())), step, first, 8) }}
}

// network has rates along a ring and a few chords, each known to 3%.
func network(rng *rand.Rand) member {
	const n = 8
	truth := fill(n, n, func(i, j int) float64 {
		if i == (j+1)%n || i != j && rng.IntN(6) == 0 {
			return math.Pow(10, -1.5*rng.Float64())
		}
		return 0
	})
	for j := range n {
		truth.Set(j, j, -mat.Sum(truth.ColView(j)))
	}
	step := func(a mat.Matrix) *mat.Dense {
		var e mat.Dense
		e.Exp(a)
		return &e
	}
	return member{Problem: projector.Problem{Operator: jitter(rng, truth)}, miss: func(a mat.Matrix) float64 { return forecastMiss(step(a), step(truth), identity(n), 6) }}
}

func jitter(rng *rand.Rand, a *mat.Dense) *mat.Dense {
	r, c := a.Dims()
	return fill(r, c, func(i, j int) float64 { return a.At(i, j) * (1 + 0.03*rng.NormFloat64()) })
}

// noisyReactions lacks the water of one reaction half of the time.
func noisyReactions(rng *rand.Rand) member {
	p, truth := reactions(), matrix("-2 1 0; -1 0 -2; 2 -1 2; 0 -1 0; 0 1 1; 0 0 -1")
	a := jitter(rng, truth)
	a.Set(2, 2, a.At(2, 2)*float64(rng.IntN(2)))
	p.Operator = a
	return member{Problem: p, miss: func(a mat.Matrix) float64 { return norm(plus(a, -1, truth)) / norm(truth) }}
}

// epidemic integrates a model whose features are 1, S, I, R, SS, SI, SR, II, IR and RR,
// and returns those at 801 times up to 160, as rows.
func epidemic(a mat.Matrix) *mat.Dense {
	features := func(x [3]float64) []float64 {
		s, i, r := x[0], x[1], x[2]
		return []float64{1, s, i, r, s * s, s * i, s * r, i * i, i * r, r * r}
	}
	advance := func(x, at [3]float64, dt float64) [3]float64 {
		for j, f := range features(at) {
			for i := range x {
				x[i] += dt * a.At(i, j) * f
			}
		}
		return x
	}
	path, x := mat.NewDense(801, 10, nil), [3]float64{0.99, 0.01, 0}
	for t := range 801 {
		path.SetRow(t, features(x))
		x = advance(x, advance(x, x, 0.1), 0.2)
	}
	return path
}

func sir(infection, recovery float64) *mat.Dense {
	a := mat.NewDense(3, 10, nil)
	a.SetCol(5, []float64{-infection, infection, 0})
	a.SetCol(2, []float64{0, -recovery, recovery})
	return a
}

// sparseEpidemic fits noisy rates by thresholded least squares.
func sparseEpidemic(rng *rand.Rand) member {
	truth := sir(0.3+0.4*rng.Float64(), 0.08+0.05*rng.Float64())
	path := epidemic(truth)
	rates, a := plus(times(truth, path.T()), 1e-5, gaussian(rng, 3, 801)), mat.NewDense(3, 10, nil)
	for i := range 3 {
		kept := slices.Repeat([]float64{1}, 10)
		for range 4 {
			a.SetRow(i, leastSquares(times(mat.NewDiagDense(10, kept), path.T()), rates.RowView(i).T()).RawRowView(0))
			for j, v := range a.RawRowView(i) {
				if math.Abs(v) < 0.02 {
					kept[j] = 0
				}
			}
		}
	}
	states := func(path *mat.Dense) mat.Matrix { return path.Slice(0, 801, 1, 4) }
	return member{projector.Problem{Operator: a}, path, func(a mat.Matrix) float64 {
		return norm(plus(states(epidemic(a)), -1, states(path))) / norm(states(path))
	}}
}

// sample counts where some visitors to each state of a chain go next.
func sample(rng *rand.Rand, chain *mat.Dense, visitors int) *mat.Dense {
	n, _ := chain.Dims()
	counts := mat.NewDense(n, n, nil)
	for i := range n {
		for range visitors {
			j, row := 0, chain.RawRowView(i)
			for u := rng.Float64() - row[0]; u > 0 && j < n-1; u -= row[j] {
				j++
			}
			counts.Set(i, j, counts.At(i, j)+1)
		}
	}
	return counts
}

func chainMember(a, truth *mat.Dense) member {
	n, _ := a.Dims()
	return member{Problem: projector.Problem{Operator: a}, miss: func(a mat.Matrix) float64 { return forecastMiss(a.T(), truth.T(), identity(n), 10) }}
}

// twoWells samples a Metropolis walk over a barrier, and gives its counts, or its
// frequencies with the distribution.
func twoWells(rng *rand.Rand, frequencies bool) member {
	const n = 12
	barrier := 2 + 3*rng.Float64()
	pi := fill(n, 1, func(i, _ int) float64 { return math.Exp(-barrier * math.Pow(math.Pow((float64(i)-5.5)/4, 2)-1, 2)) })
	truth := fill(n, n, func(i, j int) float64 {
		if d := math.Abs(float64(i - j)); d == 1 || d == 2 {
			return 0.3 / (d * d) * min(1, pi.At(j, 0)/pi.At(i, 0))
		}
		return 0
	})
	for i := range n {
		truth.Set(i, i, 1-mat.Sum(truth.RowView(i)))
	}
	counts := sample(rng, truth, 300)
	if !frequencies {
		return chainMember(counts, truth)
	}
	m := chainMember(overRowSums(counts), truth)
	m.Equilibria = pi
	return m
}

// ratings samples the moves among five grades and default, of which up to a tenth are
// withdrawn and go missing. Its rows would add up to total.
func ratings(rng *rand.Rand, total float64) member {
	const n = 6
	truth := overRowSums(fill(n, n, func(i, j int) float64 {
		if i == n-1 && j < i {
			return 0
		}
		return math.Pow(0.1+0.1*rng.Float64(), math.Abs(float64(i-j)))
	}))
	a := overRowSums(sample(rng, truth, 5000))
	for i := range n {
		kept := total
		if i < n-1 {
			kept *= 1 - 0.1*rng.Float64()
		}
		a.SetRow(i, scaled(kept, a.RowView(i)).RawMatrix().Data)
	}
	return chainMember(a, truth)
}
