package projector_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/projector"
)

func grcar(n int) *mat.Dense {
	return fill(n, n, func(i, j int) float64 { return map[int]float64{-1: -1, 0: 1, 1: 1, 2: 1, 3: 1}[j-i] })
}

func diagonalOf(values ...float64) *mat.Dense {
	return mat.DenseCopyOf(mat.NewDiagDense(len(values), values))
}

func unitMatrix(n int) *mat.Dense { return diagonalOf(slices.Repeat([]float64{1}, n)...) }

// extent returns the spectral radius, or the abscissa.
func extent(a mat.Matrix, discrete bool) float64 {
	var eig mat.Eigen
	eig.Factorize(a, mat.EigenNone)
	worst := math.Inf(-1)
	for _, v := range eig.Values(nil) {
		if discrete {
			v = complex(cmplx.Abs(v), 0)
		}
		worst = max(worst, real(v))
	}
	return worst
}

// unstableFit returns a least-squares fit, with a growing mode, of a lightly damped
// system of n states, and its snapshots.
func unstableFit(rng *rand.Rand, n int) (a, snapshots *mat.Dense) {
	for {
		blocks, modes := mat.NewDense(n, n, nil), plus(unitMatrix(n), 0.4/math.Sqrt(float64(n)), gaussian(rng, n, n))
		for k := 0; k+1 < n; k += 2 {
			sin, cos := math.Sincos(0.05 + 3*(float64(k)+2*rng.Float64())/float64(n))
			blocks.Slice(k, k+2, k, k+2).(*mat.Dense).Scale(1-0.003*rng.Float64(), rows([]float64{cos, -sin}, []float64{sin, cos}))
		}
		var step, fit mat.Dense
		x := gaussian(rng, 5*n+1, n)
		if step.Solve(modes, times(blocks, modes)) != nil {
			continue
		}
		for k := range 5 * n {
			next := x.Slice(k+1, k+2, 0, n).(*mat.Dense)
			next.Copy(plus(times(x.Slice(k, k+1, 0, n), &step), 0.05, next))
		}
		snapshots = mat.DenseCopyOf(x.Slice(0, 5*n, 0, n))
		if fit.Solve(snapshots, x.Slice(1, 5*n+1, 0, n)) == nil && extent(&fit, true) > 1 {
			return mat.DenseCopyOf(fit.T()), snapshots
		}
	}
}

// stabilise projects, and tests what the report claims of the answer: by its
// eigenvalues, by its trajectories, and by projecting it again.
func stabilise(t *testing.T, spec string, p projector.Problem) *projector.Result {
	t.Helper()
	run := func(p projector.Problem) *projector.Result {
		switch p.Operator.(type) {
		case *projector.Factored, *projector.Sparse:
			r := new(projector.Result)
			if err := parse(t, spec).Project(&p, r); err != nil {
				t.Fatalf("%s: %v", spec, err)
			}
			return r
		}
		return project(t, spec, p)
	}
	r, o := run(p), parse(t, spec).Options()
	near(t, spec+": change", r.Change, norm(plus(r.Operator, -1, p.Operator)), 1e-7*norm(p.Operator)+1e-13*r.Change)
	if p.Operator = r.Operator; run(p).Changed {
		t.Errorf("%s changed its own answer", spec)
	}

	whole, discrete, s := r.Operator, o.Time == projector.Discrete, r.Stability
	if o.State == projector.Row {
		whole = whole.T()
	}
	states, n := whole.Dims()
	if n -= o.Inputs; o.Intercept {
		n--
	}
	m := fill(n, n, func(i, j int) float64 {
		if i < states {
			return whole.At(i, j)
		}
		return map[int]float64{states: 1}[i-j]
	})
	scale, limit := norm(m), -s.Margin
	if discrete {
		scale, limit = 1, 1-s.Margin
	}
	near(t, spec+": after", s.After, extent(m, discrete), 1e-5*scale)
	if strings.Contains(spec, "conserve") {
		limit += s.Margin + 1e-6*scale
	} else if s.Margin == 0 {
		limit += 1e-12 * scale
	}
	if got := extent(m, discrete); got > limit {
		t.Errorf("%s: a mode is at %.10g, past %.10g", spec, got, limit)
	}
	step := m
	if !discrete {
		step = new(mat.Dense)
		step.Exp(plus(m, 0.5/scale-1, m))
	}
	var svd mat.SVD
	for k, power := 0, step; k < 40; k++ {
		if svd.Factorize(power, mat.SVDNone); svd.Values(nil)[0] > s.Growth*1.001 {
			t.Errorf("%s: a state grows %g times, past %g", spec, svd.Values(nil)[0], s.Growth)
		}
		if k < 32 {
			power = times(power, step)
		} else {
			power = times(power, power)
		}
	}
	return r
}

