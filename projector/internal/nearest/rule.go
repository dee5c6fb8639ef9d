package nearest

import (
	"math"

	"github.com/invar-stream/invar/projector/internal/kernel"
)

// Matrix holds an operator column by column: entry i of column j is Data[j*States+i].
type Matrix struct {
	States, Columns int
	Data            []float64
}

// Column returns column j.
func (x Matrix) Column(j int) []float64 { return x.Data[j*x.States:][:x.States] }

// Clone returns a copy of x.
func (x Matrix) Clone() Matrix {
	x.Data = append([]float64(nil), x.Data...)
	return x
}

// T returns a transposed copy of x.
func (x Matrix) T() Matrix {
	t := Matrix{x.Columns, x.States, make([]float64, len(x.Data))}
	x.transposeTo(t.Data)
	return t
}

func (x Matrix) transposeTo(dst []float64) {
	for j := range x.Columns {
		for i, v := range x.Column(j) {
			dst[i*x.Columns+j] = v
		}
	}
}

func peak(x []float64) (p float64) {
	for _, v := range x {
		if v = math.Abs(v); v > p {
			p = v
		}
	}
	return p
}

// unit returns the power of two at or just under x, or 1 if x is zero.
func unit(x float64) float64 {
	if x == 0 {
		return 1
	}
	_, exp := math.Frexp(x)
	return math.Ldexp(1, max(exp-1, -1000))
}

// distance returns ‖x - y‖.
func distance(x, y []float64) float64 {
	var n norm
	for e, v := range x {
		n.add(v - y[e])
	}
	return n.value()
}

// norm accumulates a Euclidean norm without overflow or underflow.
type norm struct {
	total   float64
	count   int
	pending [64]float64
}

func (n *norm) add(v float64) {
	n.pending[n.count] = v
	if n.count++; n.count == len(n.pending) {
		n.value()
	}
}

func (n *norm) value() float64 {
	n.total, n.count = math.Hypot(n.total, kernel.Norm(n.pending[:n.count])), 0
	return n.total
}

// A Rule is one constraint. It is one of this package's types or a [Set].
type Rule interface {
	// Measure returns the rule's residual, and whether x obeys it to rounding.
	Measure(x Matrix, tol kernel.Tolerance) (violation float64, holds bool)
}

// A Set is a rule that is known only by its projection.
type Set interface {
	Rule
	// Project overwrites x with the nearest member, in the Frobenius norm.
	Project(x Matrix) error
}

// Sums says that column j, weighted by Weights, adds up to Goal[j]. With Across it
// says that the columns, so weighted, add up to the vector Goal.
type Sums struct {
	Weights, Goal []float64
	Across        bool
	// Distribution says that the weights are a stationary distribution.
	Distribution bool
}

// DistributionError is the most, relative to the largest weight, by which a
// weight of a computed stationary distribution is taken to be wrong.
const DistributionError = 5e-13

// doubt returns the error allowed for in weight w of a stationary distribution.
// An eigensolver leaves errors relative to the largest weight, which pass plain
// rounding if the chain mixes slowly. That excess never excuses the first four
// digits of a small weight.
func doubt(w, largest float64, tol kernel.Tolerance) float64 {
	return tol.Relative*largest + min(DistributionError*largest, 1e-4*w)
}

// Measure returns the norm of the errors of the sums.
func (s *Sums) Measure(x Matrix, tol kernel.Tolerance) (float64, bool) {
	sum, size := make([]float64, len(s.Goal)), make([]float64, len(s.Goal))
	largest := peak(s.Weights)
	scale := unit(largest)
	weights := make([]float64, len(s.Weights))
	for i, w := range s.Weights {
		weights[i] = w / scale
	}
	for j := range x.Columns {
		if s.Across {
			w := weights[j]
			bound := w
			if s.Distribution {
				bound = doubt(w, largest/scale, tol) / tol.Relative
			}
			for i, v := range x.Column(j) {
				sum[i] += float64(w * v)
				size[i] += math.Abs(bound * v)
			}
			continue
		}
		var total, terms float64
		for i, v := range x.Column(j) {
			term := float64(weights[i] * v)
			total, terms = total+term, terms+math.Abs(term)
		}
		sum[j], size[j] = total, terms
	}
	holds := true
	for k, goal := range s.Goal {
		sum[k] -= goal / scale
		holds = holds && math.Abs(sum[k]) <= tol.Bound(size[k])
	}
	return kernel.Norm(sum) * scale, holds
}

