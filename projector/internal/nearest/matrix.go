package nearest

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/projector/internal/kernel"
	"github.com/invar-stream/invar/projector/internal/linalg"
)

// Matrix holds an operator column by column: entry i of column j is Data[j*States+i].
type Matrix struct {
	States, Columns int
	Data            []float64
}

// Column returns column j.
func (x Matrix) Column(j int) []float64 { return x.Data[j*x.States:][:x.States] }

// Clone returns a copy of x.
func (x Matrix) Clone() Matrix {
	x.Data = append([]float64(nil), x.Data...)
	return x
}

// T returns a transposed copy of x.
func (x Matrix) T() Matrix {
	t := Matrix{x.Columns, x.States, make([]float64, len(x.Data))}
	x.transposeTo(t.Data)
	return t
}

func (x Matrix) transposeTo(dst []float64) {
	linalg.Copy(linalg.Over(dst, x.States, x.Columns), x.dense().T())
}

// norm is [kernel.Norm], summed in an order that is quicker for a whole matrix.
func norm(x []float64) float64 { return kernel.Root(linalg.Squares(x), x) }

func peak(x []float64) float64 { return linalg.Peak(x) }

// unit returns the power of two at or just under x, or 1 if x is zero.
func unit(x float64) float64 {
	if x == 0 {
		return 1
	}
	_, exp := math.Frexp(x)
	return math.Ldexp(1, max(exp-1, -1000))
}

func (x Matrix) dense() *mat.Dense { return linalg.Over(x.Data, x.Columns, x.States) }

func (x Matrix) zero() Matrix { return Matrix{x.States, x.Columns, make([]float64, len(x.Data))} }

// in returns room in w for a matrix of x's shape.
func (x Matrix) in(w *linalg.Workspace) Matrix {
	return Matrix{x.States, x.Columns, w.Floats(len(x.Data))}
}
