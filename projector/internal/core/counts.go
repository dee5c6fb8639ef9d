package core

import (
	"math"

	"github.com/invar-stream/invar/internal/inputs"
	"github.com/invar-stream/invar/projector/internal/kernel"
)

// Weights checks the input counts, which must be finite, and returns the count for entry i
// of column j, scaled to at most 1. If table, that is the entry's weight. Otherwise it
// is the same for the whole column, and multiplies the operator's own entry.
func (p *Problem) Weights() (count func(i, j int) float64, table bool, err error) {
	if !p.Given(inputs.Counts) {
		return func(int, int) float64 { return 1 }, false, nil
	}
	m := View(p.Input[inputs.Counts])
	var largest float64
	for i := range m.Rows {
		for j := range m.Cols {
			v := m.At(i, j)
			if largest = max(largest, v); v < 0 {
				return nil, false, Errorf(BadShape, "counts has the negative weight %g at row %s, column %s, counting from 0: give how often each transition, or each state, was seen",
					v, Label(i, m.Rows, p.StateNames), Label(j, m.Cols, p.StateNames))
			}
		}
	}
	if largest == 0 {
		return nil, false, Errorf(BadShape, "counts is all zeros: give how often each transition, or each state, was seen, or leave it out")
	}
	_, exp := math.Frexp(largest)
	scale := math.Ldexp(1, min(-exp, 1000))
	m.ByRow = p.State == Row
	if n, c := m.Dims(); n == p.States && (c == p.Columns || c == p.Columns+p.Controls) {
		return func(i, j int) float64 { return scale * m.At(i, j) }, true, nil
	}
	if vector := (kernel.Matrix{Rows: m.Rows, Cols: m.Cols, Stride: m.Stride, F64: m.F64, ByRow: m.Rows == 1}); min(m.Rows, m.Cols) == 1 && max(m.Rows, m.Cols) == p.Columns {
		return func(_, j int) float64 { return scale * vector.At(j, 0) }, false, nil
	}
	rows, cols := p.Operator.Dims()
	return nil, false, Errorf(BadShape, "counts is %d x %d: give the operator's shape, %d x %d, or one count for each of its %d %ss", m.Rows, m.Cols, rows, cols, p.Columns, p.State)
}

// NegativeWeight is the error for entry i of column j, which is to serve as a weight.
func (p *Problem) NegativeWeight(v float64, i, j int) error {
	return Errorf(BadShape, "the operator has the negative weight %g at %s, and metric=likelihood takes its entries as counts: "+
		"supply the transitions that were seen as counts, or for a least-squares fit use metric=data", v, p.Position(i, j))
}
