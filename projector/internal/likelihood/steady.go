package likelihood

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/invar-stream/invar/projector/internal/kernel"
	"github.com/invar-stream/invar/projector/internal/nearest"
)

// keepSteady solves for the flux Fᵢⱼ = πᵢMᵢⱼ, whose rows and columns both add up to
// π, and which detailed balance makes symmetric.
func (p *Problem) keepSteady(a *Answer, budget *kernel.Budget) error {
	n, w := a.States, p.Weights.Data
	pi, group := distribution(p.Steady)
	p.forbid(func(i, j int) bool { return pi[i] > 0 && (group[i] != group[j] || p.Reversible && !p.Allowed[j*n+i]) })
	if slices.Contains(p.Allowed, false) { // a steady flux runs in cycles
		class := p.classes(func(e int) bool { return p.Allowed[e] })
		p.forbid(func(i, j int) bool { return pi[i] > 0 && class[i] != class[j] })
	}
	for i := range n {
		switch {
		case pi[i] == 0:
			if err := p.normalise(i, a); err != nil {
				return err
			}
			clear(p.Weights.Column(i))
		case !slices.Contains(p.Allowed[i*n:][:n], true):
			return errRow(i)
		case slices.Max(p.Weights.Column(i)) == 0:
			a.noteUnseen(i)
		}
	}
	rescale(w)
	t := p.network(pi)
	if err := t.solve(&a.Report, budget); err != nil {
		return err
	}
	for k, e := range t.edges {
		i, j := int(e.i), int(e.j)%n
		if a.Data[i*n+j] = t.x[k] / pi[i]; p.Reversible {
			a.Data[j*n+i] = t.x[k] / pi[j]
		}
	}
	for i := range n {
		if pi[i] > 0 {
			Normalise(a.Column(i))
		}
	}
	return nil
}

// network returns the problem of the flux. Under detailed balance it has a node for
// each state and an edge for each pair; else a node for each row and each column.
func (p *Problem) network(pi []float64) *transport {
	n, w := len(pi), p.Weights.Data
	t := &transport{margin: pi, bipartite: !p.Reversible}
	if t.bipartite {
		t.margin = slices.Concat(pi, pi)
	}
	// Flux that no count asks for is as well off on the diagonal, if it can stay there.
	stays := p.Reversible
	for i := range n {
		stays = stays && (pi[i] == 0 || p.Allowed[i*n+i])
	}
	for i := range n {
		for j := range n {
			switch weight := w[i*n+j]; {
			case pi[i] == 0 || !p.Allowed[i*n+j]:
			case t.bipartite:
				t.add(i, n+j, weight)
			case i == j:
				t.add(i, i, weight)
			case i < j && (!stays || weight+w[j*n+i] > 0):
				t.add(i, j, weight+w[j*n+i])
			}
		}
	}
	return t
}

// distribution reduces any steady vectors to one π, and to groups of states that
// exchange nothing. Every steady vector of a chain combines the distributions of its
// closed classes, so within a class the vectors' values have the same proportions.
// A state at which all are zero has the group -1.
func distribution(vectors [][]float64) (pi []float64, group []int) {
	n := len(vectors[0])
	pi, group = make([]float64, n), make([]int, n)
	var directions [][]float64
	var sizes []float64
	for _, d := range vectors {
		sizes = append(sizes, max(floats.Norm(d, math.Inf(1)), math.SmallestNonzeroFloat64))
	}
	plain := len(vectors) == 1 && slices.Min(vectors[0]) >= 0
	for i := range n {
		at := make([]float64, len(vectors))
		for k, d := range vectors {
			at[k] = d[i] / sizes[k]
		}
		if pi[i], group[i] = floats.Norm(at, 2), -1; pi[i] == 0 || !plain && pi[i] < nearest.DistributionError {
			pi[i] = 0
			continue
		}
		for k := range at {
			at[k] /= pi[i]
		}
		slack := min(max(1e-10, nearest.DistributionError/pi[i]), 1e-4)
		if group[i] = slices.IndexFunc(directions, func(d []float64) bool { return floats.Distance(d, at, 2) <= slack }); group[i] < 0 {
			group[i], directions = len(directions), append(directions, at)
		}
	}
	return pi, group
}
