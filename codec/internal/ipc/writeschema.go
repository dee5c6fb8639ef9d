package ipc

import (
	"slices"

	flatbuffers "github.com/google/flatbuffers/go"
)

type offset = flatbuffers.UOffsetT

// Encode returns the message that opens a little-endian stream of s.
func (s *Schema) Encode() []byte {
	b := schemaBuilder{flatbuffers.NewBuilder(512)}
	b.start(0, 0, b.schema(s))
	b.PrependInt16Slot(0, version5, 0)
	b.PrependByteSlot(1, headerSchema, 0)
	b.Finish(b.EndObject())

	meta := b.FinishedBytes()
	out := make([]byte, 8+(len(meta)+7)&^7)
	le.PutUint32(out, continuation)
	le.PutUint32(out[4:], uint32(len(out)-8))
	copy(out[8:], meta)
	return out
}

// schemaBuilder writes the tables of Arrow's Schema.fbs. A slot given the
// offset 0 is left out.
type schemaBuilder struct{ *flatbuffers.Builder }

// start begins a table with an offset for each of its slots. Scalars follow.
func (b schemaBuilder) start(slots ...offset) schemaBuilder {
	b.StartObject(len(slots))
	for i, slot := range slots {
		b.PrependUOffsetTSlot(i, slot, 0)
	}
	return b
}

func (b schemaBuilder) schema(s *Schema) offset {
	return b.start(0, b.fields(s.Fields), b.metadata(s.Metadata)).EndObject()
}

func (b schemaBuilder) tables(tables []offset) offset {
	b.StartVector(4, len(tables), 4)
	for _, t := range slices.Backward(tables) {
		b.PrependUOffsetT(t)
	}
	return b.EndVector(len(tables))
}

func (b schemaBuilder) metadata(pairs []Pair) offset {
	if len(pairs) == 0 {
		return 0
	}
	tables := make([]offset, len(pairs))
	for i, p := range pairs {
		tables[i] = b.start(b.CreateString(p.Key), b.CreateString(p.Value)).EndObject()
	}
	return b.tables(tables)
}

func (b schemaBuilder) fields(fields []*Field) offset {
	tables := make([]offset, len(fields))
	for i, f := range fields {
		b.start(b.CreateString(f.Name), 0, 0, b.dataType(&f.Type), b.dictionary(f.dictionary), b.fields(f.Children), b.metadata(f.Metadata))
		b.PrependBoolSlot(1, f.Nullable, false)
		b.PrependByteSlot(2, byte(f.Type.Kind), 0)
		tables[i] = b.EndObject()
	}
	return b.tables(tables)
}

func (b schemaBuilder) dictionary(d *dictionary) offset {
	if d == nil {
		return 0
	}
	index := b.dataType(&d.index)
	b.StartObject(3)
	b.PrependInt64Slot(0, d.id, 0)
	b.PrependUOffsetTSlot(1, index, 0)
	b.PrependBoolSlot(2, d.ordered, false)
	return b.EndObject()
}

func (b schemaBuilder) dataType(t *Type) offset {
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
	return b.EndObject()
}