func TestStableIsNearTheBestKnown(t *testing.T) {
	for _, c := range []struct {
		a    *mat.Dense
		time string
		best map[float64]float64 // by growth
	}{
		{grcar(5), "continuous", map[float64]float64{10: 2.310, 100: 2.310}},
		{grcar(10), "continuous", map[float64]float64{10: 3.386, 100: 3.299}},
		{grcar(5), "discrete", map[float64]float64{10: 1.400, 100: 1.326}},
		{grcar(20), "discrete", map[float64]float64{10: 4.559, 100: 3.970}},
		{fill(3, 3, func(int, int) float64 { return 2 }), "discrete", map[float64]float64{10: 4.182, 100: 3.913}},
	} {
		for growth, best := range c.best {
			spec := fmt.Sprintf("stable:time=%s,growth=%g", c.time, growth)
			t.Run(fmt.Sprint(c.a.RawMatrix().Rows, spec), func(t *testing.T) {
				r := stabilise(t, spec, projector.Problem{Operator: c.a})
				t.Logf("distance %.3f, best known %.3f, %d iterations", r.Change, best, r.Iterations)
				if r.Change > 1.04*best || r.Stability.Growth > growth {
					t.Errorf("distance %g, growth %g", r.Change, r.Stability.Growth)
				}
			})
		}
	}
}

func TestStableGivesTheSameBytes(t *testing.T) {
	p := projector.Problem{Operator: grcar(4)}
	if first := project(t, "stable", p); first.Iterations < 100 || !mat.Equal(first.Operator, project(t, "stable", p).Operator) {
		t.Errorf("two answers differ, or did not reach the random starts in %d iterations", first.Iterations)
	}
}

func TestStableExactAnswers(t *testing.T) {
	turn := func(radius float64) *mat.Dense {
		return rows([]float64{0.6 * radius, -0.8 * radius}, []float64{0.8 * radius, 0.6 * radius})
	}
	for _, c := range []struct {
		spec           string
		a, want        *mat.Dense
		before, margin float64
	}{
		{"stable:time=discrete", diagonalOf(1.01, 0.5, -1.02), diagonalOf(1-1e-6, 0.5, -1+1e-6), 1.02, 1e-6},
		{"stable:time=discrete,margin=0.1", turn(1.01), turn(0.9), 1.01, 0.1},
		{"stable:time=discrete,margin=0", turn(1.01), turn(1), 1.01, 0},
		{"stable:time=discrete,margin=mirror", turn(1.01), turn(0.99), 1.01, 0.01},
		{"stable:time=discrete,margin=mirror", column(7), column(0.5), 7, 0.5},
		{"stable:time=discrete,growth=1", turn(1.5), turn(1 - 1e-6), 1.5, 1e-6},
		{"stable:time=discrete", unitMatrix(3), diagonalOf(1-1e-6, 1-1e-6, 1-1e-6), 1, 1e-6},
		{"stable:margin=mirror", diagonalOf(0.25, -3), diagonalOf(-0.25, -3), 0.25, 0.25},
		{"stable", diagonalOf(1e200, -7e200), diagonalOf(-5e194, -7e200), 1e200, 5e194},
		{"stable", diagonalOf(1e-200, -7e-200), diagonalOf(-5e-206, -7e-200), 1e-200, 5e-206},
		{"stable:margin=2", diagonalOf(0, 0), diagonalOf(-2, -2), 0, 2},
	} {
		r := stabilise(t, c.spec, projector.Problem{Operator: c.a})
		near(t, c.spec, norm(plus(r.Operator, -1, c.want)), 0, 3e-7*norm(c.want))
		near(t, c.spec+": before", r.Stability.Before, c.before, 1e-12*c.before)
		near(t, c.spec+": margin", r.Stability.Margin, c.margin, 1e-12*c.margin)
		near(t, c.spec+": growth", r.Stability.Growth, 1, 1e-6)
	}
}

