package projector

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/projector/internal/kernel"
)

// solveSet is the solver for a kind that offers only a [Set].
func solveSet(s *Spec, p *Problem, r *Result) error {
	w := r.work
	if err := checkOperator(p, &w.whole); err != nil {
		return err
	}
	for _, in := range p.inputs() {
		if err := checkFinite(in.name, denseView(in.value), nil, nil); err != nil {
			return err
		}
	}
	set, err := s.kinds[0].New(p, s.opts)
	if err != nil {
		return err
	}
	w.norm = w.whole.Norm()
	a := gather(&w.a)
	r.ViolationBefore = set.Violation(a)
	r.ViolationAfter = r.ViolationBefore
	if err := set.Project(a); err != nil {
		return err
	}
	if i, j, v, found := firstNotFinite(denseView(a)); found {
		return errorf(CodeNotFinite, "%s produced %v at state %d of %s %d: rescale the model, or report it to the kind's author", s.name(), v, i, s.opts.State, j)
	}
	if r.Changed = differs(&w.a, a); r.Changed {
		if r.Change = store(&w.a, a); !finite(r.Change) {
			return errRange(&w.a)
		}
		r.ViolationAfter = set.Violation(a)
	}
	if math.IsNaN(r.ViolationBefore + r.ViolationAfter) {
		return errorf(CodeNotFinite, "%s measured a violation of NaN: rescale the model, or report it to the kind's author", s.name())
	}
	return nil
}

// differs reports whether some column of result is further than rounding from
// that line of a.
func differs(a *kernel.Matrix, result *mat.Dense) bool {
	states, lines := a.Dims()
	tol := roundingOf(a)
	for j := range lines {
		var size, moved float64
		for i := range states {
			size = max(size, math.Abs(a.At(i, j)))
			moved = max(moved, math.Abs(a.At(i, j)-result.At(i, j)))
		}
		if moved > tol.bound(size) {
			return true
		}
	}
	return false
}

// store writes the columns of result to the lines of a, rounds result to the
// values stored, and returns the norm of the change.
func store(a *kernel.Matrix, result *mat.Dense) (change float64) {
	states, lines := a.Dims()
	moved := make([]float64, lines)
	for i := range states {
		row := result.RawRowView(i)
		for j, v := range row {
			old := a.At(i, j)
			a.Set(i, j, v)
			row[j] = a.At(i, j)
			moved[j] = row[j] - old
		}
		change = math.Hypot(change, kernel.Norm(moved))
	}
	return change
}
