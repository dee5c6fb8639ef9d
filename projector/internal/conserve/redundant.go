package conserve

import (
	"math"
	"math/bits"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/internal/inputs"
	"github.com/invar-stream/invar/projector/internal/core"
	"github.com/invar-stream/invar/projector/internal/kernel"
)

// Columns of constraints or equilibria that depend on each other come apart by
// about 1e-8 when they are rounded to float32. To enforce them all would be to
// conserve that rounding error too, which changes the answer altogether. So the
// redundant ones are left out of the solve, and only measured.

// redundant is a column that the earlier ones make up, to float32 rounding.
type redundant struct {
	column int
	growth float64 // of errors in that combination
}

func mayBeRedundant(d *mat.Dense) bool {
	if d == nil || !looksRounded(d) {
		return false
	}
	// Columns that were factored before, and are well conditioned, need no search.
	raw := d.RawMatrix()
	known := bases.Get(&kernel.Panel{Rows: raw.Rows, Cols: raw.Cols, Stride: raw.Stride, Data: raw.Data})
	return known == nil || known.Rank < raw.Cols || known.Probes.Rows > raw.Cols
}

// looksRounded reports whether d holds float32 values, of which some were rounded
// to become so. It goes by the values, because an answer must not depend on the
// encoding. Integers and numbers of few binary digits, like 1 + 2⁻²², are exact.
func looksRounded(d *mat.Dense) (rounded bool) {
	raw := d.RawMatrix()
	if raw.Rows < 2 || raw.Cols < 2 || float64(raw.Rows)*float64(raw.Cols)*float64(raw.Cols) > maxFactorWork {
		return false
	}
	for i := range raw.Rows {
		for _, v := range raw.Data[i*raw.Stride:][:raw.Cols] {
			if float64(float32(v)) != v {
				return false
			}
			if !rounded && v != math.Trunc(v) {
				digits := math.Float32bits(float32(v)) & (1<<23 - 1)
				rounded = bits.OnesCount32(digits^digits>>1) > 6
			}
		}
	}
	return rounded
}

// findRedundant returns the redundant columns of d, which must be finite. Rows are
// scaled alike first, since rounding is relative to each entry.
func findRedundant(d *mat.Dense) (found []redundant) {
	n, m := d.Dims()
	// A column is followed by its coefficients, which Gram-Schmidt updates with it.
	values, peak := make([]float64, m*(n+m)), make([]float64, n)
	vector := func(k int) []float64 { return values[k*(n+m):][:n+m] }
	for k := range m {
		v := mat.Col(vector(k)[:n], k, d)
		normalise(v)
		for i, x := range v {
			peak[i] = max(peak[i], math.Abs(x))
		}
	}
	var kept [][]float64
	for k := range m {
		v := vector(k)
		for i, size := range peak {
			if size > 0 {
				v[i] /= size
			}
		}
		if !normalise(v[:n]) {
			continue
		}
		v[n+k] = 1
		for range 2 {
			for _, q := range kept {
				floats.AddScaled(v, -floats.Dot(q[:n], v[:n]), q)
			}
		}
		if left, growth := kernel.Norm(v[:n]), floats.Norm(v[n:], 1); left <= kernel.Eps32*growth {
			found = append(found, redundant{k, growth})
		} else {
			floats.Scale(1/left, v)
			kept = append(kept, v)
		}
	}
	return found
}

func normalise(v []float64) bool {
	size := kernel.Norm(v)
	if size > 0 {
		floats.Scale(1/size, v)
	}
	return size > 0
}

// omitted is an equation that is left out: the weighted sums along the operator's
// columns, or for an equilibrium across them, equal the goal.
type omitted struct {
	redundant
	invariant     bool
	weights, goal []float64
	before        float64
}

// omit returns p without its redundant columns, and those.
func omit(p *core.Problem) (*core.Problem, []omitted) {
	if p.CheckInputs() != nil {
		return p, nil // the solver says what is wrong
	}
	states, columns := p.States, p.Columns
	q := *p
	var list []omitted
	take := func(d **mat.Dense, length, sums int, invariant bool) {
		if !mayBeRedundant(*d) || (*d).RawMatrix().Rows != length || (*d).RawMatrix().Cols > maxResiduals/sums {
			return
		}
		given := *d
		for _, r := range findRedundant(given) {
			if *d == given {
				*d = mat.DenseCopyOf(given)
			}
			o := omitted{redundant: r, invariant: invariant, weights: mat.Col(nil, r.column, given), goal: make([]float64, sums)}
			if p.Time == core.Discrete {
				copy(o.goal, o.weights)
			}
			(*d).SetCol(r.column, make([]float64, length))
			list = append(list, o)
		}
	}
	if p.Has(core.Invariants) {
		take(&q.Input[inputs.Constraints], states, columns, true)
	}
	if len(list) > 0 && p.Given(inputs.Target) {
		q.Input[inputs.Target] = mat.DenseCopyOf(p.Input[inputs.Target])
		target, err := Target(&q, p.Input[inputs.Constraints].RawMatrix().Cols, columns)
		if err != nil {
			return p, nil
		}
		for _, o := range list {
			for j := range o.goal {
				o.goal[j] = target.At(o.column, j)
				target.Set(o.column, j, 0)
			}
		}
	}
	if p.Has(core.AtRest) {
		take(&q.Input[inputs.Equilibria], columns, states, false)
	}
	return &q, list
}

// MayBeRedundant is the quick test, which allocates nothing, of whether p needs [WithoutRedundant].
func MayBeRedundant(p *core.Problem) bool {
	return mayBeRedundant(p.Input[inputs.Constraints]) || mayBeRedundant(p.Input[inputs.Equilibria])
}

// WithoutRedundant solves p without its redundant columns, and then measures those.
func WithoutRedundant(p *core.Problem, r *core.Result, solve func(*core.Problem, *core.Result) error) error {
	q, list := omit(p)
	for i := range list {
		list[i].before = residual(p, &list[i], p.Operator, p.Imag)
	}
	if err := solve(q, r); err != nil {
		return err
	}
	for _, o := range list {
		after := residual(p, &o, r.Operator, r.Imag)
		r.ViolationBefore, r.ViolationAfter = math.Hypot(r.ViolationBefore, o.before), math.Hypot(r.ViolationAfter, after)
		if !o.invariant {
			continue
		}
		r.Invariants[o.column] = core.Invariant{Before: core.Saturate(o.before), After: core.Saturate(after)}
		if p.Given(inputs.Target) && after > 16*kernel.Eps32*o.growth*kernel.Norm(o.weights)*(r.Norm+r.Change) {
			return core.Errorf(core.Infeasible, "invariant %s, counting from 0, is a combination of the others to float32 rounding, but its target is %.3g away from what theirs imply: correct the target, or drop that invariant",
				core.Label(o.column, len(r.Invariants), p.InvariantNames), after)
		}
	}
	return nil
}

// residual returns by how much the matrix a + i·imag misses the equation.
func residual(p *core.Problem, o *omitted, a mat.Matrix, imag *mat.Dense) float64 {
	transpose := o.invariant == (p.State == core.Column)
	sums := func(a mat.Matrix) []float64 {
		return core.Apply(a, mat.NewDense(1, len(o.weights), o.weights), transpose).RawRowView(0)[:len(o.goal)]
	}
	re := sums(a)
	floats.Sub(re, o.goal)
	if imag == nil {
		return kernel.Norm(re)
	}
	return math.Hypot(kernel.Norm(re), kernel.Norm(sums(imag)))
}
