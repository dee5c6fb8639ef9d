package stable

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/projector/internal/core"
	"github.com/invar-stream/invar/projector/internal/linalg"
)

const (
	// The second stage takes up to rounds of stepsPerRound, and ends once a round
	// leaves less than the fraction closeEnough of the distance to be gained.
	rounds, stepsPerRound = 50, 60
	closeEnough           = 1e-3
)

// lagrangian is the second stage: an augmented Lagrangian for the constraint that
// B = S M S⁻¹ is dissipative, minimised over M and S together. With SᵀS =
// exp(2c·sin H), any symmetric H gives an S whose condition number is at most
// exp(2c), so that bound needs no multiplier.
type lagrangian struct {
	*solver
	c, penalty       float64
	z, h, multiplier *mat.Dense // z is the change of M, in the metric
}

// frame is S for one H, with what its derivative needs.
type frame struct {
	angles, sizes []float64  // the eigenvalues of H, and the singular values of S
	vectors, turn *mat.Dense // H's eigenvectors as rows, and Sᵀ·turn = vectorsᵀ·diag(sizes)
	s, x          *mat.Dense // x is S⁻¹
}

// frame returns that of the H which is h in the given basis.
func (l *lagrangian) frame(h, basis *mat.Dense) (f frame) {
	f.angles, f.vectors = eigen(h, true)
	for _, angle := range f.angles {
		f.sizes = append(f.sizes, math.Exp(l.c*math.Sin(angle)))
	}
	f.turn = transposed(scaleRows(linalg.Mul(f.vectors, basis), f.sizes))
	f.s = triangle(f.turn)
	f.x = inverse(f.s)
	return f
}

// slope is the change of P, relative to itself, per change of entry (i, j) of H in its eigenbasis.
func (l *lagrangian) slope(f *frame, i, j int) float64 {
	if apart := f.angles[i] - f.angles[j]; math.Abs(apart) > 1e-6 {
		return (f.sizes[i]/f.sizes[j] - f.sizes[j]/f.sizes[i]) / apart
	}
	return 2 * l.c * math.Cos(f.angles[i])
}

// descend runs the second stage from the input and the certificate s, or if that is
// nil from a random one of the given seed. It returns the nearest operator that it
// passed, or nil.
func (v *solver) descend(s *mat.Dense, seed uint64) (best *candidate) {
	n := order(v.input.M)
	l := &lagrangian{solver: v, c: math.Log(min(v.aimGrowth(), v.ceiling)) / 2, z: mat.NewDense(v.input.Free, n, nil), multiplier: mat.NewDense(n, n, nil)}
	l.start(s, seed)
	violated := math.Inf(1)
	for round := 0; round < rounds && v.budget.Spend(4*v.stepFlops()); round++ {
		f, gained := l.round()
		m := v.changed(l.z, v.unweigh)
		over := l.overshoot(linalg.Mul(f.s, m, f.x))
		violation := floats.Distance(values(over), values(scaled(1/l.penalty, l.multiplier)), 2)
		if !core.Finite(violation) {
			break
		}
		l.multiplier = scaled(l.penalty, over)
		gap := 1.0
		if c := v.clip(m, f.s, v.margin+v.slack, math.Sqrt(v.growth)*math.Sqrt(v.aimGrowth())); c != nil {
			gap = min(1, math.Abs(1-frobenius(l.z)/c.distance))
			if best == nil || c.distance < best.distance {
				best = c
			}
			best.optimality = max(gap, gained)
		}
		if gap < closeEnough && gained < closeEnough/4 {
			break
		}
		// Under too low a penalty the rounds go in circles, and a high one slows S down.
		if violation > violated/2 && gap > closeEnough && (gap > 2*gained || gap > 0.1 || round > rounds*2/3) {
			l.penalty *= 3
		}
		violated = violation
	}
	return best
}

