package mtx

import (
	"bufio"
	"fmt"
	"io"
	"strconv"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/codec/file/internal/array"
)

// Write writes a sparse operator in coordinate format, or a dense one in array
// format. Every value reads back to the same bits.
func Write(w io.Writer, op *codec.Operator) error {
	b := bufio.NewWriter(w) // keeps the first error for Flush
	if s := op.Sparse; s != nil {
		_, _ = fmt.Fprintf(b, "%%%%MatrixMarket matrix coordinate real general\n%d %d %d\n", s.Rows, s.Cols, len(s.Value))
		for k, v := range s.Value {
			line := append(strconv.AppendInt(b.AvailableBuffer(), int64(s.Row[k]+1), 10), ' ')
			line = append(strconv.AppendInt(line, int64(s.Col[k]+1), 10), ' ')
			_, _ = b.Write(append(array.AppendReal(line, v), '\n'))
		}
		return b.Flush()
	}
	m, field := &op.Dense, "real"
	if !op.Imag.IsZero() {
		field = "complex"
	}
	_, _ = fmt.Fprintf(b, "%%%%MatrixMarket matrix array %s general\n%d %d\n", field, m.Rows, m.Cols)
	for j := range m.Cols {
		for k := j; k < m.Rows*m.Cols; k += m.Cols {
			line := array.AppendReal(b.AvailableBuffer(), array.At(m, k))
			if !op.Imag.IsZero() {
				line = array.AppendReal(append(line, ' '), array.At(&op.Imag, k))
			}
			_, _ = b.Write(append(line, '\n'))
		}
	}
	return b.Flush()
}
