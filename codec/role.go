package codec

import "github.com/invar-stream/invar/internal/inputs"

// role is the meaning that a column has by its name: a part of the operator, or
// one of the inputs, which follow in the order of their table.
type role int

const (
	roleOperator role = iota
	roleImag
	roleLeft
	roleRight
	roleConstraints
	roleCount = roleConstraints + role(inputs.Count)
)

// The name of each role's column, and the same in quotes for messages.
var roleNames, quotedNames = func() (names, quoted [roleCount]string) {
	names = [roleCount]string{"operator", "operator_imag", "left", "right"}
	for r := range roleCount {
		if r.isInput() {
			names[r] = r.input().Name
		}
		quoted[r] = `"` + names[r] + `"`
	}
	return names, quoted
}()

// roles is a set of roles.
type roles [roleCount]bool

func roleOf(id inputs.ID) role { return roleConstraints + role(id) }

func (r role) isInput() bool { return r >= roleConstraints }

// input returns the row of the table for r, which must be an input.
func (r role) input() *inputs.Input { return &inputs.Table[r-roleConstraints] }

// fields returns the fields of the first roles. The others travel in op.Inputs.
func (op *Operator) fields() [8]*Matrix {
	return [...]*Matrix{&op.Dense, &op.Imag, &op.Left, &op.Right, &op.Constraints, &op.Target, &op.Sigma, &op.Equilibria}
}

// field returns the field for role r, or nil.
func (op *Operator) field(r role) *Matrix {
	if fields := op.fields(); int(r) < len(fields) {
		return fields[r]
	}
	return nil
}

func (op *Operator) matrix(r role) Matrix {
	if m := op.field(r); m != nil {
		return *m
	}
	return op.Inputs[roleNames[r]]
}

// held yields roleOperator, and then each role for which op has a matrix.
func (op *Operator) held(yield func(role) bool) {
	fields := op.fields()
	for r, m := range &fields {
		if (role(r) == roleOperator || !m.IsZero()) && !yield(role(r)) {
			return
		}
	}
	for r := role(len(fields)); len(op.Inputs) > 0 && r < roleCount; r++ {
		if m := op.matrix(r); !m.IsZero() && !yield(r) {
			return
		}
	}
}

func (op *Operator) set(r role, m Matrix) {
	if field := op.field(r); field != nil {
		*field = m
	} else {
		op.SetInput(roleNames[r], m)
	}
}
