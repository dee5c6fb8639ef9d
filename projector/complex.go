package projector

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"
)

// complexMatrix is re + i·im.
type complexMatrix struct{ re, im *mat.Dense }

// projectComplex finds the nearest complex matrix. The constraints' data are
// real, and the transpose in a kind's definition becomes the conjugate transpose.
func (s *Spec) projectComplex(p *Problem, r *Result) error {
	a, err := s.checkComplex(p)
	if err != nil {
		return err
	}
	solve, err := s.complexSolver(a)
	if err != nil {
		return err
	}
	if r.EigenvaluesBefore, err = s.complexEigenvalues(r.EigenvaluesBefore, a); err != nil {
		return err
	}
	pinned, q, err := s.withComplexZeros(p, a)
	if err != nil {
		return err
	}
	answer, err := solve(pinned, q, a, r)
	if err != nil {
		return err
	}
	r.work.norm = a.norm()
	if !r.Changed {
		answer = a
	}
	r.Operator, r.Imag = answer.re, answer.im
	r.EigenvaluesAfter, err = s.complexEigenvalues(r.EigenvaluesAfter, answer)
	return err
}

// complexSolver corrects a, which it leaves alone. It sets what a [solver] sets,
// the norm aside.
type complexSolver func(s *Spec, p *Problem, a complexMatrix, r *Result) (complexMatrix, error)

var (
	linearKinds   = []string{"banded", "circulant", "conserve", "hankel", "skew", "steady", "symmetric", "toeplitz"}
	spectralKinds = []string{"dissipative", "orthogonal", "psd"}
)

func (s *Spec) complexSolver(a complexMatrix) (complexSolver, error) {
	switch im := denseView(a.im); {
	case im.Norm() == 0:
		return solveRealPart, nil
	case s.only(linearKinds...):
		return solveParts, nil
	}
	for _, k := range s.kinds {
		if !slices.Contains(linearKinds, k.Name) && !slices.Contains(spectralKinds, k.Name) {
			return nil, errorf(CodeBadProjector, "%s is defined for real operators, and this one has an imaginary part: "+
				"send the real part alone if the rest is rounding, or use a kind such as conserve or dissipative", k.Name)
		}
	}
	return solveEmbedded, nil
}

// solveRealPart serves a real operator that was stored as complex, under any kind.
func solveRealPart(s *Spec, p *Problem, a complexMatrix, r *Result) (complexMatrix, error) {
	re, part, err := s.solveReal(*p, mat.DenseCopyOf(a.re))
	if err == nil {
		part.EigenvaluesBefore = r.EigenvaluesBefore
		*r = *part
	}
	return complexMatrix{re, a.im}, err
}

func (s *Spec) checkComplex(p *Problem) (a complexMatrix, err error) {
	a.im = p.Imag
	switch re := p.Operator.(type) {
	case nil:
		return a, errEmpty()
	case *mat.Dense:
		a.re = re
	default:
		if rows, cols := re.Dims(); rows > 0 && cols > 0 {
			a.re = mat.DenseCopyOf(re)
		}
	}
	re, im := denseView(a.re), denseView(a.im)
	if err := s.checkShape(re.Rows, re.Cols); err != nil {
		return a, err
	}
	if im.Rows != re.Rows || im.Cols != re.Cols {
		return a, errorf(CodeBadShape, "the operator is %d x %d but its imaginary part is %d x %d: give both the same shape", re.Rows, re.Cols, im.Rows, im.Cols)
	}
	if err := checkOperator(p, &re); err != nil {
		return a, err
	}
	return a, checkFinite("the operator's imaginary part", im, p.StateNames, p.StateNames)
}

func (a complexMatrix) norm() float64 {
	re, im := denseView(a.re), denseView(a.im)
	return math.Hypot(re.Norm(), im.Norm())
}

func (a complexMatrix) zeroAt(i, j int) bool { return a.re.At(i, j) == 0 && a.im.At(i, j) == 0 }

// solveReal corrects the real matrix d, which it may overwrite, under the
// options and inputs of the complex problem p. The answer is a *mat.Dense.
func (s *Spec) solveReal(p Problem, d *mat.Dense) (*mat.Dense, *Result, error) {
	quiet := *s
	quiet.opts.Spectrum = false
	r := new(Result)
	r.reset()
	if err := quiet.projectFormed(&p, d, r); err != nil {
		return nil, nil, err
	}
	if narrow, ok := r.Operator.(*Dense32); ok {
		d.Copy(narrow)
	}
	return d, r, nil
}

// withComplexZeros returns s and p with keep=zeros replaced by a sigma that pins
// the same entries, unless the real methods would find them anyway: an entry is
// zero only if both its parts are.
func (s *Spec) withComplexZeros(p *Problem, a complexMatrix) (*Spec, *Problem, error) {
	if !s.opts.KeepZeros {
		return s, p, nil
	}
	rows, cols := a.re.Dims()
	im := denseView(a.im)
	alike := true
	for i := 0; i < rows && alike; i++ {
		for j, v := range a.re.RawRowView(i) {
			alike = alike && (v == 0) == (a.im.At(i, j) == 0)
		}
	}
	if alike || im.Norm() == 0 {
		return s, p, nil
	}
	sigma, err := s.fullSigma(p, rows, cols)
	if err != nil {
		return nil, nil, err
	}
	for i := range rows {
		for j := range cols {
			if a.zeroAt(i, j) {
				sigma.Set(i, j, 0)
			}
		}
	}
	o, q := s.opts, *p
	o.KeepZeros, q.Sigma = false, sigma
	pinned, err := s.variant(s.kinds, o)
	return pinned, &q, err
}

// fullSigma returns a new matrix with the sigma of each entry, as written.
func (s *Spec) fullSigma(p *Problem, rows, cols int) (*mat.Dense, error) {
	full := mat.NewDense(rows, cols, nil)
	view := s.linesOf(full)
	states, lines := view.Dims()
	sigma := func(int, int) float64 { return 1 }
	err := p.checkSidesFinite()
	if err == nil && p.Sigma != nil {
		sigma, err = s.sigmaOf(p, states, lines)
	}
	if err != nil {
		return nil, err
	}
	for j := range lines {
		for i := range states {
			view.Set(i, j, sigma(i, j))
		}
	}
	return full, nil
}

// variant returns a spec for part of s's problem, whose warnings speak of s.
func (s *Spec) variant(kinds []*Kind, o Options) (*Spec, error) {
	v, err := newSpec(kinds, o)
	if err != nil {
		return nil, err
	}
	v.advice = s.advice
	return v, nil
}
