package codec

import (
	"encoding/json"
	"fmt"
	"slices"

	"github.com/apache/arrow/go/v17/arrow"

	"github.com/invar-stream/invar/codec/internal/ipc"
)

// Keys and values of field metadata.
const (
	keyExtension         = "ARROW:extension:name"
	keyExtensionMetadata = "ARROW:extension:metadata"
	keyRowLabels         = "invar.row_labels"
	keyColLabels         = "invar.col_labels"
	fixedShapeTensor     = "arrow.fixed_shape_tensor"
)

// tensorMetadata is the JSON of a fixed_shape_tensor. Shape and DimNames are in
// the order of storage; logical dimension i is stored dimension Permutation[i].
type tensorMetadata struct {
	Shape       []int    `json:"shape"`
	Permutation []int    `json:"permutation,omitempty"`
	DimNames    []string `json:"dim_names,omitempty"`
}

// tensor is a column that holds the same shape of numbers in each row.
type tensor struct {
	index      int // among the schema's fields
	field      *ipc.Field
	rank       int // 0 for a plain column of numbers
	rows, cols int // logical; a vector is one column
	transposed bool
	dimNames   []string // logical

	rowLabels, colLabels []string

	number arrow.Type
	width  int // of a number, in bytes
	widen  func(dst []float64, src []byte)
}

// size returns the count of numbers in one row of the column.
func (t *tensor) size() int { return t.rows * t.cols }

// describe names a field's type for an error message.
func describe(f *ipc.Field) string {
	name := "an unusual type"
	if dt, err := f.DataType(); err == nil {
		name = fmt.Sprintf("type %.200s", dt)
	}
	if extension := f.Lookup(keyExtension); extension != "" {
		return fmt.Sprintf("the extension %.60q on %s", extension, name)
	}
	return name
}

func notTensor(f *ipc.Field) error {
	return errorf(CodeBadPayload, "column %q has %s, not a %s of numbers; build it with pyarrow's FixedShapeTensorArray.from_numpy_ndarray(np.array([M])), M being a float64 array",
		f.Name, describe(f), fixedShapeTensor)
}

// newTensor interprets a field as a fixed_shape_tensor, or as plain numbers.
func newTensor(index int, f *ipc.Field) (*tensor, error) {
	t := &tensor{index: index, field: f, rows: 1, cols: 1}
	dt, err := f.DataType()
	if err != nil {
		return nil, notTensor(f)
	}
	list, isList := dt.(*arrow.FixedSizeListType)
	switch extension := f.Lookup(keyExtension); {
	case isList && extension == fixedShapeTensor:
		if err := t.readShape(int(list.Len())); err != nil {
			return nil, err
		}
		dt = list.Elem()
	case extension != "":
		return nil, notTensor(f)
	}
	if t.widen = widener(dt.ID()); t.widen == nil {
		return nil, notTensor(f)
	}
	t.number, t.width = dt.ID(), dt.(arrow.FixedWidthDataType).Bytes()
	if t.rowLabels, err = readLabels(f, keyRowLabels); err != nil {
		return nil, err
	}
	t.colLabels, err = readLabels(f, keyColLabels)
	return t, err
}

func (t *tensor) readShape(size int) error {
	name, text := t.field.Name, t.field.Lookup(keyExtensionMetadata)
	malformed := func(why string) error {
		return errorf(CodeBadPayload, "column %q has the tensor metadata %.100q, %s; let an Arrow library write the type", name, text, why)
	}
	var m tensorMetadata
	if json.Unmarshal([]byte(text), &m) != nil || m.Shape == nil {
		return malformed(`which is not JSON like {"shape":[3,3]}`)
	}
	switch t.rank = len(m.Shape); {
	case t.rank == 0 || t.rank > 2:
		return errorf(CodeBadShape, "column %q holds tensors of %d dimensions, %v, not matrices; give each matrix its own row, as from_numpy_ndarray does with an array of shape (count, n, p)",
			name, t.rank, m.Shape[:min(t.rank, 8)])
	case slices.Min(m.Shape) == 0:
		return errorf(CodeBadShape, "column %q has the empty shape %v; send at least one row and one column", name, m.Shape)
	case t.rank == 2:
		t.cols = m.Shape[1]
	}
	t.rows = m.Shape[0]
	if t.rows < 0 || t.cols < 0 || size%t.rows != 0 || size/t.rows != t.cols {
		return malformed(fmt.Sprintf("whose shape does not match the %d values in each row", size))
	}
	if len(m.DimNames) != 0 && len(m.DimNames) != t.rank {
		return malformed("whose dim_names do not match its shape")
	}
	t.dimNames = m.DimNames
	switch {
	case len(m.Permutation) == 0 || slices.Equal(m.Permutation, []int{0, 1}[:t.rank]):
	case t.rank == 2 && slices.Equal(m.Permutation, []int{1, 0}):
		t.rows, t.cols, t.transposed = t.cols, t.rows, true
		slices.Reverse(t.dimNames)
	default:
		return malformed("whose permutation does not reorder its dimensions")
	}
	return nil
}

// values returns the array that holds the numbers of a column of t.
func (t *tensor) values(column *ipc.Array) *ipc.Array {
	if t.rank == 0 {
		return column
	}
	return &column.Children[0]
}

// bytes returns the numbers of a column of t as they are stored.
func (t *tensor) bytes(column *ipc.Array) []byte {
	return t.values(column).Buffers[1][:column.Len*t.size()*t.width]
}

// checkNulls refuses a null in a column whose first row is row first of the table.
func (t *tensor) checkNulls(column *ipc.Array, first int) error {
	if row := column.FirstNull(column.Len); row >= 0 {
		return errorf(CodeBadPayload, "column %q is null in row %d (counting from 0); fill it in or leave that row out", t.field.Name, first+row)
	}
	k := t.values(column).FirstNull(column.Len * t.size())
	if k < 0 {
		return nil
	}
	row, k := first+k/t.size(), k%t.size()
	entry := []int{k / t.cols, k % t.cols}
	if t.transposed {
		entry = []int{k % t.rows, k / t.rows}
	}
	return errorf(CodeBadPayload, "column %q has a null in row %d, at entry %v (counting from 0); replace it with a number", t.field.Name, row, entry[:t.rank])
}

// read fills dst with the matrices stored in src, in row-major order.
func (t *tensor) read(dst []float64, src []byte) {
	switch {
	case !t.transposed:
		t.widen(dst, src)
	case t.number == arrow.FLOAT64:
		transposeEach(dst, arrow.GetData[float64](src), t.rows, t.cols)
	default:
		wide := make([]float64, t.size())
		for k := 0; k < len(dst); k += len(wide) {
			t.widen(wide, src[k*t.width:])
			transpose(dst[k:], wide, t.rows, t.cols)
		}
	}
}

// read32 is read for a column of float32 that stays so.
func (t *tensor) read32(dst []float32, src []byte) {
	if t.transposed {
		transposeEach(dst, arrow.GetData[float32](src), t.rows, t.cols)
	} else {
		copy(arrow.GetBytes(dst), src)
	}
}

func transposeEach[T float32 | float64](dst, src []T, rows, cols int) {
	for k := 0; k < len(dst); k += rows * cols {
		transpose(dst[k:], src[k:], rows, cols)
	}
}
