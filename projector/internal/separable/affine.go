package separable

import (
	"math"

	"github.com/invar-stream/invar/projector/internal/kernel"
)

// Affine projects onto {x : Cᵀx = b}. Its zero value is ready for Factor, and
// it keeps its memory between calls.
//
// It follows Peters and Wilkinson: elimination with complete pivoting turns
// diag(σ)·C into a well-conditioned L, and leaves an m x m system in LᵀL. What
// cancels to rounding is set to zero, so that the errors of entries with a
// large σ cannot drown those with a small one, and the rank does not depend on σ.
type Affine struct {
	n, m, rank int
	c          []float64 // n x m, the caller's
	sigma      []float64 // n
	l, noise   []float64 // m x n: the combined invariants, and the sizes of their terms
	mix        []float64 // m x m: row k of l is this combination of C's columns
	pivot      []float64 // σ at each pivot
	gram       []float64 // rank x rank: LᵀL, factored as LDLᵀ
	work       []float64
}

// cancelled is the fraction of its terms under which a sum counts as zero.
const cancelled = 0x1p-46

// Factor prepares for columns of n entries. c is n x m and row-major, and must
// not change until the last call of Project. Its columns may be dependent. The
// cost is O(n·m²).
func (a *Affine) Factor(c []float64, n, m int, sigma []float64) {
	a.n, a.m, a.c, a.rank = n, m, c, 0
	a.sigma, a.l, a.noise = resize(a.sigma, n), resize(a.l, m*n), resize(a.noise, m*n)
	a.mix, a.pivot, a.work = resize(a.mix, m*m), resize(a.pivot, m), resize(a.work, 3*m)
	for i := range a.sigma {
		a.sigma[i] = 1
	}
	copy(a.sigma, sigma)
	clear(a.mix)
	for k := range m {
		row, peak := a.l[k*n:][:n], 0x1p-1000
		for i := range row {
			if row[i] = 0; a.sigma[i] > 0 {
				row[i] = c[i*m+k]
				peak = max(peak, math.Abs(row[i]))
			}
		}
		if peak == 0x1p-1000 {
			peak = 1
		}
		a.mix[k*m+k] = 1 / peak
		for i := range row {
			row[i] /= peak
			a.noise[k*n+i] = math.Abs(row[i])
		}
	}
	for a.rank < m && a.eliminate() {
		a.rank++
	}
	a.factorGram()
}

// eliminate takes one more pivot, if there is one.
func (a *Affine) eliminate() bool {
	n, m, r := a.n, a.m, a.rank
	best, row, at := -1.0, 0, 0
	for k := r; k < m; k++ {
		for i, v := range a.l[k*n:][:n] {
			if size := math.Abs(v) * a.sigma[i]; v != 0 && size > best {
				best, row, at = size, k, i
			}
		}
	}
	if best < 0 {
		return false
	}
	swapRows(a.l, n, r, row)
	swapRows(a.noise, n, r, row)
	swapRows(a.mix, m, r, row)
	top, noise, mix := a.l[r*n:][:n], a.noise[r*n:][:n], a.mix[r*m:][:m]
	p := top[at]
	for k := r + 1; k < m; k++ {
		other, sizes := a.l[k*n:][:n], a.noise[k*n:][:n]
		f := other[at] / p
		if f == 0 {
			continue
		}
		for i, v := range top {
			other[i] -= float64(f * v)
			sizes[i] = max(sizes[i], math.Abs(f)*noise[i])
			if math.Abs(other[i]) <= cancelled*sizes[i] {
				other[i] = 0
			}
		}
		for j, v := range mix {
			a.mix[k*m+j] -= float64(f * v)
		}
	}
	a.pivot[r] = a.sigma[at]
	for i, v := range top {
		if v != 0 {
			top[i] = v / p * (a.sigma[i] / a.pivot[r])
		}
	}
	for j := range mix {
		mix[j] /= p
	}
	return true
}

