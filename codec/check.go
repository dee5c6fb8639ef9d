package codec

import (
	"fmt"
	"strings"

	"github.com/invar-stream/invar/internal/inputs"
)

// Check returns an [*Error] unless m has operators, and the shapes, values and
// labels of each agree.
func (m *Message) Check() error {
	if len(m.Operators) == 0 {
		return errorf(CodeBadShape, "the message has no operators; give it at least one")
	}
	for i := range m.Operators {
		if err := m.Operators[i].check(i); err != nil {
			return err
		}
	}
	return nil
}

// check refuses an operator whose fields contradict each other. Row is its place
// in the message.
func (op *Operator) check(row int) error {
	dense, factored := !op.Dense.IsZero(), !op.Left.IsZero() || !op.Right.IsZero()
	switch {
	case dense && factored || op.Sparse != nil && (dense || factored):
		return errorf(CodeBadShape, "the operator in row %d has more than one form; set only one of Dense, Sparse, and Left with Right", row)
	case !op.Imag.IsZero() && !dense:
		return errorf(CodeBadShape, `row %d has "operator_imag" beside an operator that is not dense; send both parts as dense matrices`, row)
	case !op.Imag.IsZero() && (op.Imag.Rows != op.Dense.Rows || op.Imag.Cols != op.Dense.Cols):
		return errorf(CodeBadShape, `"operator" is %d x %d in row %d, but "operator_imag" is %d x %d; give both parts one shape`,
			op.Dense.Rows, op.Dense.Cols, row, op.Imag.Rows, op.Imag.Cols)
	case op.Left.Cols != op.Right.Rows || factored && op.Left.Cols == 0:
		return errorf(CodeBadShape, `"left" is %d x %d and "right" is %d x %d in row %d, which cannot be multiplied; make them n x r and r x p, transposing one if need be`,
			op.Left.Rows, op.Left.Cols, op.Right.Rows, op.Right.Cols, row)
	case op.Sparse != nil:
		if err := op.Sparse.check(roleNames[roleOperator], row); err != nil {
			return err
		}
	}
	for name := range op.Inputs {
		if _, known := inputs.Find(name); !known || op.inputField(name) != nil {
			return errorf(CodeBadPayload, "Inputs has %.60q in row %d, which is no input, or one with a field of its own; check the name, and use SetInput", name, row)
		}
	}
	for r := range op.held {
		m := op.matrix(r)
		if m.IsZero() && (factored || op.Sparse != nil) {
			continue
		}
		if err := m.check(roleNames[r], row); err != nil {
			return err
		}
	}
	return nil
}

func (m *Matrix) check(name string, row int) error {
	if !isProduct(len(m.Data)+len(m.Data32), m.Rows, m.Cols) || len(m.Data) > 0 && len(m.Data32) > 0 {
		return errorf(CodeBadShape, "%q in row %d is %d x %d, with %d values in Data and %d in Data32; give it a positive shape, and its values in one of the two",
			name, row, m.Rows, m.Cols, len(m.Data), len(m.Data32))
	}
	return checkLabels(name, m.Rows, m.Cols, m.RowLabels, m.ColLabels)
}

func (s *Sparse) check(name string, row int) error {
	if s.Rows <= 0 || s.Cols <= 0 {
		return errorf(CodeBadShape, "the sparse %q in row %d has the shape %d x %d; give it at least one row and one column", name, row, s.Rows, s.Cols)
	}
	if len(s.Row) != len(s.Value) || len(s.Col) != len(s.Value) {
		return errorf(CodeBadShape, "the sparse %q in row %d has %d row indices, %d column indices and %d values; give one of each for every entry, as SciPy's tocoo() does",
			name, row, len(s.Row), len(s.Col), len(s.Value))
	}
	for k, i := range s.Row {
		if j := s.Col[k]; uint(i) >= uint(s.Rows) || uint(j) >= uint(s.Cols) {
			return errorf(CodeBadShape, "entry %d of the sparse %q in row %d is at (%d, %d), outside its shape of %d x %d; count rows and columns from 0",
				k, name, row, i, j, s.Rows, s.Cols)
		}
	}
	return checkLabels(name, s.Rows, s.Cols, s.RowLabels, s.ColLabels)
}

// checkLabels checks that the labels of a matrix, if any, fit its shape.
func checkLabels(name string, rows, cols int, rowLabels, colLabels []string) error {
	if n := len(rowLabels); n != 0 && n != rows {
		return errorf(CodeBadShape, "%q has %d rows but %d row labels; give one label for each, or none", name, rows, n)
	}
	if n := len(colLabels); n != 0 && n != cols {
		return errorf(CodeBadShape, "%q has %d columns but %d column labels; give one label for each, or none", name, cols, n)
	}
	return nil
}

// quoteSome lists the first few names for an error message.
func quoteSome(names []string) string {
	const most = 8
	var quoted []string
	for _, name := range names[:min(len(names), most)] {
		quoted = append(quoted, fmt.Sprintf("%.40q", name))
	}
	if len(names) > most {
		quoted = append(quoted, fmt.Sprintf("and %d more", len(names)-most))
	}
	return strings.Join(quoted, ", ")
}
