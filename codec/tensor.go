package codec

import (
	"encoding/json"
	"fmt"
	"slices"

	"github.com/apache/arrow/go/v17/arrow"

	"github.com/invar-stream/invar/codec/internal/ipc"
	"github.com/invar-stream/invar/codec/internal/numeric"
)

const variableShapeTensor = "arrow.variable_shape_tensor"

// tensorMetadata is the JSON of a tensor extension. Shape and DimNames are in
// the order of storage; logical dimension i is stored dimension Permutation[i].
type tensorMetadata struct {
	Shape       []int    `json:"shape,omitempty"`
	Permutation []int    `json:"permutation,omitempty"`
	DimNames    []string `json:"dim_names,omitempty"`
}

func malformed(f, top *ipc.Field, why string) error {
	return errorf(CodeBadPayload, "column %q has the tensor metadata %.100q, %s; let an Arrow library write the type", top.Name, f.Lookup(ipc.KeyExtensionMetadata), why)
}

// order reports whether tensors of a rank are stored column by column, and
// leaves DimNames in the logical order.
func (m *tensorMetadata) order(f, top *ipc.Field, rank int) (transposed bool, err error) {
	switch {
	case rank == 0 || rank > 2:
		return false, errorf(CodeBadShape, "column %q holds tensors of %d dimensions, with the metadata %.100s, not matrices; give each matrix its own row, as from_numpy_ndarray does with an array of shape (count, n, p)",
			top.Name, rank, f.Lookup(ipc.KeyExtensionMetadata))
	case len(m.DimNames) != 0 && len(m.DimNames) != rank:
		return false, malformed(f, top, "whose dim_names do not match its shape")
	case len(m.Permutation) == 0 || slices.Equal(m.Permutation, []int{0, 1}[:rank]):
		return false, nil
	case rank == 2 && slices.Equal(m.Permutation, []int{1, 0}):
		slices.Reverse(m.DimNames)
		return true, nil
	}
	return false, malformed(f, top, "whose permutation does not reorder its dimensions")
}

// tensor reads an arrow.fixed_shape_tensor.
type tensor struct {
	number
	rows, cols int // logical; a vector is one column
	transposed bool
}

func newTensor(f, top *ipc.Field) (cells, error) {
	if f.Type.Kind != ipc.FixedSizeList || !isNumbers(f) {
		return cells{}, notMatrix(top)
	}
	var m tensorMetadata
	if json.Unmarshal([]byte(f.Lookup(ipc.KeyExtensionMetadata)), &m) != nil || m.Shape == nil {
		return cells{}, malformed(f, top, `which is not JSON like {"shape":[3,3]}`)
	}
	transposed, err := m.order(f, top, len(m.Shape))
	if err != nil {
		return cells{}, err
	}
	if slices.Contains(m.Shape, 0) {
		return cells{}, errorf(CodeBadShape, "column %q has the empty shape %v; send at least one row and one column", top.Name, m.Shape)
	}
	t := &tensor{number: itemOf(f), rows: m.Shape[0], cols: 1, transposed: transposed}
	c := cells{rank: len(m.Shape), number: t.number, tensor: t, vectors: lists{t.number}}
	if c.rank == 2 {
		t.cols, c.vectors, c.matrices, c.dimNames = m.Shape[1], nil, t, m.DimNames
	}
	if !isProduct(f.Type.Size(), t.rows, t.cols) {
		return cells{}, malformed(f, top, fmt.Sprintf("whose shape does not match the %d values in each row", f.Type.Size()))
	}
	if transposed {
		t.rows, t.cols = t.cols, t.rows
	}
	return c, nil
}

// isProduct reports whether n is rows times cols, both being positive.
func isProduct(n, rows, cols int) bool {
	return rows > 0 && cols > 0 && n%rows == 0 && n/rows == cols
}

// size returns the count of numbers in one row of the column.
func (t *tensor) size() int { return t.rows * t.cols }

func (t *tensor) read(c *cursor, a *ipc.Array, i int) (Matrix, *Sparse) {
	return c.stored(&a.Children[0], i*t.size(), t.rows, t.cols, t.transposed), nil
}

// all returns the numbers of a whole column as they are stored.
func (t *tensor) all(column *ipc.Array) []byte {
	return t.bytes(&column.Children[0], 0, column.Len*t.size())
}

// convert fills dst with the matrices stored in src, in row-major order.
func (t *tensor) convert(dst []float64, src []byte) {
	switch {
	case !t.transposed:
		t.widen(dst, src)
	case t.Type == numeric.Float64:
		transpose(dst, arrow.GetData[float64](src), t.rows, t.cols)
	default:
		wide := make([]float64, t.size())
		for k := 0; k < len(dst); k += len(wide) {
			t.widen(wide, src[k*t.Size:])
			transpose(dst[k:k+len(wide)], wide, t.rows, t.cols)
		}
	}
}

// variable reads an arrow.variable_shape_tensor: a struct of the values and the
// shape in which they are stored.
type variable struct {
	number
	data, shape int // among the struct's fields
	transposed  bool
}

func newVariable(f, top *ipc.Field) (cells, error) {
	v := variable{data: member(f, "data", isNumbers), shape: member(f, "shape", isIntegers)}
	if f.Type.Kind != ipc.Struct || v.data < 0 || v.shape < 0 || f.Children[v.shape].Type.Kind != ipc.FixedSizeList {
		return cells{}, notMatrix(top)
	}
	var m tensorMetadata
	if text := f.Lookup(ipc.KeyExtensionMetadata); text != "" && json.Unmarshal([]byte(text), &m) != nil {
		return cells{}, malformed(f, top, "which is not a JSON object")
	}
	v.number = itemOf(f.Children[v.data])
	rank := f.Children[v.shape].Type.Size()
	var err error
	if v.transposed, err = m.order(f, top, rank); rank == 2 {
		return cells{rank: 2, number: v.number, matrices: v, dimNames: m.DimNames}, err
	}
	return cells{rank: 1, number: v.number, vectors: v}, err
}

// dims returns the stored shape of slot i, once it is seen to fit the values.
func (v variable) dims(c *cursor, a *ipc.Array, i int) (rows, cols int) {
	shape, data := c.integers(&a.Children[v.shape], i), &a.Children[v.data]
	if c.err != nil {
		return 0, 0
	}
	if rows, cols = shape[0], 1; len(shape) == 2 {
		cols = shape[1]
	}
	if _, n := data.Span(i); data.IsNull(i) {
		c.null()
	} else if !isProduct(n, rows, cols) {
		c.failf(CodeBadShape, "the tensor has the shape %v and %d values; give it a positive shape, and a value for each entry", shape, n)
	}
	return rows, cols
}

func (v variable) read(c *cursor, a *ipc.Array, i int) (Matrix, *Sparse) {
	rows, cols := v.dims(c, a, i)
	if v.transposed {
		rows, cols = cols, rows
	}
	start, _ := a.Children[v.data].Span(i)
	return c.stored(&a.Children[v.data].Children[0], start, rows, cols, v.transposed), nil
}

func (v variable) length(c *cursor, a *ipc.Array, i int) int {
	n, _ := v.dims(c, a, i)
	return n
}

func (v variable) fill(c *cursor, dst []float64, a *ipc.Array, i int) {
	lists{v.number}.fill(c, dst, &a.Children[v.data], i)
}
