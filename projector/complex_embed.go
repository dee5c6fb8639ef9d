package projector

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/projector/internal/kernel"
	"github.com/invar-stream/invar/projector/internal/line"
	"github.com/invar-stream/invar/projector/internal/nearest"
)

// solveEmbedded serves the kinds that couple the parts of X + iY, by projecting
// the real matrix [X -Y; Y X]. That map turns the conjugate transpose into the
// transpose, keeps singular values, and multiplies every norm by √2. The nearest
// point of a convex set is unique, so it has the same block form.
func solveEmbedded(s *Spec, p *Problem, a complexMatrix, r *Result) (complexMatrix, error) {
	b, err := s.bindEmbedded(p, a)
	if err != nil {
		return a, err
	}
	input := s.embed(a)
	violation, valid := b.Measure(input)
	r.ViolationBefore, r.ViolationAfter = violation/math.Sqrt2, violation/math.Sqrt2
	for _, v := range b.embeddedInvariants(input) {
		r.Invariants = append(r.Invariants, Invariant{v, v})
	}
	if valid {
		return a, nil
	}
	x := input.Clone()
	report, err := b.Project(x)
	b.p.Work.addSolve(report)
	if err == nil && s.has("orthogonal") {
		err = completeUnitary(x)
	}
	if empty, ok := errors.AsType[*nearest.Infeasible](err); ok {
		// From a place in the embedding to that in the operator; -1 stands for none.
		fold := func(i int) int { return min(i, i%b.states) }
		empty.State, empty.Line = fold(empty.State), fold(empty.Line)
	}
	if err != nil {
		return a, b.explain(err, report)
	}
	s.setIterations(r, report)

	answer := complexMatrix{mat.DenseCopyOf(a.re), mat.DenseCopyOf(a.im)}
	re, im := parts(x)
	if s.single(p) {
		roundToSingle(re.Data)
		roundToSingle(im.Data)
	}
	reLines, imLines := s.linesOf(answer.re), s.linesOf(answer.im)
	store(&reLines, re)
	store(&imLines, im)
	x = s.embed(answer)
	var change squares
	for e, v := range x.Data {
		change.add(v - input.Data[e])
	}
	if r.Change = change.norm() / math.Sqrt2; !finite(r.Change) {
		return a, s.errOverflow(p)
	}
	// A factorisation is accurate only relative to the whole operator.
	if r.Changed = r.Change > b.Tolerance.Bound(a.norm()); !r.Changed {
		r.Change = 0
		return a, nil
	}
	r.ViolationAfter = b.Violation(x) / math.Sqrt2
	for k, v := range b.embeddedInvariants(x) {
		r.Invariants[k].After = v
	}
	if s.has("conserve") {
		r.ChangeRank = s.complexRank(p, a, answer)
	}
	if s.accepts&FeatureKeepZeros != 0 && fillsComplexZeros(a, answer, b.Tolerance.Bound(r.Change)) {
		r.warn(WarnFilledZeros, s.advice().filledZeros)
	}
	return answer, nil
}

// bindEmbedded returns the rules and weights of the embedding.
func (s *Spec) bindEmbedded(p *Problem, a complexMatrix) (*binding, error) {
	view := s.linesOf(a.re)
	states, lines := view.Dims()
	if 2*lines > maxSpectral || 8*float64(states)*float64(lines)*float64(lines) > maxSpectral*maxSpectral*maxSpectral {
		return nil, errorf(CodeTooLarge, "%s factors the operator, which is limited to %d states if it is complex, and this one has %d: reduce the model first",
			s.name(), maxSpectral/2, states)
	}
	if !(a.norm()*float64(4*(states+lines)) < math.MaxFloat64) {
		return nil, errRange(&view)
	}
	b, err := s.bind(p, &view)
	if err != nil {
		return nil, err
	}
	imag := s.linesOf(a.im)
	b.imag = &imag
	tol := roundingFor(2*states, s.single(p))
	b.Tolerance = line.Tolerance{Relative: tol.relative, Floor: tol.floor}
	if b.Sigma != nil {
		sigma := nearest.Matrix{States: states, Lines: lines, Data: b.Sigma}
		b.Sigma = blocks(sigma, sigma, 1).Data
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

// embeddedInvariants returns the violation of each of conserve's invariants,
// whose pairs of sums come before any others.
func (b *binding) embeddedInvariants(x nearest.Matrix) (norms []float64) {
	if b.conserver == nil {
		return nil
	}
	first := slices.IndexFunc(b.Rules, func(r nearest.Rule) bool { _, ok := r.(*nearest.Sums); return ok })
	for k := range b.conserver.basis.Probe {
		v, _ := b.Rules[first+2*k].Measure(x, b.Tolerance)
		norms = append(norms, saturate(v))
	}
	return norms
}

// linesOf returns a view of d's lines, without the control inputs.
func (s *Spec) linesOf(d *mat.Dense) kernel.Matrix {
	view := denseView(d)
	view.Rows, view.Cols = s.corrected(view.Rows, view.Cols)
	view.ByRow = s.opts.State == Row
	return view
}

func (s *Spec) embed(a complexMatrix) nearest.Matrix {
	re, im := s.linesOf(a.re), s.linesOf(a.im)
	return blocks(byLines(&re), byLines(&im), -1)
}

// blocks returns [X sign·Y; Y X].
func blocks(x, y nearest.Matrix, sign float64) nearest.Matrix {
	n := x.States
	e := nearest.Matrix{States: 2 * n, Lines: 2 * x.Lines, Data: make([]float64, 4*len(x.Data))}
	for j := range x.Lines {
		left, right := e.Line(j), e.Line(x.Lines+j)
		for i, v := range x.Line(j) {
			left[i], left[n+i] = v, y.Line(j)[i]
			right[i], right[n+i] = sign*left[n+i], v
		}
	}
	return e
}

// parts returns the X and Y of the embedding that is nearest to e.
func parts(e nearest.Matrix) (x, y nearest.Matrix) {
	n := e.States / 2
	x = nearest.Matrix{States: n, Lines: e.Lines / 2, Data: make([]float64, len(e.Data)/4)}
	y = x.Clone()
	for j := range x.Lines {
		left, right := e.Line(j), e.Line(x.Lines+j)
		for i := range n {
			x.Line(j)[i], y.Line(j)[i] = (left[i]+right[n+i])/2, (left[n+i]-right[i])/2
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
	tol := line.Tolerance{Relative: roundingFor(x.States/2, false).relative}
	for range 8 {
		re, im := parts(x)
		copy(x.Data, blocks(re, im, -1).Data)
		if _, holds := nearest.Orthogonal.Measure(x, tol); holds {
			return nil
		}
		for e := range re.Data {
			re.Data[e], im.Data[e] = rng.Float64()-0.5, rng.Float64()-0.5
		}
		w, g := mat.NewDense(x.Lines, x.States, x.Data), mat.NewDense(x.Lines, x.States, blocks(re, im, -1).Data)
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