// start sets H, and a penalty under which the first steps remove most of the violation.
func (l *lagrangian) start(s *mat.Dense, seed uint64) {
	n := order(l.multiplier)
	if s != nil && l.c > 0 {
		if _, angles, vectors, ok := linalg.SVD(s, true); ok {
			least := max(angles[n-1], 1e-15*angles[0])
			middle := math.Sqrt(least * angles[0])
			for k, size := range angles {
				// The sine is flat at its ends, where H would stay for good.
				angles[k] = math.Asin(max(-0.98, min(0.98, math.Log(max(size, least)/middle)/l.c)))
			}
			l.h = compose(angles, transposed(vectors))
		}
	}
	if l.h == nil {
		// Noise breaks any symmetry of the input, which the nearest operator need not share.
		rng := rand.New(rand.NewPCG(seed, 0))
		l.h = mat.NewDense(n, n, nil)
		for e := range values(l.h) {
			values(l.h)[e] = (rng.Float64() - 0.5) / math.Sqrt(float64(n)) / max(1, l.c)
		}
		l.h.Add(l.h, transposed(l.h))
	}
	f := l.frame(l.h, identity(n))
	over := l.excess(linalg.Mul(f.s, l.input.M, f.x), l.input.Held, l.margin+l.slack)
	ratio := frobenius(over) / frobenius(linalg.Mul(l.free(f.s).T(), over, linalg.Mul(l.unweigh, f.x).T()))
	if l.penalty = 4 * ratio * ratio; !core.Finite(l.penalty) {
		l.penalty = 1
	}
}

// free returns the columns of s that multiply the rows of M which may change.
func (l *lagrangian) free(s *mat.Dense) *mat.Dense {
	return block(s, 0, order(s), l.input.Held, l.input.Held+l.input.Free)
}

// overshoot returns the excess of b once the multiplier has shifted it.
func (l *lagrangian) overshoot(b *mat.Dense) *mat.Dense {
	pushed := scaled(1/l.penalty, l.multiplier)
	floats.Add(values(pushed), values(b))
	return l.excess(pushed, l.input.Held, l.margin+l.slack)
}

// round lowers the Lagrangian by L-BFGS, in bases that make its Hessian nearly
// diagonal. It returns the new S, and the gain as a fraction of the distance.
func (l *lagrangian) round() (frame, float64) {
	free, n := l.z.Dims()
	f := l.frame(l.h, identity(n))
	basis, across := f.vectors, linalg.Mul(l.unweigh, f.x)
	rowGain, rows := eigen(linalg.Mul(l.free(f.s).T(), l.free(f.s)), true)
	colGain, cols := eigen(linalg.Mul(across, across.T()), true)
	unweigh := linalg.Mul(cols, l.unweigh)

	// The variables are the change and then H, each entry in units of its curvature.
	x, unit := make([]float64, (free+n)*n), make([]float64, (free+n)*n)
	copy(x, values(linalg.Mul(rows, l.z, cols.T())))
	b := linalg.Mul(f.s, l.changed(l.z, l.unweigh), f.x)
	force := l.penalty * frobenius(l.overshoot(b))
	spread := frobenius(shifted(b, -mat.Trace(b)/float64(n)))/math.Sqrt(float64(n)) + l.slack
	for j := range n {
		for i := range free {
			unit[i*n+j] = 1 / math.Sqrt(1+l.penalty*max(0, rowGain[i])*max(0, colGain[j]))
		}
		for i := range n {
			slope := l.slope(&f, i, j)
			unit[(free+i)*n+j] = 1 / math.Sqrt(spread*(l.penalty*spread*(slope*slope/2+1e-4)+force*(slope*slope+l.c)/4))
		}
		x[(free+j)*n+j] = f.angles[j]
	}
	floats.Div(x, unit)
	unpack := func(x []float64) (z, h *mat.Dense) {
		plain := floats.MulTo(make([]float64, len(x)), x, unit)
		return mat.NewDense(free, n, plain[:free*n]), mat.NewDense(n, n, plain[free*n:])
	}

	value := func(x, gradient []float64) float64 {
		l.steps++
		z, h := unpack(x)
		f := l.frame(h, basis)
		b := linalg.Mul(f.s, l.changed(linalg.Mul(rows.T(), z), unweigh), f.x)
		over := l.overshoot(b)
		byZ := mat.NewDense(free, n, gradient[:free*n])
		byZ.Copy(z)
		linalg.MulAdd(byZ, l.penalty, linalg.Mul(rows, l.free(f.s).T(), over, f.x.T()), unweigh.T(), 1)
		// A change E·S of S changes B by EB - BE. E is lower triangular, and E + Eᵀ
		// is the relative change of P.
		byS := linalg.Mul(over, b.T())
		linalg.MulAdd(byS, -1, b.T(), over, 1)
		mirrorLower(values(byS), n)
		byH := linalg.Mul(f.turn.T(), byS, f.turn)
		for i := range n {
			for j := range n {
				values(byH)[i*n+j] *= l.penalty / 2 * l.slope(&f, i, j)
			}
		}
		copy(gradient[free*n:], values(linalg.Mul(f.vectors.T(), byH, f.vectors)))
		mirrorLower(gradient[free*n:], n)
		floats.Mul(gradient, unit)
		return (floats.Dot(values(z), values(z)) + l.penalty*floats.Dot(values(over), values(over))) / 2
	}
	square := floats.Dot(values(l.z), values(l.z))
	first, last := minimise(x, value, func() bool { return l.budget.Spend(l.stepFlops()) }, stepsPerRound, 1, square*closeEnough/100)
	z, h := unpack(x)
	l.z, l.h = linalg.Mul(rows.T(), z, cols), linalg.Mul(basis.T(), h, basis)
	return l.frame(h, basis), (first - last) / floats.Dot(values(z), values(z))
}

