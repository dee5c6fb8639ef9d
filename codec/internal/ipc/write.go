package ipc

import (
	"bytes"

	"github.com/invar-stream/invar/internal/buffers"
)

// Writer assembles uncompressed streams, reusing its scratch memory.
type Writer struct {
	pieces   [][]byte // the stream, in order
	size     int      // of all pieces
	placed   []placement
	meta     []byte // the metadata of the batches
	nodes    []byte // these three are lists of the current batch
	spans    []byte
	variadic []byte
}

// placement says where in the stream a buffer goes.
type placement struct {
	buffer      *[]byte
	start, size int
}

// bodyAlignment starts each body on a cache line, for vector instructions.
const bodyAlignment = 64

var (
	zeros       [32 << 10]byte
	endOfStream = []byte{0xFF, 0xFF, 0xFF, 0xFF, 0, 0, 0, 0}
)

// Write returns a new stream made of an encoded schema and the batches. It
// points every buffer of the batches at its place in the result, which is
// aligned to 8 bytes, so that values can be read and changed there.
func (w *Writer) Write(schema []byte, batches []Batch) []byte {
	w.add(schema)
	for i := range batches {
		w.addBatch(&batches[i])
	}
	w.add(endOfStream)

	out := join(w.pieces, w.size)
	for _, p := range w.placed {
		*p.buffer = out[p.start : p.start+p.size : p.start+p.size]
	}
	if cap(w.meta) > maxKept*pairSize {
		*w = Writer{}
	}
	w.pieces, w.placed, w.meta, w.size = recycle(w.pieces), recycle(w.placed), w.meta[:0], 0
	return out
}

// join returns the pieces in memory that has no other user, and that nobody has
// zeroed first. The allocator aligns a size that is a multiple of 8 to 8.
func join(pieces [][]byte, size int) []byte {
	out := buffers.Take(size)
	if out == nil {
		return bytes.Join(pieces, nil)
	}
	out = out[:0]
	for _, piece := range pieces {
		out = append(out, piece...)
	}
	return out
}

func (w *Writer) add(piece []byte) {
	if len(piece) > 0 {
		w.pieces = append(w.pieces, piece)
		w.size += len(piece)
	}
}

func (w *Writer) addZeros(n int) {
	for ; n > 0; n -= len(zeros) {
		w.add(zeros[:min(n, len(zeros))])
	}
}

func (w *Writer) addBatch(b *Batch) {
	// The metadata comes first, but is known only once the body is laid out.
	start, slot, first := w.size, len(w.pieces), len(w.placed)
	w.pieces = append(w.pieces, nil)
	w.nodes, w.spans, w.variadic = w.nodes[:0], w.spans[:0], w.variadic[:0]
	w.addArrays(b.Columns, start)

	meta := w.batchMetadata(b, start, w.size-start)
	w.pieces[slot] = meta
	w.size += len(meta)
	for i := first; i < len(w.placed); i++ {
		w.placed[i].start += len(meta)
	}
}

func appendPair(b []byte, x, y int) []byte {
	return le.AppendUint64(le.AppendUint64(b, uint64(x)), uint64(y))
}

func (w *Writer) addArrays(arrays []Array, bodyStart int) {
	for i := range arrays {
		a := &arrays[i]
		w.nodes = appendPair(w.nodes, a.Len, a.Nulls)
		if t, _ := a.Field.stored(); t.isView() {
			w.variadic = le.AppendUint64(w.variadic, uint64(len(a.Buffers)-2))
		}
		for j, buffer := range a.Buffers {
			start := w.size
			if j == len(a.Buffers)-1 && (a.Reserve > 0 || a.Pieces != nil) {
				for _, piece := range a.Pieces {
					w.add(piece)
				}
				w.addZeros(a.Reserve)
				a.Pieces, a.Reserve = nil, 0
			} else {
				w.add(buffer)
			}
			size := w.size - start
			w.spans = appendPair(w.spans, start-bodyStart, size)
			if size > 0 {
				w.placed = append(w.placed, placement{&a.Buffers[j], start, size})
				w.addZeros(-size & 7)
			} else {
				a.Buffers[j] = nil
			}
		}
		w.addArrays(a.Children, bodyStart)
	}
}

// The flatbuffer of a batch always has the same tables, so it is a template with
// three vectors appended. These are positions in it. A table opens with its
// distance from its vtable, which lists where the table's slots are.
const (
	messageVtable    = 4
	messageTable     = 16 // header at 4, body size at 8, version at 16, kind at 18
	dictionaryVtable = 36
	dictionaryTable  = 48 // records at 4, id at 8, delta at 16
	recordsVtable    = 66
	recordsTable     = 80 // nodes at 4, rows at 8, spans at 16, variadic counts at 20
	variadicSlot     = recordsVtable + 12
	templateSize     = 104
)

var batchTemplate = func() []byte {
	t := make([]byte, templateSize)
	table := func(pos, vtable int, size uint16, slots ...uint16) {
		le.PutUint32(t[pos:], uint32(pos-vtable))
		for i, v := range append([]uint16{uint16(4 + 2*len(slots)), size}, slots...) {
			le.PutUint16(t[vtable+2*i:], v)
		}
	}
	table(messageTable, messageVtable, 20, 16, 18, 4, 8)
	table(dictionaryTable, dictionaryVtable, 17, 8, 4, 16)
	table(recordsTable, recordsVtable, 24, 8, 4, 16, 0, 20)
	point(t, 0, messageTable)
	point(t, dictionaryTable+4, recordsTable)
	le.PutUint16(t[messageTable+16:], version5)
	return t
}()

// point stores at from the offset that leads to to.
func point(b []byte, from, to int) { le.PutUint32(b[from:], uint32(to-from)) }

// batchMetadata returns the prefix and metadata of a batch that starts at start.
func (w *Writer) batchMetadata(b *Batch, start, bodySize int) []byte {
	first := len(w.meta)
	base := first + 8
	m := append(le.AppendUint64(w.meta, continuation), batchTemplate...)
	vector := func(slot int, elements []byte, width int) {
		// Four bytes of padding and the count leave the elements aligned.
		m = le.AppendUint64(m, uint64(len(elements)/width)<<32)
		point(m, base+recordsTable+slot, len(m)-4)
		m = append(m, elements...)
	}
	vector(4, w.nodes, pairSize)
	vector(16, w.spans, pairSize)
	if len(w.variadic) > 0 {
		vector(20, w.variadic, 8)
	} else {
		le.PutUint16(m[base+variadicSlot:], 0)
	}
	m = append(m, zeros[:-(start+len(m)-first)&(bodyAlignment-1)]...)
	le.PutUint32(m[first+4:], uint32(len(m)-base))

	t := m[base:]
	le.PutUint64(t[messageTable+8:], uint64(bodySize))
	le.PutUint64(t[recordsTable+8:], uint64(b.Rows))
	if b.IsDictionary {
		t[messageTable+18] = headerDictionary
		point(t, messageTable+4, dictionaryTable)
		le.PutUint64(t[dictionaryTable+8:], uint64(b.id))
		if b.delta {
			t[dictionaryTable+16] = 1
		}
	} else {
		t[messageTable+18] = headerRecords
		point(t, messageTable+4, recordsTable)
	}
	w.meta = m
	return m[first:]
}
