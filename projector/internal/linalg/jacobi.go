package linalg

import (
	"math"

	"gonum.org/v1/gonum/mat"
)

// EigenGraded is [EigenSym] with vectors, by Jacobi's method and in no order. It is
// far slower, but where the rows differ widely in size it keeps the small ones'
// digits, which any method that first reduces the matrix loses.
func EigenGraded(a *mat.Dense) (values []float64, vectors *mat.Dense, ok bool) {
	n, _ := a.Dims()
	h, vectors := mat.NewDense(n, n, nil), mat.NewDense(n, n, nil)
	h.Apply(func(i, j int, _ float64) float64 { return a.At(min(i, j), max(i, j)) }, h)
	for k := range n {
		vectors.Set(k, k, 1)
	}
	rotate := func(x, y []float64, cos, sin float64) {
		for k, v := range x {
			x[k], y[k] = float64(cos*v)-float64(sin*y[k]), float64(sin*v)+float64(cos*y[k])
		}
	}
	data := h.RawMatrix().Data
	for sweep := 0; !ok && sweep < 60; sweep++ {
		ok = true
		for i := range n {
			for j := i + 1; j < n; j++ {
				x, y := h.RawRowView(i), h.RawRowView(j)
				first, second, off := x[i], y[j], x[j]
				if math.Abs(off) <= max(0x1p-53*math.Sqrt(math.Abs(first))*math.Sqrt(math.Abs(second)), 0x1p-1000) {
					continue
				}
				cot := (second - first) / (2 * off)
				tan := math.Copysign(1, cot) / (math.Abs(cot) + math.Hypot(1, cot))
				cos := 1 / math.Hypot(1, tan)
				rotate(x, y, cos, cos*tan)
				rotate(vectors.RawRowView(i), vectors.RawRowView(j), cos, cos*tan)
				x[i], y[j], x[j], y[i], ok = first-float64(tan*off), second+float64(tan*off), 0, 0, false
				for k := range n {
					data[k*n+i], data[k*n+j] = x[k], y[k]
				}
			}
		}
	}
	for k := range n {
		values = append(values, h.At(k, k))
	}
	return values, vectors, ok
}
