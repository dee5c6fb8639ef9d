package codec

import (
	"encoding/json"
	"slices"

	"github.com/apache/arrow/go/v17/arrow"

	"github.com/invar-stream/invar/codec/internal/ipc"
)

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
