package npy

import (
	"encoding/binary"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"

	"github.com/invar-stream/invar/codec"
)

// Write writes one matrix as a two-dimensional array, or several of one shape
// as a stack. The array is float32 if they all are. There must be at least one.
func Write(w io.Writer, all []codec.Matrix) error {
	rows, cols := all[0].Rows, all[0].Cols
	for i, m := range all {
		if m.Rows != rows || m.Cols != cols {
			return fmt.Errorf("operator 0 is %d x %d and operator %d is %d x %d, which one .npy array cannot hold; write .arrow",
				rows, cols, i, m.Rows, m.Cols)
		}
	}
	descr, shape := "<f4", fmt.Sprintf("%d, %d", rows, cols)
	double := slices.ContainsFunc(all, func(m codec.Matrix) bool { return m.Data32 == nil })
	if double {
		descr = "<f8"
	}
	if len(all) > 1 {
		shape = fmt.Sprintf("%d, %s", len(all), shape)
	}

	// Spaces and a newline pad the header so that the values start at a multiple of 64.
	dict := fmt.Sprintf("{'descr': '%s', 'fortran_order': False, 'shape': (%s), }", descr, shape)
	dict += strings.Repeat(" ", 63-(len(Magic)+4+len(dict))%64) + "\n"
	buf := binary.LittleEndian.AppendUint16([]byte(Magic+"\x01\x00"), uint16(len(dict)))
	buf = append(buf, dict...)

	for _, m := range all {
		for i := range rows {
			for k := i * cols; k < (i+1)*cols; k++ {
				switch {
				case !double:
					buf = binary.LittleEndian.AppendUint32(buf, math.Float32bits(m.Data32[k]))
				case m.Data32 != nil:
					buf = binary.LittleEndian.AppendUint64(buf, math.Float64bits(float64(m.Data32[k])))
				default:
					buf = binary.LittleEndian.AppendUint64(buf, math.Float64bits(m.Data[k]))
				}
			}
			if _, err := w.Write(buf); err != nil {
				return err
			}
			buf = buf[:0]
		}
	}
	return nil
}
