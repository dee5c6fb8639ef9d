package ipc

import (
	"bytes"
	"fmt"
	"slices"
)

// The field metadata that makes a column an extension type.
const (
	KeyExtension         = "ARROW:extension:name"
	KeyExtensionMetadata = "ARROW:extension:metadata"
	FixedShapeTensor     = "arrow.fixed_shape_tensor"
)

// scanTensor presents a lone Tensor message as a table with the one column
// "operator". A matrix is one row of fixed-shape tensors, a stack of matrices is
// several, and a vector is a column of plain numbers.
func (r *Reader) scanTensor(m *message, rest []byte) error {
	t := m.header
	item := &Field{Name: "item", Nullable: true}
	if kind := Kind(t.scalar(0, 1, 0)); kind == Int || kind == Float {
		item.Type = new(schemaReader).dataType(kind, t.table(1), 0)
	}
	rank, dims := t.tables(2)
	strides, _ := t.vector(3, 8)
	span := t.f.bytes(t.at(4), pairSize)
	width := item.Type.width()
	switch {
	case t.f.bad || t.at(4) == 0 || width <= 0 || len(strides) != 0 && len(strides) != 8*rank:
		return damaged("the metadata of the Tensor message is malformed")
	case rank == 0 || rank > 3:
		return refused("the Tensor message has %d dimensions; send a matrix, or a stack of shape (count, n, p)", rank)
	case len(bytes.Trim(bytes.TrimPrefix(rest, endOfStream), "\x00")) > 0:
		return refused("%d more bytes follow the Tensor message that ends at byte %d; send one tensor in each message, or stack them into one", len(rest), m.end)
	}
	offset, size := integer(span[:8]), integer(span[8:])
	if offset < 0 || size < 0 || offset > int64(len(m.body))-size {
		return damaged("the values of the Tensor message (%d bytes at %d) do not fit its %d-byte body", size, offset, len(m.body))
	}

	// Missing dimensions are leading ones of size 1.
	s := strided{shape: [3]int{1, 1, 1}, width: width}
	count, reach, inOrder := int64(1), int64(width), true
	for d := rank - 1; d >= 0; d-- {
		n, packed := t.f.table(dims+4*int64(d)).scalar(0, 8, 0), count*int64(width)
		if n == 0 && !t.f.bad {
			return refused("dimension %d of the Tensor message is empty; send at least one row and one column", d)
		}
		stride := packed
		if len(strides) > 0 && n > 1 {
			stride = integer(strides[8*d:][:8])
		}
		if n <= 0 || n > size/packed || stride < 0 || n > 1 && stride > (size-reach)/(n-1) {
			return damaged("dimension %d of the Tensor message (%d values, %d bytes apart) does not fit its %d bytes", d, n, stride, size)
		}
		s.shape[3-rank+d], s.strides[3-rank+d] = int(n), int(stride)
		count, reach, inOrder = count*n, reach+(n-1)*stride, inOrder && stride == packed
	}
	if r.stream.Bytes = count * int64(width); r.stream.Bytes > r.MaxBytes || count >= maxLength {
		return tooLarge("the value decodes to %d bytes, over the limit of %d; send less in each message or raise the limit on decoded size", r.stream.Bytes, r.MaxBytes)
	}

	column := Array{Field: item, Len: int(count), Buffers: [][]byte{nil, m.body[offset : offset+size]}}
	if !inOrder {
		s.values = &column.Buffers[1]
		r.strided = &s
	}
	if rank > 1 {
		f := &Field{Nullable: true, Type: FixedSizeListOf(s.shape[1] * s.shape[2]), Children: []*Field{item}, Metadata: []Pair{
			{KeyExtension, FixedShapeTensor}, {KeyExtensionMetadata, fmt.Sprintf(`{"shape":[%d,%d]}`, s.shape[1], s.shape[2])},
		}}
		column = Array{Field: f, Len: s.shape[0], Buffers: make([][]byte, 1), Children: []Array{column}}
	}
	column.Field.Name = "operator"
	r.stream.Schema, r.stream.Rows = &Schema{Fields: []*Field{column.Field}}, column.Len
	r.stream.Batches = append(r.stream.Batches, Batch{Rows: column.Len, Columns: []Array{column}})
	return nil
}

// strided is the values of a tensor that is not stored in row-major order.
type strided struct {
	values         *[]byte
	shape, strides [3]int
	width          int
}

// gather replaces the values by a copy in row-major order.
func (s *strided) gather() {
	src, dst := *s.values, slices.Grow([]byte(nil), s.shape[0]*s.shape[1]*s.shape[2]*s.width)
	for k := range s.shape[0] {
		for i := range s.shape[1] {
			for j := range s.shape[2] {
				dst = append(dst, src[k*s.strides[0]+i*s.strides[1]+j*s.strides[2]:][:s.width]...)
			}
		}
	}
	*s.values = dst
}
