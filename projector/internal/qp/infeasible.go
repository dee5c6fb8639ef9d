package qp

import (
	"math"

	"github.com/invar-stream/invar/projector/internal/kernel"
	"github.com/invar-stream/invar/projector/internal/wide"
)

// unreachable reports whether the signs alone keep some equation from its goal.
func (s *Solver) unreachable(tol kernel.Tolerance) bool {
equations:
	for k, row := range s.rows {
		h := s.Goal[k].Hi
		if math.Abs(h) <= tol.Bound(s.Known[k])/2 {
			continue
		}
		for _, g := range row {
			if !s.Signed[g.Index] || g.Value > 0 == (h > 0) {
				continue equations
			}
		}
		s.Culprit = k
		return true
	}
	return false
}

// farkas is how far, relative to its terms, an entry of Gᵀd may be on the wrong
// side of zero: the certificate is exact for coefficients that differ this little.
const farkas = 1e-13

// contradicts reports whether the step d proves the polyhedron empty, by
// Farkas' lemma: hᵀd > 0 while Gᵀd is at most zero on the signed variables and
// zero on the others. On an empty polyhedron the dual is unbounded, and the
// steps turn into such a ray as the damping falls.
func (s *Solver) contradicts(tol kernel.Tolerance) bool {
	var peak float64
	for _, d := range s.step {
		peak = max(peak, math.Abs(d.Hi))
	}
	// What is left of the ordinary part of the step is no part of the ray.
	d := func(k int32) wide.Float {
		if math.Abs(s.step[k].Hi) < farkas*peak {
			return wide.Float{}
		}
		return s.step[k]
	}
	var gain wide.Float
	var noise, most float64
	for k, h := range s.Goal {
		dk := d(int32(k))
		gain = gain.AddMul(h, dk)
		noise += float64(math.Abs(dk.Hi) * max(math.Abs(h.Hi), s.Known[k]))
		if part := h.Hi * dk.Hi; part > most {
			most, s.Culprit = part, k
		}
	}
	if !(gain.Hi > max(tol.Relative, 100*farkas)*noise) {
		return false
	}
	for v, signed := range s.Signed {
		var sum, terms float64
		for _, g := range s.column(v) {
			term := float64(g.Value * d(g.Index).Hi)
			sum, terms = sum+term, terms+math.Abs(term)
		}
		if sum > farkas*terms || !signed && sum < -farkas*terms {
			return false
		}
	}
	return true
}
