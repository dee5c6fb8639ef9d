package codec

import (
	"math"
	"slices"

	"github.com/invar-stream/invar/codec/internal/ipc"
)

// byRows is the folded form in which one column holds the matrix, as a list or
// vector in each row. pyarrow's from_numpy_ndarray makes it from an array of two
// dimensions.
type byRows struct{ folded }

func newByRows(s *ipc.Schema, cols columns) (form, error) {
	if slices.ContainsFunc(s.Fields, func(f *ipc.Field) bool { return f.Name == "shape" && isIntegers(f) }) {
		return nil, flattened(cols[roleOperator], `holds flat lists beside a column "shape"`)
	}
	f, err := newFolded(s, cols, "the operator's column holds")
	return &byRows{f}, err
}

func (f *byRows) measure(s *ipc.Stream) (int, int64) { return 1, growth(s, f.columns[:]...) }

func (f *byRows) decode(d *Decoder, s *ipc.Stream) error {
	op, cur, c := &d.message.Operators[0], d.cursor(), f.columns[roleOperator]
	op.Dense, op.Float32 = readDown(cur, s, c), f.columns.areSingle()
	labels := rowLabels{names: c.rowLabels}
	if labels.names == nil {
		labels = findRowLabels(cur, s, f.index, c.colLabels)
	}
	if op.Dense.RowLabels = labels.names; !d.input {
		cur.fail(checkFlat(c, &op.Dense))
	}
	return fold(d, cur, s, f.columns, labels.used)
}

// checkFlat refuses vectors that may each be a whole matrix, flattened. A tensor
// states its shape, so it is doubted only when it stands alone. A few lists of
// four values are more often the rows of a small model than 2 x 2 matrices.
func checkFlat(c *column, m *Matrix) error {
	root := int(math.Round(math.Sqrt(float64(m.Cols))))
	square := root > 1 && root*root == m.Cols
	switch {
	case m.Rows == m.Cols || c.rowLabels != nil || c.colLabels != nil:
	case m.Rows == 1 && (square || c.tensor == nil):
		return flattened(c, "is one flat list of %d values", m.Cols)
	case square && (root > 2 || m.Rows > 2*m.Cols) && c.tensor == nil:
		return flattened(c, "has %d lists of %d values, so it is either one %d x %d matrix or %d of %d x %d", m.Rows, m.Cols, m.Rows, m.Cols, m.Rows, root, root)
	}
	return nil
}

func flattened(c *column, format string, args ...any) error {
	return errorf(CodeBadShape, "column %q "+format+", and a flat list does not say whether a matrix runs by rows or by columns; %s",
		slices.Concat([]any{c.field.Name}, args, []any{howToShape})...)
}
