package codec

import (
	"encoding/json"
	"math"
	"slices"

	"github.com/apache/arrow/go/v17/arrow"

	"github.com/invar-stream/invar/codec/internal/ipc"
	"github.com/invar-stream/invar/codec/internal/numeric"
)

// storage is the Arrow type of a native column.
type storage int

const (
	absent        storage = iota
	fixedShape            // arrow.fixed_shape_tensor
	variableShape         // arrow.variable_shape_tensor: struct<data, shape>
	sparseEntries         // struct<shape, row, col, value>
)

// The positions of the fields of a native sparse matrix.
const (
	sparseShape = iota
	sparseRow
	sparseCol
	sparseValue
)

// layout is what all the matrices of a native column have in common.
type layout struct {
	storage              storage
	rows, cols           int  // of a fixed shape
	single               bool // float32
	rowLabels, colLabels []string
}

func (l *layout) equal(o *layout) bool {
	return l.storage == o.storage && l.rows == o.rows && l.cols == o.cols && l.single == o.single &&
		equal(l.rowLabels, o.rowLabels) && equal(l.colLabels, o.colLabels)
}

func (l *layout) width() int {
	if l.single {
		return 4
	}
	return 8
}

// layoutOf returns the layout that suits the matrix of role r on its own.
func layoutOf(op *Operator, r role) layout {
	if s := op.Sparse; s != nil && r == roleOperator {
		return layout{storage: sparseEntries, single: op.Float32, rowLabels: s.RowLabels, colLabels: s.ColLabels}
	}
	m := op.matrix(r)
	if m.IsZero() {
		return layout{}
	}
	return layout{fixedShape, m.Rows, m.Cols, len(m.Data32) > 0 || op.Float32 && !r.isInput(), m.RowLabels, m.ColLabels}
}

// commonLayout returns the layout for role r of operators, which have been
// checked and are of one form.
func commonLayout(operators []Operator, r role) (layout, error) {
	name, l := roleNames[r], layoutOf(&operators[0], r)
	for i := 1; i < len(operators); i++ {
		o := layoutOf(&operators[i], r)
		// The labels between two factors mean nothing once their ranks differ.
		if r == roleLeft && !equal(l.colLabels, o.colLabels) {
			l.colLabels, o.colLabels = nil, nil
		} else if r == roleRight && !equal(l.rowLabels, o.rowLabels) {
			l.rowLabels, o.rowLabels = nil, nil
		}
		switch {
		case (l.storage == absent) != (o.storage == absent):
			return l, errorf(CodeBadShape, "only one of rows 0 and %d has %q; give it to all the operators of a message, or to none", i, name)
		case l.single != o.single || !equal(l.rowLabels, o.rowLabels) || !equal(l.colLabels, o.colLabels):
			return l, errorf(CodeBadShape, "%q has a different float type or different labels in rows 0 and %d; put them in separate messages", name, i)
		case l.rows != o.rows || l.cols != o.cols:
			l.storage, l.rows, l.cols = variableShape, 0, 0
		}
	}
	return l, nil
}

// field returns the native field for l. It keeps the metadata of the column
// that it replaces, if old is not nil.
func (l *layout) field(name string, old *column) *ipc.Field {
	number := ipc.Float64
	if l.single {
		number = ipc.Float32
	}
	list := func(name string, t, item ipc.Type) *ipc.Field {
		return &ipc.Field{Name: name, Nullable: true, Type: t, Children: []*ipc.Field{{Name: "item", Nullable: true, Type: item}}}
	}
	f, anyLength := &ipc.Field{Name: name, Nullable: true, Type: ipc.Type{Kind: ipc.Struct}}, ipc.Type{Kind: ipc.List}
	var extension string
	var m tensorMetadata
	switch l.storage {
	case fixedShape:
		f, extension, m.Shape = list(name, ipc.FixedSizeListOf(l.rows*l.cols), number), ipc.FixedShapeTensor, []int{l.rows, l.cols}
	case variableShape:
		f.Children, extension = []*ipc.Field{list("data", anyLength, number), list("shape", ipc.FixedSizeListOf(2), ipc.Int32)}, variableShapeTensor
	default:
		f.Children = []*ipc.Field{
			sparseShape: list("shape", anyLength, ipc.Int64), sparseRow: list("row", anyLength, ipc.Int64),
			sparseCol: list("col", anyLength, ipc.Int64), sparseValue: list("value", anyLength, number),
		}
	}
	if old != nil {
		f.Nullable, m.DimNames = old.field.Nullable, old.dimNames
		f.Metadata = slices.DeleteFunc(slices.Clone(old.field.Metadata), func(p ipc.Pair) bool {
			return p.Key == ipc.KeyExtension || p.Key == ipc.KeyExtensionMetadata || p.Key == keyRowLabels || p.Key == keyColLabels
		})
	}
	add := func(key string, v any) {
		text, _ := json.Marshal(v) // integers and strings cannot fail
		f.Metadata = append(f.Metadata, ipc.Pair{Key: key, Value: string(text)})
	}
	if extension != "" {
		f.Metadata = append(f.Metadata, ipc.Pair{Key: ipc.KeyExtension, Value: extension})
		add(ipc.KeyExtensionMetadata, m)
	}
	if len(l.rowLabels) > 0 {
		add(keyRowLabels, l.rowLabels)
	}
	if len(l.colLabels) > 0 {
		add(keyColLabels, l.colLabels)
	}
	return f
}

