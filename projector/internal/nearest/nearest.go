// Package nearest projects a matrix onto an intersection of rules, in a norm
// weighted entry by entry.
//
// The linear rules and the pins make one polyhedron, which is always projected
// onto to rounding: column by column where it splits, and otherwise in variables
// that absorb its ties, by the Newton method of package qp. The other rules are
// [Set]s. They first add to the polyhedron what they imply about it. If no
// closed form then gives the answer, an iteration joins the two parts.
package nearest

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/invar-stream/invar/projector/internal/kernel"
	"github.com/invar-stream/invar/projector/internal/qp"
)

const eps = 0x1p-52

// MaxFlops caps the work of one projection.
const MaxFlops = 1 << 35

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
	Gap           float64 // between the sets, if they are Disjoint
}

// Cause is the reason why an intersection is empty.
type Cause int

// The causes.
const (
	PinnedEntry Cause = iota // pins fix an entry at a value that a rule forbids
	ColumnSums               // the sums of one column, or across one state, cannot be met
	CoupledSums              // these sums and others contradict each other
	Disjoint                 // the sets lie apart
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
	// Tolerance is the rounding of the input's own precision.
	Tolerance kernel.Tolerance
	// Certify asks for the optimality of a closed form too.
	Certify bool
}

// Measure returns the norm of the rules' residuals, and whether all are rounding.
func (p *Problem) Measure(x Matrix) (violation float64, holds bool) {
	var n norm
	holds = true
	for _, rule := range p.Rules {
		tol := p.Tolerance
		if _, ok := rule.(Set); ok && (len(p.Rules) > 1 || p.Sigma != nil) {
			tol.Relative = max(tol.Relative, tolerance) // as far as an iteration goes
		}
		v, ok := rule.Measure(x, tol)
		n.add(v)
		holds = holds && ok
	}
	return n.value(), holds
}

// Violation returns the norm of the rules' residuals.
func (p *Problem) Violation(x Matrix) float64 {
	violation, _ := p.Measure(x)
	return violation
}

// WithinRounding reports whether a is valid to rounding after all, given its
// projection x: it obeys the exact rules, and no column moves by more than its
// own rounding. Measure is stricter, as it judges each sum by its own terms.
func (p *Problem) WithinRounding(a, x Matrix) bool {
	for j := range a.Columns {
		limit, after := p.Tolerance.Bound(peak(a.Column(j))), x.Column(j)
		for i, v := range a.Column(j) {
			if !(math.Abs(v-after[i]) <= limit) {
				return false
			}
		}
	}
	return !slices.ContainsFunc(p.Rules, func(rule Rule) bool {
		switch rule.(type) {
		case Signs, Band:
			_, holds := rule.Measure(a, p.Tolerance)
			return !holds
		}
		return false
	})
}

// Project overwrites x with the nearest matrix that obeys the rules. After
// [ErrNotConverged] or [ErrOutOfWork] the report says how far it got.
func (p *Problem) Project(x Matrix) (report Report, err error) {
	if set, ok := p.Rules[0].(Set); ok && len(p.Rules) == 1 && p.Sigma == nil {
		return Report{}, set.Project(x)
	}
	if tie, ok := p.Rules[0].(interface{ average(Matrix) }); ok && len(p.Rules) == 1 && p.Sigma == nil {
		tie.average(x)
		return Report{}, nil
	}
	budget := qp.Budget(MaxFlops)
	poly := &polyhedron{input: x, tol: p.Tolerance, budget: &budget}
	if slices.Contains(p.Sigma, 0) {
		poly.pins, poly.input = p.Sigma, x.Clone()
	}
	sigma := p.Sigma
	if largest := peak(sigma); !slices.ContainsFunc(sigma, func(s float64) bool { return s != 0 && s != largest }) {
		sigma = nil
	}
	var sets []Set
	for _, rule := range p.Rules {
		if set, ok := rule.(Set); ok {
			sets = append(sets, set)
		} else {
			poly.add(rule)
		}
	}
	if err := poly.complete(sets); err != nil {
		return Report{}, err
	}
	if len(sets) == 0 {
		err = poly.project(x, sigma)
		if report = poly.report; p.Certify {
			report = poly.certify(x)
		}
	} else {
		report, err = intersect(poly, sets, x, sigma)
	}
	report.Flops = MaxFlops - float64(budget)
	if budget < 0 && errors.Is(err, ErrNotConverged) {
		err = ErrOutOfWork
	}
	return report, err
}
