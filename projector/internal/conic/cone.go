package conic

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/projector/internal/kernel"
	"github.com/invar-stream/invar/projector/internal/linalg"
)

// Cone says that F(z) is positive semidefinite, where F(z) is Constant plus the
// symmetric part of Σ Value·z[Variable]·eᵢeⱼᵀ. Its terms are sorted by variable.
// Unit is the positive size that the root of each diagonal entry might have.
type Cone struct {
	Constant *mat.Dense
	Terms    []Entry
	Unit     []float64
}

// Entry is one term of a [Cone].
type Entry struct {
	Variable, I, J int32
	Value          float64
}

// linear returns F(z) without its constant.
func (c *Cone) linear(z []float64) *mat.Dense {
	n := len(c.Unit)
	f := make([]float64, n*n)
	for _, t := range c.Terms {
		half := t.Value * z[t.Variable] / 2
		f[int(t.I)*n+int(t.J)] += half
		f[int(t.J)*n+int(t.I)] += half
	}
	return mat.NewDense(n, n, f)
}

func (c *Cone) at(z []float64) *mat.Dense {
	f := c.linear(z)
	f.Add(f, c.Constant)
	return f
}

// subtractAdjoint subtracts from g the gradient of ⟨y, F(z)⟩.
func (c *Cone) subtractAdjoint(g []float64, y *mat.Dense) {
	for _, t := range c.Terms {
		g[t.Variable] -= float64(t.Value * (y.At(int(t.I), int(t.J)) + y.At(int(t.J), int(t.I))) / 2)
	}
}

// cone is the iterate of a Cone. Its slack S and its multiplier Y are held only
// through the scaling T that makes both the same diagonal matrix:
//
//	T S Tᵀ = Λ,  Y = Tᵀ Λ T.
//
// All else is in those coordinates too, where nothing becomes ill-conditioned.
type cone struct {
	*Cone
	t        *mat.Dense
	lambda   []float64
	residual *mat.Dense // T (F(z) - S) Tᵀ

	goal, ds, dy *mat.Dense // of a step, in which ds + dy = goal
}

// newCone starts at the centre for mu, on the span of the rows of basis.
func newCone(c *Cone, basis *mat.Dense, z []float64, mu float64) *cone {
	f := linalg.Mul(basis, c.at(z), basis.T())
	size, root := max(1, kernel.Norm(f.RawMatrix().Data)), math.Sqrt(mu)
	order, _ := f.Dims()
	basis.Scale(math.Sqrt(root/size), basis)
	f.Scale(root/size, f)
	for k := range order {
		f.Set(k, k, f.At(k, k)-root)
	}
	return &cone{Cone: c, t: basis, lambda: slices.Repeat([]float64{root}, order), residual: f}
}

func (c *cone) flops() float64 {
	n, terms := float64(len(c.Unit)), float64(len(c.Terms))
	return 3*terms*terms + 30*n*n*n
}

// multiplier returns Y.
func (c *cone) multiplier() *mat.Dense {
	half := mat.DenseCopyOf(c.t)
	for k, v := range c.lambda {
		floats.Scale(v, half.RawRowView(k))
	}
	return linalg.Mul(c.t.T(), half)
}

// addCurvature adds tr(Fᵤ W Fᵥ W), for W = TᵀT, to the lower triangle of k.
func (c *cone) addCurvature(k *mat.Dense) {
	w, end := linalg.Mul(c.t.T(), c.t), 0
	for _, t := range c.Terms {
		for end < len(c.Terms) && c.Terms[end].Variable <= t.Variable {
			end++
		}
		to, wi, wj, half := k.RawRowView(int(t.Variable)), w.RawRowView(int(t.I)), w.RawRowView(int(t.J)), t.Value/2
		for _, u := range c.Terms[:end] {
			to[u.Variable] += float64(half * u.Value * (float64(wi[u.I]*wj[u.J]) + float64(wi[u.J]*wj[u.I])))
		}
	}
}

