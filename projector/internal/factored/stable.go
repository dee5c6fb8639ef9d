package factored

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/internal/inputs"
	"github.com/invar-stream/invar/projector/internal/conserve"
	"github.com/invar-stream/invar/projector/internal/core"
	"github.com/invar-stream/invar/projector/internal/gram"
	"github.com/invar-stream/invar/projector/internal/kernel"
	"github.com/invar-stream/invar/projector/internal/linalg"
	"github.com/invar-stream/invar/projector/internal/nearest"
	"github.com/invar-stream/invar/projector/internal/stable"
)

// stabiliser corrects A = S·W through its core, the matrix of A in an orthonormal
// basis of the invariants, the columns of S and the rows of W. A is zero beside those.
// The answer keeps the range of A once that conserves, and so its rank.
type stabiliser struct {
	p, quiet   *core.Problem // quiet asks for no spectrum
	r          *core.Result
	invariants [][]float64
	input      *core.Factored
	model      *stable.Model // of the input, once it conserves
}

func solveStable(p *core.Problem, f *core.Factored, r *core.Result) (err error) {
	quiet, spec := *p, *p.Spec
	quiet.Spec, spec.Spectrum = &spec, false
	s := &stabiliser{p: p, quiet: &quiet, r: r, input: f}
	along, across := s.terms(f)
	rank, _ := along.Dims()
	t := &stable.Task{Size: min(rank, p.States), Metric: s.metric, Store: s.store}
	if err := stable.Admit(p, t.Size); err != nil {
		return err
	}
	r.Operator = f
	if r.Norm, err = productNorm(f); err != nil {
		return err
	}
	if t.Norm, err = productNorm(&core.Factored{Left: mat.DenseCopyOf(along.T()), Right: across}); err != nil {
		return err
	}
	if !core.Finite(r.Norm) {
		return core.Overflow(false)
	}
	if p.Has(core.Invariants) {
		if err := s.conserve(); err != nil {
			return err
		}
		if r.Changed && rank < p.States {
			t.Input = linalg.Mul(across, along.T())
		} else if r.Changed {
			t.Input = linalg.Mul(along.T(), across)
		}
	}
	if s.model, err = s.reduce(r.Operator.(*core.Factored)); err != nil {
		return err
	}
	t.Model, t.Idle = s.model, p.Time == core.Continuous && len(s.invariants)+s.model.Free < p.States
	stored, err := stable.Stabilise(p, t, r)
	if err == nil && stored {
		err = s.measureChange()
	}
	if err != nil {
		return err
	}
	return setSpectrum(p, f, r)
}

func (s *stabiliser) conserve() error {
	if err := solveFactors(s.quiet, s.input, s.r); err != nil {
		return err
	}
	stable.KeepConventions(s.r)
	var c conserve.Solver
	_, rank := s.input.Left.Dims()
	if err := c.BindSwept(s.p, kernel.Shape(s.p.States, s.p.States, s.p.Single), rank); err != nil {
		return err
	}
	s.invariants = stable.Invariants(&c.Basis.Q)
	return stable.Admit(s.p, len(s.invariants))
}

// rows returns copies of Sᵀ and of W, with the control inputs.
func (s *stabiliser) rows(f *core.Factored) (along, across *mat.Dense) {
	if s.p.State == core.Row {
		return mat.DenseCopyOf(f.Right), mat.DenseCopyOf(f.Left.T())
	}
	return mat.DenseCopyOf(f.Left.T()), mat.DenseCopyOf(f.Right)
}

// terms is rows without the control inputs, and without the terms that are then zero.
// One of those stands for a zero operator.
func (s *stabiliser) terms(f *core.Factored) (along, across *mat.Dense) {
	along, across = s.rows(f)
	rank, n := along.Dims()
	var xs, ys []float64
	for k := range rank {
		if x, y := along.RawRowView(k), across.RawRowView(k)[:n]; kernel.Norm(x) > 0 && kernel.Norm(y) > 0 {
			xs, ys = append(xs, x...), append(ys, y...)
		}
	}
	return mat.NewDense(max(1, len(xs)/n), n, xs), mat.NewDense(max(1, len(xs)/n), n, ys)
}

// reduce returns the core of f.
func (s *stabiliser) reduce(f *core.Factored) (*stable.Model, error) {
	along, across := s.terms(f)
	rank, n := along.Dims()
	held := len(s.invariants)
	most := float64(min(n, held+2*rank))
	if most*most*float64(n) > maxFactoredWork {
		return nil, core.Errorf(core.TooLarge, "rank %d is too high to stabilise factors with %d states: lower it", rank, n)
	}
	s.p.Charge(4 * most * most * float64(n))
	basis := stable.Extend(slices.Clone(s.invariants), along)
	m := &stable.Model{Held: held, Free: len(basis) - held}
	if basis = stable.Extend(basis, across); len(basis) == 0 { // the operator is zero
		basis = [][]float64{make([]float64, n)}
		basis[0][0] = 1
	}
	if s.p.Time == core.Continuous { // where nothing flows into a direction, it is an invariant
		basis, m.Held = slices.Concat(basis[:held], basis[held+m.Free:], basis[held:held+m.Free]), len(basis)-m.Free
	}
	m.Basis = mat.NewDense(len(basis), n, slices.Concat(basis...))
	m.M = linalg.Mul(linalg.Mul(m.Basis, along.T()), linalg.Mul(across, m.Basis.T()))
	m.Hold(s.p.Time)
	clear(m.M.RawMatrix().Data[(m.Held+m.Free)*len(basis):])
	lost := 2*stable.Dependent + 2*float64(n+2)*math.Sqrt(float64(len(basis)))*kernel.Eps64
	for k := range rank {
		m.Error += lost * kernel.Norm(along.RawRowView(k)) * kernel.Norm(across.RawRowView(k))
	}
	return m, nil
}

