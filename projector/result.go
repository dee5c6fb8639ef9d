package projector

import (
	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/projector/internal/advice"
	"github.com/invar-stream/invar/projector/internal/core"
)

// Result is a corrected operator and the measurements made on the way.
//
// Pass the same Result to successive calls of [Spec.Project] and it reuses its
// memory: everything it refers to, the text of its warnings aside, is then
// valid until the next call. A Result serves one goroutine at a time.
type Result struct {
	// Operator is the answer: the problem's own matrix if that could be
	// corrected in place, a *Sparse or *Factored if the spec keeps that form,
	// and else a *mat.Dense or *Dense32. A *Sparse is sorted by row and then
	// column, without duplicates. It may share memory with the problem.
	Operator mat.Matrix
	// Imag is the imaginary part of the answer to a complex problem.
	Imag *mat.Dense
	// Float32 says that a sparse, factored or complex answer holds float32 values.
	Float32 bool
	// FormedBytes is the size of the dense matrix, if any, that was formed from
	// a sparse or factored operator. It is what Problem.MaxBytes caps.
	FormedBytes int64
	// Changed is false if the input was valid to rounding and left untouched.
	Changed bool

	// ViolationBefore and ViolationAfter are the kind's residual, ‖CᵀA - B‖
	// for conserve, measured on the input and on the values in Operator.
	ViolationBefore, ViolationAfter float64
	// Change is ‖A* - A‖. RelativeChange is that over ‖A‖, or
	// math.MaxFloat64 if a zero matrix was changed. All norms are Frobenius.
	Change, RelativeChange float64

	// FitChange is ‖(A* - A) X‖ / ‖A X‖ under metric=data, and else nil.
	FitChange *float64
	// Stability is set by stable.
	Stability *Stability

	// ChangeRank and Invariants are set by conserve: the numerical rank of
	// A* - A, and the violation of each column of the constraints.
	ChangeRank int
	Invariants []Invariant

	// Iterative says that Iterations and Optimality, the residual that
	// certifies the answer, are set.
	Iterative  bool
	Iterations int
	Optimality float64

	// EigenvaluesBefore and EigenvaluesAfter are set under spectrum=true,
	// least stable first.
	EigenvaluesBefore, EigenvaluesAfter []complex128

	Warnings []Warning
	// Uninspected says that Problem.Inspect left this operator out, as [Work] describes.
	Uninspected bool

	work *workspace
}

// Stability is what was proved of a stable operator.
type Stability struct {
	// Before and After are the spectral radius in discrete time, and the spectral
	// abscissa in continuous time.
	Before, After float64
	// Every mode but the invariants decays at the rate Margin at least, and no
	// trajectory ever grows more than Growth times.
	Margin, Growth float64
}

// Invariant is the violation ‖cᵀA - b‖ of one invariant c.
type Invariant struct {
	Before, After float64
}

// Warning says that a result is correct but perhaps not what was wanted.
type Warning struct {
	Code, Message string
}

// The codes of a [Warning].
const (
	WarnWrongSide         = advice.WrongSide
	WarnWrongTime         = advice.WrongTime
	WarnLooksLikePercent  = advice.LooksLikePercent
	WarnLargeChange       = advice.LargeChange
	WarnLostNonnegativity = advice.LostNonnegativity
	WarnFilledZeros       = advice.FilledZeros
	WarnLessStable        = advice.LessStable
	WarnDisconnected      = advice.Disconnected
	WarnErased            = advice.Erased
	WarnInflated          = advice.Inflated
	WarnLooksLikeCounts   = advice.LooksLikeCounts
	WarnChangedDynamics   = advice.ChangedDynamics
)

// set copies what the solvers found, and keeps r's memory.
func (r *Result) set(from *core.Result) {
	r.Operator, r.Imag, r.FormedBytes, r.Changed = exportedForm(from.Operator), from.Imag, from.FormedBytes, from.Changed
	r.ViolationBefore, r.ViolationAfter = core.Saturate(from.ViolationBefore), core.Saturate(from.ViolationAfter)
	r.Change, r.RelativeChange, r.ChangeRank = core.Saturate(from.Change), 0, from.ChangeRank
	if r.Change > 0 {
		r.RelativeChange = core.Saturate(r.Change / from.Norm)
	}
	r.FitChange, r.Stability = from.FitChange, (*Stability)(from.Stability)
	r.Iterative, r.Iterations, r.Optimality = from.Iterative, from.Iterations, from.Optimality
	r.EigenvaluesBefore, r.EigenvaluesAfter = from.EigenvaluesBefore, from.EigenvaluesAfter
	r.Invariants = r.Invariants[:0]
	for _, v := range from.Invariants {
		r.Invariants = append(r.Invariants, Invariant(v))
	}
}

func exportedForm(m mat.Matrix) mat.Matrix {
	switch a := m.(type) {
	case *core.Dense32:
		return (*Dense32)(a)
	case *core.Sparse:
		return (*Sparse)(a)
	case *core.Factored:
		return (*Factored)(a)
	}
	return m
}
