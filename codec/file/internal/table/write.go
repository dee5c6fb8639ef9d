package table

import (
	"bufio"
	"bytes"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/invar-stream/invar/codec"
)

// Write writes m with its labels, laid out as pandas does. Every value reads
// back to the same bits, and a float32 does so in either precision.
func Write(w io.Writer, m *codec.Matrix, separator byte) error {
	b := bufio.NewWriter(w)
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
			if m.Data32 != nil {
				line = appendNumber(line, float64(m.Data32[k]))
			} else {
				line = appendNumber(line, m.Data[k])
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

// appendNumber appends the shortest form of v that reads back exactly. A whole
// number gets a point, so that a row of 0, 1, 2 cannot pass for a header.
func appendNumber(line []byte, v float64) []byte {
	start := len(line)
	line = strconv.AppendFloat(line, v, 'g', -1, 64)
	if !math.IsNaN(v) && !math.IsInf(v, 0) && !bytes.ContainsAny(line[start:], ".e") {
		line = append(line, ".0"...)
	}
	return line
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
