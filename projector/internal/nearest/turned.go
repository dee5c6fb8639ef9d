package nearest

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/projector/internal/linalg"
)

// canTurn reports whether the problem has a Gram matrix, and reads the same in any
// orthonormal basis of the states.
func (p *intersection) canTurn() bool {
	poly := p.poly
	return p.gram != nil && p.sigma == nil && poly.affine() && poly.pins == nil && len(poly.bands)+len(poly.equalities) == 0 && !p.graded() &&
		!slices.ContainsFunc(poly.ties, func(r Rule) bool { _, ok := r.(Mirror); return !ok }) &&
		!slices.ContainsFunc(p.sets, func(s Set) bool { f, ok := s.(*Floored); return ok && slices.Max(f.least) > slices.Min(f.least) })
}

// turned solves in the basis of G's eigenvectors. There the directions that the data
// hardly visit are variables of their own, and keep their digits beside the others.
func (p *intersection) turned(x Matrix) error {
	values, q, ok := linalg.EigenSym(p.gram, true)
	if !ok {
		return ErrNotConverged
	}
	n := x.States
	turn := func(y Matrix) Matrix { return Matrix{n, n, linalg.Mul(q, y.dense(), q.T()).RawMatrix().Data} }
	vector := func(v []float64) []float64 { return linalg.Mul(mat.NewDense(1, n, v), q.T()).RawRowView(0) }
	y, m := turn(x), metric{a: turn(p.a), sigma: make([]float64, n*n)}
	for e := range m.sigma {
		m.sigma[e] = 1 / math.Sqrt(max(values[e/n], eps*values[n-1]))
	}
	poly := &polyhedron{input: m.a, tol: p.poly.tol, budget: p.poly.budget, ties: p.poly.ties}
	for _, s := range slices.Concat(p.poly.along, p.poly.across) {
		poly.addSums(&Sums{Weights: vector(s.Weights), Goal: vector(s.Goal), Across: s.Across})
	}
	err := poly.prepare()
	if err == nil {
		err = poly.minimise(y, m, p.sets)
	}
	if p.report = poly.report; err != nil {
		return err
	}
	linalg.MulAdd(x.dense(), 1, q.T(), linalg.Mul(y.dense(), q), 0)
	return p.poly.project(x, nil)
}
