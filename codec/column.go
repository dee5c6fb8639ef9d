package codec

import (
	"encoding/json"
	"fmt"

	"github.com/invar-stream/invar/codec/internal/ipc"
	"github.com/invar-stream/invar/codec/internal/numeric"
)

// The field metadata that names the rows and columns of a matrix.
const (
	keyRowLabels = "invar.row_labels"
	keyColLabels = "invar.col_labels"
)

// column is a column of the table that holds a number, a vector or a matrix in
// each row.
type column struct {
	index int // among the schema's fields
	field *ipc.Field
	cells

	rowLabels, colLabels []string
}

// cells says how the slots of one Arrow type are read.
type cells struct {
	rank     int
	number   number   // the type of the values
	vectors  vectors  // for ranks 0 and 1
	matrices matrices // for rank 2
	tensor   *tensor  // set as well for a fixed-shape tensor
	dimNames []string
}

// vectors reads slots that are not null as runs of numbers.
type vectors interface {
	length(c *cursor, a *ipc.Array, i int) int

	// fill reads into dst, which is zero and as long as length said.
	fill(c *cursor, dst []float64, a *ipc.Array, i int)
}

// matrices reads slots that are not null as dense or as sparse matrices. The
// result may point into a.
type matrices interface {
	read(c *cursor, a *ipc.Array, i int) (Matrix, *Sparse)
}

func newColumn(index int, f *ipc.Field) (*column, error) {
	c := &column{index: index, field: f}
	var err error
	if c.cells, err = cellsOf(f, f); err != nil {
		return nil, err
	}
	if c.rowLabels, err = readLabels(f, keyRowLabels); err != nil {
		return nil, err
	}
	c.colLabels, err = readLabels(f, keyColLabels)
	return c, err
}

// cellsOf interprets the type of f, which is the column top or lies within it.
func cellsOf(f, top *ipc.Field) (cells, error) {
	extension := f.Lookup(ipc.KeyExtension)
	switch n := numberOf(f); {
	case f.IsDictionary():
	case extension == ipc.FixedShapeTensor:
		return newTensor(f, top)
	case extension == variableShapeTensor:
		return newVariable(f, top)
	case n.Size > 0 && extension == "":
		return cells{number: n, vectors: scalars{n}}, nil
	case f.Type.Kind == ipc.Struct:
		if c, ok := newStruct(f); ok {
			return c, nil
		}
	case f.Type.IsList():
		item, err := cellsOf(f.Children[0], top)
		switch {
		case err != nil:
			return item, err
		case item.rank == 2:
			return item, errorf(CodeBadShape, "column %q holds lists of matrices, which have 3 dimensions; give each matrix its own row", top.Name)
		case item.rank == 1:
			return cells{rank: 2, number: item.number, matrices: listsOfRows{item.vectors}}, nil
		case extension == "": // an unknown extension on flat lists may hold a shape
			return cells{rank: 1, number: item.number, vectors: lists{item.number}}, nil
		}
	}
	return cells{}, notMatrix(top)
}

func (c *column) isSingle() bool { return c.number.Type == numeric.Float32 }

// read returns the content of slot i. A vector becomes one column.
func (c *column) read(cur *cursor, a *ipc.Array, i int) (m Matrix, s *Sparse) {
	switch {
	case a.IsNull(i):
		cur.null()
	case c.rank == 2:
		m, s = c.matrices.read(cur, a, i)
	default:
		if m = cur.matrix(c.vectors.length(cur, a, i), 1); cur.err == nil {
			c.vectors.fill(cur, m.Data, a, i)
		}
	}
	if s != nil {
		s.RowLabels, s.ColLabels = c.rowLabels, c.colLabels
	} else {
		m.RowLabels, m.ColLabels = c.rowLabels, c.colLabels
	}
	return m, s
}

func readLabels(f *ipc.Field, key string) ([]string, error) {
	var labels []string
	if text := f.Lookup(key); text != "" && json.Unmarshal([]byte(text), &labels) != nil {
		return nil, errorf(CodeBadPayload, "the metadata %s of column %q is %.60q; make it a JSON list of strings", key, f.Name, text)
	}
	if len(labels) == 0 {
		return nil, nil
	}
	return labels, nil
}

// describe names a field's type for an error message.
func describe(f *ipc.Field) string {
	name := "an unusual type"
	if dt, err := f.DataType(); err == nil {
		name = fmt.Sprintf("type %.200s", dt)
	}
	if extension := f.Lookup(ipc.KeyExtension); extension != "" {
		return fmt.Sprintf("the extension %.60q on %s", extension, name)
	}
	return name
}

func notMatrix(f *ipc.Field) error {
	if f.Type.Kind == ipc.Struct {
		return errorf(CodeBadPayload, "column %q has %s, which is neither a sparse matrix nor Spark's; give it the lists shape, row, col and value, the first three of whole numbers", f.Name, describe(f))
	}
	return errorf(CodeBadPayload, "column %q has %s, not a tensor or list of floats or integers; build it with pyarrow's FixedShapeTensorArray.from_numpy_ndarray(np.array([M])), M being a float64 array",
		f.Name, describe(f))
}
