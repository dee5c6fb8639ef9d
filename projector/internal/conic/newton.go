package conic

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/projector/internal/linalg"
	"github.com/invar-stream/invar/projector/internal/qp"
)

// huge stands on the diagonal for an unknown that is held at zero.
const huge = 0x1p800

// newton solves the linear system of a step,
//
//	K·dz + Eᵀ·dy = r,  E·dz - D·dy = e,
//
// where K is the Hessian with the curvature of the bounds and cones. It factors K,
// block by block if no cone couples them, and then the Schur complement E K⁻¹Eᵀ + D.
type newton struct {
	diagonal []float64
	hessian  []*mat.Dense
	rows     []Row
	columns  [][]qp.Term // E by variable
	flops    float64     // of one factorisation

	inverse []float64    // of a diagonal K
	factors []*mat.Dense // of the blocks of any other
	schur   *mat.Dense
	slack   []float64 // D
	penalty []float64 // by row: the multiple of its square that was added to K
}

func newNewton(diagonal []float64, hessian []*mat.Dense, rows []Row, coupled bool) *newton {
	n, m := len(diagonal), float64(len(rows))
	k := &newton{diagonal: diagonal, hessian: hessian, rows: rows, columns: make([][]qp.Term, n), inverse: make([]float64, n)}
	for at, row := range rows {
		for _, t := range row.Terms {
			k.columns[t.Index] = append(k.columns[t.Index], qp.Term{Index: int32(at), Value: t.Value})
		}
		if k.flops += 40 * float64(len(row.Terms)); coupled || len(hessian) == 1 {
			k.flops += float64(len(row.Terms)) * float64(len(row.Terms))
		}
	}
	if k.flops += 200*float64(n) + m*m*(20+m/3/linalg.Speedup); m > 0 {
		k.schur = mat.NewDense(len(rows), len(rows), nil)
	}
	if coupled {
		k.factors = []*mat.Dense{mat.NewDense(n, n, nil)}
	} else {
		for _, h := range hessian {
			k.factors = append(k.factors, mat.NewDense(h.RawMatrix().Rows, h.RawMatrix().Rows, nil))
		}
	}
	k.eachBlock(func(l *mat.Dense, first, order int) {
		size, touched := float64(order), float64(len(k.touching(first, order)))
		k.flops += 20*size*size + size*(size*size/3+size*touched+2*touched*touched)/linalg.Speedup
	})
	for v := 0; v < n && k.factors == nil; v++ {
		k.flops += float64(len(k.columns[v])) * float64(len(k.columns[v]))
	}
	return k
}

func (k *newton) eachBlock(visit func(l *mat.Dense, first, order int)) {
	first := 0
	for _, l := range k.factors {
		order, _ := l.Dims()
		visit(l, first, order)
		first += order
	}
}

// touching returns the rows that have a term among these variables, in order.
func (k *newton) touching(first, count int) (rows []int32) {
	seen := make([]bool, len(k.rows))
	for _, column := range k.columns[first:][:count] {
		for _, t := range column {
			if !seen[t.Index] {
				seen[t.Index], rows = true, append(rows, t.Index)
			}
		}
	}
	slices.Sort(rows)
	return rows
}

// factor adds curvature to the diagonal of K, and takes slack for D. An infinite
// value holds that variable, or that row's multiplier, where it is.
func (k *newton) factor(curvature, slack []float64, cones []*cone) {
	for shift := 1.0; !k.factorShifted(curvature, slack, cones, shift) && shift < 64; {
		shift *= 8
	}
}

// factorShifted reports whether K kept all its pivots, under this multiple of the usual shift.
func (k *newton) factorShifted(curvature, slack []float64, cones []*cone, shift float64) bool {
	definite := true
	for v, h := range k.diagonal {
		k.inverse[v] = 1 / (h + curvature[v])
	}
	k.assemble(curvature, cones)
	k.slack = slack
	k.augment(slack)
	if k.schur != nil {
		k.schur.Zero()
	}
	k.eachBlock(func(l *mat.Dense, first, order int) {
		definite = cholesky(l, shift) && definite
		rows := k.touching(first, order)
		if rows == nil {
			return
		}
		e, product := mat.NewDense(len(rows), order, nil), mat.NewDense(len(rows), len(rows), nil)
		for v, column := range k.columns[first:][:order] {
			for _, t := range column {
				if at, _ := slices.BinarySearch(rows, t.Index); k.inverse[first+v] > 0 {
					e.Set(at, v, t.Value)
				}
			}
		}
		linalg.SolveRows(l, e, false)
		linalg.MulAdd(product, 1, e, e.T(), 0)
		for at, row := range rows {
			to := k.schur.RawRowView(int(row))
			for other, v := range product.RawRowView(at)[:at+1] {
				to[rows[other]] += v
			}
		}
	})
	if k.schur == nil {
		return definite
	}
	for v := 0; v < len(k.columns) && k.factors == nil; v++ {
		for at, t := range k.columns[v] {
			to, f := k.schur.RawRowView(int(t.Index)), t.Value*k.inverse[v]
			for _, other := range k.columns[v][:at+1] {
				to[other.Index] += float64(f * other.Value)
			}
		}
	}
	for at, d := range slack {
		k.schur.Set(at, at, min(k.schur.At(at, at)+d, huge))
	}
	cholesky(k.schur, 1)
	return definite
}

// cholesky factors a, with shift times as much more on its diagonal as rounding usually
// takes away. It reports whether every pivot was positive.
func cholesky(a *mat.Dense, shift float64) bool {
	order, _ := a.Dims()
	for k := range order {
		a.Set(k, k, a.At(k, k)*(1+shift*eps*(2+math.Sqrt(float64(order)))))
	}
	return linalg.Cholesky(a, 0) == 0
}

