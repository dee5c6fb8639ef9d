package qp

import (
	"math"
	"slices"

	"github.com/invar-stream/invar/projector/internal/kernel"
	"github.com/invar-stream/invar/projector/internal/wide"
)

// store writes z(y) to z. An entry that cancelled to rounding, and that no
// equation would miss, is exactly zero.
func (s *Solver) store(z, input []float64) {
	for v := range z {
		x, a := s.value(v), input[v]*s.scale
		if x == 0 {
			z[v] = 0
			continue
		}
		dust := math.Abs(x) <= 4*eps*math.Abs(a) || s.Signed[v] && a <= 0
		for _, g := range s.column(v) {
			dust = dust && math.Abs(g.Value*x)*float64(len(s.rows[g.Index])) <= 2*eps*s.size[g.Index]
		}
		if z[v] = x / s.scale; dust {
			z[v] = 0
		}
	}
}

// remember keeps z(y) if it is the best so far by a more lenient residual.
//
// An equation whose terms should all be zero can be left with the rounding
// errors of other equations, and is then wrong by all of its own size for ever.
// So the terms of variables that are mere rounding are not held against it.
func (s *Solver) remember(input []float64, tol kernel.Tolerance) {
	size := 1.0 // that of the input, if the answer may be zero
	if slices.ContainsFunc(s.Goal, func(h wide.Float) bool { return h.Hi != 0 }) {
		size = 0
		for v := range s.t {
			size = max(size, math.Abs(s.value(v)))
		}
	}
	dust, miss := max(tol.Relative, 1e-13)*size, s.blur+s.drift
	for k, row := range s.rows {
		r := math.Abs(s.r[k].Hi)
		for _, g := range row {
			if x := s.value(int(g.Index)); math.Abs(x) <= dust {
				r -= math.Abs(g.Value*x) * (1 + 1e-9)
			}
		}
		if r > 0 {
			miss = max(miss, r/s.size[k])
		}
	}
	if miss < s.nearMiss && miss <= max(tol.Relative, maxMiss) {
		if s.nearMiss = miss; s.fallback == nil {
			s.fallback = make([]float64, len(input))
		}
		s.store(s.fallback, input)
		for k, row := range s.rows {
			for _, g := range row {
				if math.Abs(s.r[k].Hi) > maxMiss*s.size[k] && math.Abs(s.t[g.Index]) <= 4*eps*size {
					s.fallback[g.Index] = 0
				}
			}
		}
	}
}

// maxMiss is the largest residual that a stalled iteration may settle for.
const maxMiss = 1e-11

// settle ends a stalled iteration with the point remembered, if there is one.
func (s *Solver) settle(z []float64) error {
	if math.IsInf(s.nearMiss, 1) {
		return ErrNotConverged
	}
	s.Residual = s.nearMiss
	copy(z, s.fallback)
	return nil
}
