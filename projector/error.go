package projector

import (
	"errors"
	"fmt"

	"github.com/invar-stream/invar/projector/internal/core"
)

// The codes of an [Error].
const (
	CodeBadProjector = core.BadProjector // the spec is wrong, or cannot honour an input
	CodeBadShape     = core.BadShape     // the inputs do not fit together
	CodeNotFinite    = core.NotFinite    // NaN or Inf in an input, or a result out of range
	CodeInfeasible   = core.Infeasible   // no matrix obeys the constraints
	CodeNotConverged = core.NotConverged // an iteration stopped short of the answer
	CodeOverLimit    = core.OverLimit    // the change exceeds max-change
	CodeTooLarge     = core.TooLarge     // the problem exceeds a size cap
)

// Error is a refusal. Message says what was found, where, and what to do.
type Error struct {
	Code, Message string
}

// Error returns the message.
func (e *Error) Error() string { return e.Message }

func badSpec(format string, args ...any) error {
	return &Error{Code: CodeBadProjector, Message: fmt.Sprintf(format, args...)}
}

// exported gives a refusal by the internal packages its public type.
func exported(err error) error {
	if e, ok := errors.AsType[*core.Error](err); ok {
		return (*Error)(e)
	}
	return err
}
