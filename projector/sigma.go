package projector

import "github.com/invar-stream/invar/projector/internal/kernel"

// sigmaOf checks p.Sigma, which is finite and not nil, against an operator with
// this many states and corrected lines. It returns σ for an entry of a line.
func (s *Spec) sigmaOf(p *Problem, states, lines int) (func(state, line int) float64, error) {
	m := denseView(p.Sigma)
	for i := range m.Rows {
		for j := range m.Cols {
			if v := m.At(i, j); v < 0 {
				return nil, errorf(CodeBadShape, "sigma has %g at row %s, column %d, counting from 0: an uncertainty is positive, or 0 to pin an entry",
					v, label(i, m.Rows, p.StateNames), j)
			}
		}
	}
	m.ByRow = s.opts.State == Row
	if n, l := m.Dims(); n == states && (l == lines || l == lines+s.opts.Inputs) {
		return m.At, nil
	}
	if vector := (kernel.Matrix{Rows: m.Rows, Cols: m.Cols, Stride: m.Stride, F64: m.F64, ByRow: m.Rows == 1}); min(m.Rows, m.Cols) == 1 && max(m.Rows, m.Cols) == states {
		return func(state, _ int) float64 { return vector.At(state, 0) }, nil
	}
	rows, cols := p.Operator.Dims()
	return nil, errorf(CodeBadShape, "sigma is %d x %d: give the operator's shape, %d x %d, or one value for each of its %d states", m.Rows, m.Cols, rows, cols, states)
}

// bindSigma joins sigma and keep=zeros into one σ for each entry.
func (b *binding) bindSigma() (err error) {
	keep := b.s.opts.KeepZeros
	at := func(int, int) float64 { return 1 }
	if b.p.Sigma != nil {
		at, err = b.s.sigmaOf(b.p, b.states, b.lines)
	}
	if err != nil || b.p.Sigma == nil && !keep {
		return err
	}
	b.Sigma = make([]float64, b.states*b.lines)
	freeDiagonal := b.s.has("generator")
	for j := range b.lines {
		for i := range b.states {
			if !keep || b.a.At(i, j) != 0 || i == j && freeDiagonal {
				b.Sigma[j*b.states+i] = at(i, j)
			}
		}
	}
	return nil
}
