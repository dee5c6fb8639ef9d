package likelihood

import (
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/projector/internal/linalg"
)

// edge joins two nodes, with i ≤ j.
type edge struct{ i, j int32 }

// panelRows is how many nodes are eliminated between two matrix products.
const panelRows = 48

// laplacian solves the equations of a graph's Laplacian. It takes each pivot as the
// sum of its row, as Grassmann, Taksar and Heyman do. Nothing is then subtracted, so
// the weights of the edges may differ by any number of decades.
type laplacian struct {
	links  *mat.Dense // the weights, above the diagonal
	ground []float64  // the weight of each node's edge to a node that is fixed at zero
	pivot  []float64
	scaled *mat.Dense
}

func newLaplacian(nodes int) *laplacian {
	return &laplacian{mat.NewDense(nodes, nodes, nil), make([]float64, nodes), make([]float64, nodes), mat.NewDense(min(nodes, panelRows), nodes, nil)}
}

// factor eliminates all nodes, and returns the flops to charge. In each connected part
// the node of the greatest size is grounded, and takes the equations' rounding errors.
func (l *laplacian) factor(edges []edge, weight, size []float64) (flops float64) {
	n := len(l.pivot)
	l.assemble(edges, weight, size)
	for top := 0; top < n; top += panelRows {
		bottom := min(top+panelRows, n)
		// Beyond the panel, its rows are zero outside the columns from lo up to hi.
		lo, hi := n, bottom
		for k := top; k < bottom; k++ {
			row := l.links.RawRowView(k)
			for j := bottom; j < lo; j++ {
				if row[j] != 0 {
					lo = j
				}
			}
			for j := n; j > hi; j-- {
				if row[j-1] != 0 {
					hi = j
				}
			}
		}
		lo = min(lo, hi)
		for k := top; k < bottom; k++ {
			row, share := l.links.RawRowView(k), l.scaled.RawRowView(k-top)
			l.pivot[k] = l.ground[k] + floats.Sum(row[k+1:bottom]) + floats.Sum(row[lo:hi])
			if l.pivot[k] < 0x1p-1000 {
				l.pivot[k] = 0x1p1000 // which leaves the node where it is
			}
			for j := k + 1; j < bottom; j++ {
				if f, next := row[j]/l.pivot[k], l.links.RawRowView(j); f != 0 {
					floats.AddScaled(next[j+1:bottom], f, row[j+1:bottom])
					floats.AddScaled(next[lo:hi], f, row[lo:hi])
					l.ground[j] += f * l.ground[k]
				}
			}
			floats.AddScaled(l.ground[lo:hi], l.ground[k], floats.ScaleTo(share[lo:hi], 1/l.pivot[k], row[lo:hi]))
		}
		for from := lo; from < hi; from += 4 * panelRows {
			to := min(from+4*panelRows, hi)
			linalg.MulAdd(l.links.Slice(from, to, from, hi).(*mat.Dense), 1, l.scaled.Slice(0, bottom-top, from, to).T(), l.links.Slice(top, bottom, from, hi), 1)
		}
		flops += panelRows * float64(hi-lo) * float64(hi-lo) / linalg.Speedup
	}
	return flops + 4*float64(n)*float64(n)
}

func (l *laplacian) assemble(edges []edge, weight, size []float64) {
	l.links.Zero()
	clear(l.ground)
	raw, degree := l.links.RawMatrix(), l.pivot
	clear(degree)
	leader := make([]int32, len(size))
	for k := range leader {
		leader[k] = int32(k)
	}
	find := func(k int32) int32 {
		for leader[k] != k {
			leader[k], k = leader[leader[k]], leader[leader[k]]
		}
		return k
	}
	for k, e := range edges {
		if w := weight[k]; w > 0 {
			raw.Data[int(e.i)*raw.Stride+int(e.j)] = w
			degree[e.i], degree[e.j] = degree[e.i]+w, degree[e.j]+w
			if a, b := find(e.i), find(e.j); size[a] < size[b] {
				leader[a] = b
			} else {
				leader[b] = a
			}
		}
	}
	for k, to := range leader {
		if int(to) == k {
			l.ground[k] = degree[k]
		}
	}
}

// solve overwrites the right-hand side x with the solution.
func (l *laplacian) solve(x []float64) {
	for k, pivot := range l.pivot {
		floats.AddScaled(x[k+1:], x[k]/pivot, l.links.RawRowView(k)[k+1:])
	}
	for k := len(x) - 1; k >= 0; k-- {
		x[k] = (x[k] + floats.Dot(l.links.RawRowView(k)[k+1:], x[k+1:])) / l.pivot[k]
	}
}
