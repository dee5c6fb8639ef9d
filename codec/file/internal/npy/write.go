package npy

import (
	"bufio"
	"encoding/binary"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/apache/arrow/go/v17/arrow"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/codec/file/internal/array"
	"github.com/invar-stream/invar/codec/internal/numeric"
)

// Write writes one dense operator as a two-dimensional array, or several of
// one shape as a stack. There must be at least one.
func Write(w io.Writer, ops []codec.Operator) error {
	stack, numbers, err := array.Stacked(ops)
	if err != nil {
		return err
	}
	rows, cols := stack.Rows, stack.Cols
	shape := []int{len(ops), rows, cols}
	if len(ops) == 1 {
		shape = shape[1:]
	}
	out := start(w, descr[numbers], shape...)
	put := func(v float64) { array.WriteBits(out, v, numbers.Single) }
	for i := range ops {
		op := &ops[i]
		if numbers == (array.Numbers{}) && op.Dense.Data32 == nil {
			_, _ = out.Write(arrow.GetBytes(op.Dense.Data))
			continue
		}
		for k := range rows * cols {
			put(array.At(&op.Dense, k))
			if !op.Imag.IsZero() {
				put(array.At(&op.Imag, k))
			} else if numbers.Complex {
				put(0)
			}
		}
	}
	return out.Flush()
}

// descr is NumPy's name for little-endian numbers of each kind.
var descr = map[array.Numbers]string{{}: "<f8", {Single: true}: "<f4", {Complex: true}: "<c16", {Single: true, Complex: true}: "<c8"}

// WriteVector writes values as a one-dimensional array of T, which NumPy calls descr.
func WriteVector[T int32 | int64 | float32 | float64, From int | float64](w io.Writer, descr string, values []From) error {
	out := start(w, descr, len(values))
	for part := range slices.Chunk(values, 4096) {
		_ = binary.Write(out, binary.LittleEndian, numeric.Convert[T](part))
	}
	return out.Flush()
}

// WriteText writes an array that is one string of bytes.
func WriteText(w io.Writer, text string) error {
	out := start(w, fmt.Sprint("|S", len(text)))
	_, _ = out.WriteString(text)
	return out.Flush()
}

// start begins an array in row-major order. Flush returns the first error.
func start(w io.Writer, descr string, shape ...int) *bufio.Writer {
	tuple := strings.ReplaceAll(strings.Trim(fmt.Sprint(shape), "[]"), " ", ", ")
	if len(shape) == 1 {
		tuple += ","
	}
	// Spaces and a newline pad the header so that the values start at a multiple of 64.
	dict := fmt.Sprintf("{'descr': '%s', 'fortran_order': False, 'shape': (%s), }", descr, tuple)
	dict += strings.Repeat(" ", 63-(len(Magic)+4+len(dict))%64) + "\n"
	out := bufio.NewWriterSize(w, 1<<20)
	_, _ = out.Write(append(binary.LittleEndian.AppendUint16([]byte(Magic+"\x01\x00"), uint16(len(dict))), dict...))
	return out
}
