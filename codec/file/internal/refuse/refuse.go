// Package refuse builds the errors that every file format gives for bad input.
package refuse

import (
	"errors"
	"fmt"
	"io"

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

// Shortened refuses a printout that leaves values out.
func Shortened() error {
	return Payload("the printout is shortened, as with \"...\", so values are missing; save the matrix itself, with numpy.save, to_csv or write.csv")
}

// Within puts a place in front of the message of err, and keeps its code.
func Within(place string, err error) error {
	if err == nil || place == "" {
		return err
	}
	if refusal, ok := errors.AsType[*codec.Error](err); ok {
		return &codec.Error{Code: refusal.Code, Message: place + ": " + refusal.Message}
	}
	return fmt.Errorf("%s: %w", place, err)
}

// Damaged refuses input on which a decompressor or a read has failed. It
// returns nil and refusals as they are.
func Damaged(err error) error {
	if _, ok := errors.AsType[*codec.Error](err); ok || err == nil {
		return err
	}
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return Payload("the data is cut short; copy or save the file again")
	}
	return Payload("the data is damaged (%v); copy or save the file again", err)
}
