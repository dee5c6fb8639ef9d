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
		wide := make([]float64, len(dst))
		t.widen(wide, src)
		transposeEach(dst, wide, t.rows, t.cols)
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

// layout is what all the matrices of a native column have in common.
type layout struct {
	rows, cols           int
	single               bool // float32
	rowLabels, colLabels []string
}

func (l *layout) bytes() int {
	if l.single {
		return 4 * l.rows * l.cols
	}
	return 8 * l.rows * l.cols
}

// matrix returns the i-th matrix of a buffer of values, sharing its memory.
func (l *layout) matrix(values []byte, i int) Matrix {
	m := Matrix{Rows: l.rows, Cols: l.cols, RowLabels: l.rowLabels, ColLabels: l.colLabels}
	size := l.bytes()
	values = values[i*size : (i+1)*size : (i+1)*size]
	if l.single {
		m.Data32 = arrow.GetData[float32](values)
	} else {
		m.Data = arrow.GetData[float64](values)
	}
	return m
}

// field returns the native field for l. It keeps the metadata of the column
// that it replaces, if old is not nil.
func (l *layout) field(name string, old *tensor) *ipc.Field {
	item := &ipc.Field{Name: "item", Nullable: true, Type: ipc.Float64}
	if l.single {
		item.Type = ipc.Float32
	}
	f := &ipc.Field{Name: name, Nullable: true, Type: ipc.FixedSizeListOf(l.rows * l.cols), Children: []*ipc.Field{item}}
	m := tensorMetadata{Shape: []int{l.rows, l.cols}}
	if old != nil {
		f.Nullable = old.field.Nullable
		f.Metadata = slices.DeleteFunc(slices.Clone(old.field.Metadata), func(p ipc.Pair) bool {
			return p.Key == keyExtension || p.Key == keyExtensionMetadata || p.Key == keyRowLabels || p.Key == keyColLabels
		})
		if old.rank == 2 {
			m.DimNames = old.dimNames
		}
	}
	add := func(key string, v any) {
		text, _ := json.Marshal(v) // integers and strings cannot fail
		f.Metadata = append(f.Metadata, ipc.Pair{Key: key, Value: string(text)})
	}
	f.Metadata = append(f.Metadata, ipc.Pair{Key: keyExtension, Value: fixedShapeTensor})
	add(keyExtensionMetadata, m)
	if len(l.rowLabels) > 0 {
		add(keyRowLabels, l.rowLabels)
	}
	if len(l.colLabels) > 0 {
		add(keyColLabels, l.colLabels)
	}
	return f
}

// reserve returns a column of n matrices for the field that l made. Its values
// are to be filled in, through valuesOf, once it is written.
func (l *layout) reserve(f *ipc.Field, n int) ipc.Array {
	values := ipc.Array{Field: f.Children[0], Len: n * l.rows * l.cols, Buffers: make([][]byte, 2), Reserve: n * l.bytes()}
	return ipc.Array{Field: f, Len: n, Buffers: make([][]byte, 1), Children: []ipc.Array{values}}
}

// valuesOf returns the numbers of a native column.
func valuesOf(column *ipc.Array) []byte { return column.Children[0].Buffers[1] }
