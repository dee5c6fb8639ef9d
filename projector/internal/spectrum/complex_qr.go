package spectrum

import (
	"math"
	"math/cmplx"
)

// gonum finds no eigenvalues of a complex matrix. The real matrix [X -Y; Y X] has
// those of X + iY mixed with their conjugates, and nothing short of its invariant
// subspaces tells them apart. So this is the complex QR algorithm itself:
// balancing, reduction to Hessenberg form, and sweeps with Wilkinson's shift.

const (
	eps       = 0x1p-52
	maxSweeps = 300 // for one eigenvalue, which usually takes three
)

// complexValues returns the eigenvalues of the row-major n x n matrix a, which it
// overwrites, or false if the iteration fails. The largest entry of a should be
// near 1. It costs O(n³).
func complexValues(a []complex128, n int) ([]complex128, bool) {
	h := make([][]complex128, n)
	for i := range h {
		h[i] = a[i*n:][:n]
	}
	balance(h)
	hessenberg(h)

	values := make([]complex128, 0, n)
	turns := make([]rotation, n)
	for hi, sweeps := n-1, 0; hi >= 0; {
		lo := hi
		for lo > 0 && !negligible(h, lo, sweeps) {
			lo--
		}
		if lo > 0 {
			h[lo][lo-1] = 0
		}
		if lo == hi {
			values = append(values, h[hi][hi])
			hi, sweeps = hi-1, 0
			continue
		}
		if sweeps++; sweeps > maxSweeps {
			return nil, false
		}
		shift := wilkinson(h[hi-1][hi-1], h[hi-1][hi], h[hi][hi-1], h[hi][hi])
		if sweeps%10 == 0 { // a permutation, for one, is a fixed point of the usual shift
			shift = h[hi][hi] + cmplx.Rect(0.75*size(h[hi][hi-1]), float64(sweeps))
		}
		sweep(h, lo, hi, shift, turns)
	}
	return values, true
}

func size(z complex128) float64 { return math.Abs(real(z)) + math.Abs(imag(z)) }

// negligible reports whether the entry left of h[k][k] is rounding beside its
// neighbours or, once the iteration is slow, beside the whole matrix.
func negligible(h [][]complex128, k, sweeps int) bool {
	x := size(h[k][k-1])
	return x <= eps*(size(h[k][k])+size(h[k-1][k-1])) || x < 0x1p-500 || sweeps > 30 && x <= eps
}

// balance scales each state by a power of two until its row and its column are
// of a size, so that the states' units cost no accuracy.
func balance(h [][]complex128) {
	for round, moved := 0, true; moved && round < 64; round++ {
		moved = false
		for i, row := range h {
			var across, down float64
			for j, v := range row {
				if j != i {
					across, down = across+size(v), down+size(h[j][i])
				}
			}
			_, a := math.Frexp(across)
			_, d := math.Frexp(down)
			f := math.Ldexp(1, (a-d)/2)
			if across == 0 || down == 0 || down*f+across/f >= 0.95*(down+across) {
				continue
			}
			moved = true
			for j := range row {
				if j != i {
					row[j] *= complex(1/f, 0)
					h[j][i] *= complex(f, 0)
				}
			}
		}
	}
}

// rotation is the unitary matrix [c̄ s̄; -s c].
type rotation struct{ c, s complex128 }

// zeroing returns the rotation that turns (x, y) into a multiple of (1, 0).
func zeroing(x, y complex128) rotation {
	if y == 0 {
		return rotation{c: 1}
	}
	r := complex(math.Hypot(cmplx.Abs(x), cmplx.Abs(y)), 0)
	return rotation{x / r, y / r}
}

// rows applies g from the left.
func (g rotation) rows(x, y []complex128) {
	c, s := cmplx.Conj(g.c), cmplx.Conj(g.s)
	for j, u := range x {
		x[j], y[j] = c*u+s*y[j], g.c*y[j]-g.s*u
	}
}

// columns applies the inverse of g from the right, to two entries of a row.
func (g rotation) columns(x, y complex128) (complex128, complex128) {
	return x*g.c + y*g.s, y*cmplx.Conj(g.c) - x*cmplx.Conj(g.s)
}

func hessenberg(h [][]complex128) {
	n := len(h)
	turns := make([]rotation, n)
	for k := range n - 2 {
		for i := n - 2; i > k; i-- {
			turns[i] = zeroing(h[i][k], h[i+1][k])
			turns[i].rows(h[i][k:], h[i+1][k:])
			h[i+1][k] = 0
		}
		for _, row := range h {
			for i := n - 2; i > k; i-- {
				row[i], row[i+1] = turns[i].columns(row[i], row[i+1])
			}
		}
	}
}

// wilkinson returns the eigenvalue of [a b; c d] that is nearer to d.
func wilkinson(a, b, c, d complex128) complex128 {
	half := (a - d) / 2
	root := cmplx.Sqrt(half*half + b*c)
	if size(half-root) > size(half+root) {
		root = -root
	}
	if half+root == 0 {
		return d
	}
	return d - b*c/(half+root)
}

// sweep replaces the block of rows and columns lo to hi, which is Q·R + shift,
// by R·Q + shift.
func sweep(h [][]complex128, lo, hi int, shift complex128, turns []rotation) {
	for k := lo; k <= hi; k++ {
		h[k][k] -= shift
	}
	for k := lo; k < hi; k++ {
		turns[k] = zeroing(h[k][k], h[k+1][k])
		turns[k].rows(h[k][k:hi+1], h[k+1][k:hi+1])
		h[k+1][k] = 0
	}
	for i := lo; i <= hi; i++ {
		row := h[i]
		for k := max(lo, i-1); k < hi; k++ {
			row[k], row[k+1] = turns[k].columns(row[k], row[k+1])
		}
		row[i] += shift
	}
}
