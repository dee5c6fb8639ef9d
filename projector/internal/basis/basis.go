// Package basis factors a matrix C of invariants for projection onto
// {A : CᵀA = B}, and caches the factors.
//
// Each column of C is scaled by a power of two, which is exact, to give Ĉ.
// Pivoted Gram-Schmidt in double-double arithmetic then yields an orthonormal Q
// that spans Ĉ to float64 rounding, however close to parallel its columns are.
package basis

import (
	"math"
	"slices"

	"github.com/invar-stream/invar/projector/internal/kernel"
	"github.com/invar-stream/invar/projector/internal/wide"
)

const (
	// rankTolerance is the sine of the angle within which an invariant counts
	// as a combination of the others.
	rankTolerance = 0x1p-46
	// maxCondition is the most by which driving the correction with Ĉ in place
	// of Q may amplify rounding errors.
	maxCondition = 64
	// maxSpread is the ratio between an invariant's weights past which it is graded.
	maxSpread = 0x1p24
)

// Basis is a factored C. It is immutable. Its panels hold a vector per row.
//
// With V = Probes·A - Z, where Z is what the probes should read, the nearest
// feasible matrix is A - Dirsᵀ·V[:Rank]. The leading Rank probes drive the
// correction: they are independent columns of Ĉ or, if those are
// ill-conditioned, Q. The other probes only measure.
type Basis struct {
	Rank         int
	Probes, Dirs kernel.Panel
	Q            kernel.Panel
	// ToQ maps V[:Rank] to coordinates in Q, in which its norm is the change.
	ToQ kernel.Panel

	// Invariant k is Scale[k] times row Probe[k] of Probes.
	Probe []int
	Scale []float64

	// Peak is the largest weight of each driving probe.
	Peak []float64
	// Magnitudes holds the absolute values of the driving probes if they are
	// graded, that is if Peak·Σ|a| may far overstate Σ|w||a|. Else it is empty.
	Magnitudes kernel.Panel
	// Ones has a 1 for each row of Magnitudes.
	Ones []float64

	// order lists the invariants, the independent ones first. For l < Rank,
	// row l of Q is Σₖ coef[l][k]·Ĉ[order[k]]. For the others,
	// Ĉ[order[l]] + Σₖ coef[l][k]·Ĉ[order[k]] is zero to rankTolerance.
	order  []int
	coef   [][]wide.Float
	driveQ bool
}

// New factors c, whose entries must be finite. It costs O(n·m·min(n, m)).
func New(c *kernel.Panel) *Basis {
	n, m := c.Rows, c.Cols
	b := &Basis{Probe: make([]int, m), Scale: make([]float64, m), order: make([]int, m), coef: make([][]wide.Float, m)}
	cols := make([][]wide.Float, m)
	for k := range m {
		var peak float64
		for i := range n {
			peak = max(peak, math.Abs(c.Row(i)[k]))
		}
		_, exp := math.Frexp(peak)
		b.Scale[k], b.order[k] = math.Ldexp(1, exp-1), k
		cols[k], b.coef[k] = make([]wide.Float, n), make([]wide.Float, min(n, m))
		for i := range n {
			cols[k][i].Hi = c.Row(i)[k] / b.Scale[k]
		}
	}
	b.driveQ = b.orthogonalize(cols) > maxCondition
	b.setDirections(cols, n)
	b.setProbes(c)
	return b
}

// orthogonalize turns the leading cols into Q, and returns a measure of the
// condition of the independent columns, each taken at unit length.
func (b *Basis) orthogonalize(cols [][]wide.Float) (condition float64) {
	length := make([]float64, len(cols)) // squared, by invariant
	for k, v := range cols {
		length[k] = squares(v)
	}
	for r := range min(len(cols), len(cols[0])) {
		pivot, best := -1, rankTolerance*rankTolerance
		for l := r; l < len(cols); l++ {
			if left := squares(cols[l]) / length[b.order[l]]; left > best { // false for a zero column
				pivot, best = l, left
			}
		}
		if pivot < 0 {
			break
		}
		cols[r], cols[pivot] = cols[pivot], cols[r]
		b.coef[r], b.coef[pivot] = b.coef[pivot], b.coef[r]
		b.order[r], b.order[pivot] = b.order[pivot], b.order[r]
		b.Rank++

		q, t := cols[r], b.coef[r][:r+1]
		t[r].Hi = 1
		unit := wide.Dot(q, q).InvSqrt()
		for i := range q {
			q[i] = q[i].Mul(unit)
		}
		var growth float64
		for k := range t {
			t[k] = t[k].Mul(unit)
			growth = math.FMA(t[k].Hi*t[k].Hi, length[b.order[k]], growth)
		}
		condition = max(condition, math.Sqrt(growth))
		for l := r + 1; l < len(cols); l++ {
			h := wide.Dot(q, cols[l]).Neg()
			wide.Axpy(h, q, cols[l])
			wide.Axpy(h, t, b.coef[l])
		}
	}
	return condition
}

