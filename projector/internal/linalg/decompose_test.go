package linalg

import (
	"cmp"
	"flag"
	"fmt"
	"iter"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

var rounds = flag.Int("rounds", 1, "how many matrices of each family and size are decomposed")

func build(rows, cols int, f func(i, j int) float64) *mat.Dense {
	a := mat.NewDense(rows, cols, nil)
	a.Apply(func(i, j int, _ float64) float64 { return f(i, j) }, a)
	return a
}

func one(yes bool) float64 {
	if yes {
		return 1
	}
	return 0
}

func diagonal(values []float64) mat.Matrix { return mat.NewDiagDense(len(values), values) }

func orthonormal(t *testing.T, what string, rows mat.Matrix, tol float64) {
	t.Helper()
	n, _ := rows.Dims()
	near(t, what, product(rows, rows.T()), diagonal(slices.Repeat([]float64{1}, n)), tol)
}

// inOrder ranges over m by key, so that each entry meets the same random numbers in every run.
func inOrder[V any](m map[string]V) iter.Seq2[string, V] {
	return func(yield func(string, V) bool) {
		for _, key := range slices.Sorted(maps.Keys(m)) {
			if !yield(key, m[key]) {
				return
			}
		}
	}
}

// families returns matrices that are hard for one part or another, and symmetric if asked.
func families(rng *rand.Rand, rows, cols int, symmetric bool) map[string]*mat.Dense {
	n := min(rows, cols)
	basis := func(rows int) mat.Matrix {
		var qr mat.QR
		var q mat.Dense
		qr.Factorize(random(rng, rows, n))
		qr.QTo(&q)
		return q.Slice(0, rows, 0, n)
	}
	u, v := basis(rows), basis(cols)
	if symmetric {
		v = u
	}
	all, dust := map[string]*mat.Dense{}, math.Pow(10, -3-10*rng.Float64())
	for name, value := range inOrder(map[string]func(k float64) float64{
		"equal":     func(float64) float64 { return 3 },
		"drifted":   func(float64) float64 { return 1 + 0.01*rng.NormFloat64() },
		"repeated":  func(float64) float64 { return float64(rng.IntN(3) - 1) },
		"clustered": func(float64) float64 { return float64(rng.IntN(3)) + math.Pow(10, -8-8*rng.Float64()) },
		"ulps":      func(k float64) float64 { return 1 + 8*eps*k },
		"geometric": func(k float64) float64 { return math.Pow(10, -20*k/float64(n)) },
		"dust":      func(k float64) float64 { return one(k == 0) + dust*rng.NormFloat64() },
		"rank one":  func(k float64) float64 { return one(k == 0) },
	}) {
		values := build(1, n, func(_, k int) float64 { return value(float64(k)) })
		all[name] = product(product(u, diagonal(values.RawRowView(0))), v.T())
	}
	for name, entry := range inOrder(map[string]func(i, j int) float64{
		"zero":      func(int, int) float64 { return 0 },
		"ones":      func(int, int) float64 { return 1 },
		"gaussian":  func(int, int) float64 { return rng.NormFloat64() },
		"sparse":    func(int, int) float64 { return one(rng.IntN(n) == 0) },
		"wild":      func(int, int) float64 { return rng.NormFloat64() * math.Pow(10, -300*rng.Float64()) },
		"falling":   func(i, j int) float64 { return rng.NormFloat64() * math.Ldexp(1, -3*(i+j)) },
		"rising":    func(i, j int) float64 { return rng.NormFloat64() * math.Ldexp(1, 3*(i+j-rows-cols)) },
		"diagonal":  func(i, j int) float64 { return one(i == j) * float64(rng.IntN(5)-2) },
		"shift":     func(i, j int) float64 { return one(j == i+1) },
		"laplacian": func(i, j int) float64 { return 2*one(i == j) - one(j == i+1) },
		"wild band": func(i, j int) float64 { return one(j == i || j == i+1) * math.Pow(10, -30*rng.Float64()*rng.Float64()) },
		"glued Wilkinson": func(i, j int) float64 {
			return one(i == j)*math.Abs(float64(i%21-10)) + one(j == i+1)*max(1e-9, one(j%21 != 0))
		},
	}) {
		all[name] = build(rows, cols, entry)
	}
	for _, a := range all {
		if symmetric {
			a.Apply(func(i, j int, _ float64) float64 { return a.At(min(i, j), max(i, j)) }, a)
		}
	}
	return all
}

// eachMatrix calls check with the error that a stable method may make in a vector of norm one.
func eachMatrix(t *testing.T, symmetric bool, shapes [][2]int, check func(t *testing.T, a *mat.Dense, tol float64)) {
	for round := range *rounds {
		for _, s := range shapes {
			rng := rand.New(rand.NewPCG(uint64(round), uint64(s[0]*1000+s[1])))
			for name, a := range families(rng, s[0], s[1], symmetric) {
				t.Run(fmt.Sprint(name, s), func(t *testing.T) {
					check(t, framed(t, a), eps*(16+4*math.Sqrt(float64(max(s[0], s[1])))))
				})
			}
		}
	}
}

func rowOf(values []float64) *mat.Dense { return mat.NewDense(1, len(values), values) }

// flushed returns a/size without the entries that are far under rounding, on which gonum may panic.
func flushed(a *mat.Dense, size float64) *mat.Dense {
	rows, cols := a.Dims()
	return build(rows, cols, func(i, j int) float64 {
		return a.At(i, j) / cmp.Or(size, 1) * one(math.Abs(a.At(i, j)) > 1e-30*size)
	})
}

// scaledRow returns the values times size.
func scaledRow(size float64, values []float64) *mat.Dense {
	return rowOf(floats.ScaleTo(values, size, values))
}

func TestEigenSym(t *testing.T) {
	var shapes [][2]int
	for _, n := range []int{1, 2, 3, 4, 5, 7, 10, 16, 25, 33, 64, 131} {
		shapes = append(shapes, [2]int{n, n})
	}
	eachMatrix(t, true, shapes, func(t *testing.T, a *mat.Dense, tol float64) {
		n, _ := a.Dims()
		upper := build(n, n, func(i, j int) float64 { return a.At(i, j) / one(i <= j) })
		got := twice(t, func() []*mat.Dense {
			values, vectors, ok := EigenSym(framed(t, upper), true)
			alone, _, okAlone := EigenSym(a, false)
			if !ok || !okAlone || !slices.IsSorted(values) || !slices.IsSorted(alone) {
				t.Fatalf("ok is %v and %v, with the values %v and %v", ok, okAlone, values, alone)
			}
			return []*mat.Dense{rowOf(values), vectors, rowOf(alone)}
		})
		values, vectors := got[0].RawRowView(0), got[1]
		size := floats.Norm(values, math.Inf(1))
		orthonormal(t, "vectors", vectors, tol)
		near(t, "residual", product(vectors, a), product(diagonal(values), vectors), tol*size)
		near(t, "values alone", got[2], got[0], 2*tol*size)
		var reference mat.EigenSym
		if reference.Factorize(mat.NewSymDense(n, flushed(a, size).RawMatrix().Data), false) {
			near(t, "values", got[0], scaledRow(size, reference.Values(nil)), 2*tol*size)
		}
	})
}

var rectangles = [][2]int{{1, 1}, {1, 6}, {5, 1}, {2, 2}, {3, 3}, {4, 4}, {7, 5}, {6, 9}, {16, 16}, {33, 33}, {70, 13}, {50, 67}, {101, 101}}

func TestSVD(t *testing.T) {
	eachMatrix(t, false, rectangles, func(t *testing.T, a *mat.Dense, tol float64) {
		got := twice(t, func() []*mat.Dense {
			u, values, v, ok := SVD(a, true)
			_, alone, _, okAlone := SVD(a, false)
			if !ok || !okAlone || !slices.IsSorted(floats.ScaleTo(slices.Clone(values), -1, values)) || slices.Min(values) < 0 {
				t.Fatalf("ok is %v and %v, with the values %v", ok, okAlone, values)
			}
			return []*mat.Dense{u, rowOf(values), v, rowOf(alone)}
		})
		u, values, v := got[0], got[1].RawRowView(0), got[2]
		orthonormal(t, "u", u.T(), tol)
		orthonormal(t, "v", v.T(), tol)
		near(t, "product", product(product(u, diagonal(values)), v.T()), a, tol*values[0])
		near(t, "values alone", got[3], got[1], 2*tol*values[0])
		var reference mat.SVD
		if reference.Factorize(flushed(a, values[0]), mat.SVDNone) {
			near(t, "values", got[1], scaledRow(values[0], reference.Values(nil)), 2*tol*values[0])
		}
	})
}

// Q is a polar factor of A if and only if it is orthonormal, and A = H·Q with H ⪰ 0.
func TestPolar(t *testing.T) {
	eachMatrix(t, false, rectangles, func(t *testing.T, a *mat.Dense, tol float64) {
		var x, q mat.Matrix = a, twice(t, func() []*mat.Dense {
			q := mat.DenseCopyOf(a)
			if !Polar(q) {
				t.Fatal("failed")
			}
			return []*mat.Dense{q}
		})[0]
		if rows, cols := a.Dims(); rows > cols {
			x, q = x.T(), q.T()
		}
		h, size := product(x, q.T()), mat.Norm(a, 2)
		orthonormal(t, "factor", q, tol/4)
		near(t, "symmetry", h, h.T(), tol*size)
		near(t, "product", product(h, q), x, tol*size)
		if values, _, _ := EigenSym(h, false); values[0] < -tol*size {
			t.Errorf("H has the eigenvalue %g", values[0])
		}
	})
}

func TestScaleChangesOnlyTheValues(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 1))
	a := build(30, 30, func(int, int) float64 { return float64(rng.IntN(9) - 4) })
	decomposeAt := func(exp int) []*mat.Dense {
		var scaled mat.Dense
		scaled.Scale(math.Ldexp(1, exp), a)
		eigenvalues, vectors, _ := EigenSym(&scaled, true)
		u, values, v, _ := SVD(&scaled, true)
		Polar(&scaled)
		return []*mat.Dense{rowOf(eigenvalues), rowOf(values), vectors, u, v, &scaled}
	}
	for _, exp := range []int{-1074, -1000, -500, 500, 1015} {
		got := decomposeAt(exp)
		for k, want := range decomposeAt(0) {
			if k < 2 {
				want.Scale(math.Ldexp(1, exp), want)
			}
			near(t, fmt.Sprint("result ", k, " at exponent ", exp), got[k], want, 0)
		}
	}
}