// metric returns G in the basis of the core.
func (s *stabiliser) metric() (*mat.Dense, error) {
	p, basis, n := s.p, s.model.Basis, s.p.States
	x := p.Input[inputs.Snapshots]
	if x == nil || p.Has(core.Intercept) || x.RawMatrix().Cols < n {
		g, _, err := p.Metric()
		if err != nil {
			return nil, err
		}
		return linalg.Mul(basis, g, basis.T()), nil
	}
	// Snapshots give it without the whole of G, which many states would make too large.
	view, states := core.View(x), mat.DenseCopyOf(x.Slice(0, x.RawMatrix().Rows, 0, n))
	states.Scale(1/view.Norm(), states)
	diagonal, least := make([]float64, n), 1.0
	for e, v := range states.RawMatrix().Data {
		diagonal[e%n] += v * v
	}
	for _, v := range diagonal {
		if v > 0 {
			least = min(least, v)
		}
	}
	var ridged mat.Dense
	ridge := p.Number("ridge", gram.DefaultRidge)
	ridged.Apply(func(_, j int, v float64) float64 { return ridge * max(diagonal[j], least) * v }, basis)
	seen := linalg.Mul(states, basis.T())
	g := linalg.Mul(seen.T(), seen)
	linalg.MulAdd(g, 1, &ridged, basis.T(), 1)
	return g, nil
}

// store makes the factors of a core the answer.
func (s *stabiliser) store(m *mat.Dense) (*stable.Model, error) {
	p, model := s.p, s.model
	n, width := p.States, p.States+p.Controls
	image := linalg.Mul(m, model.Basis)
	var along, across []float64
	for k := range model.Held + model.Free {
		if k >= model.Held || p.Time == core.Discrete {
			along = append(along, model.Basis.RawRowView(k)...)
			across = append(append(across, image.RawRowView(k)...), make([]float64, p.Controls)...)
		}
	}
	// The control inputs keep the terms that they had, so that their values stay.
	oldAlong, oldAcross := s.rows(s.input)
	for k := range oldAlong.RawMatrix().Rows {
		if row := oldAcross.RawRowView(k); kernel.Norm(row[n:]) > 0 {
			clear(row[:n])
			along, across = append(along, oldAlong.RawRowView(k)...), append(across, row...)
		}
	}
	if p.Single {
		core.RoundToSingle(along)
		core.RoundToSingle(across)
	}
	if !core.Finite(kernel.Norm(across)) {
		return nil, core.Overflow(p.Single)
	}
	first, second := mat.NewDense(len(along)/n, n, along), mat.NewDense(len(along)/n, width, across)
	if p.State == core.Row {
		first, second = second, first
	}
	answer := &core.Factored{Left: mat.DenseCopyOf(first.T()), Right: second}
	if p.Has(core.Invariants) {
		var again core.Result
		if err := solveFactors(s.quiet, answer, &again); err != nil {
			return nil, err
		}
		stable.CopyAfter(s.r, &again)
		answer = again.Operator.(*core.Factored)
	}
	s.r.Operator = answer
	return s.reduce(answer)
}

// measureChange sets the size of the change, and with invariants its rank, from the
// two operators in a basis of both their ranges.
func (s *stabiliser) measureChange() error {
	oldAlong, oldAcross := s.terms(s.input)
	along, across := s.terms(s.r.Operator.(*core.Factored))
	rows := stable.Extend(stable.Extend(nil, oldAlong), along)
	basis := mat.NewDense(len(rows), s.p.States, slices.Concat(rows...))
	columns := func(along, across *mat.Dense) nearest.Matrix {
		return nearest.Matrix{States: len(rows), Columns: s.p.States, Data: linalg.Mul(across.T(), linalg.Mul(along, basis.T())).RawMatrix().Data}
	}
	before, after := columns(oldAlong, oldAcross), columns(along, across)
	if s.r.Changed, s.r.Change = true, floats.Distance(before.Data, after.Data, 2); s.p.Has(core.Invariants) {
		s.r.ChangeRank = nearest.ChangeRank(before, after, s.p.Rounding(s.p.States).Relative)
	}
	if !core.Finite(s.r.Change) {
		return core.Overflow(s.p.Single)
	}
	return nil
}
