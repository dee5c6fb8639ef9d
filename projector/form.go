package projector

import (
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/projector/internal/kernel"
)

// defaultMaxBytes applies where Problem.MaxBytes is not set.
const defaultMaxBytes = 512 << 20

// projectForm corrects an operator of any form, within the work of its batch.
func (s *Spec) projectForm(p *Problem, r *Result) error {
	err := p.Work.admit(s)
	switch {
	case err != nil:
	case mayBeRedundant(p.Constraints) || mayBeRedundant(p.Equilibria):
		err = s.projectRounded(p, r)
	default:
		err = s.projectAny(p, r)
	}
	if err == nil {
		p.Work.addFactorisations(s, p, r)
		if !r.Changed && !r.Iterative {
			s.certifyValid(r, r.work.norm)
		}
	}
	return err
}

// checkForm checks that the operator can be read, and has a shape that s takes.
func (s *Spec) checkForm(p *Problem, r *Result) (err error) {
	switch a := p.Operator.(type) {
	case *Sparse:
		err = s.checkSparse(a)
	case *Factored:
		err = s.checkFactored(p, a)
	default:
		err = s.view(p, r)
	}
	if err == nil && p.Imag != nil {
		if rows, cols := p.Operator.Dims(); rows != p.Imag.RawMatrix().Rows || cols != p.Imag.RawMatrix().Cols {
			return s.projectAny(p, r) // which says so
		}
	}
	return err
}

// projectAny hands the operator to the method for its form.
func (s *Spec) projectAny(p *Problem, r *Result) error {
	switch a := p.Operator.(type) {
	case *Sparse:
		if p.Imag == nil {
			return s.projectSparse(p, a, r)
		}
	case *Factored:
		if p.Imag == nil {
			return s.projectFactored(p, a, r)
		}
	default:
		if p.Imag != nil {
			return s.projectComplex(p, r)
		}
		if d, ok := a.(*mat.Dense); ok && s.single(p) && d != nil {
			return s.projectFormed(p, d, r)
		}
		return s.projectDense(p, r)
	}
	return errorf(CodeBadShape, "an imaginary part came with a sparse or factored operator: send both parts as dense matrices")
}

func (p *Problem) maxBytes() int64 {
	if p.MaxBytes <= 0 {
		return defaultMaxBytes
	}
	return p.MaxBytes
}

// single reports whether the answer to a problem that is not dense and real is
// rounded to float32.
func (s *Spec) single(p *Problem) bool { return p.Float32 && !s.opts.Float64 }

// corrected returns the operator's shape as written, without the control inputs.
func (s *Spec) corrected(rows, cols int) (int, int) {
	if s.opts.State == Row {
		return rows - s.opts.Inputs, cols
	}
	return rows, cols - s.opts.Inputs
}

// only reports whether s names no kind but these. Names cannot be registered
// twice, so they identify the built-in kinds.
func (s *Spec) only(names ...string) bool {
	return !slices.ContainsFunc(s.kinds, func(k *Kind) bool { return !slices.Contains(names, k.Name) })
}

// allowDense accounts for the operator's dense matrix, unless it is past the cap.
func (s *Spec) allowDense(p *Problem, r *Result, instead string) error {
	rows, cols := p.Operator.Dims()
	if size := 8 * float64(rows) * float64(cols); size > float64(p.maxBytes()) {
		return errorf(CodeTooLarge, "%s needs the whole %d x %d matrix, which takes %.0f bytes where the size limit leaves %d: use %s; or raise the limit",
			s.name(), rows, cols, size, p.maxBytes(), instead)
	}
	r.FormedBytes = 8 * int64(rows) * int64(cols)
	return nil
}

// projectFormed corrects d, the dense matrix formed from p's operator.
func (s *Spec) projectFormed(p *Problem, d *mat.Dense, r *Result) error {
	q := *p
	q.Operator = d
	if s.single(p) {
		narrow := narrowed(d)
		if slices.ContainsFunc(narrow.Data, func(v float32) bool { return !finite(float64(v)) }) {
			if err := checkFinite("the operator", denseView(d), p.StateNames, p.StateNames); err != nil {
				return err
			}
			return s.errOverflow(p)
		}
		q.Operator = narrow
	}
	return s.projectDense(&q, r)
}

// narrowed returns d rounded to float32.
func narrowed(d *mat.Dense) *Dense32 {
	rows, cols := d.Dims()
	narrow := &Dense32{Rows: rows, Cols: cols, Data: make([]float32, 0, rows*cols)}
	for i := range rows {
		for _, v := range d.RawRowView(i) {
			narrow.Data = append(narrow.Data, float32(v))
		}
	}
	return narrow
}

func roundToSingle(x []float64) {
	for i, v := range x {
		x[i] = float64(float32(v))
	}
}

// shapeOf returns a matrix without values that has the float type of the answer.
func shapeOf(states, lines int, single bool) *kernel.Matrix {
	m := &kernel.Matrix{Rows: states, Cols: lines}
	if single {
		m.F32 = []float32{}
	}
	return m
}

// roundingFor returns the rounding of a line with n entries.
func roundingFor(n int, single bool) rounding { return roundingOf(shapeOf(n, 1, single)) }

func (s *Spec) errOverflow(p *Problem) error { return errRange(shapeOf(0, 0, s.single(p))) }
