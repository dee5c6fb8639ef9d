package core

import (
	"github.com/invar-stream/invar/internal/inputs"
	"github.com/invar-stream/invar/projector/internal/kernel"
)

// Sigma checks that input, which must be finite, and returns σ for entry i of
// column j. Without the input that is 1.
func (p *Problem) Sigma() (func(i, j int) float64, error) {
	if !p.Given(inputs.Sigma) {
		return func(int, int) float64 { return 1 }, nil
	}
	m := View(p.Input[inputs.Sigma])
	for i := range m.Rows {
		for j := range m.Cols {
			if v := m.At(i, j); v < 0 {
				return nil, Errorf(BadShape, "sigma has %g at row %s, column %d, counting from 0: an uncertainty is positive, or 0 to pin an entry",
					v, Label(i, m.Rows, p.StateNames), j)
			}
		}
	}
	m.ByRow = p.State == Row
	if n, c := m.Dims(); n == p.States && (c == p.Columns && !p.Has(Intercept) || c == p.Columns+p.Controls) {
		return m.At, nil
	}
	if vector := (kernel.Matrix{Rows: m.Rows, Cols: m.Cols, Stride: m.Stride, F64: m.F64, ByRow: m.Rows == 1}); min(m.Rows, m.Cols) == 1 && max(m.Rows, m.Cols) == p.States {
		return func(i, _ int) float64 { return vector.At(i, 0) }, nil
	}
	rows, cols := p.Operator.Dims()
	return nil, Errorf(BadShape, "sigma is %d x %d: give the operator's shape, %d x %d, or one value for each of its %d states", m.Rows, m.Cols, rows, cols, p.States)
}
