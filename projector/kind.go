package projector

import (
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"sync"

	"gonum.org/v1/gonum/mat"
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

	// rules describes a built-in kind's set, which lets it be joined exactly.
	rules func(*binding) error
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

var registry = struct {
	sync.RWMutex
	kinds map[string]*Kind
}{kinds: map[string]*Kind{}}

var kindName = regexp.MustCompile(`^[a-z][a-z0-9-]*$`)

// Register makes k available to [Parse]. It fails if the name is malformed or
// taken, or if k.New is nil.
func Register(k Kind) error {
	if !kindName.MatchString(k.Name) {
		return fmt.Errorf("projector: kind name %q must be a lower-case letter followed by letters, digits or hyphens", k.Name)
	}
	if k.New == nil {
		return errors.New("projector: kind " + k.Name + " has no New function")
	}
	k.rules = nil // k may be an edited copy of a built-in kind
	return register(k)
}

func register(k Kind) error {
	k.Accepts |= k.Needs
	registry.Lock()
	defer registry.Unlock()
	if registry.kinds[k.Name] != nil {
		return errors.New("projector: kind " + k.Name + " is already registered")
	}
	registry.kinds[k.Name] = &k
	return nil
}

// builtin registers one of this package's kinds.
func builtin(k Kind) {
	k.Accepts |= k.Needs
	k.New = func(p *Problem, o Options) (Set, error) { return newBuiltinSet(&k, p, o) }
	if err := register(k); err != nil {
		panic(err)
	}
}

// Kinds returns the registered kinds, sorted by name.
func Kinds() []Kind {
	var kinds []Kind
	for _, name := range kindNames() {
		kinds = append(kinds, *lookup(name))
	}
	return kinds
}

func kindNames() []string {
	registry.RLock()
	defer registry.RUnlock()
	return slices.Sorted(maps.Keys(registry.kinds))
}

func lookup(name string) *Kind {
	registry.RLock()
	defer registry.RUnlock()
	return registry.kinds[name]
}
