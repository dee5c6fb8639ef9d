package qp

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/invar-stream/invar/projector/internal/wide"
)

// Caps on the Newton system.
const (
	maxStored = 1 << 23 // entries
	maxFlops  = 1 << 32 // to form and factor it once
)

// normal is the Newton system G·W·Gᵀ over the variables that are off their
// bounds. Row k is stored from its first possible entry up to the diagonal,
// which is all that Cholesky's method fills in: leading equations that share no
// variables, and banded operators, then cost next to nothing.
type normal struct {
	first, offset []int // entry (k, j) is at offset[k] + j
	stored        int
	flops, linear float64

	double, rhs []float64
	precise     []wide.Float
}

func newNormal(p *Problem) (*normal, error) {
	m := len(p.Goal)
	n := &normal{first: make([]int, m), offset: make([]int, m), rhs: make([]float64, m), linear: 200 * float64(len(p.Terms)+m)}
	for k := range n.first {
		n.first[k] = k
	}
	for v := range p.Signed {
		column := p.column(v)
		for _, g := range column {
			n.first[g.Index] = min(n.first[g.Index], int(column[0].Index))
		}
		n.flops += float64(len(column)) * float64(len(column))
	}
	for k, first := range n.first {
		n.offset[k] = n.stored - first
		if n.stored += k - first + 1; n.stored > maxStored {
			return nil, ErrTooLarge
		}
		for j := first; j <= k; j++ {
			n.flops += 2 * float64(j-max(first, n.first[j])+4)
		}
	}
	if n.flops > maxFlops {
		return nil, ErrTooLarge
	}
	return n, nil
}

// cost returns the flops of one Newton step.
func (n *normal) cost(precise bool) float64 {
	if precise {
		return n.linear + 16*n.flops
	}
	return n.linear + n.flops
}

// solve sets s.step to the damped Newton step. It reports whether a violated
// equation was left out because all its variables are at zero. With reuse it
// keeps the last float64 factor.
func (n *normal) solve(s *Solver, damping float64, precise, reuse bool) (stuck bool) {
	if precise {
		return n.solvePrecise(s, damping)
	}
	if !reuse {
		n.factor(s, damping)
	}
	h, x := n.double, n.rhs
	for k, first := range n.first {
		at := n.offset[k]
		stuck = stuck || h[at+k] == 0 && s.r[k].Hi != 0
		x[k] = (s.r[k].Hi - floats.Dot(h[at+first:at+k], x[first:k])) * h[at+k]
	}
	for k := len(x) - 1; k >= 0; k-- {
		at, first := n.offset[k], n.first[k]
		x[k] *= h[at+k]
		floats.AddScaled(x[first:k], -x[k], h[at+first:at+k])
		s.step[k] = wide.Of(x[k])
	}
	return stuck
}

func (n *normal) factor(s *Solver, damping float64) {
	if n.double == nil {
		n.double = make([]float64, n.stored)
	}
	h := n.double
	clear(h)
	for v, w := range s.active {
		if w == 0 {
			continue
		}
		column := s.column(v)
		for i, g := range column {
			f, at := g.Value*w, n.offset[g.Index]
			for _, other := range column[:i+1] {
				h[at+int(other.Index)] += float64(f * other.Value)
			}
		}
	}
	// The diagonal of the factor is stored inverted, and is zero for an equation left out.
	for k, first := range n.first {
		at := n.offset[k]
		for j := first; j < k; j++ {
			from, other := max(first, n.first[j]), n.offset[j]
			if from < j {
				h[at+j] -= floats.Dot(h[at+from:at+j], h[other+from:other+j])
			}
			h[at+j] *= h[other+j]
		}
		row := h[at+first : at+k]
		if d := h[at+k]; d > minPivot {
			h[at+k] = 1 / math.Sqrt(max(d-floats.Dot(row, row), 0)+float64(damping*d))
		} else {
			h[at+k] = 0
		}
	}
}

// minPivot keeps the damped pivots clear of underflow.
const minPivot = 0x1p-900

// solvePrecise is solve in double-double arithmetic, for weights so widely
// spread that float64 loses the small ones.
func (n *normal) solvePrecise(s *Solver, damping float64) (stuck bool) {
	if n.precise == nil {
		n.precise = make([]wide.Float, n.stored)
	}
	h, x, minus := n.precise, s.step, wide.Of(-1)
	clear(h)
	for v, w := range s.active {
		if w == 0 {
			continue
		}
		column := s.column(v)
		for i, g := range column {
			f, at := wide.Of(g.Value).Mul(wide.Of(w)), n.offset[g.Index]
			for _, other := range column[:i+1] {
				e := &h[at+int(other.Index)]
				*e = e.AddMul(f, wide.Of(other.Value))
			}
		}
	}
	for k, first := range n.first {
		at := n.offset[k]
		for j := first; j < k; j++ {
			from, other := max(first, n.first[j]), n.offset[j]
			h[at+j] = h[at+j].AddMul(minus, wide.Dot(h[at+from:at+j], h[other+from:other+j])).Mul(h[other+j])
		}
		row := h[at+first : at+k]
		if d := h[at+k]; d.Hi > minPivot {
			pivot := d.AddMul(minus, wide.Dot(row, row))
			if pivot.Hi < 0 {
				pivot = wide.Float{}
			}
			h[at+k] = pivot.AddMul(wide.Of(damping), d).InvSqrt()
		} else {
			h[at+k], stuck = wide.Float{}, stuck || s.r[k].Hi != 0
		}
		x[k] = s.r[k].AddMul(minus, wide.Dot(row, x[first:k])).Mul(h[at+k])
	}
	for k := len(x) - 1; k >= 0; k-- {
		at, first := n.offset[k], n.first[k]
		x[k] = x[k].Mul(h[at+k])
		wide.Axpy(x[k].Neg(), h[at+first:at+k], x[first:k])
	}
	return stuck
}
