// Package likelihood finds the transition matrix M that maximises Σ Wᵢⱼ log Mᵢⱼ.
//
// Unlike the other solvers it is written for state=row, as the literature is: entry
// (i, j) leads from state i to state j. A weight on an entry that the constraints
// force to zero lowers every answer's likelihood alike, and is left out.
package likelihood

import (
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/invar-stream/invar/projector/internal/graph"
	"github.com/invar-stream/invar/projector/internal/kernel"
	"github.com/invar-stream/invar/projector/internal/nearest"
)

// MaxStates caps a problem whose rows are coupled.
const MaxStates = 2048

const (
	maxSteps = 500
	// An iteration aims at the first residual, and fails above the second.
	aim, tolerable = 1e-13, 1e-9
)

// Problem is a table of weights and the constraints beside those of stochastic.
type Problem struct {
	// Weights has a column, in the sense of package nearest, for each source. Its
	// values are finite and not negative.
	Weights nearest.Matrix
	// Allowed says which entries may be positive, and Prior what a source without
	// weights leads to where nothing else decides. Both are laid out as Weights.
	Allowed []bool
	Prior   nearest.Matrix
	// Steady holds the vectors d with d M = d. Reversible asks for detailed balance:
	// for those, or without them for whichever distribution fits best.
	Steady     [][]float64
	Reversible bool

	Done <-chan struct{}
}

// Answer is the most likely matrix.
type Answer struct {
	nearest.Matrix
	Report nearest.Report
	// Unseen is the first source without weights whose row was made up, or -1.
	Unseen int

	// Where the distribution was estimated: the classes of states that reach each
	// other, and the distribution within each.
	class []int
	pi    []float64
}

// Solve overwrites p.Weights and p.Allowed. Its errors are those of package nearest.
func (p *Problem) Solve() (*Answer, error) {
	w := p.Weights
	a := &Answer{Matrix: nearest.Matrix{States: w.States, Columns: w.Columns, Data: make([]float64, len(w.Data))}, Unseen: -1}
	budget := &kernel.Budget{Flops: nearest.MaxFlops, Done: p.Done}
	var err error
	switch coupled := p.Reversible || len(p.Steady) > 0; {
	case !coupled:
		p.dropForbidden()
		for i := 0; i < w.Columns && err == nil; i++ {
			err = p.normalise(i, a)
		}
	case w.States > MaxStates:
		err = nearest.ErrTooLarge
	case len(p.Steady) == 0:
		err = p.estimateBalance(a, budget)
	default:
		err = p.keepSteady(a, budget)
	}
	if a.Report.Flops = nearest.MaxFlops - budget.Flops; budget.Flops < 0 && errors.Is(err, nearest.ErrNotConverged) {
		err = nearest.ErrOutOfWork
	}
	return a, err
}

func (p *Problem) dropForbidden() {
	for e, allowed := range p.Allowed {
		if !allowed {
			p.Weights.Data[e] = 0
		}
	}
}

// forbid rules out the entries for which excluded holds, and drops their weights.
func (p *Problem) forbid(excluded func(i, j int) bool) {
	n := p.Weights.States
	for i := range n {
		for j := range n {
			p.Allowed[i*n+j] = p.Allowed[i*n+j] && !excluded(i, j)
		}
	}
	p.dropForbidden()
}

// classes groups the states that reach each other by the entries, each given by its
// place in the data, for which linked holds.
func (p *Problem) classes(linked func(e int) bool) []int {
	n := p.Weights.States
	g := make(graph.Links, n)
	for i := range n {
		for j := range n {
			if linked(i*n + j) {
				g.Add(i, j)
			}
		}
	}
	return g.Classes()
}

// normalise solves the row of a source that is coupled to no other.
func (p *Problem) normalise(i int, a *Answer) error {
	row, n := a.Column(i), a.States
	if copy(row, p.Weights.Column(i)); Normalise(row) {
		return nil
	}
	allowed := p.Allowed[i*n:][:n]
	for j, v := range p.Prior.Column(i) {
		if allowed[j] && v > 0 {
			row[j] = v
		}
	}
	if Normalise(row) {
		return nil
	}
	if a.Columns == n && allowed[i] {
		return p.stay(i, a)
	}
	for j := range row {
		if allowed[j] {
			row[j] = 1
		}
	}
	if a.noteUnseen(i); !Normalise(row) {
		return errRow(i)
	}
	return nil
}

// stay makes a source without weights absorbing.
func (p *Problem) stay(i int, a *Answer) error {
	if a.noteUnseen(i); !p.Allowed[i*a.States+i] {
		return errRow(i)
	}
	a.Column(i)[i] = 1
	return nil
}

func (a *Answer) noteUnseen(i int) {
	if a.Unseen < 0 {
		a.Unseen = i
	}
}

func errRow(i int) error { return &nearest.Infeasible{Cause: nearest.ColumnSums, State: -1, Column: i} }

// Normalise divides x by its sum, if that is positive, and reports whether it was.
func Normalise(x []float64) bool {
	total := floats.SumCompensated(x)
	if !(total > 0) {
		return false
	}
	for j := range x {
		x[j] /= total
	}
	return true
}

// rescale brings the largest of x near 1, by a power of two.
func rescale(x []float64) {
	_, exp := math.Frexp(slices.Max(x))
	floats.Scale(math.Ldexp(1, min(-exp, 1000)), x)
}

// sum adds up numbers with the error of each addition. Terms that cancel between
// the sums of two states then cancel exactly, which a weak link between two groups
// of states needs in order to be felt.
type sum struct{ high, low float64 }

func (s *sum) add(v float64) {
	t := s.high + v
	part := t - s.high
	s.high, s.low = t, s.low+((s.high-(t-part))+(v-part))
}

func (s *sum) value() float64 { return s.high + s.low }
