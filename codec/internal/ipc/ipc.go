// Package ipc checks Arrow IPC bytes, and moves checked buffers into a new
// stream without interpreting them.
//
// The Arrow library trusts the lengths, counts and offsets that it reads, and
// Go cannot recover from a huge allocation or an overflowed stack. So the
// library is shown only what has passed through this package. Its writer also
// alters some sliced and dictionary arrays, which copying buffers cannot do.
//
// Reading has two stages. [Reader.Scan] checks framing and metadata and touches
// no body, so that a caller can refuse a stream cheaply. [Reader.Load] then
// decompresses the bodies and checks their content.
package ipc

import (
	"encoding/binary"
	"fmt"
)

var le = binary.LittleEndian

// Error is the refusal of a stream.
type Error struct {
	TooLarge bool // the stream may be sound, but is past a limit
	Message  string
}

func (e *Error) Error() string { return e.Message }

func refused(format string, args ...any) error {
	return &Error{Message: fmt.Sprintf(format, args...)}
}

func damaged(format string, args ...any) error {
	return refused("damaged Arrow data: %s; write the value again, and send its bytes unaltered", fmt.Sprintf(format, args...))
}

func tooLarge(format string, args ...any) error {
	return &Error{TooLarge: true, Message: fmt.Sprintf(format, args...)}
}

// Caps on metadata, which bound the memory that describing a stream can take.
const (
	maxFields      = 1 << 17  // in a schema, nested ones included
	maxSchemaBytes = 64 << 20 // of names and metadata
	maxParts       = 1 << 21  // batches, arrays and buffers in a stream
	maxLength      = 1 << 31  // of an array, exclusive
)

// Array is a column of one batch, or a child of one. Buffers are in the order
// of the IPC format, so most types have their validity bitmap first. They may
// have any alignment, and may be longer than Len requires.
type Array struct {
	Field      *Field
	Len, Nulls int
	Buffers    [][]byte
	Children   []Array

	// In place of the last buffer, a Writer puts Pieces end to end, and then
	// Reserve zero bytes for the caller to fill.
	Pieces  [][]byte
	Reserve int
}

// IsNull reports whether slot i is null. The type must have a validity bitmap.
func (a *Array) IsNull(i int) bool {
	return a.Nulls > 0 && a.Buffers[0][i>>3]&(1<<(i&7)) == 0
}

// FirstNull returns the least i below n for which slot start+i is null, or -1.
func (a *Array) FirstNull(start, n int) int {
	if a.Nulls > 0 {
		for i := range n {
			if a.IsNull(start + i) {
				return i
			}
		}
	}
	return -1
}

// Batch is a record batch, or a dictionary batch with its values as the only
// column.
type Batch struct {
	Rows    int
	Columns []Array

	IsDictionary bool
	id           int64
	delta        bool
	compression  compression
}

// Stream is a schema and its batches, in order.
type Stream struct {
	Schema  *Schema
	Batches []Batch
	Rows    int   // in all record batches
	Bytes   int64 // in all buffers, once decompressed
}

// The kinds of IPC message.
const (
	headerSchema = 1 + iota
	headerDictionary
	headerRecords
	headerTensor
	headerSparseTensor
)

// The metadata versions in use since Arrow 0.8.
const (
	version4 = 3
	version5 = 4
)

// continuation opens every message of a stream.
const continuation = 0xFFFFFFFF
