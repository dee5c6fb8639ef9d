package projector

import "gonum.org/v1/gonum/mat"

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

	work *workspace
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
	WarnWrongSide         = "wrong_side"
	WarnWrongTime         = "wrong_time"
	WarnLargeChange       = "large_change"
	WarnLostNonnegativity = "lost_nonnegativity"
	WarnFilledZeros       = "filled_zeros"
	WarnLessStable        = "less_stable"
)

// maxKept is the size, in entries, past which a widened copy is not kept for reuse.
const maxKept = 1 << 22

// reset clears r and keeps its memory.
func (r *Result) reset() {
	invariants, warnings, work := r.Invariants[:0], r.Warnings[:0], r.work
	before, after := r.EigenvaluesBefore[:0], r.EigenvaluesAfter[:0]
	if work == nil {
		work = new(workspace)
	}
	*r = Result{}
	r.Invariants, r.Warnings, r.work = invariants, warnings, work
	r.EigenvaluesBefore, r.EigenvaluesAfter = before, after
	if work.widenedEntries > maxKept {
		work.widened, work.widenedEntries = mat.Dense{}, 0
	}
}

func (r *Result) warn(code, message string) {
	r.Warnings = append(r.Warnings, Warning{Code: code, Message: message})
}