func squares(x []wide.Float) (sum float64) {
	for _, v := range x {
		sum += float64(v.Hi * v.Hi)
	}
	return sum
}

func (b *Basis) setDirections(q [][]wide.Float, n int) {
	b.Q.Reset(b.Rank, n)
	b.ToQ.Reset(b.Rank, b.Rank)
	for l := range b.Rank {
		wide.Round(b.Q.Row(l), q[l])
		if b.driveQ {
			b.ToQ.Row(l)[l] = 1
		} else {
			wide.Round(b.ToQ.Row(l), b.coef[l][:l+1])
		}
	}
	if b.driveQ {
		b.Dirs = b.Q
		return
	}
	b.Dirs.Reset(b.Rank, n)
	dual := make([]wide.Float, n)
	for k := range b.Rank {
		clear(dual)
		for l := k; l < b.Rank; l++ {
			wide.Axpy(b.coef[l][k], q[l], dual)
		}
		wide.Round(b.Dirs.Row(k), dual)
	}
}

func (b *Basis) setProbes(c *kernel.Panel) {
	first := 0
	if b.driveQ {
		first = b.Rank
	}
	b.Probes.Reset(first+c.Cols, c.Rows)
	for l := range first {
		copy(b.Probes.Row(l), b.Q.Row(l))
	}
	for l, k := range b.order {
		b.Probe[k] = first + l
		for i := range c.Rows {
			b.Probes.Row(first + l)[i] = c.Row(i)[k] / b.Scale[k]
		}
	}
	b.Peak = make([]float64, b.Rank)
	graded := false
	for l := range b.Rank {
		least := math.Inf(1)
		for _, w := range b.Probes.Row(l) {
			least, b.Peak[l] = min(least, math.Abs(w)), max(b.Peak[l], math.Abs(w))
		}
		graded = graded || least*maxSpread < b.Peak[l]
	}
	if graded {
		b.Ones = slices.Repeat([]float64{1}, b.Rank)
		b.Magnitudes.Reset(b.Rank, c.Rows)
		for i := range b.Magnitudes.Data {
			b.Magnitudes.Data[i] = math.Abs(b.Probes.Data[i])
		}
	}
}

// Complete fills in the rows of z that belong to Q, if any do, from those that
// belong to the invariants. z has a row per probe.
func (b *Basis) Complete(z *kernel.Panel) {
	if !b.driveQ {
		return
	}
	for l := range b.Rank {
		for j := range z.Cols {
			sum, _, _ := b.combine(l, z, j)
			z.Row(l)[j] = sum
		}
	}
}

// combine applies coef[l] to column j of z. It also returns the sums of the
// absolute terms and of the absolute coefficients.
func (b *Basis) combine(l int, z *kernel.Panel, j int) (sum, terms, weights float64) {
	var s wide.Float
	for k, t := range b.coef[l][:b.Rank] {
		v := z.Row(b.Probe[b.order[k]])[j]
		s = s.AddMul(t, wide.Of(v))
		terms += math.Abs(t.Hi * v)
		weights += math.Abs(t.Hi)
	}
	return s.Hi, terms, weights
}

// Contradiction looks for a dependent invariant whose target in z is not the
// one that the others imply, and returns it with its column and that implied
// value, in the invariant's own units. size is Σ|a| for each column of the
// operator and relative its precision: targets computed from such a matrix
// carry rounding errors of that order.
func (b *Basis) Contradiction(z *kernel.Panel, size []float64, relative float64) (invariant, column int, implied float64, found bool) {
	for l := b.Rank; l < len(b.order); l++ {
		k := b.order[l]
		for j, v := range z.Row(b.Probe[k]) {
			sum, terms, weights := b.combine(l, z, j)
			if math.Abs(v+sum) > max(relative, 64*rankTolerance)*terms+max(relative, rankTolerance)*weights*size[j] {
				return k, j, 0 - sum*b.Scale[k], true
			}
		}
	}
	return 0, 0, 0, false
}

// bytes is an upper estimate of the memory that b holds.
func (b *Basis) bytes() int {
	floats := len(b.Probes.Data) + len(b.Dirs.Data) + len(b.Q.Data) + len(b.ToQ.Data) + len(b.Magnitudes.Data)
	return 1024 + 8*floats + len(b.coef)*(64+16*len(b.coef[0]))
}
