package array

import (
	"fmt"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/codec/file/internal/refuse"
	"github.com/invar-stream/invar/codec/file/internal/source"
	"github.com/invar-stream/invar/codec/internal/numeric"
)

// Expand returns op, which must be consistent, with Dense in place of a sparse
// or factored form.
func Expand(op codec.Operator) codec.Operator {
	var m codec.Matrix
	m.Rows, m.Cols = op.Dims()
	m.RowLabels, m.ColLabels = op.Labels()
	switch {
	case op.Sparse != nil:
		m.Data = scatter(op.Sparse, op.Sparse.Value)
		return codec.Operator{Dense: m, Float32: op.Float32}
	case !op.Left.IsZero():
		// The product stays float64: rounding it would undo some of the correction.
		m.Data = make([]float64, m.Rows*m.Cols)
		mat.NewDense(m.Rows, m.Cols, m.Data).Mul(mat.NewDense(m.Rows, op.Left.Cols, widen(op.Left).Data), mat.NewDense(op.Left.Cols, m.Cols, widen(op.Right).Data))
		return codec.Operator{Dense: m}
	}
	return op
}

// widen returns m as float64.
func widen(m codec.Matrix) codec.Matrix {
	if m.Data32 != nil {
		m.Data, m.Data32 = numeric.Convert[float64](m.Data32), nil
	}
	return m
}

// At returns entry k of m in row-major order.
func At(m *codec.Matrix, k int) float64 {
	if m.Data32 != nil {
		return float64(m.Data32[k])
	}
	return m.Data[k]
}

// IsSingle reports whether op is published as float32.
func IsSingle(op *codec.Operator) bool { return op.Float32 || op.Dense.Data32 != nil }

// Stacked returns the one array that holds ops, of which there is at least one.
// It has single precision if they all have, and is complex if any is.
func Stacked(ops []codec.Operator) (Stack, Numbers, error) {
	s, numbers := Stack{Count: len(ops)}, Numbers{Single: true}
	s.Rows, s.Cols = ops[0].Dims()
	for i := range ops {
		op := &ops[i]
		if r, c := op.Dims(); r != s.Rows || c != s.Cols {
			return s, numbers, fmt.Errorf("matrix 0 is %d x %d and matrix %d is %d x %d, which one array cannot hold; write .arrow", s.Rows, s.Cols, i, r, c)
		}
		numbers.Single = numbers.Single && IsSingle(op)
		numbers.Complex = numbers.Complex || !op.Imag.IsZero()
	}
	return s, numbers, nil
}

// Plain returns op as a real, dense float64 matrix, which is all that a factor
// or an input can be.
func Plain(f source.File, op codec.Operator) (codec.Matrix, error) {
	if slices.ContainsFunc(op.Imag.Data, func(v float64) bool { return v != 0 }) {
		return codec.Matrix{}, refuse.Payload("the values are complex, which only a whole operator may be; save real values, or the product of complex factors")
	}
	rows, cols := op.Dims()
	var err error
	if op.Dense.IsZero() {
		err = Stack{1, rows, cols}.Reserve(f, Numbers{})
	} else if op.Dense.Data32 != nil {
		err = f.Reserve(4*float64(rows*cols), "widening %d x %d values to float64", rows, cols)
	}
	if err != nil {
		return codec.Matrix{}, err
	}
	return widen(Expand(op).Dense), nil
}
