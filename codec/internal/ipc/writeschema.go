package ipc

import (
	"slices"

	flatbuffers "github.com/google/flatbuffers/go"
)

type offset = flatbuffers.UOffsetT

// Encode returns the message that opens a little-endian stream of s.
func (s *Schema) Encode() []byte {
	b := newSchemaBuilder()
	b.start(0, 0, b.schema(s))
	b.PrependInt16Slot(0, version5, 0)
	b.PrependByteSlot(1, headerSchema, 0)
	b.Finish(b.end())

	meta := b.FinishedBytes()
	out := make([]byte, 8+(len(meta)+7)&^7)
	le.PutUint32(out, continuation)
	le.PutUint32(out[4:], uint32(len(out)-8))
	copy(out[8:], meta)
	return out
}

// schemaBuilder writes the tables of Arrow's Schema.fbs. A slot given the
// offset 0 is left out.
type schemaBuilder struct {
	*flatbuffers.Builder
	started offset // where the open table began
}

func newSchemaBuilder() *schemaBuilder { return &schemaBuilder{Builder: flatbuffers.NewBuilder(512)} }

// start begins a table with an offset for each of its slots. Scalars follow.
func (b *schemaBuilder) start(slots ...offset) *schemaBuilder {
	b.started = b.Offset()
	b.StartObject(len(slots))
	for i, slot := range slots {
		b.PrependUOffsetTSlot(i, slot, 0)
	}
	return b
}

// end finishes a table. The library lets tables share a vtable if their fields
// start at the same places, even where this table's last field is wider. The
// size in that vtable then cuts the field short, which a verifier refuses.
func (b *schemaBuilder) end() offset {
	table := b.EndObject()
	at := len(b.Bytes) - int(table)
	size := b.Bytes[at-int(int32(le.Uint32(b.Bytes[at:])))+2:]
	le.PutUint16(size, max(le.Uint16(size), uint16(table-b.started)))
	return table
}

func (b *schemaBuilder) schema(s *Schema) offset {
	return b.start(0, b.fields(s.Fields), b.metadata(s.Metadata)).end()
}

func (b *schemaBuilder) tables(tables []offset) offset {
	b.StartVector(4, len(tables), 4)
	for _, t := range slices.Backward(tables) {
		b.PrependUOffsetT(t)
	}
	return b.EndVector(len(tables))
}

func (b *schemaBuilder) metadata(pairs []Pair) offset {
	if len(pairs) == 0 {
		return 0
	}
	tables := make([]offset, len(pairs))
	for i, p := range pairs {
		tables[i] = b.start(b.CreateString(p.Key), b.CreateString(p.Value)).end()
	}
	return b.tables(tables)
}

func (b *schemaBuilder) fields(fields []*Field) offset {
	tables := make([]offset, len(fields))
	for i, f := range fields {
		b.start(b.CreateString(f.Name), 0, 0, b.dataType(&f.Type), b.dictionary(f.dictionary), b.fields(f.Children), b.metadata(f.Metadata))
		b.PrependBoolSlot(1, f.Nullable, false)
		b.PrependByteSlot(2, byte(f.Type.Kind), 0)
		tables[i] = b.end()
	}
	return b.tables(tables)
}

func (b *schemaBuilder) dictionary(d *dictionary) offset {
	if d == nil {
		return 0
	}
	index := b.dataType(&d.index)
	b.start(0, 0, 0)
	b.PrependInt64Slot(0, d.id, 0)
	b.PrependUOffsetTSlot(1, index, 0)
	b.PrependBoolSlot(2, d.ordered, false)
	return b.end()
}

func (b *schemaBuilder) dataType(t *Type) offset {
	var second offset // a zone and a list of codes both take slot 1
	if t.zone != "" {
		second = b.CreateString(t.zone)
	}
	if t.Kind == Union {
		b.StartVector(4, len(t.codes), 4)
		for _, code := range slices.Backward(t.codes) {
			b.PrependInt32(int32(code))
		}
		second = b.EndVector(len(t.codes))
	}
	b.start(0, second, 0)
	for i, p := range kinds[t.Kind].params {
		switch v := t.params[i]; p.width {
		case 1:
			b.PrependBoolSlot(i, v != 0, p.otherwise != 0)
		case 2:
			b.PrependInt16Slot(i, int16(v), int16(p.otherwise))
		default:
			b.PrependInt32Slot(i, int32(v), int32(p.otherwise))
		}
	}
	return b.end()
}
