package cplx

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/projector/internal/advice"
	"github.com/invar-stream/invar/projector/internal/conserve"
	"github.com/invar-stream/invar/projector/internal/core"
	"github.com/invar-stream/invar/projector/internal/dense"
	"github.com/invar-stream/invar/projector/internal/kernel"
	"github.com/invar-stream/invar/projector/internal/nearest"
)

// solveEmbedded serves the kinds that couple the parts of X + iY, by projecting
// the real matrix [X -Y; Y X]. That map turns the conjugate transpose into the
// transpose, keeps singular values, and multiplies every norm by √2. The nearest
// point of a convex set is unique, so it has the same block form.
func solveEmbedded(p *core.Problem, a complexMatrix, r *core.Result) (complexMatrix, error) {
	b, err := bindEmbedded(p, a)
	if err != nil {
		return a, err
	}
	input := embed(p, a)
	violation, valid := b.Measure(input)
	r.ViolationBefore, r.ViolationAfter = violation/math.Sqrt2, violation/math.Sqrt2
	for _, v := range invariants(p, b, input) {
		r.Invariants = append(r.Invariants, core.Invariant{Before: v, After: v})
	}
	if valid {
		return a, nil
	}
	x := input.Clone()
	report, err := b.Project(x)
	p.Solved(r, report)
	if err == nil && p.Has(core.Isometric) {
		err = completeUnitary(x)
	}
	if empty, ok := errors.AsType[*nearest.Infeasible](err); ok {
		// From a place in the embedding to that in the operator; -1 stands for none.
		fold := func(i int) int { return min(i, i%p.States) }
		empty.State, empty.Column = fold(empty.State), fold(empty.Column)
	}
	if err != nil {
		return a, dense.Explain(p, b, err, report)
	}

	answer := complexMatrix{mat.DenseCopyOf(a.re), mat.DenseCopyOf(a.im)}
	re, im := parts(x)
	if p.Single {
		core.RoundToSingle(re.Data)
		core.RoundToSingle(im.Data)
	}
	reColumns, imColumns := p.Part(answer.re), p.Part(answer.im)
	dense.Store(&reColumns, re)
	dense.Store(&imColumns, im)
	x = embed(p, answer)
	var change kernel.Squares
	for e, v := range x.Data {
		change.Add(v - input.Data[e])
	}
	if r.Change = change.Norm() / math.Sqrt2; !core.Finite(r.Change) {
		return a, core.Overflow(p.Single)
	}
	// A factorisation is accurate only relative to the whole operator.
	if r.Changed = r.Change > b.Tolerance.Bound(a.norm()); !r.Changed {
		r.Change = 0
		return a, nil
	}
	r.ViolationAfter = b.Violation(x) / math.Sqrt2
	for k, v := range invariants(p, b, x) {
		r.Invariants[k].After = v
	}
	if p.Has(core.Invariants) {
		r.ChangeRank = complexRank(p, a, answer)
	}
	if p.Accepts&core.KeepZeros != 0 && fillsComplexZeros(a, answer, b.Tolerance.Bound(r.Change)) {
		r.Warn(advice.FilledZeros, advice.FilledSomewhere)
	}
	return answer, nil
}

// bindEmbedded returns the rules and weights of the embedding.
func bindEmbedded(p *core.Problem, a complexMatrix) (*nearest.Problem, error) {
	states, columns := p.States, p.Columns
	if !nearest.CanFactor(2*states, 2*columns) {
		return nil, core.Errorf(core.TooLarge, "%s factors the operator, which is limited to %d states if it is complex, and this one has %d: reduce the model first",
			p.Name, nearest.MaxSpectral/2, states)
	}
	if !(a.norm()*float64(4*(states+columns)) < math.MaxFloat64) {
		return nil, core.Overflow(false)
	}
	dense.View(p)
	b, err := dense.Bind(p)
	if err != nil {
		return nil, err
	}
	b.Tolerance = p.Rounding(2 * states)
	if b.Sigma != nil {
		sigma := nearest.Matrix{States: states, Columns: columns, Data: b.Sigma}
		b.Sigma = blocks(sigma, sigma, 1).Data
	}
	if b.Gram != nil {
		g := nearest.Matrix{States: columns, Columns: columns, Data: b.Gram.RawMatrix().Data}
		none := nearest.Matrix{States: columns, Columns: columns, Data: make([]float64, len(g.Data))}
		b.Gram = mat.NewDense(2*columns, 2*columns, blocks(g, none, 1).Data)
	}
	rules := b.Rules
	b.Rules = nil
	for _, rule := range rules {
		switch r := rule.(type) {
		case *nearest.Sums:
			noWeights, noGoal := make([]float64, len(r.Weights)), make([]float64, len(r.Goal))
			b.Rules = append(b.Rules,
				&nearest.Sums{Weights: slices.Concat(r.Weights, noWeights), Goal: slices.Concat(r.Goal, noGoal), Across: r.Across},
				&nearest.Sums{Weights: slices.Concat(noWeights, r.Weights), Goal: slices.Concat(noGoal, r.Goal), Across: r.Across})
		case nearest.Mirror, nearest.Spectral:
			b.Rules = append(b.Rules, rule)
		default:
			b.Rules = append(b.Rules, nearest.Blocks{Rule: rule, Order: states})
		}
	}
	return b, nil
}

