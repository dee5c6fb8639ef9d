package projector

import (
	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/projector/internal/core"
)

// Kind is a named family of sets onto which operators can be projected.
type Kind struct {
	Name    string // lower-case letters, digits and hyphens
	Summary string // one line for listings

	State   State   // the default state once this kind is named; zero for no preference
	Time    Time    // the only time in which the kind makes sense; zero for both
	Accepts Feature // the options and inputs that it honours; the others are refused
	Needs   Feature // the inputs that it cannot do without
	Convex  bool    // whether the set is convex, which an intersection requires

	// New returns the set for one problem, whose inputs are known to be
	// finite. It must be safe for concurrent use and must not modify p.
	//
	// A convex kind need only accept sigma and keep=zeros: it is shown neither,
	// and they are applied for it. Any other kind must honour them itself.
	New func(p *Problem, o Options) (Set, error)
}

// Set is a set of matrices. Its methods always see float64 values in the
// convention state=column: under state=row they are given the transpose.
// Control inputs are left out.
type Set interface {
	// Project overwrites a with the nearest member of the set. An *Error
	// reaches the report with its code. An intersection calls it many times, on
	// any finite matrix, and is only as accurate as it is.
	Project(a *mat.Dense) error
	// Violation returns a residual that is zero on the set. It leaves a alone.
	Violation(a *mat.Dense) float64
}

// Feature is a set of options and inputs that not every kind can honour.
type Feature uint32

// The features.
const (
	FeatureConstraints Feature = 1 << iota // Problem.Constraints
	FeatureTarget                          // Problem.Target
	FeatureSigma                           // Problem.Sigma
	FeatureEquilibria                      // Problem.Equilibria
	FeatureKeepZeros                       // keep=zeros
	FeatureInputs                          // inputs=K
	FeatureBand                            // lower=K and upper=K
	FeatureRectangular                     // an operator that is not square
)

// features holds the internal counterpart of each [Feature], in order.
var features = [...]core.Feature{core.Constraints, core.Target, core.Sigma, core.Equilibria, core.KeepZeros, core.Controls, core.Band, core.Rectangular}

func (f Feature) internal() (set core.Feature) {
	for bit, feature := range features {
		if f&(1<<bit) != 0 {
			set |= feature
		}
	}
	return set
}

func exportedFeatures(set core.Feature) (f Feature) {
	for bit, feature := range features {
		if set&feature != 0 {
			f |= 1 << bit
		}
	}
	return f
}
