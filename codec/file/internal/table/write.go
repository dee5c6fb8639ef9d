package table

import (
	"bufio"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/codec/file/internal/array"
)

// Write writes a dense operator with its labels, laid out as pandas does. Every value reads
// back to the same bits, and a float32 does so in either precision.
func Write(w io.Writer, op *codec.Operator, separator byte) error {
	m, b := &op.Dense, bufio.NewWriter(w)
	var line []byte
	if names := header(m); names != nil {
		for _, name := range names {
			line = append(appendLabel(line, name, separator), separator)
		}
		line[len(line)-1] = '\n'
	}
	for i := range m.Rows {
		if m.RowLabels != nil {
			line = append(appendLabel(line, m.RowLabels[i], separator), separator)
		}
		for k := i * m.Cols; k < (i+1)*m.Cols; k++ {
			if op.Imag.IsZero() {
				line = array.AppendReal(line, array.At(m, k))
			} else {
				line = array.AppendComplex(line, array.At(m, k), array.At(&op.Imag, k), 'j')
			}
			line = append(line, separator)
		}
		line[len(line)-1] = '\n'
		if _, err := b.Write(line); err != nil {
			return err
		}
		line = line[:0]
	}
	return b.Flush()
}

// header returns the cells of the first line, or nil for none. Row labels that
// could pass for values need a header, whose empty corner marks them.
func header(m *codec.Matrix) []string {
	names := m.ColLabels
	if names == nil && !all(m.RowLabels, isWord) {
		for j := range m.Cols {
			names = append(names, "V"+strconv.Itoa(j+1))
		}
	}
	if names != nil && m.RowLabels != nil {
		return slices.Concat([]string{""}, names)
	}
	return names
}

// appendLabel puts an apostrophe before a label that a spreadsheet would
// evaluate, and quotes one that could pass for a value, a comment or two cells.
func appendLabel(line []byte, s string, separator byte) []byte {
	if formula(s) {
		s = "'" + s
	}
	if s == "" && separator != ' ' || isWord(s) && !isComment(s) && !strings.ContainsAny(s, separators+"\"#\r\n") {
		return append(line, s...)
	}
	return append(line, `"`+strings.ReplaceAll(s, `"`, `""`)+`"`...)
}
