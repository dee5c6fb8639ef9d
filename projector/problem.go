package projector

import (
	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/internal/inputs"
	"github.com/invar-stream/invar/projector/internal/core"
)

// Problem is an operator and the data that define its constraints. Absent
// inputs are nil. A vector is given as one column.
type Problem struct {
	// Operator is the matrix to correct. A *mat.Dense or *Dense32 is
	// overwritten. A *Sparse or *Factored is left alone, and keeps its form in
	// the result where the spec allows. Any other matrix is copied.
	Operator mat.Matrix
	// Imag is the imaginary part of a complex operator, whose real part is
	// Operator. Both are left alone.
	Imag *mat.Dense
	// Float32 says that an operator other than a *Dense32 holds float32 values.
	// The result is then rounded to float32, and measured so.
	Float32 bool
	// MaxBytes caps the size of a matrix that is formed from a sparse or
	// factored operator. Zero means 512 MiB.
	MaxBytes int64
	// Work, if set, is shared by the problems of one batch and caps their sum.
	Work *Work
	// Inspect asks for the warnings that need eigenvalues, without spectrum=true, if
	// the operator is square and has up to 256 states. It never causes an error.
	Inspect bool

	Constraints *mat.Dense // one row per state, one column per invariant
	Target      *mat.Dense // one row per invariant
	Sigma       *mat.Dense // the operator's shape, or one value per state
	Equilibria  *mat.Dense // one row per state
	// Inputs holds all further inputs, by the names of their columns in a message.
	Inputs map[string]*mat.Dense

	// StateNames and InvariantNames are optional and appear in messages.
	StateNames, InvariantNames []string
	// ColumnNames names the operator's columns, where StateNames fits only its rows.
	ColumnNames []string
}

// fields returns the inputs that have a field of their own, by their IDs.
func (p *Problem) fields() [4]**mat.Dense {
	return [...]**mat.Dense{inputs.Constraints: &p.Constraints, inputs.Target: &p.Target, inputs.Sigma: &p.Sigma, inputs.Equilibria: &p.Equilibria}
}

// Work bounds the cost of a batch of operators, which the caps on each of them
// do not. It adds up the flops of their iterations and factorisations. Once
// these pass 2³⁷, a further operator fails with [CodeTooLarge].
// The zero value is ready for use, by one goroutine at a time.
type Work struct {
	// Operators is the size of the batch, if known. Where Problem.Inspect would cost
	// them over 2³¹ flops, it looks only at the first that changes, and at each that
	// changes a quarter more than the last one looked at.
	Operators int

	flops     core.Work
	inspected float64 // the relative change of that last one
}

// Dense32 is a row-major float32 matrix with len(Data) == Rows*Cols.
type Dense32 struct {
	Rows, Cols int
	Data       []float32
}

// Dims returns the number of rows and columns.
func (d *Dense32) Dims() (r, c int) { return d.Rows, d.Cols }

// At returns the entry in row i and column j.
func (d *Dense32) At(i, j int) float64 { return (*core.Dense32)(d).At(i, j) }

// T returns the transpose, without copying.
func (d *Dense32) T() mat.Matrix { return mat.Transpose{Matrix: d} }

// Sparse is a matrix given by its entries: Value[k] is in row Row[k] and column
// Col[k]. They may come in any order, and duplicates add up.
type Sparse struct {
	Rows, Cols int
	Row, Col   []int
	Value      []float64
}

// Dims returns the number of rows and columns.
func (s *Sparse) Dims() (r, c int) { return s.Rows, s.Cols }

// At returns the entry in row i and column j. It reads all the entries.
func (s *Sparse) At(i, j int) float64 { return (*core.Sparse)(s).At(i, j) }

// T returns the transpose, without copying.
func (s *Sparse) T() mat.Matrix { return mat.Transpose{Matrix: s} }

// Factored is the matrix Left·Right.
type Factored struct {
	Left, Right *mat.Dense
}

// Dims returns the number of rows and columns of the product.
func (f *Factored) Dims() (r, c int) { return (*core.Factored)(f).Dims() }

// At returns the entry of the product in row i and column j.
func (f *Factored) At(i, j int) float64 { return (*core.Factored)(f).At(i, j) }

// T returns the transpose, without copying.
func (f *Factored) T() mat.Matrix { return mat.Transpose{Matrix: f} }
