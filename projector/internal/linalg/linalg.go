// Package linalg holds the dense products and factorisations that the solvers
// spend their time in. All matrices must be finite. Everything runs on the calling
// goroutine, and gives the same bits with assembly as without.
package linalg

import (
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/mat"
)

// Speedup is how many flops of this package's matrix products, and of the
// factorisations built on them, are charged to a budget as one. That makes a
// budget's flop about a third of a nanosecond with AVX2, as [EigenFlops] does.
const Speedup = 10

// view is a matrix whose entry (i, j) is data[i*down+j*across]. One of the steps
// is 1, and that is across unless the view is only read.
type view struct {
	data                     []float64
	rows, cols, down, across int
}

// Over lays a matrix over data. Unlike [mat.NewDense], it need not allocate.
func Over(data []float64, rows, cols int) *mat.Dense {
	var d mat.Dense
	d.SetRawMatrix(blas64.General{Rows: rows, Cols: cols, Stride: cols, Data: data[:rows*cols]})
	return &d
}

// viewOf takes a *mat.Dense or its T().
func viewOf(m mat.Matrix) view {
	if t, ok := m.(mat.Transpose); ok {
		raw := t.Matrix.(*mat.Dense).RawMatrix()
		return view{raw.Data, raw.Cols, raw.Rows, 1, raw.Stride}
	}
	raw := m.(*mat.Dense).RawMatrix()
	return view{raw.Data, raw.Rows, raw.Cols, raw.Stride, 1}
}

// shape lays a matrix over data.
func shape(data []float64, rows, cols int) view { return view{data[:rows*cols], rows, cols, cols, 1} }

func (v view) t() view { return view{v.data, v.cols, v.rows, v.across, v.down} }

func (v *view) row(i int) []float64 { return v.data[i*v.down:][:v.cols] }

func (v *view) at(i, j int) float64 { return v.data[i*v.down+j*v.across] }

func (v *view) set(i, j int, x float64) { v.data[i*v.down+j] = x }

// from returns the data from entry (i, j) on.
func (v *view) from(i, j int) []float64 { return v.data[min(i*v.down+j*v.across, len(v.data)):] }

// block returns the part of the given size that starts at entry (i, j).
func (v *view) block(i, j, rows, cols int) view {
	return view{v.from(i, j), rows, cols, v.down, v.across}
}

// Copy sets dst to src, a *mat.Dense or its T() of the same shape.
func Copy(dst *mat.Dense, src mat.Matrix) { viewOf(dst).fill(viewOf(src)) }

// fill copies src to the top left of v.
func (v view) fill(src view) {
	if src.across == 1 {
		if src.down == src.cols && v.down == src.cols {
			copy(v.data, src.data[:src.rows*src.cols])
			return
		}
		for i := range src.rows {
			copy(v.data[i*v.down:], src.row(i))
		}
		return
	}
	rows, cols := src.rows&^1, src.cols&^3
	for j := 0; j < cols; j += 4 {
		fast.transpose(v.data[j:], v.down, src.data[j*src.across:], src.across, rows)
	}
	for j := 0; rows < src.rows && j < cols; j++ {
		v.set(rows, j, src.at(rows, j))
	}
	for j := cols; j < src.cols; j++ {
		for i, x := range src.data[j*src.across:][:src.rows] {
			v.set(i, j, x)
		}
	}
}
