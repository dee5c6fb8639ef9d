package codec

import (
	"maps"
	"slices"
)

// Matrix is a dense matrix in row-major order. A vector is one column. The
// zero value stands for a matrix that is absent.
type Matrix struct {
	Rows, Cols int

	// One of Data and Data32 holds the Rows*Cols values. Decoding uses Data32
	// only for a dense, real float32 operator, and widens all else into Data.
	Data   []float64
	Data32 []float32

	// RowLabels and ColLabels name the rows and columns, or are nil. Decoded
	// labels are shared between messages: replace them rather than edit them.
	RowLabels, ColLabels []string
}

// IsZero reports whether m is absent.
func (m *Matrix) IsZero() bool {
	return m.Rows == 0 && m.Cols == 0 && m.Data == nil && m.Data32 == nil
}

// Sparse is a matrix as a list of entries: Value[k] stands in row Row[k] and
// column Col[k], counting from 0. The entries may come in any order, and those
// in one place add up.
type Sparse struct {
	Rows, Cols int
	Row, Col   []int
	Value      []float64

	RowLabels, ColLabels []string // as in a Matrix
}

// Operator is one row of a message: a matrix and the inputs of its projection.
// The matrix is in exactly one of three forms: Dense, with Imag if it is
// complex; Sparse; or the product of Left and Right.
type Operator struct {
	Dense, Imag Matrix
	Left, Right Matrix
	Sparse      *Sparse

	// Float32 has the matrix encoded as float32 although its values are held as
	// float64. Decoding sets it for a complex, sparse or factored float32 input.
	Float32 bool

	// Reordered says that the columns were moved into the order of the rows. A
	// matrix that is attached later then needs labels to say which order it has.
	Reordered bool

	// The inputs, each of which may be absent. Their decoded values are read-only.
	Constraints, Target, Sigma, Equilibria Matrix

	// Inputs holds all further inputs, by the names of their columns.
	Inputs map[string]Matrix
}

// Input returns the input called name, which is zero if it is absent.
func (op *Operator) Input(name string) Matrix {
	if m := op.inputField(name); m != nil {
		return *m
	}
	return op.Inputs[name]
}

// SetInput replaces the input called name, or removes it if m is zero. It
// changes no copy of op.
func (op *Operator) SetInput(name string, m Matrix) {
	if field := op.inputField(name); field != nil {
		*field = m
		return
	}
	all := map[string]Matrix{}
	maps.Copy(all, op.Inputs)
	if all[name] = m; m.IsZero() {
		delete(all, name)
	}
	if op.Inputs = all; len(all) == 0 {
		op.Inputs = nil
	}
}

func (op *Operator) inputField(name string) *Matrix {
	if r := role(slices.Index(roleNames[:], name)); r.isInput() {
		return op.field(r)
	}
	return nil
}

// Attach gives op the inputs that from has, in place of its own, and then does
// as [Operator.Align].
func (op *Operator) Attach(from *Operator) error {
	for r := range from.held {
		if r.isInput() {
			op.set(r, from.matrix(r))
		}
	}
	return op.Align()
}

// Dims returns the shape of the matrix, whatever its form.
func (op *Operator) Dims() (rows, cols int) {
	switch {
	case op.Sparse != nil:
		return op.Sparse.Rows, op.Sparse.Cols
	case !op.Left.IsZero():
		return op.Left.Rows, op.Right.Cols
	}
	return op.Dense.Rows, op.Dense.Cols
}

// Labels returns the names of the matrix's rows and columns. Either may be nil.
func (op *Operator) Labels() (rows, cols []string) {
	switch {
	case op.Sparse != nil:
		return op.Sparse.RowLabels, op.Sparse.ColLabels
	case !op.Left.IsZero():
		return op.Left.RowLabels, op.Right.ColLabels
	}
	return op.Dense.RowLabels, op.Dense.ColLabels
}