func TestStableLeavesAStableOperator(t *testing.T) {
	jordan := rows([]float64{0.9, 1, 0}, []float64{0, 0.9, 1}, []float64{0, 0, 0.9})
	units := []float64{1e-6, 1, 1e6}
	mixed := gaussian(seeded(1), 3, 3)
	mixed.Apply(func(i, j int, v float64) float64 { return v / 4 * units[i] / units[j] }, mixed)
	for _, a := range []*mat.Dense{jordan, mixed, rows([]float64{0, 1e4}, []float64{0, 0}), mat.NewDense(2, 2, nil)} {
		for _, spec := range []string{"stable:time=discrete", "stable:time=discrete,margin=mirror"} {
			if r := stabilise(t, spec, projector.Problem{Operator: a}); r.Changed || r.Stability.Before != r.Stability.After {
				t.Errorf("%s changed %v", spec, mat.Formatted(a))
			}
		}
	}
	if project(t, "stable", projector.Problem{Operator: mat.NewDense(2, 2, nil)}).Changed {
		t.Error("an operator at rest was changed")
	}
	// Beside its invariant this one is nilpotent, but for rounding.
	leaky := rows([]float64{0, 0, 0}, []float64{0, 0, 0}, []float64{-1, 0, 0})
	if r := stabilise(t, "conserve+stable:time=discrete,margin=0.1", projector.Problem{Operator: leaky}); r.Iterations > 0 {
		t.Errorf("took %d iterations once it conserved", r.Iterations)
	}
	// The least growth of [[0, 20], [0, 0]] is 20.
	for growth, changed := range map[string]bool{"20.1": false, "19.9": true} {
		if r := stabilise(t, "stable:time=discrete,growth="+growth, projector.Problem{Operator: rows([]float64{0, 20}, []float64{0, 0})}); r.Changed != changed {
			t.Errorf("growth=%s: changed by %g", growth, r.Change)
		}
	}
}

func TestStableWithoutGrowthIsDissipative(t *testing.T) {
	for _, time := range []string{"continuous", "discrete"} {
		p := projector.Problem{Operator: gaussian(seeded(1), 4, 4), Inputs: map[string]*mat.Dense{"snapshots": gaussian(seeded(2), 9, 4)}}
		r, want := stabilise(t, "stable:growth=1,metric=data,time="+time, p), project(t, "dissipative:metric=data,time="+time, p)
		near(t, "fit change", *r.FitChange, *want.FitChange, 2e-3**want.FitChange)
	}
}

func TestStableInMixedUnits(t *testing.T) {
	a, _ := unstableFit(seeded(1), 6)
	a.Apply(func(i, j int, v float64) float64 { return v * math.Pow(100, float64(i-j)) }, a)
	if r := stabilise(t, "stable:time=discrete", projector.Problem{Operator: a}); r.RelativeChange > 1e-6 {
		t.Errorf("changed by %g of its norm, to a growth of %g", r.RelativeChange, r.Stability.Growth)
	}
}

