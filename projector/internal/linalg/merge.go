package linalg

import (
	"cmp"
	"math"
	"slices"
)

// merger joins the two halves in a divide and conquer. That is the eigenproblem of
// D + z·zᵀ, or for singular values that of D² + z·zᵀ, solved as Gu and Eisenstat do.
type merger struct {
	space          *Workspace
	squared        bool
	z              []float64
	kept, deflated []int // rows of the bases; the kept ones ascend in d
	order          []int
	poles, weights []float64 // d and z of the kept rows
	vectors        view      // their eigenvectors, not normalised
	work           [3][]float64
}

// reserve makes room for order n, unless there is room already.
func (m *merger) reserve(n int) {
	if len(m.z) < n {
		m.z, m.poles, m.weights = make([]float64, n), make([]float64, n), make([]float64, n)
		m.kept, m.deflated, m.order = make([]int, n), make([]int, n), make([]int, n)
		for k := range m.work {
			m.work[k] = m.space.Zeros(n * (n + 1))
		}
	}
}

// deflate sets aside the rows that are eigenvectors as they stand, because z is under
// zTol there or can be rotated away at a cost under tol. Row skip is left out.
func (m *merger) deflate(d []float64, skip int, tol, zTol float64, bases ...view) {
	z, order := m.z, m.order[:0]
	m.kept, m.deflated = m.kept[:0], m.deflated[:0]
	for j := range d {
		if j == skip {
			continue
		} else if math.Abs(z[j]) <= zTol {
			m.deflated = append(m.deflated, j)
		} else {
			order = append(order, j)
		}
	}
	slices.SortFunc(order, func(i, j int) int { return cmp.Compare(d[i], d[j]) })
	for _, j := range order {
		if last := len(m.kept) - 1; last >= 0 {
			i := m.kept[last]
			if gap := d[j] - d[i]; gap*math.Abs(z[i]*z[j]) <= tol*(z[i]*z[i]+z[j]*z[j]) {
				sin := m.fold(i, j, bases...)
				d[i], d[j] = d[i]+sin*sin*gap, max(d[i], d[j]-sin*sin*gap)
				m.kept, m.deflated = m.kept[:last], append(m.deflated, i)
			}
		}
		m.kept = append(m.kept, j)
	}
}

// fold rotates z[i] into z[j], and the rows of the bases alike.
func (m *merger) fold(i, j int, bases ...view) (sin float64) {
	r := math.Sqrt(m.z[i]*m.z[i] + m.z[j]*m.z[j])
	cos, sin := m.z[j]/r, m.z[i]/r
	for b := range bases {
		fast.rotate(bases[b].row(i), bases[b].row(j), cos, sin)
	}
	m.z[j] = r
	return sin
}

// gaps sets dst to the distance of each pole from one of them.
func (m *merger) gaps(dst []float64, origin int) {
	from := m.poles[origin]
	for j, p := range m.poles[:len(dst)] {
		if dst[j] = p - from; m.squared {
			dst[j] *= p + from
		}
	}
}

// solve finds the vectors, and replaces d by the new values and then the deflated ones.
func (m *merger) solve(d []float64) bool {
	k := len(m.kept)
	m.poles, m.weights, m.vectors = m.poles[:k], m.weights[:k], shape(m.work[0], k, k)
	for at, j := range m.kept {
		m.poles[at], m.weights[at] = d[j], m.z[j]*m.z[j]
	}
	rest := m.work[1][:len(m.deflated)]
	for at, j := range m.deflated {
		rest[at] = d[j]
	}
	copy(d[k:], rest)
	for i := range k {
		row := m.vectors.row(i)
		origin, offset, ok := m.root(i, row)
		if !ok {
			return false
		}
		if d[i] = m.poles[origin] + offset; m.squared {
			d[i] = math.Sqrt(m.poles[origin]*m.poles[origin] + offset)
		}
		for j := range row {
			row[j] -= offset
		}
	}
	// The vectors are orthogonal for the z whose exact roots these are (Löwner).
	z, gaps := m.weights, m.work[1][:k]
	for j := range z {
		z[j] = 1
	}
	for i := range k {
		m.gaps(gaps, i)
		gaps[i] = -1
		for j, v := range m.vectors.row(i) {
			z[j] *= v / gaps[j]
		}
	}
	for at, j := range m.kept {
		z[at] = math.Copysign(math.Sqrt(z[at]), m.z[j])
	}
	for i := range k {
		row := m.vectors.row(i)
		for j, v := range row {
			row[j] = z[j] / v
		}
	}
	return true
}

