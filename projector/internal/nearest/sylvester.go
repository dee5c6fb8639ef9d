package nearest

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/projector/internal/basis"
	"github.com/invar-stream/invar/projector/internal/kernel"
	"github.com/invar-stream/invar/projector/internal/linalg"
)

// frame is a change of coordinates, Y[i][j] = left[i]·X[from[i]][j]·right[j], in
// which the rows weigh alike and the polyhedron's tie, if any, reads Y = mirror·Yᵀ.
type frame struct {
	from        []int
	left, right []float64
	mirror      float64
}

// frameFor reports whether the polyhedron is no more than sums and one such tie.
func (p *polyhedron) frameFor(m metric) (f frame, ok bool) {
	ties := slices.CompactFunc(slices.Clone(p.ties), func(a, b Rule) bool { return a == Rule(Symmetric) && a == b })
	if !p.affine() || p.pins != nil || len(p.bands)+len(p.equalities) > 0 || len(ties) > 1 {
		return f, false
	}
	n, w := m.a.States, m.rowWeights()
	f = frame{from: make([]int, n), left: make([]float64, n), right: make([]float64, m.a.Columns)}
	for i := range n {
		f.from[i], f.left[i] = i, math.Sqrt(w[i])
	}
	if len(ties) == 0 {
		for j := range f.right {
			f.right[j] = math.Sqrt(m.gram.At(j, j))
		}
		return f, true
	}
	copy(f.right, f.left)
	switch tie := ties[0].(type) {
	case Mirror:
		f.mirror = float64(tie)
	case *Balance:
		floats.Mul(f.right, tie.Weights)
		f.mirror = 1
	case Hamiltonian:
		for i := range n {
			row, sign := tie.partner(i, n)
			f.from[i], f.left[i], f.right[i] = row, sign*math.Sqrt(w[row]), math.Sqrt(w[row])
		}
		f.mirror = 1
	}
	return f, f.mirror != 0 && slices.Min(f.right) > 0x1p-200
}

// complement returns an orthonormal basis, as rows, of what is orthogonal to these
// vectors of length n. It is nil if nothing is.
func complement(vectors [][]float64, n int) *mat.Dense {
	free := mat.NewDense(n, n, nil)
	for i := range n {
		free.Set(i, i, 1)
	}
	if len(vectors) == 0 {
		return free
	}
	columns := Matrix{n, len(vectors), slices.Concat(vectors...)}.T()
	b := basis.New(&kernel.Panel{Rows: n, Cols: len(vectors), Stride: len(vectors), Data: columns.Data})
	// Each reflection turns one vector of the basis into the first row that is left.
	for k := range b.Rank {
		rows, _ := free.Dims()
		if rows == 1 {
			return nil
		}
		u := linalg.Mul(mat.NewDense(1, n, b.Q.Row(k)), free.T())
		v := u.RawRowView(0)
		v[0] += math.Copysign(kernel.Norm(v), v[0])
		linalg.MulAdd(free, -2/floats.Dot(v, v), u.T(), linalg.Mul(u, free), 1)
		free = free.Slice(1, rows, 0, n).(*mat.Dense)
	}
	return free
}

