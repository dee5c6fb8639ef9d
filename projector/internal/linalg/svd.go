package linalg

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"
)

// SVD returns the thin decomposition a = u·diag(values)·vᵀ, with the values
// descending, or without wantVectors the values alone. It leaves a alone.
func SVD(a *mat.Dense, wantVectors bool) (u *mat.Dense, values []float64, v *mat.Dense, ok bool) {
	s := NewWorkspace()
	defer s.Release()
	w, tall := widened(s, a)
	scale, ok := w.normalise()
	if !ok {
		return nil, nil, nil, false
	}
	left, values, right, ok := decompose(s, w, wantVectors)
	if !ok {
		return nil, nil, nil, false
	}
	for k := range values {
		values[k] *= scale
	}
	if !wantVectors {
		return nil, values, nil, true
	}
	if tall {
		left, right = right, left
	}
	return dense(left.t()), values, dense(right.t()), true
}

// widened returns a padded copy of a, which is transposed if a is tall.
func widened(s *Workspace, a *mat.Dense) (w view, tall bool) {
	source := viewOf(a)
	if tall = source.rows > source.cols; tall {
		source = source.t()
	}
	w = s.padded(source.rows, source.cols)
	w.fill(source)
	return w, tall
}

// dense returns a copy of v.
func dense(v view) *mat.Dense {
	a := mat.NewDense(v.rows, v.cols, nil)
	viewOf(a).fill(v)
	return a
}

// decompose is SVD with the vectors as rows. It overwrites w, which is widened and normalised.
func decompose(s *Workspace, w view, wantVectors bool) (u view, d []float64, v view, ok bool) {
	n := w.rows
	d, e := make([]float64, n), make([]float64, n)
	left := bidiagonalise(s, w, d, e)
	if !wantVectors { // ± the values are the eigenvalues of Golub and Kahan's tridiagonal
		both, links := make([]float64, 2*n), make([]float64, 2*n)
		for k := range n {
			links[2*k], links[2*k+1] = d[k], e[k]
		}
		ok = iterateQL(both, links, view{})
		slices.Sort(both)
		for k := range n {
			d[k] = (both[2*n-1-k] - both[k]) / 2
		}
		return u, d, v, ok
	}
	u, v = s.padded(n, n), s.padded(n, w.cols)
	square, m := v.block(0, w.cols-n, n, n), merger{space: s, squared: true}
	if m.reserve(n + 1); !m.bidiagonal(d, e, u, square) {
		return u, d, v, false
	}
	for k, value := range d {
		if value < 16*negligible {
			d[k] = 0
		}
	}
	arrange(d, -1, u, square)
	reflect(s, u, left.block(1, 0, n-1, n-1))
	reflect(s, v, w)
	return u, d, v, true
}

// negligible stands in for a zero that the secular equation cannot have.
const negligible = 0x1p-90

// bidiagonal replaces the diagonal d of a normalised upper bidiagonal matrix by its
// singular values, in no order, and fills u and v, which are zero, with the vectors.
// If v is larger than u the matrix has one more column, and v ends with its null vector.
func (m *merger) bidiagonal(d, e []float64, u, v view) bool {
	n := len(d)
	if n == 0 {
		if v.rows > 0 {
			v.set(0, 0, 1)
		}
		return true
	}
	// Without row h there are two such matrices.
	h := n / 2
	rest, diagonal, above := v.rows-h-1, d[h], e[h]
	if !m.bidiagonal(d[:h], e, u.block(0, 0, h, h), v.block(0, 0, h+1, h+1)) ||
		!m.bidiagonal(d[h+1:], e[h+1:], u.block(h+1, h+1, n-h-1, n-h-1), v.block(h+1, h+1, rest, rest)) {
		return false
	}
	u.set(h, h, 1)
	for k := range v.rows {
		if m.z[k] = diagonal * v.at(k, h); k > h {
			m.z[k] = above * v.at(k, h+1)
		}
	}
	d[h] = 0
	tol := 2*eps*max(slices.Max(d), math.Abs(diagonal), math.Abs(above)) + negligible
	if math.Abs(m.z[h]) < negligible {
		m.z[h] = negligible
	}
	for k := range v.rows {
		if k == n || k != h && d[k] <= tol {
			m.fold(k, h, v)
			m.z[k] = 0
		}
	}
	m.deflate(d, h, tol, tol, u, v)
	m.kept = slices.Insert(m.kept, 0, h)
	if !m.solve(d) {
		return false
	}
	m.combine(v, h+1)
	for i := range m.kept {
		row := m.vectors.row(i)
		for j, pole := range m.poles {
			row[j] *= pole
		}
		row[0] = -1
	}
	m.combine(u, h+1)
	return true
}

// Polar replaces a by a nearest matrix with orthonormal rows, or columns if a is
// tall. If it fails, it leaves a alone.
func Polar(a *mat.Dense) (ok bool) {
	s := NewWorkspace()
	defer s.Release()
	x, tall := widened(s, a)
	if _, ok := x.normalise(); !ok {
		return false
	}
	n := x.rows
	if squares := fast.dot(x.data, x.data); squares > 0 {
		fast.scale(x.data, math.Sqrt(float64(n)/squares), x.data)
	}
	// A step of Newton and Schulz squares the defect I - X·Xᵀ. While that is large, X
	// is first stretched, so that singular values from low to 1 come closer (Chen and
	// Chow). Where such steps would cost more, an SVD does all but the last.
	defect, next := s.padded(n, n), s.padded(n, x.cols)
	const stretches = 24
	for steps, size, low := 0, 1.0, 1.0; size > 0x1p-28; steps++ {
		multiply(defect, -1, x, x.t(), 0, lower)
		defect.mirror()
		for k := range n {
			defect.set(k, k, 1+defect.at(k, k))
		}
		size = math.Sqrt(fast.dot(defect.data, defect.data))
		stretch := 1.0
		switch {
		case size > 0x1p-28 && size < 0x1p-18: // one more term of the series cubes it, which saves a step
			square := s.padded(n, n)
			multiply(square, 0.75, defect, defect, 0, lower)
			square.mirror()
			fast.axpy(defect.data, 1, square.data)
			size = 0
		case size < 0.5:
		case n <= 64 && steps < stretches:
			if low > 0.9 {
				low = 0.02
			}
			// More than 1.5 would bring the largest values near zero, and cost them digits.
			stretch = min(1.5, math.Sqrt(3/(1+low+low*low)))
			if low *= stretch * (3 - stretch*stretch*low*low) / 2; steps == 0 {
				stretch /= math.Sqrt(1 + size)
			}
		default:
			u, _, v, ok := decompose(s, x, true)
			if !ok || steps > stretches {
				return false
			}
			multiply(next, 1, u.t(), v, 0, whole)
			copy(x.data, next.data)
			continue
		}
		multiply(next, stretch*stretch*stretch/2, defect, x, 0, whole)
		fast.axpy(next.data, stretch*(3-stretch*stretch)/2, x.data)
		x, next = next, x
	}
	if tall {
		x = x.t()
	}
	viewOf(a).fill(x)
	return true
}