// array returns role r of operators as a column of the field that l made. It
// points at their values, which a Writer will copy.
func (l *layout) array(f *ipc.Field, operators []Operator, r role) (ipc.Array, error) {
	var err error
	// list returns the column whose list i has the items, of width bytes, in get(i).
	list := func(f *ipc.Field, width int, get func(*Operator) []byte) ipc.Array {
		buffers := make([][]byte, 4)
		items := ipc.Array{Field: f.Children[0], Buffers: buffers[2:], Pieces: make([][]byte, len(operators))}
		a := ipc.Array{Field: f, Len: len(operators), Buffers: buffers[:1]}
		var offsets []int32
		if f.Type.Kind == ipc.List {
			offsets = make([]int32, len(operators)+1)
			a.Buffers = append(a.Buffers, arrow.GetBytes(offsets))
		}
		for i := range operators {
			items.Pieces[i] = get(&operators[i])
			n := len(items.Pieces[i]) / width
			if n > math.MaxInt32-items.Len {
				err = errorf(CodeTooLarge, "%q has over %d values, the most that one Arrow array holds; send less in each message", roleNames[r], math.MaxInt32)
				break
			}
			if items.Len += n; offsets != nil {
				offsets[i+1] = int32(items.Len)
			}
		}
		a.Children = []ipc.Array{items}
		return a
	}
	dense := func(op *Operator) []byte {
		if m := op.matrix(r); len(m.Data32) > 0 {
			return arrow.GetBytes(m.Data32)
		}
		return l.encode(op.matrix(r).Data)
	}
	if l.storage == fixedShape {
		a := list(f, l.width(), dense)
		return a, err
	}
	a := ipc.Array{Field: f, Len: len(operators), Buffers: make([][]byte, 1)}
	if l.storage == variableShape {
		a.Children = []ipc.Array{list(f.Children[0], l.width(), dense), list(f.Children[1], 4, func(op *Operator) []byte {
			return arrow.GetBytes([]int32{int32(op.matrix(r).Rows), int32(op.matrix(r).Cols)})
		})}
		return a, err
	}
	a.Children = []ipc.Array{
		list(f.Children[sparseShape], 8, func(op *Operator) []byte { return intBytes([]int{op.Sparse.Rows, op.Sparse.Cols}) }),
		list(f.Children[sparseRow], 8, func(op *Operator) []byte { return intBytes(op.Sparse.Row) }),
		list(f.Children[sparseCol], 8, func(op *Operator) []byte { return intBytes(op.Sparse.Col) }),
		list(f.Children[sparseValue], l.width(), func(op *Operator) []byte { return l.encode(op.Sparse.Value) }),
	}
	return a, err
}

func (l *layout) encode(values []float64) []byte {
	if l.single {
		return arrow.GetBytes(numeric.Convert[float32](values))
	}
	return arrow.GetBytes(values)
}

// values returns the numbers of a written column of dense matrices.
func (l *layout) values(column *ipc.Array) []byte {
	if l.storage == variableShape {
		column = &column.Children[0]
	}
	return column.Children[0].Buffers[1]
}

// point makes the start of values the memory of m, and returns the rest.
func (l *layout) point(m *Matrix, values []byte) []byte {
	size := m.Rows * m.Cols * l.width()
	if own := values[:size:size]; l.single {
		m.Data, m.Data32 = nil, arrow.GetData[float32](own)
	} else {
		m.Data = arrow.GetData[float64](own)
	}
	return values[size:]
}

// share points role r of operators at the column that array made of them, once
// it is written. Values that are held wider than they are written stay apart.
func (l *layout) share(column *ipc.Array, operators []Operator, r role) {
	if l.storage != sparseEntries {
		values := l.values(column)
		for i := range operators {
			if op := &operators[i]; !l.single {
				m := op.matrix(r)
				values = l.point(&m, values)
				op.set(r, m)
			} else if r == roleOperator && op.Imag.IsZero() {
				values, op.Float32 = l.point(&op.Dense, values), false
			}
		}
		return
	}
	start := 0
	for i := range operators {
		s := operators[i].Sparse
		end := start + 8*len(s.Value)
		part := func(field int) []byte { return column.Children[field].Children[0].Buffers[1][start:end:end] }
		if s.Row, s.Col = asInts(part(sparseRow)), asInts(part(sparseCol)); !l.single {
			s.Value = arrow.GetData[float64](part(sparseValue))
		}
		start = end
	}
}