// aim sets the goal of a step towards the centre for mu. With correct it allows
// for the product of the last step's two parts.
func (c *cone) aim(mu float64, correct bool) {
	n := len(c.lambda)
	second := mat.NewDense(n, n, nil)
	if correct {
		linalg.MulAdd(second, 1, c.ds, c.dy, 0)
	}
	c.goal = mat.NewDense(n, n, nil)
	for i, x := range c.lambda {
		row := c.goal.RawRowView(i)
		for j, y := range c.lambda {
			row[j] = -(second.At(i, j) + second.At(j, i)) / (x + y)
		}
		row[i] += mu/x - x
	}
}

// follow sets ds and dy from dz, and returns the change of Y.
func (c *cone) follow(dz []float64) *mat.Dense {
	c.ds, c.dy = linalg.Mul(c.t, c.linear(dz), c.t.T()), new(mat.Dense)
	c.ds.Add(c.ds, c.residual)
	symmetrise(c.ds)
	c.dy.Sub(c.goal, c.ds)
	return linalg.Mul(c.t.T(), c.dy, c.t)
}

func symmetrise(a *mat.Dense) {
	raw := a.RawMatrix()
	for i := range raw.Rows {
		for j := range i {
			mean := (raw.Data[i*raw.Stride+j] + raw.Data[j*raw.Stride+i]) / 2
			raw.Data[i*raw.Stride+j], raw.Data[j*raw.Stride+i] = mean, mean
		}
	}
}

// fall returns the reciprocal of the step's length at which it leaves the cone.
func (c *cone) fall() (most float64) {
	for _, d := range [...]*mat.Dense{c.ds, c.dy} {
		var relative mat.Dense
		relative.Apply(func(i, j int, v float64) float64 { return v / math.Sqrt(c.lambda[i]) / math.Sqrt(c.lambda[j]) }, d)
		if size := kernel.Norm(relative.RawMatrix().Data); !(size < 0x1p400) {
			return math.Inf(1)
		}
		values, _, ok := linalg.EigenSym(&relative, false)
		if !ok {
			return math.Inf(1)
		}
		most = max(most, -values[0])
	}
	return most
}

// moved returns Λ + length·d.
func (c *cone) moved(d *mat.Dense, length float64) *mat.Dense {
	var next mat.Dense
	next.Scale(length, d)
	for k, v := range c.lambda {
		next.Set(k, k, next.At(k, k)+v)
	}
	return &next
}

// gap returns ⟨S, Y⟩ after a step of this length.
func (c *cone) gap(length float64) float64 {
	if length == 0 {
		return floats.Dot(c.lambda, c.lambda)
	}
	return floats.Dot(c.moved(c.ds, length).RawMatrix().Data, c.moved(c.dy, length).RawMatrix().Data)
}

// advance takes the step and scales anew. With S = L Lᵀ and Lᵀ Y L = V Λ² Vᵀ, that
// multiplies T by Λ^½ Vᵀ L⁻¹.
func (c *cone) advance(length float64) bool {
	l := c.moved(c.ds, length)
	if linalg.Cholesky(l, 0) > 0 {
		return false
	}
	for k := range c.lambda {
		clear(l.RawRowView(k)[k+1:])
	}
	squares, change, ok := linalg.EigenSym(linalg.Mul(l.T(), c.moved(c.dy, length), l), true)
	if !ok || !(squares[0] > 0) {
		return false
	}
	linalg.SolveRows(l, change, true)
	for k, v := range squares {
		c.lambda[k] = math.Sqrt(v)
		floats.Scale(math.Sqrt(c.lambda[k]), change.RawRowView(k))
	}
	c.t, c.residual = linalg.Mul(change, c.t), linalg.Mul(change, c.residual, change.T())
	c.residual.Scale(1-length, c.residual)
	return true
}
