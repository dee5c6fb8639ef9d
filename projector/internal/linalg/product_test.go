package linalg

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"
)

// random returns a view into a larger matrix, whose other entries are NaN.
func random(rng *rand.Rand, rows, cols int) *mat.Dense {
	stride := cols + 1 + rng.IntN(4)
	frame := mat.NewDense(rows+2, stride, slices.Repeat([]float64{math.NaN()}, (rows+2)*stride))
	a := frame.Slice(1, rows+1, 1, cols+1).(*mat.Dense)
	a.Apply(func(int, int, float64) float64 { return rng.NormFloat64() }, a)
	return a
}

// framed returns a copy of a in such a view, and fails the test if the frame is written to.
func framed(t *testing.T, a mat.Matrix) *mat.Dense {
	rows, cols := a.Dims()
	const mark = 1e300
	frame := mat.NewDense(rows+5, cols+3, slices.Repeat([]float64{mark}, (rows+5)*(cols+3)))
	inner := frame.Slice(1, rows+1, 1, cols+1).(*mat.Dense)
	inner.Copy(a)
	t.Cleanup(func() {
		inner.Apply(func(int, int, float64) float64 { return mark }, inner)
		if slices.ContainsFunc(frame.RawMatrix().Data, func(v float64) bool { return v != mark }) {
			t.Errorf("wrote outside a matrix of %d by %d", rows, cols)
		}
	})
	return inner
}

// product multiplies with gonum.
func product(a, b mat.Matrix) *mat.Dense {
	var c mat.Dense
	c.Mul(a, b)
	return &c
}

// near fails unless every entry of got is within tol of that of want.
func near(t *testing.T, what string, got, want mat.Matrix, tol float64) {
	t.Helper()
	var gap mat.Dense
	gap.Sub(got, want)
	if at := slices.IndexFunc(gap.RawMatrix().Data, func(v float64) bool { return !(math.Abs(v) <= tol) }); at >= 0 {
		rows, cols := gap.Dims()
		t.Errorf("%s, %d by %d: entry %d is off by %g, and %g is allowed", what, rows, cols, at, gap.RawMatrix().Data[at], tol)
	}
}

// twice returns what f does, and fails unless the portable kernels give the same bits.
func twice(t *testing.T, f func() []*mat.Dense) []*mat.Dense {
	t.Helper()
	got := f()
	defer func(k kernels) { fast = k }(fast)
	fast = portable
	for k, twin := range f() {
		if !slices.EqualFunc(mat.DenseCopyOf(got[k]).RawMatrix().Data, mat.DenseCopyOf(twin).RawMatrix().Data,
			func(x, y float64) bool { return math.Float64bits(x) == math.Float64bits(y) }) {
			t.Errorf("result %d differs with the portable kernels", k)
		}
	}
	return got
}

func TestMulAdd(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	shapes := [][3]int{{53, 157, 261}, {3, 300, 520}, {150, 1, 300}, {101, 149, 1}}
	for m := 1; m <= 9; m++ {
		for n := 1; n <= 26; n++ {
			shapes = append(shapes, [3]int{m, n, 1 + rng.IntN(14)})
		}
	}
	for _, s := range shapes {
		m, n, k := s[0], s[1], s[2]
		for _, a := range []mat.Matrix{random(rng, m, k), random(rng, k, m).T()} {
			for _, b := range []mat.Matrix{random(rng, k, n), random(rng, n, k).T()} {
				alpha, beta, start := rng.NormFloat64(), []float64{0, 1, -0.3}[rng.IntN(3)], random(rng, m, n)
				want := product(a, b)
				want.Apply(func(i, j int, v float64) float64 { return alpha*v + beta*start.At(i, j) }, want)
				if beta == 0 {
					start.Scale(math.NaN(), start)
				}
				got := twice(t, func() []*mat.Dense {
					c := framed(t, start)
					MulAdd(c, alpha, a, b, beta)
					return []*mat.Dense{c}
				})
				near(t, "product", got[0], want, 1e-14*float64(k))
			}
		}
	}
}

func TestMulAndGram(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for _, n := range []int{1, 4, 7, 30, 155} {
		a, b := random(rng, n, n+2), random(rng, n+2, 3)
		near(t, "three factors", Mul(a.T(), a, b), product(product(a.T(), a), b), 1e-11)
		near(t, "Gram of rows", Gram(a), Mul(a, a.T()), 0)
		near(t, "Gram of columns", Gram(a.T()), Mul(a.T(), a), 0)
	}
}

func TestMulAddRefusesWrongShapes(t *testing.T) {
	defer func() {
		if got := recover(); got != mat.ErrShape {
			t.Errorf("recovered %v", got)
		}
	}()
	MulAdd(mat.NewDense(2, 2, nil), 1, mat.NewDense(2, 3, nil), mat.NewDense(2, 2, nil), 0)
}