// Signs says that no entry is negative, or none off the diagonal.
type Signs struct{ FreeDiagonal bool }

// Measure returns the norm of the negative entries. None is put down to rounding.
func (s Signs) Measure(x Matrix, _ kernel.Tolerance) (float64, bool) {
	var n norm
	negative := make([]float64, x.States)
	for j := range x.Columns {
		for i, v := range x.Column(j) {
			bits := math.Float64bits(v)
			negative[i] = math.Float64frombits(bits & -(bits >> 63)) // min(v, 0), without a branch
		}
		if s.FreeDiagonal {
			negative[j] = 0
		}
		n.add(kernel.Norm(negative))
	}
	return n.value(), n.value() == 0
}

// Band says that entry i of column j is zero unless j-Before ≤ i ≤ j+After. A
// negative bound is no bound.
type Band struct {
	Before, After int
	period        int // the order of its blocks, if it is repeated
}

func (b Band) excludes(i, j int) bool {
	if b.period > 0 {
		i, j = i%b.period, j%b.period
	}
	return b.Before >= 0 && j-i > b.Before || b.After >= 0 && i-j > b.After
}

// Measure returns the norm of the entries outside. None is put down to rounding.
func (b Band) Measure(x Matrix, _ kernel.Tolerance) (float64, bool) {
	var n norm
	for j := range x.Columns {
		for i, v := range x.Column(j) {
			if v != 0 && b.excludes(i, j) {
				n.add(v)
			}
		}
	}
	return n.value(), n.value() == 0
}

func columnPeaks(x Matrix) []float64 {
	peaks := make([]float64, x.Columns)
	for j := range peaks {
		peaks[j] = peak(x.Column(j))
	}
	return peaks
}

// Mirror says that X is this multiple of Xᵀ.
type Mirror float64

// The mirrors.
const (
	Symmetric Mirror = 1
	Skew      Mirror = -1
)

// Measure returns ‖X ∓ Xᵀ‖.
func (m Mirror) Measure(x Matrix, tol kernel.Tolerance) (float64, bool) {
	var n norm
	peaks, holds := columnPeaks(x), true
	for j := range x.Columns {
		for i, v := range x.Column(j) {
			d := v - float64(m)*x.Data[i*x.States+j]
			n.add(d)
			holds = holds && math.Abs(d) <= tol.Bound(min(peaks[i], peaks[j]))
		}
	}
	return n.value(), holds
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
	var n norm
	largest, holds := peak(pi), true
	for j := range x.Columns {
		for i, v := range x.Column(j)[:j] {
			back := x.Data[i*x.States+j]
			d := float64(pi[j]*v) - float64(pi[i]*back)
			n.add(d)
			holds = holds && math.Abs(d) <= doubt(pi[j], largest, tol)*math.Abs(v)+doubt(pi[i], largest, tol)*math.Abs(back)+tol.Floor
		}
	}
	return math.Sqrt2 * n.value() / b.Total, holds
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
	var n norm
	mean, holds := p.means(x), true
	for j, size := range columnPeaks(x) {
		for i, v := range x.Column(j) {
			d := v - mean[p.diagonal(x, i, j)]
			n.add(d)
			holds = holds && math.Abs(d) <= tol.Bound(size)
		}
	}
	return n.value(), holds
}