func TestStableInEveryForm(t *testing.T) {
	const n, rank = 5, 2
	seed := uint64(0)
	for _, kinds := range []string{"stable", "conserve+stable"} {
		for _, time := range []string{"discrete", "continuous"} {
			for _, options := range []string{"", ",state=row,metric=data,margin=mirror", ",growth=3,inputs=1", ",state=row,inputs=1,intercept=true,metric=data"} {
				for _, form := range []string{"float64", "float32", "factors", "factors32"} {
					seed++
					spec, rng := kinds+":time="+time+options, seeded(seed)
					t.Run(spec+"/"+form, func(t *testing.T) {
						o := parse(t, spec).Options()
						width := n + o.Inputs + strings.Count(spec, "intercept")
						left, right := gaussian(rng, n, rank), plus(mat.NewDense(rank, width, nil), 0.1, gaussian(rng, rank, width))
						right.Slice(0, rank, 0, n).(*mat.Dense).Copy(plus(right.Slice(0, rank, 0, n), 0.4, left.T()))
						if o.State == projector.Row {
							left, right = mat.DenseCopyOf(right.T()), mat.DenseCopyOf(left.T())
						}
						p := projector.Problem{Operator: times(left, right)}
						switch form {
						case "float32":
							p.Operator = narrow(p.Operator)
						case "factors":
							p.Operator = &projector.Factored{Left: left, Right: right}
						case "factors32":
							p.Operator, p.Float32 = &projector.Factored{Left: mat.DenseCopyOf(narrow(left)), Right: mat.DenseCopyOf(narrow(right))}, true
						}
						if kinds != "stable" {
							p.Constraints = gaussian(rng, n, 1+int(seed/4%2))
						}
						if strings.Contains(spec, "data") {
							p.Inputs = map[string]*mat.Dense{"snapshots": gaussian(rng, 20, width)}
						}
						checkStableForm(t, spec, p, stabilise(t, spec, p))
					})
				}
			}
		}
	}
}

// checkStableForm tests that the answer keeps its form, its inputs and its invariants.
func checkStableForm(t *testing.T, spec string, p projector.Problem, r *projector.Result) {
	if fmt.Sprintf("%T", r.Operator) != fmt.Sprintf("%T", p.Operator) {
		t.Fatalf("a %T became a %T", p.Operator, r.Operator)
	}
	o, before, after := parse(t, spec).Options(), mat.DenseCopyOf(p.Operator), mat.DenseCopyOf(r.Operator)
	if o.State == projector.Row {
		before, after = mat.DenseCopyOf(before.T()), mat.DenseCopyOf(after.T())
	}
	n, _ := after.Dims()
	if o.Inputs > 0 && !mat.Equal(before.ColView(n), after.ColView(n)) {
		t.Error("the control input was changed")
	}
	if p.Constraints == nil {
		return
	}
	tolerance, goal := 1e-13, 0.0
	if _, single := p.Operator.(*projector.Dense32); single || p.Float32 {
		tolerance = 1e-5
	}
	if o.Time == projector.Discrete {
		goal = 1
	}
	near(t, "violation", norm(plus(times(p.Constraints.T(), after.Slice(0, n, 0, n)), -goal, p.Constraints.T())), 0, tolerance)
	near(t, "reported violation", r.ViolationAfter, 0, tolerance)
}

func TestStableFactorsMatchTheirCore(t *testing.T) {
	const n, rank = 20000, 8
	rng := seeded(1)
	a, x := unstableFit(rng, rank)
	basis := fill(n, rank, func(i, k int) float64 {
		return math.Sqrt(2.0/n) * math.Cos(math.Pi*(float64(i)+0.5)*float64(k+1)/n)
	})
	const spec = "stable:time=discrete,metric=data,margin=mirror"
	want := project(t, spec, projector.Problem{Operator: a, Inputs: map[string]*mat.Dense{"snapshots": x}})
	var r projector.Result
	p := projector.Problem{Operator: &projector.Factored{Left: times(basis, a), Right: mat.DenseCopyOf(basis.T())}, Inputs: map[string]*mat.Dense{"snapshots": times(x, basis.T())}}
	if err := parse(t, spec).Project(&p, &r); err != nil {
		t.Fatal(err)
	}
	f := r.Operator.(*projector.Factored)
	near(t, "rank", float64(f.Left.RawMatrix().Cols), rank, 0)
	near(t, "difference", norm(plus(times(times(basis.T(), f.Left), times(f.Right, basis)), -1, want.Operator)), 0, 0.02*want.Change)
	near(t, "fit change", *r.FitChange, *want.FitChange, 0.02**want.FitChange)
}

