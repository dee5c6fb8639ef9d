package nearest

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/projector/internal/linalg"
)

// metric is the distance from a: by sigma, which may be nil, and by gram if that is set.
type metric struct {
	a     Matrix
	sigma []float64
	gram  *mat.Dense
}

// rowWeights returns 1/σ² of each row under a Gram matrix, the least being 1.
func (m metric) rowWeights() []float64 {
	spread := make([]float64, m.a.States)
	for e, s := range m.sigma {
		spread[e%len(spread)] = max(spread[e%len(spread)], s)
	}
	largest := peak(spread)
	for i, s := range spread {
		if spread[i] = 1; s > 0 {
			spread[i] = largest / s * (largest / s)
		}
	}
	return spread
}

// gradient returns that of half the squared distance at x, and x - a.
func (m metric) gradient(x Matrix) (g, d Matrix) {
	g, d = x.zero(), x.zero()
	floats.SubTo(d.Data, x.Data, m.a.Data)
	if m.gram == nil {
		floats.MulTo(g.Data, m.diagonal(), d.Data)
		return g, d
	}
	linalg.MulAdd(g.dense(), 1, m.gram, d.dense(), 0)
	w := m.rowWeights()
	for j := range g.Columns {
		floats.Mul(g.Column(j), w)
	}
	return g, d
}

// diagonal returns the weight that each entry has by itself.
func (m metric) diagonal() []float64 {
	w := slices.Repeat([]float64{1}, len(m.a.Data))
	if m.gram != nil {
		for j, rows := 0, m.rowWeights(); j < m.a.Columns; j++ {
			floats.ScaleTo(w[j*len(rows):][:len(rows)], m.gram.At(j, j), rows)
		}
		return w
	}
	largest := peak(m.sigma)
	for e, s := range m.sigma {
		if s > 0 {
			w[e] = largest / s * (largest / s)
		}
	}
	return w
}

// projectIn is project in any metric. x holds m.a.
func (p *polyhedron) projectIn(x Matrix, m metric) error {
	if m.gram == nil {
		return p.project(x, m.sigma)
	}
	if done, err := p.sylvester(x, m); done {
		return err
	}
	// The start is nearest in the metric's diagonal, which settles the states' units.
	sigma := m.diagonal()
	for e, w := range sigma {
		sigma[e] = 1 / math.Sqrt(w)
	}
	copy(x.Data, m.a.Data)
	if p.projectUnbounded(x, sigma) != nil {
		copy(x.Data, m.a.Data)
		if err := p.projectUnbounded(x, nil); err != nil {
			return err
		}
	}
	return p.minimise(x, m, nil)
}

// proximal returns the map from v to the minimiser of distance² + ρ‖x - v‖². The
// metric is scaled so that its weights lie evenly about 1.
func (m metric) proximal() (func(v Matrix, rho float64), error) {
	values, vectors, ok := linalg.EigenSym(m.gram, true)
	if !ok {
		return nil, ErrNotConverged
	}
	w, largest := m.rowWeights(), values[len(values)-1]
	floats.Scale(1/math.Sqrt(max(values[0], eps*largest)*largest*peak(w)), w)
	return func(v Matrix, rho float64) {
		floats.Sub(v.Data, m.a.Data)
		modes := linalg.Mul(vectors, v.dense())
		modes.Apply(func(k, i int, x float64) float64 { return x * (rho / (rho + w[i]*max(values[k], 0))) }, modes)
		copy(v.Data, m.a.Data)
		linalg.MulAdd(v.dense(), 1, vectors.T(), modes, 1)
	}, nil
}
