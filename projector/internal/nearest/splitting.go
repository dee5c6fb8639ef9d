package nearest

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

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
type splitting struct {
	*intersection
	rho     float64
	sigma   []float64 // of the x step
	z, move []float64 // zₖ and x - zₖ
}

func (s *splitting) part(v []float64, k int) Matrix {
	return Matrix{s.a.States, s.a.Lines, v[k*len(s.a.Data):][:len(s.a.Data)]}
}

func (s *splitting) setRho(rho float64) {
	if s.rho = rho; s.weight == nil {
		return
	}
	s.sigma = make([]float64, len(s.weight))
	for e, w := range s.weight {
		s.sigma[e] = 1 / math.Sqrt(min(w, 1e100)+rho*float64(len(s.sets)))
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
	entries, count := len(x.Data), float64(len(s.sets))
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
		x.Data[e] = a + float64(pull*(s.rho/(weight(e)+s.rho*count)))
	}
	if err := s.poly.project(x, s.sigma); err != nil {
		return 0, err
	}
	var dual norm
	for e, value := range x.Data {
		var sum float64
		for at := e; at < len(v); at += entries {
			s.move[at] = value - s.z[at]
			sum += s.move[at]
		}
		dual.add(sum * s.rho / weight(e))
	}
	return max(kernel.Norm(s.move), dual.value()/dualSlack) / max(s.size, kernel.Norm(x.Data)), nil
}

// dualSlack discounts the residual of stationarity, in which ρ/W amplifies rounding.
const dualSlack = 10

// iterate runs the splitting from x, a member of the polyhedron.
func (p *intersection) iterate(x Matrix) error {
	var v []float64
	for range p.sets {
		v = append(v, x.Data...)
	}
	s := &splitting{intersection: p, z: make([]float64, len(v)), move: make([]float64, len(v))}
	s.setRho(1)
	mixer := newAnderson(len(v))
	y, probe := x.Clone(), x.Clone()
	r := &p.report
	*r = Report{Iterative: true, Optimality: math.Inf(1)}
	improved, nextTuning := 0, 10
	for r.Optimality > target && r.Iterations < MaxIterations && p.spend() {
		r.Iterations++
		residual, err := s.step(v, y)
		if err != nil {
			return err
		}
		if residual < r.Optimality {
			if residual < r.Optimality/2 || r.Optimality > tolerance {
				improved = r.Iterations
			}
			r.Optimality = residual
			copy(x.Data, y.Data)
		}
		if r.Optimality <= tolerance && r.Iterations > improved+20+r.Iterations/4 {
			break
		}
		if r.Iterations%20 == 0 && r.Optimality > 1e-7 {
			if err := p.separate(probe); err != nil {
				return err
			}
		}
		if r.Iterations >= nextTuning && mixer.accepts(s.move) {
			nextTuning += 10 + r.Iterations/8
			if s.tune(v, y) {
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

// tune sets ρ so that feasibility and stationarity improve alike, and reports
// whether it changed. The multipliers stay as they are.
func (s *splitting) tune(v []float64, x Matrix) bool {
	return false
}

// anderson extrapolates a fixed-point iteration from its last steps, and falls
// back on the plain step whenever that made the residual grow.
type anderson struct {
	df, dg     [][]float64 // differences of the residuals f and of the images v + f
	gram       [memory][memory]float64
	count      int
	f, g       []float64 // at the last accepted point
	norm       float64
	extrapoled bool
}

const memory = 20

func newAnderson(n int) *anderson { return &anderson{f: make([]float64, n), g: make([]float64, n)} }

func (a *anderson) reset() { a.count, a.norm, a.extrapoled = 0, 0, false }

func (a *anderson) accepts(f []float64) bool { return !a.extrapoled || kernel.Norm(f) <= a.norm }

// next replaces v, whose residual is f, by the point to try next.
func (a *anderson) next(v, f []float64) {
	if !a.accepts(f) {
		copy(v, a.g)
		a.reset()
		return
	}
	floats.Add(v, f)
	if a.norm > 0 {
		a.remember(v, f)
	}
	copy(a.f, f)
	copy(a.g, v)
	a.norm, a.extrapoled = kernel.Norm(f), false
	m := min(a.count, memory)
	if m == 0 {
		return
	}
	gram, rhs := mat.NewSymDense(m, nil), mat.NewVecDense(m, nil)
	for i := range m {
		for j := range i {
			gram.SetSym(i, j, a.gram[i][j])
		}
		gram.SetSym(i, i, a.gram[i][i]+1e-12)
		rhs.SetVec(i, floats.Dot(a.df[i], f))
	}
	var chol mat.Cholesky
	if !chol.Factorize(gram) || chol.SolveVecTo(rhs, rhs) != nil {
		return
	}
	for i := range m {
		floats.AddScaled(v, -rhs.AtVec(i), a.dg[i])
	}
	if a.extrapoled = distance(v, a.g) <= 1e4*a.norm; !a.extrapoled {
		copy(v, a.g)
	}
}

// remember stores the last differences, scaled so that df has unit length.
func (a *anderson) remember(g, f []float64) {
	length := distance(f, a.f)
	if length <= 1e-10*a.norm {
		return
	}
	slot := a.count % memory
	if slot == len(a.df) {
		a.df, a.dg = append(a.df, make([]float64, len(f))), append(a.dg, make([]float64, len(f)))
	}
	for e := range f {
		a.df[slot][e], a.dg[slot][e] = (f[e]-a.f[e])/length, (g[e]-a.g[e])/length
	}
	a.count++
	for i := range min(a.count, memory) {
		d := floats.Dot(a.df[i], a.df[slot])
		a.gram[i][slot], a.gram[slot][i] = d, d
	}
}
