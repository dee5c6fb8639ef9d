// Package codec turns the value of a message into operators, and back.
//
// The value is an Arrow IPC stream with one operator to a row. A [Decoder]
// checks it, hands out its matrices for correction in place, and keeps every
// other column so that [Message.Encode] returns it unchanged. File formats
// other than Arrow are in the sub-packages.
package codec

import (
	"cmp"
	"fmt"
)

// The codes that an [Error] carries.
const (
	CodeBadPayload = "bad_payload" // damaged, or not a form that can be read
	CodeBadShape   = "bad_shape"   // readable, but not matrices
	CodeTooLarge   = "too_large"   // past one of the Limits
)

// Error is the refusal of some input. Its message says what was found, where,
// and what to do about it.
type Error struct{ Code, Message string }

func (e *Error) Error() string { return e.Message }

func errorf(code, format string, args ...any) error {
	return &Error{Code: code, Message: fmt.Sprintf(format, args...)}
}

// The limits that apply where [Limits] has a zero.
const (
	DefaultMaxBytes     = 512 << 20
	DefaultMaxOperators = 1 << 16
	DefaultMaxDepth     = 32
)

// Limits bounds what one input may cost. A field that is not positive means
// its default.
type Limits struct {
	MaxBytes     int64 // size once decompressed and decoded
	MaxOperators int   // operators in one message
	MaxDepth     int   // nesting of a column's type
}

// WithDefaults returns l with the defaults filled in.
func (l Limits) WithDefaults() Limits {
	l.MaxBytes = cmp.Or(max(l.MaxBytes, 0), DefaultMaxBytes)
	l.MaxOperators = cmp.Or(max(l.MaxOperators, 0), DefaultMaxOperators)
	l.MaxDepth = cmp.Or(max(l.MaxDepth, 0), DefaultMaxDepth)
	return l
}

func (l Limits) checkCount(operators int) error {
	if operators <= l.MaxOperators {
		return nil
	}
	return errorf(CodeTooLarge, "the message holds %d operators, over the limit of %d; split it or raise the limit on operators", operators, l.MaxOperators)
}
