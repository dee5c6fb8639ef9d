package nearest

import (
	"math"
	"slices"

	"github.com/invar-stream/invar/projector/internal/kernel"
)

// splitting is the Douglas-Rachford iteration (ADMM). Its state v holds one
// matrix vₖ for each set, and a step is
//
//	zₖ = Πₖ(vₖ)
//	x  = argmin over the polyhedron of ‖x - a‖²_W + ρ Σ‖x - (2zₖ - vₖ)‖²
//	vₖ += x - zₖ
//
// ρ(vₖ - zₖ) is normal to set k at zₖ, and with those multipliers x meets the KKT
// conditions but for x - zₖ in feasibility and ρW⁻¹(x - zₖ) in stationarity.
// With a Gram matrix, the distance takes the place of one more set, and its
// proximal map that of Πₖ.
type splitting struct {
	*intersection
	rho      float64
	weight   []float64                   // 1/σ² relative to their median, or nil
	proximal func(v Matrix, rho float64) // nil without a Gram matrix
	spread   []float64                   // of the x step
	z, move  []float64                   // zₖ and x - zₖ

	lastY, lastZ []float64 // the multipliers and zₖ when ρ was last tuned
}

func (s *splitting) part(v []float64, k int) Matrix {
	return Matrix{s.a.States, s.a.Columns, v[k*len(s.a.Data):][:len(s.a.Data)]}
}

func (s *splitting) setRho(rho float64) {
	if s.rho = rho; s.weight == nil {
		return
	}
	s.spread = make([]float64, len(s.weight))
	for e, w := range s.weight {
		s.spread[e] = 1 / math.Sqrt(min(w, 1e100)+rho*float64(len(s.sets)))
	}
}

// step sets x, z and move from v, and returns the relative KKT residual.
func (s *splitting) step(v []float64, x Matrix) (float64, error) {
	copy(s.z, v)
	for k, set := range s.sets {
		if err := set.Project(s.part(s.z, k)); err != nil {
			return 0, err
		}
	}
	entries, count, own := len(x.Data), float64(len(v)/len(x.Data)), 1.0
	if s.proximal != nil {
		s.proximal(s.part(s.z, len(s.sets)), s.rho)
		own = 0
	}
	weight := func(e int) float64 {
		if s.weight == nil {
			return 1
		}
		return s.weight[e]
	}
	for e, a := range s.a.Data {
		var pull float64
		for at := e; at < len(v); at += entries {
			pull += 2*s.z[at] - v[at] - a
		}
		x.Data[e] = a + float64(pull*(s.rho/(own*weight(e)+s.rho*count)))
	}
	if err := s.poly.project(x, s.spread); err != nil {
		return 0, err
	}
	var dual kernel.Squares
	for e, value := range x.Data {
		var sum float64
		for at := e; at < len(v); at += entries {
			s.move[at] = value - s.z[at]
			sum += s.move[at]
		}
		dual.Add(sum * s.rho / weight(e))
	}
	return max(kernel.Norm(s.move), dual.Norm()/dualSlack) / max(s.size, kernel.Norm(x.Data)), nil
}

// dualSlack discounts the residual of stationarity, in which ρ/W amplifies rounding.
const dualSlack = 10

// split runs at most limit steps of the splitting from x, a member of the polyhedron.
func (p *intersection) split(x Matrix, limit int) (err error) {
	s, v := &splitting{intersection: p}, slices.Repeat(x.Data, len(p.sets))
	if p.gram == nil {
		s.weight = weights(p.sigma)
	} else if s.proximal, err = p.proximal(); err != nil {
		return err
	} else {
		v = append(v, x.Data...)
	}
	s.z, s.move = make([]float64, len(v)), make([]float64, len(v))
	s.setRho(1)
	mixer := newAnderson(len(v))
	y, probe := x.Clone(), x.Clone()
	r := &p.report
	*r = Report{Optimality: math.Inf(1)}
	mark, halved, nextTuning := math.Inf(1), 0, 10
	for r.Optimality > target && r.Iterations < limit && p.poly.budget.Spend(p.stepFlops()) {
		r.Iterations++
		residual, err := s.step(v, y)
		if err != nil {
			return err
		}
		if residual < r.Optimality {
			if residual < mark/2 {
				mark, halved = residual, r.Iterations
			}
			r.Optimality = residual
			copy(x.Data, y.Data)
		}
		if idle := r.Iterations - halved; idle > maxIdle || r.Optimality <= tolerance && idle > 20+r.Iterations/4 {
			break
		}
		if r.Iterations%20 == 0 && r.Optimality > 1e-7 && len(p.sets) > 0 {
			if err := p.separate(probe); err != nil {
				return err
			}
		}
		if r.Iterations >= nextTuning && mixer.accepts(s.move) {
			nextTuning += 10 + r.Iterations/8
			if s.tune(v) {
				mixer.reset()
				continue
			}
		}
		mixer.next(v, s.move)
	}
	if r.Optimality > tolerance {
		return ErrNotConverged
	}
	return p.dropDust(x, r.Optimality)
}

// tune moves ρ towards the ratio of the distances that the multipliers and the
// matrices have travelled since the last call, so that both converge alike. It
// reports whether ρ changed, in which case v is rewritten for the same multipliers.
func (s *splitting) tune(v []float64) bool {
	y := make([]float64, len(v))
	for e, z := range s.z {
		y[e] = s.rho * (v[e] - z)
	}
	lastY, lastZ := s.lastY, s.lastZ
	if s.lastY, s.lastZ = y, slices.Clone(s.z); lastY == nil {
		return false
	}
	factor := math.Sqrt(kernel.Distance(y, lastY) / kernel.Distance(s.z, lastZ) / s.rho)
	if !(factor > 1.5 || factor < 1/1.5) {
		return false
	}
	s.setRho(min(max(s.rho*min(max(factor, 0.2), 5), 1e-8), 1e8))
	for e, z := range s.z {
		v[e] = z + y[e]/s.rho
	}
	return true
}

func weights(sigma []float64) []float64 {
	if sigma == nil {
		return nil
	}
	sorted := slices.DeleteFunc(slices.Sorted(slices.Values(sigma)), func(s float64) bool { return s == 0 })
	w := make([]float64, len(sigma))
	for e, s := range sigma {
		if w[e] = 1; s > 0 {
			r := sorted[len(sorted)/2] / s
			w[e] = r * r
		}
	}
	return w
}
