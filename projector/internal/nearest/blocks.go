package nearest

import "github.com/invar-stream/invar/projector/internal/kernel"

// Blocks says that a [Band] or a [Pattern] holds in each of the four square
// blocks of a matrix, as it does in the real embedding of a complex one.
type Blocks struct {
	Rule  Rule
	Order int // of a block
}

// each calls f with a copy of each block of x, and where its entries lie in x.
func (b Blocks) each(x Matrix, f func(block Matrix, at func(e int) int)) {
	n := b.Order
	block := Matrix{n, n, make([]float64, n*n)}
	for _, first := range [...]int{0, n, n * x.States, n*x.States + n} {
		at := func(e int) int { return first + e/n*x.States + e%n }
		for e := range block.Data {
			block.Data[e] = x.Data[at(e)]
		}
		f(block, at)
	}
}

// Measure returns the norm of the blocks' residuals.
func (b Blocks) Measure(x Matrix, tol kernel.Tolerance) (float64, bool) {
	var n kernel.Squares
	holds := true
	b.each(x, func(block Matrix, _ func(int) int) {
		v, ok := b.Rule.Measure(block, tol)
		n.Add(v)
		holds = holds && ok
	})
	return n.Norm(), holds
}