// root solves the secular equation 1 + Σ weights/(poles - x) = 0 above pole i. It
// returns x as an offset from the nearer pole, and sets gaps for that origin. Each
// step solves a model with that pole and its neighbour alone (R.-C. Li).
func (m *merger) root(i int, gaps []float64) (origin int, x float64, ok bool) {
	w, outermost := m.weights, i == len(gaps)-1
	origin, other := i, i+1
	m.gaps(gaps, origin)
	var low, high float64
	if outermost {
		for _, v := range w {
			high += 2 * v
		}
		other = max(0, i-1)
	} else {
		high = gaps[other]
	}
	x = high / 2
	for steps, previous, fixed := 0, 0.0, true; steps < 300; steps++ {
		var below, above, slopeBelow, slopeAbove float64
		for j, g := range gaps[:i+1] {
			r := 1 / (g - x)
			below, slopeBelow = below+w[j]*r, slopeBelow+w[j]*r*r
		}
		for j := len(gaps) - 1; j > i; j-- {
			r := 1 / (gaps[j] - x)
			above, slopeAbove = above+w[j]*r, slopeAbove+w[j]*r*r
		}
		f := 1 + below + above
		if steps == 0 && f < 0 && !outermost {
			origin, other = other, origin
			m.gaps(gaps, origin)
			x, high = -x, 0
		}
		if math.Abs(f) <= eps*(1+above-below) {
			return origin, x, true
		} else if f < 0 {
			low = x
		} else {
			high = x
		}
		// The origin keeps its own weight, or takes that of its whole side. Where one
		// model crawls the other does not.
		if f*previous > 0 && math.Abs(f) > math.Abs(previous)/10 {
			fixed = !fixed
		}
		previous = f
		own, opposite, g := slopeBelow, slopeAbove, gaps[other]
		if origin != i {
			own, opposite = opposite, own
		}
		near := own * x * x
		if fixed {
			near, opposite = w[origin], opposite+max(0, own-w[origin]/(x*x))
		}
		far := opposite * (g - x) * (g - x)
		if steps == 0 { // halfway, the other poles are best taken as constant
			far = w[other]
		}
		// The model is c - near/x + far/(g - x), whose zeros have c·x² - b·x + near·g = 0.
		// Taking b from c would cancel.
		c, b := f+near/x-far/(g-x), g*(f+near/x)+near-far*x/(g-x)
		root := math.Sqrt((b-2*near)*(b-2*near) + 4*near*far)
		if outermost {
			root = -root
		}
		next := 2 * near * g / (b + root)
		if b*root < 0 {
			next = (b - root) / (2 * c)
		}
		switch step := math.Abs(next - x); {
		case steps > 0 && step <= 0x1p-28*math.Abs(x): // the model is exact to second order
			return origin, next, true
		case high-low <= 2*eps*math.Abs(x):
			return origin, x, true
		case next > low && next < high:
			x = next
		default:
			x = (low + high) / 2
		}
	}
	return origin, x, false
}

// combine replaces the first rows of basis by the vectors' combinations of the kept
// rows, and puts the deflated ones after them. Most rows are zero on one side of
// column split, which halves the work.
func (m *merger) combine(basis view, split int) {
	k := len(m.kept)
	nonzero := func(x []float64) bool { return slices.ContainsFunc(x, func(v float64) bool { return v != 0 }) }
	// The order is: on the left alone, on both sides, on the right alone.
	order, left, right := m.order[:k], 0, k
	for at, next := 0, 0; at < k; at++ {
		switch row := basis.row(m.kept[at]); {
		case !nonzero(row[:split]):
			right--
			order[right] = at
		case nonzero(row[split:]):
			order[next], next = at, next+1
		default:
			order[next] = order[left]
			order[left], left, next = at, left+1, next+1
		}
	}
	old, mix := shape(m.work[1], k+len(m.deflated), basis.cols), shape(m.work[2], k, k)
	for i, at := range order {
		copy(old.row(i), basis.row(m.kept[at]))
		row, vector := mix.row(i), m.vectors.row(i)
		for j, at := range order {
			row[j] = vector[at]
		}
		fast.divide(row, math.Sqrt(fast.dot(row, row)))
	}
	for i, j := range m.deflated {
		copy(old.row(k+i), basis.row(j))
	}
	multiply(basis.block(0, 0, k, split), 1, mix.block(0, 0, k, right), old.block(0, 0, right, split), 0, whole)
	multiply(basis.block(0, split, k, old.cols-split), 1, mix.block(0, left, k, k-left), old.block(left, split, k-left, old.cols-split), 0, whole)
	basis.block(k, 0, len(m.deflated), old.cols).fill(old.block(k, 0, len(m.deflated), old.cols))
}
