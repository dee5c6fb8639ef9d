// Package nearest projects a matrix onto an intersection of rules, in a norm that
// is weighted entry by entry or by a Gram matrix.
//
// The linear rules and the pins make one polyhedron, which is always projected
// onto to rounding: column by column where it splits, and otherwise in variables
// that absorb its ties, by the Newton method of package qp. The other rules are
// [Set]s. They first add to the polyhedron what they imply about it. If no
// closed form then gives the answer, an iteration joins the two parts. Package
// conic takes bounds, Gram matrices, and what the other iterations cannot finish.
package nearest

import (
	"errors"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/projector/internal/kernel"
	"github.com/invar-stream/invar/projector/internal/linalg"
	"github.com/invar-stream/invar/projector/internal/qp"
)

const eps = 0x1p-52

// MaxFlops caps the work of one projection.
const MaxFlops = 1 << 36

// The ways in which a projection fails, beside [*Infeasible] and a Set's own errors.
var (
	ErrNotConverged = qp.ErrNotConverged
	ErrTooLarge     = qp.ErrTooLarge
	ErrOutOfWork    = errors.New("the iteration used up its flops")
	ErrSigmaRange   = errors.New("sigma spans more than 120 decades")
)

// Infeasible says that no matrix obeys the rules. State and Column are -1 where
// they do not apply.
type Infeasible struct {
	Cause         Cause
	State, Column int
	Gap           float64 // between the sets, if they are Disjoint and that is known
	Row           int     // of an Equality or an Inequality
	Value         float64 // of a PinnedEntry
}

// Cause is the reason why an intersection is empty.
type Cause int

// The causes.
const (
	PinnedEntry  Cause = iota // pins fix an entry at a value that a rule forbids
	ColumnSums                // the sums of one column, or across one state, cannot be met
	CoupledSums               // these sums and others contradict each other
	Disjoint                  // the sets lie apart
	BoundedEntry              // the bounds of an entry exclude all that the other rules allow it
	Equality                  // this row of the Equations and others contradict each other
	Inequality                // the same for one that is an inequality
)

func (e *Infeasible) Error() string {
	return fmt.Sprintf("no matrix obeys the rules at state %d of column %d", e.State, e.Column)
}

// Report describes how an answer was found.
type Report struct {
	Iterations int     // zero for a closed form
	Optimality float64 // the relative residual of the KKT conditions
	Flops      float64 // charged against MaxFlops
}

// Problem is an intersection and a norm.
type Problem struct {
	Rules []Rule
	// Sigma is nil or holds a σ for each entry; zero pins the entry.
	Sigma []float64
	// Gram, if set, is the positive definite G in which the distance is tr(Δ G Δᵀ).
	// Each row of Δ is first divided by its σ, which must be the same wherever it is not zero.
	Gram *mat.Dense
	// Tolerance is the rounding of the input's own precision.
	Tolerance kernel.Tolerance
	// Certify asks for the optimality of a closed form too.
	Certify bool
	// Done, if not nil, is closed when nobody waits for the answer any more.
	Done <-chan struct{}
}

// Measure returns the norm of the rules' residuals, and whether all are rounding.
func (p *Problem) Measure(x Matrix) (violation float64, holds bool) {
	var n kernel.Squares
	holds = true
	for _, rule := range p.Rules {
		v, ok := rule.Measure(x, p.toleranceFor(rule))
		n.Add(v)
		holds = holds && ok
	}
	return n.Norm(), holds
}

func (p *Problem) toleranceFor(rule Rule) kernel.Tolerance {
	tol := p.Tolerance
	if _, ok := rule.(Set); ok && (len(p.Rules) > 1 || p.Sigma != nil || p.Gram != nil) {
		tol.Relative = max(tol.Relative, tolerance) // as far as an iteration goes
	}
	return tol
}

// Violation returns the norm of the rules' residuals.
func (p *Problem) Violation(x Matrix) float64 {
	violation, _ := p.Measure(x)
	return violation
}