// mirrorLower copies the lower triangle of a square matrix to the upper one.
func mirrorLower(a []float64, n int) {
	for i := range n {
		for j := range i {
			a[j*n+i] = a[i*n+j]
		}
	}
}

// clip moves m to an operator for which s holds with the margin. It tries clipping in
// the norm of s, and damping all modes alike, which alone keeps a companion matrix
// one. It returns the nearer of those that are within the growth, or nil.
func (v *solver) clip(m, s *mat.Dense, margin, growth float64) (best *candidate) {
	n, held, free := order(m), v.input.Held, v.input.Free
	s = v.exact(s)
	x := inverse(s)
	b := linalg.Mul(s, m, x)
	consider := func(moved, s *mat.Dense) {
		model := *v.input
		model.M = mat.DenseCopyOf(model.M)
		block(model.M, held, held+free, 0, n).Copy(block(moved, held, held+free, 0, n))
		if distance := v.distance(model.M); best == nil || distance < best.distance {
			if c := v.check(&model, s, v.margin); c.growth <= growth {
				best = &candidate{m: model.M, certificate: c, distance: distance}
			}
		}
	}
	remove := func(over *mat.Dense) {
		moved := mat.DenseCopyOf(m)
		linalg.MulAdd(moved, -1, linalg.Mul(x, over), s, 1)
		consider(moved, s)
	}
	rates, _ := v.rates(trailing(b, held), false)
	worst := max(rates[n-held-1], -margin)
	damping := (1 - margin) / (1 + worst)
	if v.lags > 1 {
		m, s = mat.DenseCopyOf(m), mat.DenseCopyOf(s)
		factors := make([]float64, n)
		for j := range factors {
			factors[j] = math.Pow(damping, float64(1+j/free))
		}
		for i := range n {
			floats.Mul(m.RawRowView(i), factors)
			floats.Mul(s.RawRowView(i), factors)
		}
		consider(m, s)
		return best
	}
	over := v.excess(b, held, margin)
	remove(over)
	if v.time == core.Discrete {
		trailing(over, held).Copy(scaled(1-damping, trailing(b, held)))
	} else {
		trailing(over, held).Copy(scaled(worst+margin, identity(n-held)))
	}
	remove(over)
	return best
}