func TestMulAddAllocatesNothing(t *testing.T) {
	a, c := random(rand.New(rand.NewPCG(1, 3)), 70, 70), mat.NewDense(70, 70, nil)
	if n := testing.AllocsPerRun(50, func() { MulAdd(c, 1, a.T(), a.T(), 0) }); n != 0 {
		t.Errorf("%v allocations", n)
	}
}

func definite(rng *rand.Rand, n int) *mat.Dense { return Gram(random(rng, n, 2*n+3)) }

func TestCholeskyAndSolves(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 4))
	for _, n := range []int{1, 2, 3, 4, 5, 11, 16, 30, 48, 49, 97, 203, 330} {
		a, b := definite(rng, n), random(rng, 1+rng.IntN(110), n)
		var reference mat.Cholesky
		if !reference.Factorize(mat.NewSymDense(n, a.RawMatrix().Data)) {
			t.Fatal("not definite")
		}
		var want mat.TriDense
		reference.LTo(&want)
		upper := func(a *mat.Dense, v float64) *mat.Dense {
			for i := range n {
				copy(a.RawRowView(i)[i+1:], slices.Repeat([]float64{v}, n))
			}
			return a
		}
		got := twice(t, func() []*mat.Dense {
			l := upper(framed(t, a), math.NaN())
			if dropped := Cholesky(l, 1e-12); dropped != 0 {
				t.Errorf("dropped %d of %d", dropped, n)
			}
			upper(l, math.NaN())
			results := []*mat.Dense{l}
			for _, transposed := range []bool{false, true} {
				rows, one := framed(t, b), framed(t, b.Slice(0, 1, 0, n))
				SolveRows(l, rows, transposed)
				SolveVec(l, one.RawRowView(0), transposed)
				near(t, "SolveVec", one, rows.Slice(0, 1, 0, n), 1e-13)
				results = append(results, rows, one)
			}
			upper(l, 0)
			return results
		})
		near(t, "factor", got[0], &want, 1e-13)
		near(t, "solve", product(got[1], want.T()), b, 1e-13)
		near(t, "transposed solve", product(got[3], &want), b, 1e-13)
	}
}

func TestCholeskyDropsDependentRows(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 5))
	for _, n := range []int{9, 130} {
		root, copies := random(rng, n, 2*n), []int{2, n / 2, n - 1}
		for _, k := range copies {
			root.SetRow(k, root.RawRowView(k-1))
		}
		a := Gram(root)
		l, b := mat.DenseCopyOf(a), Mul(random(rng, 5, n), a)
		if dropped := Cholesky(l, 1e-10); dropped != len(copies) {
			t.Fatalf("dropped %d of %d", dropped, n)
		}
		x := mat.DenseCopyOf(b)
		SolveRows(l, x, false)
		SolveRows(l, x, true)
		near(t, "solve", product(x, a), b, 1e-10)
		for _, k := range copies {
			near(t, "dropped unknown", x.ColView(k), mat.NewVecDense(5, nil), 1e-100)
		}
	}
}

// measure runs what prepare returns at each order, and reports cubes·n³ as its flops.
func measure(b *testing.B, cubes float64, prepare func(a *mat.Dense, n int) func(), orders ...int) {
	for _, n := range orders {
		b.Run(fmt.Sprint(n), func(b *testing.B) {
			f := prepare(mat.DenseCopyOf(random(rand.New(rand.NewPCG(2, 1)), n, n)), n)
			b.ReportAllocs()
			for b.Loop() {
				f()
			}
			b.ReportMetric(cubes*math.Pow(float64(n), 3)*float64(b.N)/float64(b.Elapsed()), "Gflop/s")
		})
	}
}

func BenchmarkMulAdd(b *testing.B) {
	same, flipped := func(a *mat.Dense) mat.Matrix { return a }, (*mat.Dense).T
	for k, f := range [][2]func(*mat.Dense) mat.Matrix{{same, same}, {same, flipped}, {flipped, same}} {
		b.Run([]string{"AB", "ABt", "AtB"}[k], func(b *testing.B) {
			measure(b, 2, func(a *mat.Dense, n int) func() {
				c, x, y := mat.NewDense(n, n, nil), f[0](a), f[1](a)
				return func() { MulAdd(c, 1, x, y, 0) }
			}, 4, 16, 30, 256, 1000)
		})
	}
}

func BenchmarkCholesky(b *testing.B) {
	measure(b, 1.0/3, func(a *mat.Dense, n int) func() {
		for k := range n {
			a.Set(k, k, 4*float64(n))
		}
		l := mat.NewDense(n, n, nil)
		return func() {
			l.Copy(a)
			Cholesky(l, 0)
		}
	}, 4, 16, 30, 256, 1000, 2304)
}
