package ipc

import (
	"bytes"
	"math"
	"slices"
)

// AsFile returns a stream that a Writer made, in the file framing.
func AsFile(stream []byte) ([]byte, error) {
	r := Reader{MaxBytes: math.MaxInt64, MaxDepth: math.MaxInt}
	var m message
	if err := r.scanSchema(&m, stream); err != nil {
		return nil, err
	}
	var dictionaries, records []message
	seen := map[int64]bool{}
	for {
		if err := r.next(&m, stream, m.end); err != nil {
			return nil, err
		}
		if len(m.meta) == 0 {
			break
		}
		if m.kind == headerRecords {
			records = append(records, m)
			continue
		}
		id := m.header.scalar(0, 8, 0)
		if seen[id] && m.header.scalar(2, 1, 0) == 0 {
			return nil, refused("the dictionary of column %.60q changes between batches, which an Arrow file cannot hold; write a stream, or call unify_dictionaries() on the input",
				r.stream.Schema.dictionaries[id].Name)
		}
		seen[id], dictionaries = true, append(dictionaries, m)
	}

	b := newSchemaBuilder()
	b.start(0, b.schema(r.stream.Schema), b.blocks(dictionaries), b.blocks(records))
	b.PrependInt16Slot(0, version5, 0)
	b.Finish(b.end())
	footer := b.FinishedBytes()
	return bytes.Join([][]byte{
		[]byte(fileMagic), zeros[:fileHead-len(fileMagic)], stream, footer, le.AppendUint32(nil, uint32(len(footer))), []byte(fileMagic),
	}, nil), nil
}

func (b *schemaBuilder) blocks(messages []message) offset {
	b.StartVector(blockSize, len(messages), 8)
	for _, m := range slices.Backward(messages) {
		b.PrependInt64(int64(len(m.body)))
		b.PrependInt64(int64(m.end - m.start - len(m.body)))
		b.PrependInt64(int64(fileHead + m.start))
	}
	return b.EndVector(len(messages))
}
