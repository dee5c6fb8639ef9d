package projector

import "gonum.org/v1/gonum/mat"

// Problem is an operator and the data that define its constraints. Absent
// inputs are nil. A vector is given as one column.
type Problem struct {
	// Operator is the matrix to correct. A *mat.Dense or *Dense32 is
	// overwritten; any other matrix is copied into a *mat.Dense.
	Operator mat.Matrix

	Constraints *mat.Dense // one row per state, one column per invariant
	Target      *mat.Dense // one row per invariant
	Sigma       *mat.Dense // the operator's shape, or one value per state
	Equilibria  *mat.Dense // one row per state

	// StateNames and InvariantNames are optional and appear in messages.
	StateNames, InvariantNames []string
}

// Dense32 is a row-major float32 matrix with len(Data) == Rows*Cols.
type Dense32 struct {
	Rows, Cols int
	Data       []float32
}

// Dims returns the number of rows and columns.
func (d *Dense32) Dims() (r, c int) { return d.Rows, d.Cols }

// At returns the entry in row i and column j.
func (d *Dense32) At(i, j int) float64 { return float64(d.Data[i*d.Cols : (i+1)*d.Cols][j]) }

// T returns the transpose, without copying.
func (d *Dense32) T() mat.Matrix { return mat.Transpose{Matrix: d} }