func swapRows(s []float64, width, i, j int) {
	if i == j {
		return
	}
	for k := range width {
		s[i*width+k], s[j*width+k] = s[j*width+k], s[i*width+k]
	}
}

func (a *Affine) factorGram() {
	n, r := a.n, a.rank
	a.gram = resize(a.gram, r*r)
	g := a.gram
	for k := range r {
		for j := 0; j <= k; j++ {
			var sum float64
			for i, v := range a.l[k*n:][:n] {
				sum += float64(v * a.l[j*n+i])
			}
			for i := range j {
				sum -= float64(g[k*r+i] * g[j*r+i] * g[i*r+i])
			}
			if g[k*r+j] = sum; j < k {
				g[k*r+j] /= g[j*r+j]
			}
		}
	}
}

// Project moves x to the nearest column with Cᵀx = b, in O(n·m). A nil b is zero.
func (a *Affine) Project(x, b []float64, tol kernel.Tolerance) Outcome {
	if a.measure(x, b, tol) {
		return Valid
	}
	if a.contradicts(tol) {
		return Infeasible
	}
	tight := kernel.Tolerance{Relative: min(tol.Relative, eps*(2+math.Sqrt(float64(a.n))/2)), Floor: tol.Floor}
	for round := range maxRounds {
		a.correct(x)
		if a.measure(x, b, tight) || round > 1 && a.measure(x, b, tol) {
			break
		}
	}
	return Moved
}

// measure sets the residuals and the sizes of their terms, and reports whether
// all are within tol.
func (a *Affine) measure(x, b []float64, tol kernel.Tolerance) bool {
	valid := true
	for k := range a.m {
		var sum, size float64
		for i, v := range x {
			term := float64(v * a.c[i*a.m+k])
			sum, size = sum+term, size+math.Abs(term)
		}
		if b != nil {
			sum, size = sum-b[k], max(size, math.Abs(b[k]))
		}
		a.work[k], a.work[a.m+k] = sum, size
		valid = valid && math.Abs(sum) <= tol.Bound(size)
	}
	return valid
}

// combined returns the residual of combined invariant k, and the size of its terms.
func (a *Affine) combined(k int) (sum, size float64) {
	for j, f := range a.mix[k*a.m:][:a.m] {
		sum += float64(f * a.work[j])
		size += float64(math.Abs(f) * a.work[a.m+j])
	}
	return sum, size
}

// contradicts reports whether a combination that no free entry affects is violated.
func (a *Affine) contradicts(tol kernel.Tolerance) bool {
	tol.Relative = max(tol.Relative, 4*cancelled)
	for k := a.rank; k < a.m; k++ {
		if sum, size := a.combined(k); math.Abs(sum) > tol.Bound(size) {
			return true
		}
	}
	return false
}

// correct takes the measured residuals out of x. Unknown k is held multiplied
// by the σ of its pivot, which keeps it in range.
func (a *Affine) correct(x []float64) {
	r, g := a.rank, a.gram
	y := a.work[2*a.m:][:r]
	for k := range y {
		y[k], _ = a.combined(k)
		for j := range k {
			y[k] -= scaled(g[k*r+j], a.pivot[k], a.pivot[j], y[j])
		}
	}
	for k := r - 1; k >= 0; k-- {
		y[k] /= g[k*r+k]
		for j := k + 1; j < r; j++ {
			y[k] -= scaled(g[j*r+k], a.pivot[k], a.pivot[j], y[j])
		}
	}
	for i, sigma := range a.sigma {
		var step, terms float64
		for k, v := range y {
			term := scaled(a.l[k*a.n+i], sigma, a.pivot[k], v)
			step, terms = step+term, terms+math.Abs(term)
		}
		if terms > 0 {
			x[i] = subtract(x[i], step, terms)
		}
	}
}

// scaled returns f·(num/den)·y, which is zero with f even if the ratio overflows.
func scaled(f, num, den, y float64) float64 {
	if f == 0 {
		return 0
	}
	return float64(f * (num / den) * y)
}
