package nearest

import (
	"math"

	"github.com/invar-stream/invar/projector/internal/kernel"
	"github.com/invar-stream/invar/projector/internal/linalg"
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
	w := linalg.NewWorkspace()
	defer w.Release()
	y := x.in(w)
	x.transposeTo(y.Data)
	linalg.Scale(y.Data, float64(m), y.Data)
	return compare(x, y, tol)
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
		if i >= j {
			return i - j
		}
	}
	return i - j + x.Columns
}

func (p Pattern) average(x Matrix) {
	mean, count := make([]float64, x.States+x.Columns), make([]float64, x.States+x.Columns)
	for j := range x.Columns {
		for i, v := range x.Column(j) {
			d := p.diagonal(x, i, j)
			count[d]++
			mean[d] += (v - mean[d]) / count[d]
		}
	}
	for j := range x.Columns {
		for i := range x.States {
			x.Data[j*x.States+i] = mean[p.diagonal(x, i, j)]
		}
	}
}

// Measure returns the distance to the pattern.
func (p Pattern) Measure(x Matrix, tol kernel.Tolerance) (float64, bool) {
	w := linalg.NewWorkspace()
	defer w.Release()
	y := x.in(w)
	copy(y.Data, x.Data)
	p.average(y)
	return compare(x, y, tol)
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
