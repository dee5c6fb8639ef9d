package conic

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/projector/internal/kernel"
	"github.com/invar-stream/invar/projector/internal/linalg"
	"github.com/invar-stream/invar/projector/internal/qp"
)

// Constraints can confine F(z) to a face of its cone: some direction v has
// vᵀF(z)v = 0 throughout. The set then has no interior and no multipliers, and an
// iteration gets half the digits at best. But F(z)v = 0 follows, and with those
// equations, and the cone taken on the other directions alone, all is regular again.

// dependent is the squared angle within which an equation counts as a combination of
// those before it. It is then only checked.
const dependent = 1e-11

// reduce adds such equations, marks those that the others imply, and returns for
// each cone a basis, as rows, of the directions that remain. It is nil if none does.
func (s *solver) reduce() (bases []*mat.Dense, err error) {
	for k := range s.Cones {
		null, err := s.Cones[k].fixedNull(s.budget)
		if err != nil {
			return nil, err
		}
		for _, v := range null {
			s.Rows = append(s.Rows, s.Cones[k].annihilate(v)...)
		}
	}
	if !s.Fits() {
		return nil, qp.ErrTooLarge
	}
	// The equations are judged in the variables' own units, where they are best conditioned.
	weights, slack := make([]float64, len(s.Start)), make([]float64, len(s.Rows))
	for v, unit := range s.Unit {
		weights[v] = 1 / unit / unit
	}
	for at, row := range s.Rows {
		if row.AtMost {
			slack[at] = math.Inf(1)
		}
	}
	affine := newNewton(weights, nil, s.Rows, false)
	if !s.budget.Spend(affine.flops) {
		return nil, qp.ErrTooLarge
	}
	affine.factor(make([]float64, len(weights)), slack, nil)
	s.ignore = make([]bool, len(s.Rows))
	for at, row := range s.Rows {
		var length float64
		for _, t := range row.Terms {
			length += t.Value * t.Value / weights[t.Index]
		}
		if pivot := affine.schur.At(at, at); !row.AtMost && (pivot > 0x1p300 || pivot*pivot < dependent*length) {
			s.ignore[at], slack[at] = true, math.Inf(1)
		}
	}
	if len(s.Cones) > 0 {
		affine.factor(make([]float64, len(weights)), slack, nil)
	}
	for k := range s.Cones {
		bases = append(bases, s.Cones[k].remaining(s.generic(affine, 1), s.generic(affine, 2)))
	}
	return bases, nil
}

// generic returns a point that obeys the equations, and has no other property.
func (s *solver) generic(affine *newton, seed uint64) []float64 {
	rng := rand.New(rand.NewPCG(seed, 1))
	z, e := slices.Clone(s.Start), make([]float64, len(s.Rows))
	for v, unit := range s.Unit {
		z[v] += float64(unit * (rng.Float64() - 0.5))
	}
	affine.refine(z, make([]float64, len(e)), 4, func() ([]float64, []float64) {
		for at := range e {
			e[at] = s.Rows[at].Goal - s.Rows[at].dot(z)
		}
		return make([]float64, len(z)), e
	})
	return z
}

// scaled returns f in the units of its states.
func (c *Cone) scaled(f *mat.Dense) *mat.Dense {
	f.Apply(func(i, j int, v float64) float64 { return v / c.Unit[i] / c.Unit[j] }, f)
	return f
}

// remaining returns a basis of the directions that F does not annul at both points.
func (c *Cone) remaining(x, y []float64) *mat.Dense {
	var both mat.Dense
	both.Stack(c.scaled(c.at(x)), c.scaled(c.at(y)))
	n := len(c.Unit)
	basis := mat.NewDense(n, n, nil)
	for i := range n {
		basis.Set(i, i, 1)
	}
	// The identity is best where it will do, as it mixes no states.
	if _, values, v, ok := linalg.SVD(&both, true); ok && values[n-1] <= 1e-10*max(1, values[0]) {
		rank := slices.IndexFunc(values, func(s float64) bool { return s <= 1e-10*max(1, values[0]) })
		if rank == 0 {
			return nil
		}
		basis = mat.DenseCopyOf(v.Slice(0, n, 0, rank).T())
	}
	basis.Apply(func(_, i int, v float64) float64 { return v / c.Unit[i] }, basis)
	return basis
}

