package parquet

import (
	"fmt"
	"unsafe"

	"github.com/apache/arrow/go/v17/arrow"
	"github.com/apache/arrow/go/v17/arrow/bitutil"
	"github.com/apache/arrow/go/v17/parquet"
	"github.com/apache/arrow/go/v17/parquet/file"
	"github.com/apache/arrow/go/v17/parquet/schema"

	"github.com/invar-stream/invar/codec/file/internal/refuse"
	"github.com/invar-stream/invar/codec/internal/ipc"
	"github.com/invar-stream/invar/internal/setting"
)

// levels is how Parquet stores nesting: for each entry of a leaf column, how much
// of its path is defined, and at which depth it repeats.
type levels struct{ def, rep []int16 }

// level tells the entries that begin a slot of one array.
type level struct {
	rep   int16 // at most this
	slot  int16 // defined at least so far
	valid int16 // or so far, if the slot is not null
	depth int
}

func (l level) begins(v levels, k int) bool { return v.rep[k] <= l.rep && v.def[k] >= l.slot }

// build returns the array for a node, and the levels of one leaf under it. The
// array has no Field if the node's type is left out.
func (c *converter) build(node schema.Node, hint *ipc.Field, l level) (a ipc.Array, v levels) {
	if l.depth++; l.depth > c.Limits.MaxDepth {
		panic(refuse.TooLarge("column %.60q is nested more than %d deep; raise %s", node.Path(), c.Limits.MaxDepth, setting.MaxDepth))
	}
	if node.RepetitionType() == parquet.Repetitions.Optional {
		l.valid++
	}
	field := &ipc.Field{Name: node.Name(), Nullable: true, Type: ipc.Type{Kind: ipc.Struct}}
	a.Buffers = make([][]byte, 1)
	group, _ := node.(*schema.GroupNode)
	switch {
	case group == nil:
		if v = c.leaf(node, l, field, &a); v.def == nil {
			return ipc.Array{}, v
		}
	case group.NumFields() == 1 && group.Field(0).RepetitionType() == parquet.Repetitions.Repeated:
		item, inner := group.Field(0), level{l.rep + 1, l.valid + 1, l.valid + 1, l.depth}
		if g, ok := item.(*schema.GroupNode); ok && g.NumFields() == 1 {
			item = g.Field(0)
		}
		a.Children = make([]ipc.Array, 1)
		if a.Children[0], v = c.build(item, at(hint.Children, 0), inner); v.def == nil {
			return ipc.Array{}, v
		}
		var offsets []int32
		n, even := int32(0), hint.Type.Kind == ipc.FixedSizeList
		for k := range v.def {
			if l.begins(v, k) {
				even, offsets = even && int(n) == len(offsets)*hint.Type.Size(), append(offsets, n)
			}
			if inner.begins(v, k) {
				n++
			}
		}
		if field.Type = hint.Type; !even || int(n) != len(offsets)*hint.Type.Size() {
			field.Type, a.Buffers = ipc.Type{Kind: ipc.List}, append(a.Buffers, arrow.GetBytes(append(offsets, n)))
		}
	default:
		a.Children = make([]ipc.Array, group.NumFields())
		for i := range a.Children {
			if a.Children[i], v = c.build(group.Field(i), at(hint.Children, i), l); v.def == nil {
				break
			}
		}
		if v.def == nil {
			return ipc.Array{}, v
		}
	}
	for _, child := range a.Children {
		field.Children = append(field.Children, child.Field)
	}
	a.Field, field.Metadata, a.Buffers[0] = field, hint.Metadata, make([]byte, (len(v.def)+7)/8)
	for k := range v.def {
		if !l.begins(v, k) {
			continue
		}
		if v.def[k] >= l.valid {
			bitutil.SetBit(a.Buffers[0], a.Len)
		} else {
			a.Nulls++
		}
		a.Len++
	}
	if a.Buffers[0] = a.Buffers[0][:(a.Len+7)/8]; a.Nulls == 0 {
		a.Buffers[0] = nil
	}
	return a, v
}

