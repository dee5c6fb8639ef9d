package stable

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/projector/internal/linalg"
)

const (
	// mildBalance is the range of a balancing past which the states count as in mixed units.
	mildBalance = 1 << 10
	// The smooth condition number is minimised at powers from 2 up to maxPower.
	maxPower, stepsPerPower = 2048, 60
)

// prove looks for a certificate of m, whose modes are given, with a growth of at
// most goal. If it finds none it returns the best attempt.
func (v *solver) prove(m *Model, modes *schur, margin, goal float64) certificate {
	gap := -margin - modes.worst(v.time)
	if !(gap > 0) {
		return noCertificate
	}
	if m.Held == 0 && v.dissipates(m.M, margin) {
		if c := v.check(m, identity(order(m.M)), margin); c.proved {
			return c
		}
	}
	// The equation is solved for a wider margin, as room for rounding. A little keeps
	// the growth low, and an ill-conditioned operator needs much.
	c := noCertificate
	for _, room := range slices.Compact([]float64{min(v.slack, gap) / 2, gap / 2}) {
		f := newFamily(m, modes, modes.lyapunov(margin+room, v.time), v.neutral())
		if f == nil {
			continue
		}
		if c = v.check(m, f.factor(), margin); c.s != nil && c.growth > goal {
			v.condition(f, goal)
			c = v.check(m, f.factor(), margin)
		}
		if c.proved || c.s != nil && c.growth > goal {
			break
		}
	}
	return c
}

// family is all the Lyapunov matrices of one operator: P = Jᵀ Y J, where Y solves
// the equation for the right-hand side RᵀR, whatever R is. Y and R have a block
// for the invariants, in which the equation is Y = RᵀR, and one for the rest.
type family struct {
	equation lyapunov
	held     int
	j, r     *mat.Dense
}

// newFamily starts from the P that weighs all modes alike, or returns nil.
func newFamily(m *Model, modes *schur, equation lyapunov, neutral float64) *family {
	n, held := order(m.M), m.Held
	f := &family{equation: equation, held: held, j: identity(n), r: identity(n)}
	back := modes.toStates(true)
	trailing(f.j, held).Copy(back)
	weight := identity(n - held)
	if slices.Max(modes.d) <= mildBalance*slices.Min(modes.d) {
		weight = linalg.Mul(back, back.T())
	}
	if l := cholesky(equation.adjoint(weight)); l != nil {
		trailing(f.r, held).Copy(inverse(l))
	}
	if held == 0 {
		return f
	}
	// The rest decays towards -W times the invariants.
	var w mat.Dense
	if w.Solve(shifted(mat.DenseCopyOf(trailing(m.M, held)), -neutral), block(m.M, held, n, 0, held)) != nil {
		return nil
	}
	block(f.j, held, n, 0, held).Copy(linalg.Mul(back, &w))
	typical := mat.Trace(trailing(f.matrix(f.r), held)) / float64(n-held)
	for k := range held {
		f.r.Set(k, k, math.Sqrt(typical)*math.Hypot(1, mat.Norm(w.ColView(k), 2)))
	}
	return f
}

// apply returns the two blocks of q, the second put through solve.
func (f *family) apply(solve func(*mat.Dense) *mat.Dense, q *mat.Dense) *mat.Dense {
	if f.held == 0 {
		return solve(q)
	}
	y := mat.NewDense(order(q), order(q), nil)
	y.Copy(block(q, 0, f.held, 0, f.held))
	trailing(y, f.held).Copy(solve(trailing(q, f.held)))
	return y
}

func (f *family) matrix(r *mat.Dense) *mat.Dense {
	return linalg.Mul(f.j.T(), f.apply(f.equation.solve, linalg.Mul(r.T(), r)), f.j)
}

// pullBack turns a gradient by P, given by its eigenvalues and vectors, into one by RᵀR.
func (f *family) pullBack(weights []float64, vectors *mat.Dense) *mat.Dense {
	return f.apply(f.equation.adjoint, compose(weights, linalg.Mul(vectors, f.j.T())))
}

// factor returns S for the present R, or NaNs.
func (f *family) factor() *mat.Dense {
	l := cholesky(f.apply(f.equation.solve, linalg.Mul(f.r.T(), f.r)))
	if l == nil {
		return scaled(math.NaN(), f.j)
	}
	return triangle(linalg.Mul(f.j.T(), l))
}

// condition changes f.r to lower the condition number of P, until the growth is at
// most goal or clearly cannot be. It minimises log(‖P‖ₚ‖P⁻¹‖ₚ) for rising p.
func (v *solver) condition(f *family, goal float64) {
	n, enough := order(f.r), 2*math.Log(goal)-1e-6
	best := math.Inf(1)
	for power := 2.0; power <= maxPower && best > enough; power *= 4 {
		// In the variables R·L, a step of a given length changes P by a like fraction.
		sizes, vectors := eigen(f.matrix(f.r), true)
		for k, size := range sizes {
			sizes[k] = 1 / size
		}
		l := cholesky(f.pullBack(sizes, vectors))
		if l == nil {
			return
		}
		unscale := inverse(l)
		smooth := func(x, gradient []float64) float64 {
			r := linalg.Mul(mat.NewDense(n, n, x), unscale)
			sizes, vectors := eigen(f.matrix(r), true)
			value := math.Log(sizes[n-1] / sizes[0])
			if !(sizes[0] > 0) {
				return math.NaN()
			}
			if value < best {
				best, f.r = value, r
			}
			high, low := make([]float64, n), make([]float64, n)
			for k, size := range sizes {
				high[k], low[k] = math.Pow(size/sizes[n-1], power), math.Pow(sizes[0]/size, power)
			}
			highs, lows := floats.Sum(high), floats.Sum(low)
			for k, size := range sizes {
				sizes[k] = 2 * (high[k]/highs - low[k]/lows) / size
			}
			copy(gradient, values(linalg.Mul(r, f.pullBack(sizes, vectors), unscale.T())))
			return value + math.Log(highs*lows)/power
		}
		going := func() bool { return best > enough && v.budget.Spend(v.stepFlops()) }
		_, value := minimise(values(linalg.Mul(f.r, l)), smooth, going, stepsPerPower, 1/power, 1e-3/power)
		// The smooth measure overstates the condition number by no more than this.
		if value-2*math.Log(float64(n))/power > enough || !going() {
			return
		}
	}
}