func TestStableDataMetricIsNearerOnTheData(t *testing.T) {
	for seed := range uint64(4) {
		a, x := unstableFit(seeded(seed), 8)
		plain := stabilise(t, "stable:time=discrete", projector.Problem{Operator: a})
		fitted := stabilise(t, "stable:time=discrete,metric=data", projector.Problem{Operator: a, Inputs: map[string]*mat.Dense{"snapshots": x}})
		onData := func(r *projector.Result) float64 { return norm(times(plus(r.Operator, -1, a), x.T())) }
		if plain.Change >= fitted.Change || onData(fitted) >= onData(plain) {
			t.Errorf("seed %d: distances %g and %g, on the data %g and %g", seed, plain.Change, fitted.Change, onData(plain), onData(fitted))
		}
	}
}

func TestStableLags(t *testing.T) {
	// x' = a·x + b·x₋₁ is stable in a triangle, whose nearest side here is a + b = 1.
	r := stabilise(t, "stable:time=discrete,lags=2,spectrum=true", projector.Problem{Operator: rows([]float64{0.7, 0.4})})
	near(t, "difference", norm(plus(r.Operator, -1, rows([]float64{0.65, 0.35}))), 0, 1e-5)
	near(t, "root before", real(r.EigenvaluesBefore[0]), (0.7+math.Sqrt(0.49+1.6))/2, 1e-12)
	near(t, "second root", real(r.EigenvaluesAfter[1]), -0.35, 1e-5)

	rng := seeded(1)
	stabilise(t, "stable:time=discrete,lags=3,state=row,intercept=true,growth=4,margin=0.05", projector.Problem{Operator: narrow(gaussian(rng, 7, 2))})
	stabilise(t, "stable:time=discrete,lags=2,metric=data", projector.Problem{Operator: gaussian(rng, 3, 6), Inputs: map[string]*mat.Dense{"snapshots": gaussian(rng, 30, 6)}})
}

func TestStableSizes(t *testing.T) {
	const n = 80
	a := &projector.Sparse{Rows: n, Cols: n}
	for i := range n {
		a.Row, a.Col, a.Value = append(a.Row, i, i), append(a.Col, i, (i+1)%n), append(a.Value, 0.51, 0.5)
	}
	if r := stabilise(t, "stable:time=discrete", projector.Problem{Operator: a}); r.Change > 0.03 {
		t.Errorf("changed by %g", r.Change)
	}
	p := projector.Problem{Operator: fill(n, n, func(i, j int) float64 { return map[int]float64{0: 0.5, 1: 1}[j-i] })}
	wantError(t, parse(t, "stable:time=discrete,growth=2").Project(&p, new(projector.Result)), projector.CodeTooLarge, "limited to 64 states")
}