// leaf gives field its type and a its values. It returns no levels for a type
// that is left out.
func (c *converter) leaf(node schema.Node, l level, field *ipc.Field, a *ipc.Array) (v levels) {
	all := c.reader.MetaData().Schema
	i := all.ColumnIndexByName(node.Path())
	if i < 0 || all.Column(i).SchemaNode() != node {
		panic(refuse.Payload("several columns are called %.60q; keep one", node.Path()))
	}
	integer, isInteger := node.LogicalType().(*schema.IntLogicalType)
	_, isText := node.LogicalType().(schema.StringLogicalType)
	switch node.LogicalType().(type) {
	case *schema.DecimalLogicalType, schema.Float16LogicalType, schema.NullLogicalType:
		panic(refuse.Payload("column %.60q has the type %s, and may be a column of the matrix; cast it to float64, or drop it", node.Path(), node.LogicalType()))
	}
	if !isInteger && !isText && !node.LogicalType().IsNone() {
		return v
	}
	signed := !isInteger || integer.IsSigned()
	switch all.Column(i).PhysicalType() {
	case parquet.Types.Double:
		field.Type = ipc.Float64
		return numbers[float64](c, i, l, a)
	case parquet.Types.Float:
		field.Type = ipc.Float32
		return numbers[float32](c, i, l, a)
	case parquet.Types.Int32:
		field.Type = ipc.Integer(32, signed)
		return numbers[int32](c, i, l, a)
	case parquet.Types.Int64:
		field.Type = ipc.Integer(64, signed)
		return numbers[int64](c, i, l, a)
	case parquet.Types.Boolean:
		values, v := readColumn[bool](c, i, l)
		bits := make([]byte, (len(values)+7)/8)
		for k, set := range values {
			bitutil.SetBitTo(bits, k, set)
		}
		field.Type, a.Buffers = ipc.Type{Kind: ipc.Bool}, append(a.Buffers, bits)
		return v
	case parquet.Types.ByteArray:
		values, v := readColumn[parquet.ByteArray](c, i, l)
		var text []byte
		offsets := make([]int64, 1, len(values)+1)
		for _, value := range values {
			check(c.Reserve(float64(len(value)), "the text of column %.60q", node.Name()))
			text = append(text, value...)
			offsets = append(offsets, int64(len(text)))
		}
		if field.Type.Kind, a.Buffers = ipc.LargeBinary, append(a.Buffers, arrow.GetBytes(offsets), text); isText {
			field.Type.Kind = ipc.LargeString
		}
		return v
	}
	return v
}

func numbers[T int32 | int64 | float32 | float64](c *converter, i int, l level, a *ipc.Array) levels {
	values, v := readColumn[T](c, i, l)
	a.Buffers = append(a.Buffers, arrow.GetBytes(values))
	return v
}

// readColumn returns a value for each slot of leaf i, over all row groups.
func readColumn[T any](c *converter, i int, l level) ([]T, levels) {
	var zero T
	total, counts := 0.0, make([]int64, c.reader.NumRowGroups())
	for g := range counts {
		chunk, err := c.reader.MetaData().RowGroup(g).ColumnChunk(i)
		check(err)
		counts[g] = max(chunk.NumValues(), 0)
		total += float64(counts[g])
	}
	check(c.Reserve(total*float64(max(unsafe.Sizeof(zero), 4)), "a column of %.0f values", total))
	values, v := make([]T, int(total)), levels{make([]int16, int(total)), make([]int16, int(total))}
	done, found := int64(0), 0
	for g, count := range counts {
		column, err := c.reader.RowGroup(g).Column(i)
		check(err)
		r := column.(interface {
			file.ColumnChunkReader
			ReadBatch(int64, []T, []int16, []int16) (int64, int, error)
		})
		for end := done + count; done < end; {
			entries, n, err := r.ReadBatch(min(end-done, 4096), values[found:], v.def[done:], v.rep[done:])
			check(err)
			if check(r.Err()); entries == 0 {
				panic(fmt.Sprintf("a column lacks %d values", end-done))
			}
			done, found = done+entries, found+n
		}
	}
	// Nulls are not stored, so the values move apart to make room for them.
	slots := 0
	for _, def := range v.def {
		if def >= l.slot {
			slots++
		}
	}
	for k, to := len(v.def)-1, slots; k >= 0 && to > found; k-- {
		if v.def[k] >= l.valid {
			to, found = to-1, found-1
			values[to] = values[found]
		} else if v.def[k] >= l.slot {
			to--
			values[to] = zero
		}
	}
	return values[:slots], v
}
