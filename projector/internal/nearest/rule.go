package nearest

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/invar-stream/invar/projector/internal/kernel"
	"github.com/invar-stream/invar/projector/internal/linalg"
)

// A Rule is one constraint. It is one of this package's types or a [Set].
type Rule interface {
	// Measure returns the rule's residual, and whether x obeys it to rounding.
	Measure(x Matrix, tol kernel.Tolerance) (violation float64, holds bool)
}

// A Set is a rule that is known only by its projection.
type Set interface {
	Rule
	// Project overwrites x with the nearest member, in the Frobenius norm.
	Project(x Matrix) error
}

// Sums says that column j, weighted by Weights, adds up to Goal[j]. With Across it
// says that the columns, so weighted, add up to the vector Goal.
type Sums struct {
	Weights, Goal []float64
	Across        bool
	// Distribution says that the weights are a stationary distribution.
	Distribution bool
}

// DistributionError is the most, relative to the largest weight, by which a
// weight of a computed stationary distribution is taken to be wrong.
const DistributionError = 5e-13

// doubt returns the error allowed for in weight w of a stationary distribution.
// An eigensolver leaves errors relative to the largest weight, which pass plain
// rounding if the chain mixes slowly. That excess never excuses the first four
// digits of a small weight.
func doubt(w, largest float64, tol kernel.Tolerance) float64 {
	return tol.Relative*largest + min(DistributionError*largest, 1e-4*w)
}

// Measure returns the norm of the errors of the sums.
func (s *Sums) Measure(x Matrix, tol kernel.Tolerance) (float64, bool) {
	w := linalg.NewWorkspace()
	defer w.Release()
	sum, size := w.Zeros(len(s.Goal)), w.Zeros(len(s.Goal))
	largest := peak(s.Weights)
	scale := unit(largest)
	weights, terms := w.Floats(len(s.Weights)), w.Floats(len(s.Weights))
	linalg.Scale(weights, 1/scale, s.Weights)
	plain := !slices.ContainsFunc(weights, func(w float64) bool { return w != 1 })
	for j := range x.Columns {
		if s.Across {
			w := weights[j]
			bound := w
			if s.Distribution {
				bound = doubt(w, largest/scale, tol) / tol.Relative
			}
			for i, v := range x.Column(j) {
				sum[i] += float64(w * v)
				size[i] += math.Abs(bound * v)
			}
			continue
		}
		if plain {
			sum[j], size[j] = linalg.Tally(x.Column(j))
		} else {
			sum[j], size[j] = linalg.Tally(floats.MulTo(terms, weights, x.Column(j)))
		}
	}
	holds := true
	for k, goal := range s.Goal {
		sum[k] -= goal / scale
		holds = holds && math.Abs(sum[k]) <= tol.Bound(size[k])
	}
	return kernel.Norm(sum) * scale, holds
}

// Signs says that no entry is negative, or none off the diagonal.
type Signs struct{ FreeDiagonal bool }

// Measure returns the norm of the negative entries. None is put down to rounding.
func (s Signs) Measure(x Matrix, _ kernel.Tolerance) (float64, bool) {
	var n kernel.Squares
	from := 0
	for j := 0; s.FreeDiagonal && j < x.Columns; j++ {
		diagonal := j * (x.States + 1)
		n.Add(kernel.NegativeNorm(x.Data[from:diagonal]))
		from = diagonal + 1
	}
	n.Add(kernel.NegativeNorm(x.Data[from:]))
	return n.Norm(), n.Norm() == 0
}

// Band says that entry i of column j is zero unless j-Before ≤ i ≤ j+After. A
// negative bound is no bound.
type Band struct {
	Before, After int
	period        int // the order of its blocks, if it is repeated
}

func (b Band) excludes(i, j int) bool {
	if b.period > 0 {
		i, j = i%b.period, j%b.period
	}
	return b.Before >= 0 && j-i > b.Before || b.After >= 0 && i-j > b.After
}

// Measure returns the norm of the entries outside. None is put down to rounding.
func (b Band) Measure(x Matrix, _ kernel.Tolerance) (float64, bool) {
	var n kernel.Squares
	for j := range x.Columns {
		for i, v := range x.Column(j) {
			if v != 0 && b.excludes(i, j) {
				n.Add(v)
			}
		}
	}
	return n.Norm(), n.Norm() == 0
}