func TestStableRefusals(t *testing.T) {
	for spec, text := range map[string]string{
		"stable+symmetric": "not convex", "stable:keep=zeros": "cannot honour keep", "stable:lags=2": "discrete time",
		"stable:lags=0": "from 1 up", "stable:growth=0.5": "from 1 up", "stable:margin=-1": "or mirror", "conserve:margin=1": "(stable)",
		"stable:time=discrete,margin=1": "cannot be met", "conserve+stable:time=discrete,lags=2": "cannot honour lags",
	} {
		_, err := projector.Parse(spec)
		wantError(t, err, projector.CodeBadProjector, text)
	}
	two, wide := func() *mat.Dense { return diagonalOf(2, 2) }, rows([]float64{1, 1, 1})
	for _, c := range []struct {
		spec       string
		p          projector.Problem
		code, text string
	}{
		{"stable", projector.Problem{Operator: two(), Sigma: two()}, projector.CodeBadProjector, "cannot honour sigma"},
		{"stable", projector.Problem{Operator: two(), Imag: two()}, projector.CodeBadProjector, "imaginary part"},
		{"stable", projector.Problem{Operator: diagonalOf(1, math.NaN())}, projector.CodeNotFinite, "row 1, column 1"},
		{"stable", projector.Problem{Operator: unitMatrix(257)}, projector.CodeTooLarge, "256 states"},
		{"stable", projector.Problem{Operator: wide}, projector.CodeBadShape, "lags=3"},
		{"stable:time=discrete", projector.Problem{Operator: diagonalOf(1e200, 1)}, projector.CodeNotFinite, "overflow"},
		{"stable:time=discrete,lags=2", projector.Problem{Operator: two()}, projector.CodeBadShape, "lags=2 needs"},
		{"stable:time=discrete,lags=3,margin=0.5,growth=3", projector.Problem{Operator: wide}, projector.CodeInfeasible, "above 4"},
		{"stable:margin=0.1", projector.Problem{Operator: &projector.Factored{Left: wide.Grow(3, 0).(*mat.Dense), Right: mat.NewDense(3, 4, slices.Repeat([]float64{1}, 12))}}, projector.CodeInfeasible, "stay at rest"},
		{"conserve+stable", projector.Problem{Operator: two(), Target: rows([]float64{1, 1})}, projector.CodeBadProjector, "cannot honour target"},
		{"conserve+stable:growth=1", projector.Problem{Operator: two()}, projector.CodeInfeasible, "dissipative"},
	} {
		wantError(t, parse(t, c.spec).Project(&c.p, new(projector.Result)), c.code, c.text)
	}
}

func TestStableWithConserveWarnsOfConventions(t *testing.T) {
	chain := rows([]float64{0.9, 0.1, 0}, []float64{0.6, 0.3, 0.1}, []float64{0.7, 0, 0.3})
	for spec, want := range map[string]string{"conserve+stable:time=discrete": projector.WarnWrongSide, "conserve+stable:state=row": projector.WarnWrongTime} {
		if got := codes(stabilise(t, spec, projector.Problem{Operator: chain})); !slices.Contains(got, want) || slices.Contains(got, projector.WarnFilledZeros) {
			t.Errorf("%s warned %v", spec, got)
		}
	}
	if r := stabilise(t, "conserve+stable:time=discrete,state=row,margin=0.1", projector.Problem{Operator: chain}); r.Changed || r.Stability.After != 1 {
		t.Errorf("the invariant was not exempt from the margin: %+v", r.Stability)
	}
}

func TestStableStopsWhenCancelled(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if err := parse(t, "stable").ProjectContext(ctx, &projector.Problem{Operator: grcar(64)}, new(projector.Result)); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

// BenchmarkStable gives the mean over 16 unstable fits of 20 states.
func BenchmarkStable(b *testing.B) {
	for _, options := range []string{"metric=frobenius", "metric=data,margin=mirror"} {
		b.Run(options, func(b *testing.B) {
			spec, rng := parse(b, "stable:time=discrete,"+options), seeded(1)
			var fits []projector.Problem
			for range 16 {
				a, x := unstableFit(rng, 20)
				if fits = append(fits, projector.Problem{Operator: a}); strings.Contains(options, "data") {
					fits[len(fits)-1].Inputs = map[string]*mat.Dense{"snapshots": x}
				}
			}
			var r projector.Result
			for k := 0; b.Loop(); k++ {
				p := fits[k%len(fits)]
				p.Operator = mat.DenseCopyOf(p.Operator)
				if err := spec.Project(&p, &r); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
