package projector

import "fmt"

// The codes of an [Error].
const (
	CodeBadProjector = "bad_projector" // the spec is wrong, or cannot honour an input
	CodeBadShape     = "bad_shape"     // the inputs do not fit together
	CodeNotFinite    = "not_finite"    // NaN or Inf in an input, or a result out of range
	CodeInfeasible   = "infeasible"    // no matrix obeys the constraints
	CodeNotConverged = "not_converged" // an iteration stopped short of the answer
	CodeOverLimit    = "over_limit"    // the change exceeds max-change
	CodeTooLarge     = "too_large"     // the problem exceeds a size cap
)

// Error is a refusal. Message says what was found, where, and what to do.
type Error struct {
	Code, Message string
}

// Error returns the message.
func (e *Error) Error() string { return e.Message }

func errorf(code, format string, args ...any) error {
	return &Error{Code: code, Message: fmt.Sprintf(format, args...)}
}
