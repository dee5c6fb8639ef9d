package codec

// role is the meaning that a column has by its name.
type role int

const (
	roleOperator role = iota
	roleImag
	roleLeft
	roleRight
	roleConstraints
	roleTarget
	roleSigma
	roleEquilibria
	roleCount
)

var roleNames = [roleCount]string{"operator", "operator_imag", "left", "right", "constraints", "target", "sigma", "equilibria"}

// roles is a set of roles.
type roles [roleCount]bool

// isSide reports whether r is an input of the projection, and not a part of the
// operator.
func (r role) isSide() bool { return r >= roleConstraints }

func (op *Operator) matrix(r role) *Matrix {
	switch r {
	case roleImag:
		return &op.Imag
	case roleLeft:
		return &op.Left
	case roleRight:
		return &op.Right
	case roleConstraints:
		return &op.Constraints
	case roleTarget:
		return &op.Target
	case roleSigma:
		return &op.Sigma
	case roleEquilibria:
		return &op.Equilibria
	default:
		return &op.Dense
	}
}
