// Package refuse builds the errors that every file format gives for bad input.
package refuse

import (
	"fmt"

	"github.com/invar-stream/invar/codec"
)

// Payload refuses input that is damaged, ambiguous or in no readable form.
func Payload(format string, args ...any) error {
	return &codec.Error{Code: codec.CodeBadPayload, Message: fmt.Sprintf(format, args...)}
}

// Shape refuses input that can be read but is not a matrix.
func Shape(format string, args ...any) error {
	return &codec.Error{Code: codec.CodeBadShape, Message: fmt.Sprintf(format, args...)}
}

// TooLarge refuses input that is past a limit.
func TooLarge(format string, args ...any) error {
	return &codec.Error{Code: codec.CodeTooLarge, Message: fmt.Sprintf(format, args...)}
}
