// Package source holds what the reader of any file format is given.
package source

import (
	"bytes"
	"fmt"
	"io"
	"math"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/codec/file/internal/refuse"
	"github.com/invar-stream/invar/internal/setting"
)

// File is a file's content and how to read it.
type File struct {
	// Data is the whole of a binary file, and at least the start of a text or an .npy,
	// which are read through Open instead. A reader neither modifies nor retains it.
	Data []byte

	// Open returns a new reader of all Size bytes.
	Open func() io.Reader
	Size int64

	// Limits has its defaults filled in.
	Limits codec.Limits

	// Input is set when the file holds constraints or another input of the
	// projection. Unlike an operator, that may be a vector, and is not expected
	// to be square. Scalar says that it may be a single number too.
	Input, Scalar bool

	// These are the options of the same names; nil means not given.
	Variable, Encoding, Orient string
	ColLabels, RowLabels       *bool
	Takes                      func(input string) bool

	// Notef tells the user of something that the reader skipped or assumed.
	Notef func(format string, args ...any)

	// Used counts the bytes that Reserve has granted, over all copies of a File.
	Used *float64
}

// Holding returns f with data as its content.
func (f File) Holding(data []byte) File {
	f.Data, f.Size, f.Open = data, int64(len(data)), func() io.Reader { return bytes.NewReader(data) }
	return f
}

// MaxSize returns the limit on a file's size, with some room for its framing.
func (f File) MaxSize() int64 {
	const framing = 1 << 20
	return min(f.Limits.MaxBytes, math.MaxInt-2*framing) + framing
}

// Reserve counts size bytes towards the limit, before they are allocated for
// the thing described. Sizes are floating point, where a product of claimed
// dimensions cannot wrap around.
func (f File) Reserve(size float64, format string, args ...any) error {
	if *f.Used+size <= float64(f.Limits.MaxBytes) {
		*f.Used += size
		return nil
	}
	rest := ""
	if size <= float64(f.Limits.MaxBytes) {
		rest = fmt.Sprintf(" on top of %.0f", *f.Used)
	}
	return refuse.TooLarge("%s takes %.0f bytes%s, and the limit is %d; raise %s",
		fmt.Sprintf(format, args...), size, rest, f.Limits.MaxBytes, setting.MaxBytes)
}

// CheckCount refuses more operators than the limit.
func (f File) CheckCount(n int) error {
	if n > f.Limits.MaxOperators {
		return refuse.TooLarge("there are %d operators, and the limit is %d; split the file or raise %s", n, f.Limits.MaxOperators, setting.MaxOperators)
	}
	return nil
}

// MaxInflation is the most by which deflate can expand its input, so a header
// that claims more is known to be false before anything is allocated.
const MaxInflation = 1032
