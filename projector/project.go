package projector

import (
	"math"
	"math/bits"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/projector/internal/kernel"
)

// solver corrects the dense operator in r.work. It checks that the inputs are
// finite, and sets r.work.norm, r.Changed, r.Change, the violations and its
// own warnings.
type solver func(s *Spec, p *Problem, r *Result) error

// workspace is the memory that a Result keeps between calls.
type workspace struct {
	whole kernel.Matrix // the operator, its lines being columns under state=column
	a     kernel.Matrix // the same without the control inputs
	norm  float64       // ‖whole‖ before the correction

	widened        mat.Dense
	widenedEntries int // at its last use
	conserve       conserver
}

// Project corrects p.Operator, in place if it is a *mat.Dense or a *Dense32,
// and describes the outcome in r. It does so under mode=audit too. It neither
// modifies nor retains p's other inputs.
//
// After an error the operator's values are unspecified, and so is r, except
// that [CodeOverLimit] leaves both complete.
func (s *Spec) Project(p *Problem, r *Result) error {
	r.reset()
	if !s.takesAsGiven(p) {
		if err := s.checkInputs(p); err != nil {
			return err
		}
	}
	if err := s.projectForm(p, r); err != nil {
		return err
	}
	_, narrow := r.Operator.(*Dense32)
	r.Float32 = s.single(p) && !narrow
	return s.finish(r)
}

// takesAsGiven is a quick, sufficient test of the inputs: there are none, or
// only constraints, and s wants no more.
func (s *Spec) takesAsGiven(p *Problem) bool {
	return s.needs == 0 && p.Target == nil && p.Sigma == nil && p.Equilibria == nil &&
		(p.Constraints == nil || s.accepts&FeatureConstraints != 0 && !p.Constraints.IsEmpty())
}

func (s *Spec) projectDense(p *Problem, r *Result) error {
	err := s.view(p, r)
	if err != nil {
		return err
	}
	w := r.work
	if s.opts.Spectrum {
		if err := checkOperator(p, &w.whole); err != nil {
			return err
		}
		if r.EigenvaluesBefore, err = eigenvalues(r.EigenvaluesBefore, &w.a, s.opts.Time); err != nil {
			return err
		}
	}
	if err := s.solve(s, p, r); err != nil || !s.opts.Spectrum {
		return err
	}
	if !r.Changed {
		r.EigenvaluesAfter = append(r.EigenvaluesAfter, r.EigenvaluesBefore...)
		return nil
	}
	r.EigenvaluesAfter, err = eigenvalues(r.EigenvaluesAfter, &w.a, s.opts.Time)
	return err
}

// finish adds what is common to all kinds and all forms of operator.
func (s *Spec) finish(r *Result) error {
	r.ViolationBefore, r.ViolationAfter = saturate(r.ViolationBefore), saturate(r.ViolationAfter)
	r.Change = saturate(r.Change)
	if r.Change > 0 {
		r.RelativeChange = saturate(r.Change / r.work.norm)
	}
	if r.RelativeChange > largeChange {
		r.warn(WarnLargeChange, s.advice().largeChange)
	}
	if s.opts.Spectrum && lessStable(r, s.opts.Time) {
		r.warn(WarnLessStable, s.advice().lessStable)
	}
	if r.RelativeChange <= s.opts.MaxChange {
		return nil
	}
	hint := "refit the model, or raise the limit"
	if len(r.Warnings) > 0 && slices.Contains([]string{WarnWrongSide, WarnWrongTime, WarnLooksLikePercent}, r.Warnings[0].Code) {
		hint = r.Warnings[0].Message
	}
	return errorf(CodeOverLimit, "the correction changes the operator by %.4g of its norm, over max-change=%g: %s",
		r.RelativeChange, s.opts.MaxChange, hint)
}

// saturate keeps a norm that is out of range representable in a report.
func saturate(x float64) float64 {
	if x > math.MaxFloat64 {
		return math.MaxFloat64
	}
	return x
}

// view sets r.Operator and the workspace's views of it.
func (s *Spec) view(p *Problem, r *Result) error {
	w := r.work
	r.Operator = p.Operator
	switch a := p.Operator.(type) {
	case *mat.Dense:
		if a == nil {
			return errEmpty()
		}
		raw := a.RawMatrix()
		w.whole.View(raw.Rows, raw.Cols, raw.Stride, raw.Data, nil, false)
	case *Dense32:
		if a == nil || a.Rows < 1 || a.Cols < 1 {
			return errEmpty()
		}
		if hi, entries := bits.Mul(uint(a.Rows), uint(a.Cols)); hi != 0 || entries != uint(len(a.Data)) {
			return errorf(CodeBadShape, "the operator is %d x %d but holds %d values: give one value per entry", a.Rows, a.Cols, len(a.Data))
		}
		w.whole.View(a.Rows, a.Cols, a.Cols, nil, a.Data, false)
		if s.opts.Float64 {
			w.widenedEntries = len(a.Data)
			w.widened.Reset()
			w.widened.ReuseAs(a.Rows, a.Cols)
			r.Operator, w.whole = &w.widened, denseView(&w.widened)
			for i, v := range a.Data {
				w.whole.F64[i] = float64(v)
			}
		}
	case nil:
		return errEmpty()
	default:
		if rows, cols := a.Dims(); rows < 1 || cols < 1 {
			return errEmpty()
		}
		d := mat.DenseCopyOf(a)
		r.Operator, w.whole = d, denseView(d)
	}
	w.whole.ByRow = s.opts.State == Row
	if err := s.checkShape(w.whole.Rows, w.whole.Cols); err != nil {
		return err
	}
	rows, cols := s.corrected(w.whole.Rows, w.whole.Cols)
	w.a.View(rows, cols, w.whole.Stride, w.whole.F64, w.whole.F32, w.whole.ByRow)
	return nil
}

func denseView(d *mat.Dense) kernel.Matrix {
	if d == nil {
		return kernel.Matrix{}
	}
	raw := d.RawMatrix()
	return kernel.Matrix{Rows: raw.Rows, Cols: raw.Cols, Stride: raw.Stride, F64: raw.Data}
}

// gather copies a into a new matrix whose columns are a's lines.
func gather(a *kernel.Matrix) *mat.Dense {
	states, lines := a.Dims()
	d := mat.NewDense(states, lines, nil)
	for i := range states {
		row := d.RawRowView(i)
		for j := range row {
			row[j] = a.At(i, j)
		}
	}
	return d
}
