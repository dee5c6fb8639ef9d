package nearest

import (
	"math"

	"github.com/invar-stream/invar/projector/internal/kernel"
)

// Mirror says that X is this multiple of Xᵀ.
type Mirror float64

// The mirrors.
const (
	Symmetric Mirror = 1
	Skew      Mirror = -1
)

// Measure returns ‖X ∓ Xᵀ‖.
func (m Mirror) Measure(x Matrix, tol kernel.Tolerance) (float64, bool) {
	var n kernel.Squares
	size, holds := sizesOf(x), true
	for j := range x.Columns {
		for i, v := range x.Column(j) {
			d := v - float64(m)*x.Data[i*x.States+j]
			n.Add(d)
			holds = holds && math.Abs(d) <= tol.Bound(min(size.at(i, j), size.at(j, i)))
		}
	}
	return n.Norm(), holds
}

func (m Mirror) average(x Matrix) {
	for j := range x.Columns {
		for i, v := range x.Column(j)[:j+1] {
			mean := (v + float64(m)*x.Data[i*x.States+j]) / 2
			x.Data[j*x.States+i], x.Data[i*x.States+j] = mean, float64(m)*mean
		}
	}
}

// Balance is detailed balance for the distribution π = Weights/Total: the flux
// Fⱼᵢ, which is πⱼ times entry i of column j, is symmetric.
type Balance struct {
	Weights []float64 // of order 1 at most
	Total   float64
}

// Measure returns ‖F - Fᵀ‖. An imbalance that the errors of a computed π
// explain is rounding.
func (b *Balance) Measure(x Matrix, tol kernel.Tolerance) (float64, bool) {
	pi := b.Weights
	var n kernel.Squares
	largest, holds := peak(pi), true
	for j := range x.Columns {
		for i, v := range x.Column(j)[:j] {
			back := x.Data[i*x.States+j]
			d := float64(pi[j]*v) - float64(pi[i]*back)
			n.Add(d)
			holds = holds && math.Abs(d) <= doubt(pi[j], largest, tol)*math.Abs(v)+doubt(pi[i], largest, tol)*math.Abs(back)+tol.Floor
		}
	}
	return math.Sqrt2 * n.Norm() / b.Total, holds
}

// Pattern says that the entries along certain diagonals are equal.
type Pattern int

// The patterns.
const (
	Toeplitz Pattern = iota
	Hankel
	Circulant
)

// diagonal numbers the diagonal of entry i of column j, from 0 up to States+Columns.
func (p Pattern) diagonal(x Matrix, i, j int) int {
	switch p {
	case Hankel:
		return i + j
	case Circulant:
		return (i - j + x.Columns) % x.Columns
	}
	return i - j + x.Columns
}

// means returns the mean of each diagonal.
func (p Pattern) means(x Matrix) []float64 {
	mean, count := make([]float64, x.States+x.Columns), make([]float64, x.States+x.Columns)
	for j := range x.Columns {
		for i, v := range x.Column(j) {
			d := p.diagonal(x, i, j)
			count[d]++
			mean[d] += (v - mean[d]) / count[d]
		}
	}
	return mean
}

func (p Pattern) average(x Matrix) {
	mean := p.means(x)
	for j := range x.Columns {
		for i := range x.States {
			x.Data[j*x.States+i] = mean[p.diagonal(x, i, j)]
		}
	}
}

// Measure returns the distance to the pattern.
func (p Pattern) Measure(x Matrix, tol kernel.Tolerance) (float64, bool) {
	var n kernel.Squares
	mean, size, holds := p.means(x), sizesOf(x), true
	for j := range x.Columns {
		for i, v := range x.Column(j) {
			d := v - mean[p.diagonal(x, i, j)]
			n.Add(d)
			holds = holds && math.Abs(d) <= tol.Bound(size.at(i, j))
		}
	}
	return n.Norm(), holds
}

// Hamiltonian says that J X is symmetric, for J = [0 I; -I 0].
type Hamiltonian struct{}

// partner returns the row of X that is row i of J X, and its sign there.
func (Hamiltonian) partner(i, n int) (row int, sign float64) {
	if i < n/2 {
		return i + n/2, 1
	}
	return i - n/2, -1
}

// Measure returns ‖J X - (J X)ᵀ‖.
func (h Hamiltonian) Measure(x Matrix, tol kernel.Tolerance) (float64, bool) {
	y := x.zero()
	for i := range x.States {
		row, sign := h.partner(i, x.States)
		for j := range x.Columns {
			y.Column(j)[i] = sign * x.Column(j)[row]
		}
	}
	return Symmetric.Measure(y, tol)
}
