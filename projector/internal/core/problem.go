package core

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/internal/inputs"
	"github.com/invar-stream/invar/projector/internal/kernel"
)

// Problem is a spec, an operator and its inputs.
type Problem struct {
	*Spec

	// Operator is a *mat.Dense, *Dense32, *Sparse or *Factored.
	Operator mat.Matrix
	Imag     *mat.Dense
	// Single says that the answer is rounded to float32, whatever its form.
	Single bool
	// States and Columns are the shape of what is corrected: the operator, or
	// under state=row its transpose, without the control inputs.
	States, Columns int
	// A views that part of a dense operator, and Whole all of it.
	A, Whole kernel.Matrix

	Input                      [inputs.Count]*mat.Dense // nil where absent
	Present                    Feature                  // those that came with the operator
	StateNames, InvariantNames []string
	ColumnNames                []string // of the operator as it is written, if they are not StateNames

	MaxBytes int64 // of a dense matrix formed from another form
	Work     *Work
	// Done, if not nil, is closed when nobody waits for the answer any more.
	Done <-chan struct{}

	// Metric is set under metric=data. It returns the positive definite G, of order
	// Columns, in which the distance is tr(Δ G Δᵀ). Package gram explains shift.
	Metric func() (g *mat.Dense, shift []float64, err error)
}

// Given reports whether p has the input.
func (p *Problem) Given(id inputs.ID) bool { return p.Input[id] != nil }

// Within reports whether p involves nothing but the features in handled.
func (p *Problem) Within(handled Feature) bool { return (p.Uses|p.Present)&^handled == 0 }

// Written returns the shape of what is corrected, as the operator is written.
func (p *Problem) Written() (rows, cols int) {
	if p.State == Row {
		return p.Columns, p.States
	}
	return p.States, p.Columns
}

// Part returns a view of what is corrected in d, which has the operator's shape.
func (p *Problem) Part(d *mat.Dense) kernel.Matrix {
	view := View(d)
	view.Rows, view.Cols = p.Written()
	view.ByRow = p.State == Row
	return view
}

// Rounding returns the tolerance of a sum of n entries of the answer.
func (p *Problem) Rounding(n int) kernel.Tolerance { return kernel.Rounding(n, p.Single) }

// Result is what a solver finds. The fields are those of projector.Result.
type Result struct {
	Operator    mat.Matrix
	Imag        *mat.Dense
	FormedBytes int64
	Changed     bool

	ViolationBefore, ViolationAfter float64
	Change                          float64
	Norm                            float64 // of the whole input
	FitChange                       *float64
	// Reshaped is set under metric=likelihood: the relative change that is left once
	// each column of the input is divided by its sum.
	Reshaped float64
	// Signed says that the input is known to have a negative entry.
	Signed     bool
	Stability  *Stability
	ChangeRank int
	Invariants []Invariant

	Iterative  bool
	Iterations int
	Optimality float64

	EigenvaluesBefore, EigenvaluesAfter []complex128
	Warnings                            []Warning

	// Scratch is memory that a solver keeps from one problem to the next.
	Scratch any
}

// Stability is what was proved of a stable operator.
type Stability struct{ Before, After, Margin, Growth float64 }

// Invariant is the violation of one invariant.
type Invariant struct{ Before, After float64 }

// Warning says that a result is correct but perhaps not what was wanted.
type Warning struct{ Code, Message string }

// Warn adds a warning.
func (r *Result) Warn(code, message string) { r.Warnings = append(r.Warnings, Warning{code, message}) }

// Saturate keeps a norm that is out of range representable in a report.
func Saturate(x float64) float64 {
	if x > math.MaxFloat64 {
		return math.MaxFloat64
	}
	return x
}

// Finite reports whether x is neither NaN nor infinite.
func Finite(x float64) bool { return x-x == 0 }
