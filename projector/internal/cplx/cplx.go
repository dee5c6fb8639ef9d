// Package cplx finds the nearest complex matrix. The constraints' data are real,
// and the transpose in a kind's definition becomes the conjugate transpose.
package cplx

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/internal/inputs"
	"github.com/invar-stream/invar/projector/internal/core"
	"github.com/invar-stream/invar/projector/internal/dense"
	"github.com/invar-stream/invar/projector/internal/spectrum"
)

// complexMatrix is re + i·im.
type complexMatrix struct{ re, im *mat.Dense }

func (a complexMatrix) norm() float64 {
	re, im := core.View(a.re), core.View(a.im)
	return math.Hypot(re.Norm(), im.Norm())
}

func (a complexMatrix) zeroAt(i, j int) bool { return a.re.At(i, j) == 0 && a.im.At(i, j) == 0 }

// What each method can handle.
const (
	linear = core.Invariants | core.Constraints | core.Target | core.AtRest | core.Equilibria | core.Band | core.Diagonals |
		core.Symmetric | core.Skew | core.Adjustable | core.Samples
	embedded = linear | core.Spectral
)

// Solve corrects p.Operator + i·p.Imag, which it leaves alone.
func Solve(p *core.Problem, r *core.Result) (err error) {
	a := complexMatrix{p.Operator.(*mat.Dense), p.Imag}
	im := core.View(a.im)
	if err := cmp.Or(p.CheckOperator(core.View(a.re)), core.CheckFinite("the operator's imaginary part", im, p.StateNames, p.StateNames)); err != nil {
		return err
	}
	solve := solveRealPart
	switch {
	case im.Norm() == 0:
	case p.Within(linear):
		solve = solveParts
	case p.Within(embedded):
		solve = solveEmbedded
	case im.Norm() <= imaginaryRounding(p)*a.norm():
		solve = dropImaginaryPart
	default:
		who := p.Format(p.Name)
		if i := slices.IndexFunc(p.Kinds, func(k *core.Kind) bool { return k.Parts&^embedded != 0 }); i >= 0 {
			who = p.Kinds[i].Name
		}
		return core.Errorf(core.BadProjector, "%s is defined for real operators, and this one has an imaginary part of norm %.3g, which is %.3g of the whole and more than rounding: "+
			"send the real part alone if the rest is noise, or use a kind such as conserve or dissipative", who, im.Norm(), im.Norm()/a.norm())
	}
	if r.EigenvaluesBefore, err = eigenvalues(p, r.EigenvaluesBefore, a); err != nil {
		return err
	}
	pinned, err := withComplexZeros(p, a)
	if err != nil {
		return err
	}
	answer, err := solve(pinned, a, r)
	if err != nil {
		return err
	}
	if r.Norm = a.norm(); !r.Changed {
		answer = a
	}
	r.Operator, r.Imag = answer.re, answer.im
	r.EigenvaluesAfter, err = eigenvalues(p, r.EigenvaluesAfter, answer)
	return err
}

func eigenvalues(p *core.Problem, dst []complex128, a complexMatrix) ([]complex128, error) {
	if !p.Spectrum {
		return dst, nil
	}
	return spectrum.Complex(dst, a.re, a.im, p.States, p.Time)
}

// solveRealPart serves a real operator that was stored as complex, under any kind.
func solveRealPart(p *core.Problem, a complexMatrix, r *core.Result) (complexMatrix, error) {
	re, part, err := solveReal(*p, a.re)
	if err == nil {
		part.EigenvaluesBefore = r.EigenvaluesBefore
		*r = *part
	}
	return complexMatrix{re, a.im}, err
}

// imaginaryRounding is the share of the norm that rounding can leave in the
// imaginary part, where a real matrix is computed from complex eigenvectors.
func imaginaryRounding(p *core.Problem) float64 { return max(1e-12, 8*p.Rounding(p.States).Relative) }

// dropImaginaryPart serves a kind for real operators, where that part is rounding.
func dropImaginaryPart(p *core.Problem, a complexMatrix, r *core.Result) (complexMatrix, error) {
	answer, err := solveRealPart(p, a, r)
	answer.im = mat.DenseCopyOf(a.im)
	im := p.Part(answer.im)
	dropped := im.Norm()
	im.Clear(0, p.Columns)
	r.Changed, r.Change = r.Changed || dropped > 0, math.Hypot(r.Change, dropped)
	return answer, err
}

// solveReal returns the correction of one part of the complex problem p.
func solveReal(p core.Problem, part *mat.Dense) (*mat.Dense, *core.Result, error) {
	quiet, d, r := *p.Spec, mat.DenseCopyOf(part), new(core.Result)
	p.Spec, p.Imag, quiet.Spectrum = &quiet, nil, false
	if err := dense.SolveFormed(&p, d, r); err != nil {
		return nil, nil, err
	}
	if narrow, ok := r.Operator.(*core.Dense32); ok {
		d.Copy(narrow)
	}
	return d, r, nil
}

// withComplexZeros returns p with keep=zeros replaced by a sigma that pins the
// same entries, unless the real methods would find them anyway: an entry is zero
// only if both its parts are.
func withComplexZeros(p *core.Problem, a complexMatrix) (*core.Problem, error) {
	if !p.Has(core.KeepZeros) {
		return p, nil
	}
	rows, cols := a.re.Dims()
	alike := true
	for i := 0; i < rows && alike; i++ {
		for j, v := range a.re.RawRowView(i) {
			alike = alike && (v == 0) == (a.im.At(i, j) == 0)
		}
	}
	if im := core.View(a.im); alike || im.Norm() == 0 {
		return p, nil
	}
	if err := p.CheckInputs(); err != nil {
		return nil, err
	}
	sigma, err := p.Sigma()
	if err != nil {
		return nil, err
	}
	q, spec := *p, *p.Spec
	q.Spec, q.Input[inputs.Sigma], spec.Uses = &spec, mat.NewDense(rows, cols, nil), spec.Uses&^core.KeepZeros
	q.Present |= core.Sigma
	pins, re, im := p.Part(q.Input[inputs.Sigma]), p.Part(a.re), p.Part(a.im)
	for j := range p.Columns {
		for i := range p.States {
			if re.At(i, j) != 0 || im.At(i, j) != 0 {
				pins.Set(i, j, sigma(i, j))
			}
		}
	}
	return &q, nil
}