// fixedNull returns independent null vectors of the principal blocks of F that hold
// no variable. It grows one block from each state, most tightly coupled states first.
func (c *Cone) fixedNull(budget *kernel.Budget) (null [][]float64, err error) {
	n := len(c.Unit)
	free := make([]bool, n*n)
	for _, t := range c.Terms {
		free[int(t.I)*n+int(t.J)], free[int(t.J)*n+int(t.I)] = true, true
	}
	root := make([]float64, n)
	var fixed []int
	for i := range n {
		if root[i] = cmp.Or(math.Sqrt(math.Abs(c.Constant.At(i, i))), c.Unit[i]); !free[i*n+i] {
			fixed = append(fixed, i)
		}
	}
	var f mat.Dense
	f.Apply(func(i, j int, v float64) float64 { return v / root[i] / root[j] }, c.Constant)
	seen := map[string]bool{}
	for _, seed := range fixed {
		order, block := slices.Clone(fixed), []int{seed}
		slices.SortStableFunc(order, func(i, j int) int { return cmp.Compare(math.Abs(f.At(seed, j)), math.Abs(f.At(seed, i))) })
		for _, i := range order {
			if i != seed && !slices.ContainsFunc(block, func(j int) bool { return free[i*n+j] }) {
				block = append(block, i)
			}
		}
		slices.Sort(block)
		key, size := fmt.Sprint(block), len(block)
		if seen[key] || !budget.Spend(float64(size*size*size)/linalg.Speedup) {
			continue
		}
		seen[key] = true
		part := mat.NewDense(size, size, nil)
		part.Apply(func(i, j int, _ float64) float64 { return f.At(block[i], block[j]) }, part)
		if linalg.Cholesky(mat.DenseCopyOf(part), 1e-6) == 0 {
			continue
		}
		values, vectors, _ := linalg.EigenSym(part, true)
		for k, value := range values {
			if value < -1e-9*float64(size) {
				return nil, &Infeasible{Row: -1}
			}
			if value <= 16*eps*float64(size) {
				v := make([]float64, n)
				for at, i := range block {
					v[i] = vectors.At(k, at)
				}
				null = extend(null, v)
			}
		}
	}
	for _, v := range null {
		floats.Div(v, root)
	}
	return null, nil
}

// extend adds the unit vector v to a basis by elimination, which keeps it sparse,
// unless the basis spans it already.
func extend(basis [][]float64, v []float64) [][]float64 {
	for _, u := range basis {
		floats.AddScaled(v, -v[slices.Index(u, 1)], u)
	}
	pivot := slices.MaxFunc(v, func(x, y float64) int { return cmp.Compare(math.Abs(x), math.Abs(y)) })
	if math.Abs(pivot) < 1e-7 {
		return basis
	}
	for i, x := range v {
		if v[i] = x / pivot; math.Abs(x) < 1e-13 {
			v[i] = 0
		}
	}
	return append(basis, v)
}

// annihilate returns the equations F(z)v = 0, but for those without a variable.
func (c *Cone) annihilate(v []float64) []Row {
	rows := make([]Row, len(v))
	for i := range rows {
		rows[i].Goal = -floats.Dot(c.Constant.RawRowView(i), v)
	}
	for _, t := range c.Terms {
		for _, at := range [...][2]int32{{t.I, t.J}, {t.J, t.I}} {
			row, value := &rows[at[0]], t.Value*v[at[1]]/2
			if last := len(row.Terms) - 1; last >= 0 && row.Terms[last].Index == t.Variable {
				row.Terms[last].Value += value
			} else if value != 0 {
				row.Terms = append(row.Terms, qp.Term{Index: t.Variable, Value: value})
			}
		}
	}
	return slices.DeleteFunc(rows, func(r Row) bool { return r.Terms == nil })
}