// invariants returns the violation of each of conserve's invariants, whose pairs
// of sums come before any others.
func invariants(p *core.Problem, b *nearest.Problem, x nearest.Matrix) (norms []float64) {
	if !p.Has(core.Invariants) {
		return nil
	}
	c, _ := conserve.Invariants(p, p.States, 1) // which binding has checked
	first := slices.IndexFunc(b.Rules, func(r nearest.Rule) bool { _, ok := r.(*nearest.Sums); return ok })
	for k := range c.Cols {
		v, _ := b.Rules[first+2*k].Measure(x, b.Tolerance)
		norms = append(norms, core.Saturate(v))
	}
	return norms
}

func embed(p *core.Problem, a complexMatrix) nearest.Matrix {
	re, im := p.Part(a.re), p.Part(a.im)
	return blocks(dense.Columns(&re), dense.Columns(&im), -1)
}

// blocks returns [X sign·Y; Y X].
func blocks(x, y nearest.Matrix, sign float64) nearest.Matrix {
	n := x.States
	e := nearest.Matrix{States: 2 * n, Columns: 2 * x.Columns, Data: make([]float64, 4*len(x.Data))}
	for j := range x.Columns {
		left, right := e.Column(j), e.Column(x.Columns+j)
		for i, v := range x.Column(j) {
			left[i], left[n+i] = v, y.Column(j)[i]
			right[i], right[n+i] = sign*left[n+i], v
		}
	}
	return e
}

// parts returns the X and Y of the embedding that is nearest to e.
func parts(e nearest.Matrix) (x, y nearest.Matrix) {
	n := e.States / 2
	x = nearest.Matrix{States: n, Columns: e.Columns / 2, Data: make([]float64, len(e.Data)/4)}
	y = x.Clone()
	for j := range x.Columns {
		left, right := e.Column(j), e.Column(x.Columns+j)
		for i := range n {
			x.Column(j)[i], y.Column(j)[i] = (left[i]+right[n+i])/2, (left[n+i]-right[i])/2
		}
	}
	return x, y
}

// completeUnitary turns the polar factor of an embedding into an embedding. It
// is one already unless the operator is close to singular, and so has many
// nearest unitary matrices. Its nearest embedding W then falls short on the null
// space alone; adding (I - WWᵀ)·G·(I - WᵀW), for an arbitrary embedding G, fills
// that in and leaves the rest.
func completeUnitary(x nearest.Matrix) error {
	rng := rand.New(rand.NewPCG(1, 1)) //nolint:gosec // any fixed matrix of full rank will do
	tol := kernel.Tolerance{Relative: kernel.Rounding(x.States/2, false).Relative}
	for range 8 {
		re, im := parts(x)
		copy(x.Data, blocks(re, im, -1).Data)
		if _, holds := nearest.Orthogonal.Measure(x, tol); holds {
			return nil
		}
		for e := range re.Data {
			re.Data[e], im.Data[e] = rng.Float64()-0.5, rng.Float64()-0.5
		}
		w, g := mat.NewDense(x.Columns, x.States, x.Data), mat.NewDense(x.Columns, x.States, blocks(re, im, -1).Data)
		var small, along mat.Dense
		small.Mul(g, w.T())
		along.Mul(&small, w)
		g.Sub(g, &along)
		small.Mul(w, w.T())
		along.Mul(&small, g)
		g.Sub(g, &along)
		w.Add(w, g)
		if err := nearest.Orthogonal.Project(x); err != nil {
			return err
		}
	}
	return nearest.ErrNotConverged
}
