package nearest

import (
	"cmp"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/projector/internal/kernel"
	"github.com/invar-stream/invar/projector/internal/linalg"
)

// dualFrom is the number of states from which the splitting's many
// eigendecompositions cost more than Newton's method.
const dualFrom = 64

// loneCone returns the set of a large problem that dualNewton can solve.
func (p *intersection) loneCone() (cone, bool) {
	if len(p.sets) != 1 || p.sets[0] == Set(Contraction) || p.gram != nil || p.sigma != nil || !p.poly.affine() || p.a.States < dualFrom {
		return nil, false
	}
	set, ok := p.sets[0].(cone)
	return set, ok
}

// dualPoint is X = Π(a + Y) for a multiplier Y that is normal to the affine rules.
// It meets every optimality condition but those rules.
type dualPoint struct {
	y, x, miss Matrix // miss is X less its projection onto the rules
	eigen      eigen
	value      float64 // of the dual, which is minimised and has the gradient miss
	residual   float64
}

// dualNewton is Qi and Sun's semismooth Newton method, for one cone and any affine
// rules, of which p.a is a member. It spends at most the given flops.
func (p *intersection) dualNewton(set cone, x Matrix, flops float64) error {
	budget := p.poly.budget
	reserve := budget.Flops - flops
	at := func(y Matrix) (d dualPoint, err error) {
		d = dualPoint{y: y, x: p.a.Clone()}
		floats.Add(d.x.Data, y.Data)
		moved := d.x.Clone()
		if d.eigen, err = set.clip(d.x, false); err != nil {
			return d, err
		}
		for e, v := range d.x.Data {
			d.value += float64(y.Data[e]/p.size*(y.Data[e]/p.size)-(moved.Data[e]-v)/p.size*((moved.Data[e]-v)/p.size)) / 2
		}
		d.miss = d.x.Clone()
		err = p.poly.project(d.miss, nil)
		floats.SubTo(d.miss.Data, d.x.Data, d.miss.Data)
		d.residual = kernel.Norm(d.miss.Data) / p.size
		return d, err
	}
	d, err := at(x.zero())
	// The damping falls with the residual, and faster while whole steps succeed.
	damping := 0.1
	for stalled := false; err == nil && d.residual > target && !stalled && p.report.Iterations < 100 && budget.Flops > max(reserve, 0); p.report.Iterations++ {
		var step Matrix
		if step, err = p.newtonStep(set, &d, min(0.1, damping*d.residual)); err != nil {
			break
		}
		slope := floats.Dot(step.Data, d.miss.Data) / p.size / p.size
		stalled = true
		for length := 1.0; stalled && length > 1e-4 && budget.Spend(p.stepFlops()); length /= 3 {
			y := d.y.Clone()
			floats.AddScaled(y.Data, length, step.Data)
			next, err := at(y)
			if err != nil {
				return err
			}
			// Near the answer the gain is lost in the value's rounding.
			if next.value < d.value+1e-4*length*slope || -slope < 1e-12 && next.residual < d.residual {
				if length == 1 {
					damping /= 2
				}
				stalled, d = next.residual < tolerance/10 && next.residual > d.residual/2, next
				break
			}
			damping *= 4
		}
	}
	if p.report.Optimality = d.residual; err != nil || d.residual > tolerance {
		return cmp.Or(err, ErrNotConverged)
	}
	copy(x.Data, d.x.Data)
	return p.poly.project(x, nil)
}

// newtonStep solves (N J N + τ) step = -miss by conjugate gradients, where N projects
// onto the normals of the rules and J is the derivative of the cone's projection.
func (p *intersection) newtonStep(set cone, d *dualPoint, damping float64) (Matrix, error) {
	derivative, flops := d.eigen.derivative(set == cone(Dissipative))
	scale := kernel.Norm(d.miss.Data)
	step, r := d.x.zero(), d.x.zero()
	floats.ScaleTo(r.Data, -1/scale, d.miss.Data)
	direction, square := r.Clone(), 1.0
	goal := max(min(0.05, math.Sqrt(d.residual)), target/d.residual/4)
	for k := 0; k < 500 && square > goal*goal && p.poly.budget.Spend(flops); k++ {
		image := derivative(direction)
		// The rules pass through a, so what they allow of a change is found beside it, at its size.
		size, along := cmp.Or(kernel.Norm(image.Data), 1)/p.size, p.a.Clone()
		floats.AddScaled(along.Data, 1/size, image.Data)
		if err := p.poly.project(along, nil); err != nil {
			return step, err
		}
		for e, v := range along.Data {
			image.Data[e] += float64(damping*direction.Data[e]) - float64(size*(v-p.a.Data[e]))
		}
		length := square / floats.Dot(direction.Data, image.Data)
		if !(length > 0 && length < math.Inf(1)) {
			break
		}
		floats.AddScaled(step.Data, length*scale, direction.Data)
		floats.AddScaled(r.Data, -length, image.Data)
		next := floats.Dot(r.Data, r.Data)
		floats.AddScaledTo(direction.Data, r.Data, next/square, direction.Data)
		square = next
	}
	return step, nil
}

// derivative returns that of the projection which e is behind, and its flops. It works
// with the eigenvalues that are kept or with the others, whichever are fewer. With
// keepSkew the projection leaves the skew part as it is.
func (e eigen) derivative(keepSkew bool) (func(Matrix) Matrix, float64) {
	n := len(e.values)
	var kept, cut []int
	for k, v := range e.values {
		if v > 0 {
			kept = append(kept, k)
		} else {
			cut = append(cut, k)
		}
	}
	few, complementary := kept, len(cut) < len(kept)
	if complementary {
		few = cut
	}
	rows := mat.NewDense(max(1, len(few)), n, nil)
	ratios := mat.DenseCopyOf(rows)
	for at, k := range few {
		rows.SetRow(at, e.vectors.RawRowView(k))
		for j, v := range e.values {
			if ratios.Set(at, j, 0.5); v > 0 == complementary {
				ratios.Set(at, j, e.values[k]/(e.values[k]-v))
			}
		}
	}
	return func(d Matrix) Matrix {
		symmetric, out := d.T(), d.zero()
		floats.Add(symmetric.Data, d.Data)
		floats.Scale(0.5, symmetric.Data)
		modes := linalg.Mul(rows, symmetric.dense(), e.vectors.T())
		modes.MulElem(modes, ratios)
		linalg.MulAdd(out.dense(), 1, rows.T(), linalg.Mul(modes, e.vectors), 0)
		if floats.Add(out.Data, out.T().Data); complementary {
			floats.SubTo(out.Data, symmetric.Data, out.Data)
		}
		if keepSkew {
			floats.Add(out.Data, floats.SubTo(symmetric.Data, d.Data, symmetric.Data))
		}
		return out
	}, float64(n*n) * (100 + 8*float64(len(few))/linalg.Speedup)
}
