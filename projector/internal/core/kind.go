package core

import (
	"github.com/invar-stream/invar/internal/inputs"
	"github.com/invar-stream/invar/projector/internal/nearest"
)

// Kind is all that is known of a kind of constraint.
type Kind struct {
	Name, Summary string

	State  State // the default once this kind is named, if it has a preference
	Time   Time  // the only time in which it makes sense, if there is one
	Convex bool
	// Joins lists the parts that other kinds may have to be joined with one that is not convex.
	Joins Feature

	Accepts Feature   // the inputs and options that it honours; the others are refused
	Needs   Feature   // the inputs that it cannot do without
	Wants   string    // what those must hold, for a message
	Options []*Option // its own, beside those of every spec

	// Parts describes the set in full, so that a fast path that handles all of
	// them can serve the kind. A kind without parts takes the general route.
	Parts Feature
	// Traits is what else is true of the set. It steers advice and reports only.
	Traits Feature
	// Counterpart names the kind that means the same in the other time.
	Counterpart string

	// Check, if set, refuses a spec whose options do not suit the kind.
	Check func(*Spec) error
	// Rules describes the set for a dense operator, whose inputs are finite.
	Rules func(*Problem) ([]nearest.Rule, error)
	// Solve takes its place for a set that rules cannot describe. It corrects p.A,
	// and sets what conserve.Solve sets.
	Solve func(*Problem, *Result) error
}

// Feature is a set of things that a problem can involve: inputs, options, and
// properties of its kinds. A fast path lists those that it handles, so whatever
// is added later takes the general route until the path learns of it.
type Feature uint64

// The inputs come first: input id is 1 << id.
const (
	Constraints Feature = 1 << inputs.Constraints
	Target      Feature = 1 << inputs.Target
	Sigma       Feature = 1 << inputs.Sigma
	Equilibria  Feature = 1 << inputs.Equilibria
	Samples     Feature = 1<<inputs.Gram | 1<<inputs.Snapshots
	Counts      Feature = 1 << inputs.Counts
)

// The options and shapes that not every kind honours, and the properties of kinds.
const (
	KeepZeros    Feature = 1 << (iota + Feature(inputs.Count)) // keep=zeros
	KeepDiagonal                                               // keep=diagonal
	Intercept                                                  // intercept=true
	Data                                                       // metric=data
	Likelihood                                                 // metric=likelihood
	Controls                                                   // inputs=K
	Band                                                       // zero outside lower=K and upper=K
	Rectangular                                                // an operator that is not square

	Opaque       // something that only the general route understands
	Invariants   // CᵀA = B
	AtRest       // A D = 0, or D
	Total        // the columns add up to 0 as rates or to 1 as probabilities
	Signs        // no entry is negative
	FreeDiagonal // but for those on the diagonal, which keep=zeros leaves free too
	Symmetric    // A = Aᵀ
	Skew         // A = -Aᵀ
	Diagonals    // the entries along certain diagonals are equal
	Spectral     // a condition on eigenvalues or singular values, which the real embedding of a complex matrix keeps

	Balanced     // the equilibria are a stationary distribution
	Sideless     // the transpose of a member is a member, and its sums are the same
	Iterative    // even the kind alone is solved by an iteration
	UnitDiagonal // the diagonal is all ones
	Isometric    // AᵀA = I
	BoundsNorm   // no state grows in norm
	Stable       // every mode but the invariants decays
)

const (
	// Fitted is what a solver may involve and yet ignore, if its answer is the same for all data.
	Fitted = Data | Samples
	// Trailing is the options that set the last columns aside.
	Trailing = Controls | Intercept
	// Adjustable is what every convex built-in kind honours.
	Adjustable = Sigma | KeepZeros | KeepDiagonal | Data | Trailing
)

// Option is one option of a spec.
type Option struct {
	Name, Values, Summary string

	// Default is the value that a spec's canonical form leaves out.
	Default string
	// Feature is what any other value involves. For an option of a kind, zero
	// stands for Opaque.
	Feature Feature
	// ByValue takes its place where that depends on the value.
	ByValue map[string]Feature

	// Parse returns the canonical form of a value, and Expects describes those
	// that it takes. Without them the value is one of Values, between bars.
	Parse   func(value string) (canonical string, ok bool)
	Expects string
}