// WithinRounding reports whether a is valid to rounding after all, given its
// projection x: it obeys the exact rules, and no entry moves by more than the
// rounding of its row and column. Measure is stricter, as it judges each sum by its own terms.
func (p *Problem) WithinRounding(a, x Matrix) bool {
	return Alike(a, x, p.Tolerance) && !slices.ContainsFunc(p.Rules, func(rule Rule) bool {
		switch r := rule.(type) {
		case Signs, Band, *Bounds, *Floored:
			_, holds := rule.Measure(a, p.Tolerance)
			return !holds
		case *Sums, Equations:
			// Only entries that are themselves rounding can excuse a large relative error.
			_, holds := rule.Measure(withoutDust(a, p.Tolerance), kernel.Tolerance{Relative: max(1e-9, 16*p.Tolerance.Relative), Floor: p.Tolerance.Floor})
			return !holds
		case Spectral:
			return (r == PSD || r == Dissipative) && !r.holdsByState(a, p.toleranceFor(rule))
		}
		return false
	})
}

// Project overwrites x with the nearest matrix that obeys the rules. After
// [ErrNotConverged] or [ErrOutOfWork] the report says how far it got.
func (p *Problem) Project(x Matrix) (report Report, err error) {
	if done, report, err := p.shortcut(x); done {
		return report, err
	}
	budget := kernel.Budget{Flops: MaxFlops, Done: p.Done}
	poly := &polyhedron{input: x, tol: p.Tolerance, budget: &budget}
	if slices.Contains(p.Sigma, 0) {
		poly.pins, poly.input = p.Sigma, x.Clone()
	}
	m := metric{sigma: p.Sigma, gram: p.Gram}
	if largest := peak(m.sigma); !slices.ContainsFunc(m.sigma, func(s float64) bool { return s != 0 && s != largest }) {
		m.sigma = nil
	}
	var sets []Set
	for _, rule := range p.Rules {
		if set, ok := rule.(Set); ok {
			sets = append(sets, set)
		} else {
			poly.add(rule)
		}
	}
	if err = poly.fixEqualBounds(); err == nil {
		err = poly.complete(sets)
	}
	switch {
	case err != nil:
	case len(sets) > 0 || m.gram != nil:
		m.a = x.Clone()
		report, err = intersect(poly, sets, x, m)
	default:
		err = poly.project(x, m.sigma)
		if report = poly.report; p.Certify {
			report = poly.certify(x)
		}
	}
	if e, ok := errors.AsType[*Infeasible](err); ok && e.Cause == PinnedEntry {
		e.Value = poly.input.Column(e.Column)[e.State]
	}
	report.Flops = MaxFlops - budget.Flops
	if budget.Flops < 0 && errors.Is(err, ErrNotConverged) {
		err = ErrOutOfWork
	}
	return report, err
}

// shortcut serves the problems that need no polyhedron.
func (p *Problem) shortcut(x Matrix) (done bool, report Report, err error) {
	if len(p.Rules) == 1 && p.Gram != nil && (p.Rules[0] == Rule(Orthogonal) || p.Rules[0] == Rule(Rotation)) {
		// All members have the same ‖M X‖, which leaves tr(Mᵀ A G) to maximise.
		y, _ := scaled(nil, x)
		linalg.MulAdd(x.dense(), 1, p.Gram, y.dense(), 0)
		return true, report, p.Rules[0].(Set).Project(x)
	}
	if p.Gram != nil {
		return false, report, nil
	}
	if p.Sigma != nil {
		return p.rescaled(x)
	}
	if len(p.Rules) > 1 {
		return false, report, nil
	}
	switch rule := p.Rules[0].(type) {
	case cone:
		return true, report, projectGraded(rule, x)
	case Set:
		return true, report, rule.Project(x)
	case interface{ average(Matrix) }:
		rule.average(x)
		return true, report, nil
	}
	return false, report, nil
}
