package linalg

import "math"

// Householder's reductions go from the last row to the first, so that what is left
// of a matrix always starts at its first entry. Matrices and vectors are padded
// with zeros to a multiple of four, which spares the kernels their edges.

func pad(n int) int { return (n + 3) &^ 3 }

// padded returns a matrix of zeros with such a margin.
func (s *Workspace) padded(rows, cols int) view {
	stride := pad(cols)
	if stride%64 == 0 { // or a column would fall in few sets of the cache
		stride += 8
	}
	return view{s.Zeros(pad(rows) * stride), rows, cols, stride, 1}
}

// normalise scales v so that its largest entry is about 1, and returns the power
// of two that undoes that. It fails if an entry is not finite.
func (v *view) normalise() (scale float64, ok bool) {
	_, exp := math.Frexp(Peak(v.data))
	scale = math.Ldexp(1, exp-1)
	if exp > -1000 {
		fast.scale(v.data, 1/scale, v.data)
	} else {
		fast.divide(v.data, scale)
	}
	return scale, fast.dot(v.data, v.data) <= math.MaxFloat64
}

// householder replaces x by v such that I - τ·v·vᵀ takes x to its last axis, where
// it has the value image. If x is there already, v and τ are zero.
func householder(x []float64) (image, tau float64) {
	last := len(x) - 1
	end, squares := x[last], fast.dot(x[:last], x)
	if squares < 0x1p-400 {
		clear(x)
		return end, 0
	}
	image = -math.Copysign(math.Sqrt(squares+end*end), end)
	fast.divide(x[:last], end-image)
	x[last] = 1
	return image, (image - end) / image
}

// deferred is the matrix a - pᵀ·q. Updates gather in the rows of p and q until a
// matrix product can apply them (Dongarra, Hammarling and Sorensen).
type deferred struct {
	a, p, q view
	updates int
	weights []float64
}

func newDeferred(s *Workspace, a view) deferred {
	depth := 32
	if a.rows <= 48 {
		depth = 8
	}
	return deferred{a: a, p: s.padded(depth, a.rows), q: s.padded(depth, a.cols), weights: s.Zeros(depth)}
}

// next returns the vectors of a new update, for the caller to fill.
func (m *deferred) next(rows, cols int) (p, q []float64) {
	m.updates++
	return m.p.from(m.updates-1, 0)[:pad(rows)], m.q.from(m.updates-1, 0)[:pad(cols)]
}

// subtract takes the first count rows of p or q from y, with their weights.
func (m *deferred) subtract(y []float64, rows *view, count int) {
	for k, w := range m.weights[:count] {
		m.weights[k] = -w
	}
	clear(m.weights[count:pad(count)])
	fast.addRows(y, rows.data, rows.down, pad(count), pad(len(y)), m.weights)
}

// update brings row i of a up to date, given p and q, or column i given q and p.
// It clears the padding.
func (m *deferred) update(x []float64, i int, p, q *view) {
	for k := range m.updates {
		m.weights[k] = p.data[k*p.down+i]
	}
	m.subtract(x, q, m.updates)
	clear(x[len(x):pad(len(x))])
}

// correct turns y = a·x into the product with the first count updates applied, given
// p and q, or y = aᵀ·x given q and p. It clears the padding.
func (m *deferred) correct(y, x []float64, p, q *view, count int) {
	fast.mulVec(m.weights, q.data, q.down, pad(count), pad(len(x)), x[:pad(len(x))])
	m.subtract(y, p, count)
	clear(y[len(y):pad(len(y))])
}

// flush applies the updates to what is left of a, if there is room for no more.
func (m *deferred) flush(rows, cols int, wanted part) {
	if m.updates == m.p.rows {
		multiply(m.a.block(0, 0, rows, cols), -1, m.p.block(0, 0, m.updates, rows).t(), m.q.block(0, 0, m.updates, cols), 1, wanted)
		m.updates = 0
	}
}

// tridiagonalise reduces the lower part of the symmetric, padded a to the diagonal
// d and the entries e[i] between i and i+1. Row i of a becomes a reflector of length i.
func tridiagonalise(s *Workspace, a view, d, e []float64) {
	m := newDeferred(s, a)
	for i := a.rows - 1; i > 0; i-- {
		m.update(a.row(i)[:i+1], i, &m.p, &m.q)
		v := a.row(i)[:i]
		d[i] = a.at(i, i)
		clear(a.row(i)[i:])
		var tau float64
		if e[i-1], tau = householder(v); tau == 0 {
			continue
		}
		p, w := m.next(i, i)
		fast.symVec(w, a.data, a.down, pad(i), pad(i), v[:pad(i)])
		m.correct(w[:i], v, &m.p, &m.q, m.updates-1)
		fast.scale(w, tau, w)
		copy(p, v[:pad(i)])
		fast.axpy(w, -tau/2*fast.dot(w, p), p)
		p2, q2 := m.next(i, i)
		copy(p2, w)
		copy(q2, p)
		m.flush(i, i, lower)
	}
	m.update(a.row(0)[:1], 0, &m.p, &m.q)
	d[0] = a.at(0, 0)
}

// bidiagonalise reduces the padded a, which is no taller than wide, to zeros beside
// a square with the diagonal d and the entries e just above it. The rows of a become
// the reflectors from the right. It returns those from the left, row i of length i.
func bidiagonalise(s *Workspace, a view, d, e []float64) (left view) {
	m, left := newDeferred(s, a), s.padded(a.rows, a.rows)
	for i := a.rows - 1; ; i-- {
		j := i + a.cols - a.rows
		v, u := a.row(i)[:j+1], left.row(i)[:i]
		m.update(v, i, &m.p, &m.q)
		clear(a.row(i)[j+1:])
		var tau float64
		if d[i], tau = householder(v); i == 0 {
			return left
		}
		p, q := m.next(i, j+1)
		fast.mulVec(p, a.data, a.down, pad(i), pad(j+1), v[:pad(j+1)])
		m.correct(p[:i], v, &m.p, &m.q, m.updates-1)
		clear(q)
		fast.axpy(q[:j+1], tau, v)

		for k := range u {
			u[k] = a.at(k, j)
		}
		m.update(u, j, &m.q, &m.p)
		e[i-1], tau = householder(u)
		p, q = m.next(i, j)
		clear(q)
		fast.addRows(q, a.data, a.down, pad(i), pad(j), u[:pad(i)])
		m.correct(q[:j], u, &m.q, &m.p, m.updates-1)
		clear(p)
		fast.axpy(p[:i], tau, u)
		m.flush(i, j, whole)
	}
}

// reflect multiplies z from the right by the reflectors in the rows of h, from the
// first on. Each row is longer by one than the last. A block V of them multiplies
// to I - Vᵀ·L⁻ᵀ·V, where L is the lower triangle of V·Vᵀ with its diagonal halved
// (Puglisi).
func reflect(s *Workspace, z, h view) {
	size := min(h.rows, 48)
	work := s.Zeros(size * (size + z.rows))
	for i := 0; i < h.rows; i += size {
		count := min(size, h.rows-i)
		length := h.cols - (h.rows - i - count)
		v, part := h.block(i, 0, count, length), z.block(0, 0, z.rows, length)
		l, y := shape(work, count, count), shape(work[size*size:], z.rows, count)
		multiply(l, 1, v, v.t(), 0, lower)
		for k := range count {
			l.set(k, k, max(0.5, l.at(k, k)/2)) // any value serves a row of zeros
		}
		multiply(y, 1, part, v.t(), 0, whole)
		solveRows(l, y, false)
		multiply(part, -1, y, v, 1, whole)
	}
}
