package batch

import (
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strings"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/codec/file"
	"github.com/invar-stream/invar/internal/inputs"
	"github.com/invar-stream/invar/pipeline/catalog"
	"github.com/invar-stream/invar/projector"
)

// expectation is what a spec says about an operator that is not square.
type expectation struct {
	any    bool           // it may have any shape
	extra  int            // rows or columns beyond the square
	inputs codec.Operator // of the catalogue's entry
}

func expect(spec *projector.Spec, entry *catalog.Entry) expectation {
	text := spec.String()
	e := expectation{any: strings.Contains(text, "lags=") && !strings.Contains(text+",", "lags=1,"), extra: spec.Options().Inputs}
	if spec.Options().Intercept {
		e.extra++
	}
	if entry != nil {
		e.inputs = entry.Inputs()
	}
	return e
}

// statedShape lists the endings of the formats that state a matrix's shape, so
// that no label or id can have been taken for a value.
var statedShape = []string{".npy", ".npz", ".mat", ".mtx", ".mm"}

// noteShape points to a table that seems to have totals, or that is not square
// when nothing in the call explains that.
func (r *Reader) noteShape(path string, op *codec.Operator) {
	m := &op.Dense
	if r.Options.Notice == nil || slices.Contains(statedShape, filepath.Ext(strings.TrimSuffix(strings.ToLower(path), ".gz"))) {
		return
	}
	if path == Stdin {
		path = "standard input"
	}
	if totals := findTotals(m); totals != "" {
		r.Options.Notice(fmt.Sprintf("%s: the table is %d x %d, and its last %s the sum of the others; if that is a total, remove it", path, m.Rows, m.Cols, totals))
	} else if m.Rows != m.Cols && !r.explainsShape(op) {
		r.Options.Notice(fmt.Sprintf("%s: the table is %d x %d, which is not square; if that is not meant, %s", path, m.Rows, m.Cols, likelyCause(m)))
	}
}

func (r *Reader) explainsShape(op *codec.Operator) bool {
	m := &op.Dense
	for _, in := range inputs.Table {
		for _, given := range []codec.Matrix{op.Input(in.Name), r.shape.inputs.Input(in.Name)} {
			if slices.ContainsFunc([]int{given.Rows, given.Cols}, func(n int) bool { return n > 1 && (n == m.Rows || n == m.Cols) || n == m.Rows*m.Cols+1 }) {
				return true
			}
		}
	}
	return r.shape.any || max(m.Rows-m.Cols, m.Cols-m.Rows) == r.shape.extra || r.Options.RowLabels != file.Detect || r.Options.ColLabels != file.Detect
}

// findTotals names the last row or column, or both, if they add up a square.
func findTotals(m *codec.Matrix) string {
	switch {
	case m.Data == nil:
	case m.Cols == m.Rows+1 && endInSums(m.Data, m.Rows, m.Cols, m.Cols, 1):
		return "column is"
	case m.Rows == m.Cols+1 && endInSums(m.Data, m.Cols, 1, m.Rows, m.Cols):
		return "row is"
	case m.Rows == m.Cols && endInSums(m.Data, m.Rows, m.Cols, m.Cols, 1) && endInSums(m.Data, m.Cols, 1, m.Rows, m.Cols):
		return "row and column are each"
	}
	return ""
}

// endInSums reports whether each of count lines, which start apart values apart,
// has as the last of its n values the sum of the others, to three digits.
func endInSums(data []float64, count, apart, n, stride int) bool {
	nonzero := false
	for i := range count {
		sum, size, last := 0.0, 0.0, data[i*apart+(n-1)*stride]
		for k := range n - 1 {
			v := data[i*apart+k*stride]
			sum, size = sum+v, size+math.Abs(v)
		}
		if nonzero = nonzero || last != 0; !(math.Abs(sum-last) <= 2e-3*math.Abs(last)+1e-12*size) {
			return false
		}
	}
	return nonzero && n > 2
}

func likelyCause(m *codec.Matrix) string {
	switch {
	case m.Rows == 1 || m.Cols == 1:
		return "it may be a vector, or a matrix that was flattened"
	case listsEntries(m):
		return "it may be a list of (row, column, value): pivot it, or save it as Matrix Market"
	case m.Cols == m.Rows+1:
		return "one column may be an index, an id or a total: remove it, or if it is a control input or a constant term, add inputs=1 or intercept=true to the spec"
	case m.Rows == m.Cols+1:
		return "one row may be a header, units or totals: remove it"
	case m.Rows%m.Cols == 0:
		return "it may be several matrices, one under the other: save each alone"
	case m.Cols == 2*m.Rows:
		return "each value may have been split in two, at a decimal comma or into its real and imaginary parts"
	}
	return "rows may be missing, or some rows or columns may not belong to the matrix"
}

// listsEntries reports whether the first two of three columns could be positions.
func listsEntries(m *codec.Matrix) bool {
	for k, v := range m.Data {
		if m.Cols != 3 || k%3 < 2 && (v < 0 || v != math.Trunc(v)) {
			return false
		}
	}
	return m.Data != nil && m.Rows > 3
}
