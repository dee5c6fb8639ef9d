package linalg

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"
)

const eps = 0x1p-52

// EigenFlops is what [EigenSym] with vectors is charged to a budget, for order n.
// [SVD] is charged twice that.
func EigenFlops(n int) float64 { return float64(n)*float64(n)*(0.4*float64(n)+200) + 4000 }

// EigenSym returns the eigenvalues of the symmetric a, ascending, and if asked a
// matrix whose rows are their eigenvectors. It reads only the upper triangle of a,
// which it leaves alone. ok is false if an entry is not finite or the iteration fails.
func EigenSym(a *mat.Dense, wantVectors bool) (values []float64, vectors *mat.Dense, ok bool) {
	source := viewOf(a)
	n := source.rows
	if n != source.cols {
		panic(mat.ErrSquare)
	}
	s := NewWorkspace()
	defer s.Release()
	h := s.padded(n, n)
	for i := 0; i < n; i += tileRows {
		rows := min(tileRows, n-i)
		h.block(i, 0, rows, i).fill(source.block(0, i, i, rows).t())
		for j := i; j < i+rows; j++ {
			for k := i; k < i+rows; k++ {
				h.set(j, k, source.at(min(j, k), max(j, k)))
			}
		}
	}
	scale, ok := h.normalise()
	if !ok {
		return nil, nil, false
	}
	d, e := make([]float64, n), s.Zeros(n)
	tridiagonalise(s, h, d, e)
	if wantVectors {
		vectors = mat.NewDense(n, n, nil)
		z, m := viewOf(vectors), merger{space: s}
		if !m.tridiagonal(d, e, z) {
			return nil, nil, false
		}
		arrange(d, 1, z)
		reflect(s, z, h.block(1, 0, n-1, n-1))
	} else if !iterateQL(d, e, view{}) {
		return nil, nil, false
	}
	slices.Sort(d)
	for k := range d {
		d[k] *= scale
	}
	return d, vectors, true
}

// arrange sorts sign·values upwards, and the rows of each basis with them.
func arrange(values []float64, sign float64, bases ...view) {
	for i := range values {
		first, least := i, sign*values[i]
		for j := i + 1; j < len(values); j++ {
			if v := sign * values[j]; v < least {
				first, least = j, v
			}
		}
		values[i], values[first] = values[first], values[i]
		for b := 0; first != i && b < len(bases); b++ {
			x, y := bases[b].row(i), bases[b].row(first)
			for k, v := range x {
				x[k], y[k] = y[k], v
			}
		}
	}
}

// iterateQL replaces the diagonal d of a normalised tridiagonal matrix by its
// eigenvalues, in no order, and applies its rotations to the rows of z, if any.
func iterateQL(d, e []float64, z view) bool {
	for top, sweeps := 0, 0; top < len(d); sweeps++ {
		end := top
		for end < len(d)-1 && math.Abs(e[end]) > eps/2*(math.Abs(d[end])+math.Abs(d[end+1]))+0x1p-70 {
			end++
		}
		if end == top {
			top++
			continue
		}
		if sweeps > 40*len(d) {
			return false
		}
		cot := (d[top+1] - d[top]) / (2 * e[top])
		shift := d[top] - e[top]/(cot+math.Copysign(math.Sqrt(1+cot*cot), cot)) // Wilkinson's
		cos, sin, p, gamma := 1.0, 0.0, d[end]-shift, d[end]-shift
		for i := end - 1; i >= top; i-- {
			r := math.Sqrt(p*p + e[i]*e[i])
			e[i+1] = sin * r
			next := (p*(d[i]-shift) - cos*e[i]*e[i]) / r
			cos, sin, p = p/r, e[i]/r, next
			d[i+1], gamma = gamma+(d[i]-cos*p), cos*p
			if z.cols > 0 {
				fast.rotate(z.row(i), z.row(i+1), cos, sin)
			}
		}
		d[top], e[top] = shift+gamma, sin*p
	}
	return true
}

// tridiagonal is iterateQL by Cuppen's divide and conquer. It fills z, which is zero.
func (m *merger) tridiagonal(d, e []float64, z view) bool {
	n := len(d)
	if n <= 24 {
		for k := range n {
			z.set(k, k, 1)
		}
		return iterateQL(d, e, z)
	}
	m.reserve(n)
	h := pad(n / 2)
	link := e[h-1]
	d[h-1], d[h] = d[h-1]-math.Abs(link), d[h]-math.Abs(link)
	if !m.tridiagonal(d[:h], e, z.block(0, 0, h, h)) || !m.tridiagonal(d[h:], e[h:], z.block(h, h, n-h, n-h)) {
		return false
	}
	root, size := math.Sqrt(math.Abs(link)), math.Abs(link)
	for k, v := range d {
		m.z[k], size = root*z.at(k, h-1)+math.Copysign(root, link)*z.at(k, h), max(size, math.Abs(v))
	}
	tol := 2*eps*size + 0x1p-70
	m.deflate(d, -1, tol, tol/root, z)
	if !m.solve(d) {
		return false
	}
	m.combine(z, h)
	return true
}
