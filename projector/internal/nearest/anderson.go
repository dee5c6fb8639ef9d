package nearest

import (
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/projector/internal/kernel"
)

// anderson extrapolates a fixed-point iteration from its last steps, and falls
// back on the plain step whenever that made the residual grow.
type anderson struct {
	df, dg  [][]float64 // differences of the residuals f and of the images v + f
	gram    [memory][memory]float64
	count   int
	f, g    []float64 // at the last accepted point
	norm    float64
	guessed bool
}

const memory = 20

func newAnderson(n int) *anderson { return &anderson{f: make([]float64, n), g: make([]float64, n)} }

func (a *anderson) reset() { a.count, a.norm, a.guessed = 0, 0, false }

func (a *anderson) accepts(f []float64) bool { return !a.guessed || kernel.Norm(f) <= a.norm }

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
	a.norm, a.guessed = kernel.Norm(f), false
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
	if a.guessed = kernel.Distance(v, a.g) <= 1e4*a.norm; !a.guessed {
		copy(v, a.g)
	}
}

// remember stores the last differences, scaled so that df has unit length.
func (a *anderson) remember(g, f []float64) {
	length := kernel.Distance(f, a.f)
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