// sylvester serves a Gram matrix with sums and a mirror, in closed form. A member
// may move by U Z Vᵀ, where U and V are orthogonal to the sums' weights. With V made
// of eigenvectors of G on that space, each entry of Z, or with a mirror each pair
// of entries, is a problem of its own.
func (p *polyhedron) sylvester(x Matrix, m metric) (done bool, err error) {
	f, ok := p.frameFor(m)
	if !ok {
		return false, nil
	}
	if f.mirror == 0 && len(p.across) == 0 { // each column moves alike, whatever the data
		return true, p.project(x, m.sigma)
	}
	if err := p.project(x, nil); err != nil {
		return true, err
	}
	var along, across [][]float64
	for _, s := range p.along {
		c := make([]float64, x.States)
		for i, row := range f.from {
			c[i] = s.Weights[row] / f.left[i]
		}
		along = append(along, c)
	}
	for _, s := range p.across {
		across = append(across, floats.DivTo(make([]float64, x.Columns), s.Weights, f.right))
	}
	if f.mirror != 0 {
		across = append(across, along...)
	}
	n, columns := float64(x.States), float64(x.Columns)
	if !p.budget.Spend(linalg.EigenFlops(x.Columns) + 30*n*columns*columns/linalg.Speedup) {
		return true, ErrTooLarge
	}
	v := complement(across, x.Columns)
	if v == nil {
		return true, nil
	}
	var g mat.Dense
	g.Apply(func(i, j int, e float64) float64 { return e / f.right[i] / f.right[j] }, m.gram)
	values, vectors, ok := linalg.EigenSym(linalg.Mul(v, &g, v.T()), true)
	if !ok {
		return true, ErrNotConverged
	}
	// Eigenvalues this small have no digits, and elimination does better where it is possible.
	least := 16 * eps * values[len(values)-1]
	if values[0] < 1000*least && len(x.Data) <= 1<<12 {
		return false, nil
	}
	v = linalg.Mul(vectors, v)
	var normals *mat.Dense // to the columns, where no mirror makes U the same as V
	if f.mirror == 0 && along != nil {
		all := Matrix{x.States, len(along), slices.Concat(along...)}.T()
		if q := basis.New(&kernel.Panel{Rows: x.States, Cols: len(along), Stride: len(along), Data: all.Data}).Q; q.Rows > 0 {
			normals = new(mat.Dense)
			normals.SetRawMatrix(blas64.General{Rows: q.Rows, Cols: q.Cols, Stride: q.Stride, Data: q.Data})
		}
	}
	// step moves x to the minimiser, and returns the distance that took.
	step := func() float64 {
		gradient, _ := m.gradient(x)
		y := x.zero()
		for j, right := range f.right {
			for i, row := range f.from {
				y.Column(j)[i] = gradient.Column(j)[row] / f.left[i] / right
			}
		}
		z := linalg.Mul(v, y.dense())
		if f.mirror != 0 {
			z = linalg.Mul(z, v.T())
		} else if normals != nil {
			linalg.MulAdd(z, -1, linalg.Mul(z, normals.T()), normals, 1)
		}
		var moved kernel.Squares
		var solved mat.Dense
		solved.Apply(func(j, i int, e float64) float64 {
			weight := max(values[j], least)
			if e /= weight; f.mirror != 0 {
				e = (z.At(j, i) + f.mirror*z.At(i, j)) / (weight + max(values[i], least))
			}
			moved.Add(e * math.Sqrt(weight))
			return e
		}, z)
		if z = &solved; f.mirror != 0 {
			z = linalg.Mul(z, v)
		}
		linalg.MulAdd(y.dense(), 1, v.T(), z, 0)
		for j, right := range f.right {
			for i, row := range f.from {
				x.Column(j)[row] -= y.Column(j)[i] / f.left[i] / right
			}
		}
		return moved.Norm()
	}
	var size kernel.Squares
	for e, w := range m.diagonal() {
		size.Add(math.Sqrt(w) * m.a.Data[e])
	}
	first, last := step(), math.Inf(1)
	for round := 0; round < 4 && last > 1e-13*size.Norm(); round++ {
		if err := p.project(x, nil); err != nil {
			return true, err
		}
		last = step()
	}
	err = p.project(x, nil)
	// Squared, as the distance is stationary at the answer.
	p.report = Report{Optimality: min(last, last*last/max(first, last, math.SmallestNonzeroFloat64)) / max(size.Norm(), first, math.SmallestNonzeroFloat64)}
	if err == nil && !(p.report.Optimality <= tolerance) {
		return false, nil
	}
	return true, err
}
