package ipc

// batchReader deals a batch's flat lists of nodes and buffers out to the
// schema's tree of fields.
type batchReader struct {
	*Reader
	nodes, spans, variadic []byte
	body                   []byte
	unclaimed              int64 // bytes of body that no buffer has taken
	compression            compression
	start                  int
	err                    error // the first, after which no array is read
}

// The size of a node (length, null count) and of a span (offset, length).
const pairSize = 16

func (r *Reader) scanBatch(m *message) error {
	var batch Batch
	t, fields := m.header, r.stream.Schema.Fields
	switch m.kind {
	case headerRecords:
	case headerDictionary:
		batch = Batch{IsDictionary: true, id: t.scalar(0, 8, 0), delta: t.scalar(2, 1, 0) != 0}
		values := r.stream.Schema.dictionaries[batch.id]
		if values == nil {
			return damaged("no column uses the dictionary at byte %d", m.start)
		}
		// Whoever reads a column steps over every dictionary on the way.
		r.parts += len(fields) / 64
		t, fields = t.table(1), []*Field{values}
	case headerSchema:
		return secondStream(m.start)
	default:
		return damaged("the message at byte %d is of kind %d, not a batch", m.start, m.kind)
	}

	b := batchReader{Reader: r, body: m.body, unclaimed: int64(len(m.body)), start: m.start}
	rows := t.scalar(0, 8, 0)
	b.nodes, _ = t.vector(1, pairSize)
	b.spans, _ = t.vector(2, pairSize)
	b.variadic, _ = t.vector(4, 8)
	if c := t.table(3); c.present() {
		codec, method := c.scalar(0, 1, 0), c.scalar(1, 1, 0)
		if codec&^1 != 0 || method != 0 {
			return refused("the batch at byte %d has unknown compression (codec %d, method %d); use lz4, zstd or none", m.start, codec, method)
		}
		b.compression = lz4Frame + compression(codec)
	}
	if r.meta.bad || !t.present() {
		return damaged("the metadata of the batch at byte %d is malformed", m.start)
	}
	if rows < 0 || rows >= maxLength {
		return damaged("the batch at byte %d claims %d rows", m.start, rows)
	}
	if r.parts += 1 + (len(b.nodes)+len(b.spans))/pairSize; r.parts > maxParts {
		return tooLarge("the stream has over %d batches, arrays and buffers; combine its batches or send fewer columns", maxParts)
	}
	if batch.Columns = b.readArrays(fields); b.err != nil {
		return b.err
	}
	if len(b.nodes)+len(b.spans)+len(b.variadic) != 0 {
		return b.mismatch()
	}
	batch.Rows, batch.compression = int(rows), b.compression
	for i := range batch.Columns {
		if c := &batch.Columns[i]; c.Len != batch.Rows {
			return damaged("column %.60q has %d rows, but its batch at byte %d has %d", c.Field.Name, c.Len, m.start, rows)
		}
	}
	if !batch.IsDictionary {
		r.stream.Rows += batch.Rows
	}
	r.stream.Batches = append(r.stream.Batches, batch)
	return nil
}

func (b *batchReader) mismatch() error {
	return damaged("the batch at byte %d does not have the arrays and buffers that its schema calls for", b.start)
}

func (b *batchReader) readArrays(fields []*Field) []Array {
	arrays := Take(&b.arrays, len(fields), maxKept)
	for i := 0; i < len(fields) && b.err == nil; i++ {
		b.err = b.readArray(&arrays[i], fields[i])
	}
	return arrays
}

func (b *batchReader) readArray(a *Array, f *Field) error {
	if len(b.nodes) == 0 {
		return b.mismatch()
	}
	length, nulls := le.Uint64(b.nodes), le.Uint64(b.nodes[8:])
	b.nodes = b.nodes[pairSize:]
	if length >= maxLength || nulls > length {
		return damaged("field %.60q claims %d values and %d nulls in the batch at byte %d", f.Name, int64(length), int64(nulls), b.start)
	}
	a.Field, a.Len, a.Nulls = f, int(length), int(nulls)

	t, children := f.stored()
	n := kinds[t.Kind].buffers
	switch {
	case t.isDense():
		n++
	case t.isView():
		if len(b.variadic) == 0 || le.Uint64(b.variadic) > maxParts {
			return b.mismatch()
		}
		n += int(le.Uint64(b.variadic))
		b.variadic = b.variadic[8:]
	}
	if n > len(b.spans)/pairSize {
		return b.mismatch()
	}
	a.Buffers = Take(&b.buffers, n, maxKept)
	for i := 0; i < n && b.err == nil; i++ {
		a.Buffers[i], b.err = b.readBuffer(f)
	}
	if len(children) > 0 {
		a.Children = b.readArrays(children)
	}
	return b.err
}

func (b *batchReader) readBuffer(f *Field) ([]byte, error) {
	offset, size := int64(le.Uint64(b.spans)), int64(le.Uint64(b.spans[8:]))
	b.spans = b.spans[pairSize:]
	// Buffers that overlapped could make a small body cost any amount to copy.
	if offset < 0 || size < 0 || size > b.unclaimed || offset > int64(len(b.body))-size {
		return nil, damaged("a buffer of field %.60q (%d bytes at %d) does not fit the %d-byte body of the batch at byte %d", f.Name, size, offset, len(b.body), b.start)
	}
	b.unclaimed -= size
	buffer := b.body[offset : offset+size : offset+size]
	size, plausible := b.compression.decodedSize(buffer)
	if size > b.MaxBytes-b.stream.Bytes {
		return nil, tooLarge("the value decodes to at least %d bytes, over the limit of %d; send less in each message or raise the limit on decoded size",
			uint64(size)+uint64(b.stream.Bytes), b.MaxBytes)
	}
	if !plausible {
		return nil, damaged("a compressed buffer of field %.60q in the batch at byte %d claims a size that its %d bytes cannot hold", f.Name, b.start, len(buffer))
	}
	b.stream.Bytes += size
	return buffer, nil
}
