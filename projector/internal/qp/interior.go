package qp

import (
	"slices"

	"github.com/invar-stream/invar/projector/internal/kernel"
	"github.com/invar-stream/invar/projector/internal/wide"
)

// maxInterior caps the steps along the central path.
const maxInterior = 200

// interior replaces y by multipliers from near the end of the central path, and
// reports whether a step on the way proved the polyhedron empty.
//
// When the weights span many decades, so do the multipliers, and Newton steps
// are cut short at one kink after another. A primal-dual interior-point method
// has no kinks. It solves the same linear systems, for
//
//	z - u = t,  G z = h,  zᵥuᵥ = μwᵥ for the signed v, with μ falling to zero.
//
// Its result is only a starting point: it has no exact zeros, and certifies nothing.
func (s *Solver) interior(precise bool, tol kernel.Tolerance) (empty bool) {
	n, signed := len(s.a), 0.0
	z, u, dz, du := slices.Clone(s.a), make([]float64, n), make([]float64, n), make([]float64, n)
	least, damping := slices.Min(s.w), floorDouble
	if precise {
		damping = floorPrecise
	}
	for v := range z {
		if s.Signed[v] {
			z[v], u[v], signed = 1, s.w[v]/least, signed+1
		}
	}
	start, last := slices.Clone(s.y), s.Iterations+maxInterior
	clear(s.y)
	for centring := 0.1; signed > 0 && s.Iterations < last && s.budget.Spend(s.normal.cost(precise)); s.Iterations++ {
		var mu float64
		for v := range z {
			mu += float64(z[v] * u[v] / s.w[v] / signed)
		}
		if !(mu > 1e-26) {
			break
		}
		s.evaluate()
		for k, h := range s.Goal {
			s.r[k] = h.Mul(wide.Of(s.scale))
		}
		// dz is set to the part of the step that does not depend on y.
		for v, t := range s.t {
			s.active[v], dz[v] = s.w[v], t-z[v]
			if s.Signed[v] {
				s.active[v] *= z[v] / (z[v] + u[v])
				dz[v] = (float64(z[v]*dz[v]) + float64(centring*mu*s.w[v])) / (z[v] + u[v])
			}
			next := wide.Of(z[v]).AddMul(wide.Of(dz[v]), wide.Of(1))
			for _, g := range s.column(v) {
				s.r[g.Index] = s.r[g.Index].AddMul(wide.Of(-g.Value), next)
			}
		}
		s.normal.solve(s, damping, precise, false)
		if s.contradicts(tol) {
			return true
		}
		length := 1.0
		for v := range z {
			if dz[v] += float64(s.active[v] * dot(s.column(v), s.step).Hi); !s.Signed[v] {
				continue
			}
			du[v] = (float64(centring*mu*s.w[v]) - float64(u[v]*(z[v]+dz[v]))) / z[v]
			if fall := -min(dz[v]/z[v], du[v]/u[v]); fall*length > 0.99 {
				length = 0.99 / fall
			}
		}
		if !(length > 1e-8) {
			copy(s.y, start) // the path is lost
			break
		}
		for v := range z {
			z[v], u[v] = z[v]+float64(length*dz[v]), u[v]+float64(length*du[v])
		}
		wide.Axpy(wide.Of(length), s.step, s.y)
		centring = max(0.02, min(0.5, (1-length)*(1-length)))
	}
	return false
}
