package dense

import (
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/projector/internal/kernel"
	"github.com/invar-stream/invar/projector/internal/linalg"
	"github.com/invar-stream/invar/projector/internal/nearest"
)

// Columns returns a copy of a.
func Columns(a *kernel.Matrix) nearest.Matrix {
	states, columns := a.Dims()
	return columnsIn(make([]float64, states*columns), a)
}

func columnsIn(data []float64, a *kernel.Matrix) nearest.Matrix {
	states, columns := a.Dims()
	x := nearest.Matrix{States: states, Columns: columns, Data: data}
	if a.F32 == nil {
		if d := linalg.Over(data, columns, states); a.ByRow {
			linalg.Copy(d, written(a))
		} else {
			linalg.Copy(d, written(a).T())
		}
		return x
	}
	for j := range columns {
		column := x.Column(j)
		for i := range column {
			column[i] = a.At(i, j)
		}
	}
	return x
}

// written returns a, which is float64, as it is stored.
func written(a *kernel.Matrix) *mat.Dense {
	var d mat.Dense
	d.SetRawMatrix(blas64.General{Rows: a.Rows, Cols: a.Cols, Stride: a.Stride, Data: a.F64})
	return &d
}

// Store writes x to a, without negative zeros, and rounds x to the values stored.
func Store(a *kernel.Matrix, x nearest.Matrix) {
	if a.F32 == nil {
		linalg.Scale(x.Data, 1, x.Data)
		if d := linalg.Over(x.Data, x.Columns, x.States); a.ByRow {
			linalg.Copy(written(a), d)
		} else {
			linalg.Copy(written(a), d.T())
		}
		return
	}
	for j := range x.Columns {
		column := x.Column(j)
		for i, v := range column {
			column[i] = float64(float32(v)) + 0
			a.Set(i, j, column[i])
		}
	}
}