// augment adds the squares of the equations to a K of one block. That changes no
// solution, and keeps K's weak directions from swamping the Schur complement.
func (k *newton) augment(slack []float64) {
	k.penalty = make([]float64, len(slack))
	for at := 0; at < len(slack) && len(k.factors) == 1; at++ {
		var give float64
		terms := k.rows[at].Terms
		for _, t := range terms {
			give += float64(t.Value * t.Value * k.inverse[t.Index])
		}
		if slack[at] > 0 || give == 0 {
			continue
		}
		k.penalty[at] = 1 / give
		for _, t := range terms {
			to, f := k.factors[0].RawRowView(int(t.Index)), t.Value/give
			for _, u := range terms {
				to[u.Index] += float64(f * u.Value)
			}
		}
	}
}

// assemble sets the lower triangles of the blocks of K.
func (k *newton) assemble(curvature []float64, cones []*cone) {
	if len(cones) > 0 {
		l, first := k.factors[0], 0
		l.Zero()
		for _, h := range k.hessian {
			order, _ := h.Dims()
			l.Slice(first, first+order, first, first+order).(*mat.Dense).Copy(h)
			first += order
		}
	} else {
		for b, l := range k.factors {
			l.Copy(k.hessian[b])
		}
	}
	k.eachBlock(func(l *mat.Dense, first, order int) {
		for v := range order {
			l.Set(v, v, min(k.diagonal[first+v]+curvature[first+v], huge))
		}
		for _, c := range cones {
			c.addCurvature(l)
		}
	})
}

// solveVariables replaces x by K⁻¹x.
func (k *newton) solveVariables(x []float64) {
	if k.factors == nil {
		floats.Mul(x, k.inverse)
		return
	}
	k.eachBlock(func(l *mat.Dense, first, order int) {
		linalg.SolveVec(l, x[first:][:order], false)
		linalg.SolveVec(l, x[first:][:order], true)
	})
	for v, f := range k.inverse {
		if f == 0 {
			x[v] = 0
		}
	}
}

// solve returns dz and dy. It refines them for the second equation, since the Schur
// complement has few digits where K is ill-conditioned.
func (k *newton) solve(r, e []float64) (dz, dy []float64) {
	dz, dy = k.eliminate(r, e)
	for last, left := math.Inf(1), make([]float64, len(e)); ; {
		var miss float64
		for at, row := range k.rows {
			if left[at] = 0; math.IsInf(k.slack[at], 1) {
				continue
			}
			size := math.Abs(e[at]) + math.Abs(k.slack[at]*dy[at])
			for _, t := range row.Terms {
				size += math.Abs(t.Value * dz[t.Index])
			}
			if left[at] = e[at] - row.dot(dz) + float64(k.slack[at]*dy[at]); left[at] != 0 {
				miss += math.Abs(left[at]) / size
			}
		}
		if !(miss > 1e-13*float64(len(e)) && miss < last/2) {
			return dz, dy
		}
		moreZ, moreY := k.eliminate(make([]float64, len(r)), left)
		floats.Add(dz, moreZ)
		floats.Add(dy, moreY)
		last = miss
	}
}

func (k *newton) eliminate(r, e []float64) (dz, dy []float64) {
	r = slices.Clone(r)
	for at, f := range k.penalty {
		k.rows[at].addTo(r, f*e[at])
	}
	dz, dy = slices.Clone(r), make([]float64, len(e))
	if k.solveVariables(dz); k.schur == nil {
		return dz, dy
	}
	for at := range k.rows {
		dy[at] = k.rows[at].dot(dz) - e[at]
	}
	linalg.SolveVec(k.schur, dy, false)
	linalg.SolveVec(k.schur, dy, true)
	copy(dz, r)
	for at := range k.rows {
		k.rows[at].addTo(dz, -dy[at])
	}
	k.solveVariables(dz)
	return dz, dy
}

// refine moves z and y to where the right-hand sides that residual finds at them
// vanish, as far as rounding allows. Near the answer the factors have lost the
// weakest directions, so they serve as the preconditioner of conjugate gradients.
// Residual is called last at the values that are kept.
func (k *newton) refine(z, y []float64, rounds int, residual func() (r, e []float64)) {
	r, e := residual()
	bestZ, bestY := slices.Clone(z), slices.Clone(y)
	var pz, py, previous []float64 // the direction, and the r before it
	first, least, last := 0.0, math.Inf(1), 0.0
	for round, idle := 0, 0; ; round++ {
		dz, dy := k.solve(r, e)
		energy := math.Abs(floats.Dot(r, dz)) + math.Abs(floats.Dot(e, dy))
		if idle++; energy < least/2 {
			idle = 0
		}
		improved := energy < least || round == 1
		if first = max(first, energy); improved {
			least = energy
			copy(bestZ, z)
			copy(bestY, y)
		}
		if round == rounds || idle > 2 || round > 0 && !(energy > eps*eps*first) {
			if !improved {
				copy(z, bestZ)
				copy(y, bestY)
				residual()
			}
			return
		}
		// The first step meets the equations, and the others keep to them.
		if descent := floats.Dot(r, dz); round > 1 && last > 0 {
			beta := max(0, descent-floats.Dot(previous, dz)) / last
			floats.AddScaled(dz, beta, pz)
			floats.AddScaled(dy, beta, py)
		}
		pz, py, previous, last = dz, dy, r, floats.Dot(r, dz)
		floats.Add(z, dz)
		floats.Add(y, dy)
		r, e = residual()
		if further := last/(last-floats.Dot(r, dz)) - 1; round > 0 && further > 0.1 && further < 1e6 {
			floats.AddScaled(z, further, dz)
			floats.AddScaled(y, further, dy)
			r, e = residual()
		}
	}
}
