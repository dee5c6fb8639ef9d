package npy

import (
	"bufio"
	"encoding/binary"
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/codec/file/internal/array"
)

// Write writes one dense operator as a two-dimensional array, or several of
// one shape as a stack. The array has single precision if they all have, and is
// complex if any is. There must be at least one.
func Write(w io.Writer, ops []codec.Operator) error {
	rows, cols := ops[0].Dims()
	numbers := array.Numbers{Single: true}
	for i := range ops {
		op := &ops[i]
		if r, c := op.Dims(); r != rows || c != cols {
			return fmt.Errorf("matrix 0 is %d x %d and matrix %d is %d x %d, which one NumPy array cannot hold; write .arrow", rows, cols, i, r, c)
		}
		numbers.Single = numbers.Single && array.IsSingle(op)
		numbers.Complex = numbers.Complex || !op.Imag.IsZero()
	}
	shape := []int{len(ops), rows, cols}
	if len(ops) == 1 {
		shape = shape[1:]
	}
	out := NewWriter(w, Descr(numbers), shape...)
	for i := range ops {
		op := &ops[i]
		for k := range rows * cols {
			out.Float(array.At(&op.Dense, k), numbers.Single)
			if !op.Imag.IsZero() {
				out.Float(array.At(&op.Imag, k), numbers.Single)
			} else if numbers.Complex {
				out.Float(0, numbers.Single)
			}
		}
	}
	return out.Flush()
}

// Descr returns NumPy's name for little-endian numbers of a kind.
func Descr(n array.Numbers) string {
	switch {
	case n.Complex && n.Single:
		return "<c8"
	case n.Complex:
		return "<c16"
	case n.Single:
		return "<f4"
	}
	return "<f8"
}

// Writer writes the values of an array. Flush returns the first error.
type Writer struct{ *bufio.Writer }

// NewWriter starts an array in row-major order.
func NewWriter(w io.Writer, descr string, shape ...int) Writer {
	dims := make([]string, len(shape))
	for i, n := range shape {
		dims[i] = strconv.Itoa(n)
	}
	tuple := strings.Join(dims, ", ")
	if len(shape) == 1 {
		tuple += ","
	}
	// Spaces and a newline pad the header so that the values start at a multiple of 64.
	dict := fmt.Sprintf("{'descr': '%s', 'fortran_order': False, 'shape': (%s), }", descr, tuple)
	dict += strings.Repeat(" ", 63-(len(Magic)+4+len(dict))%64) + "\n"
	out := Writer{bufio.NewWriterSize(w, 64<<10)}
	_, _ = out.Write(append(binary.LittleEndian.AppendUint16([]byte(Magic+"\x01\x00"), uint16(len(dict))), dict...))
	return out
}

// Float writes v in 4 bytes if narrow, and otherwise in 8.
func (w Writer) Float(v float64, narrow bool) {
	if narrow {
		w.Uint(uint64(math.Float32bits(float32(v))), true)
	} else {
		w.Uint(math.Float64bits(v), false)
	}
}

// Uint writes v in 4 bytes if narrow, and otherwise in 8.
func (w Writer) Uint(v uint64, narrow bool) {
	b := binary.LittleEndian.AppendUint64(w.AvailableBuffer(), v)
	if narrow {
		b = b[:4]
	}
	_, _ = w.Write(b)
}
