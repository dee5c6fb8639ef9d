// Package source holds what the reader of any file format is given.
package source

import "github.com/invar-stream/invar/codec"

// File is a file's content and how to read it.
type File struct {
	// Data is the whole file. A reader neither modifies nor retains it.
	Data []byte

	// Limits has its defaults filled in.
	Limits codec.Limits

	// Side is set when the file holds constraints or another input of the
	// projection. Unlike an operator, that may be a vector, and is not expected
	// to be square.
	Side bool

	// Notef tells the user of something that the reader skipped or assumed.
	Notef func(format string, args ...any)
}