func TestEntriesThatAreNotFiniteFail(t *testing.T) {
	for _, v := range []float64{math.NaN(), math.Inf(-1)} {
		a := mat.NewDense(2, 2, []float64{1, v, 2, 3})
		_, _, eigen := EigenSym(a, true)
		_, _, _, svd := SVD(a, true)
		if polar := Polar(a); eigen || svd || polar {
			t.Errorf("with %v, ok is %v, %v and %v", v, eigen, svd, polar)
		}
	}
}

func BenchmarkDecompose(b *testing.B) {
	for _, c := range []struct {
		name  string
		cubes float64
		run   func(a *mat.Dense)
	}{
		{"EigenSym", 14.0 / 3, func(a *mat.Dense) { EigenSym(a, true) }},
		{"Eigenvalues", 4.0 / 3, func(a *mat.Dense) { EigenSym(a, false) }},
		{"SVD", 28.0 / 3, func(a *mat.Dense) { SVD(a, true) }},
		{"Polar", 46.0 / 3, func(a *mat.Dense) { Polar(mat.DenseCopyOf(a)) }},
	} {
		b.Run(c.name, func(b *testing.B) {
			measure(b, c.cubes, func(a *mat.Dense, _ int) func() { return func() { c.run(a) } }, 4, 16, 64, 256, 1000)
		})
	}
}
