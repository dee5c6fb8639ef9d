package ipc

import "bytes"

// Reader reads one stream after another, reusing its memory.
type Reader struct {
	MaxBytes int64 // of all buffers, once decompressed
	MaxDepth int   // of a type; a column of numbers has depth 1

	stream  Stream
	cache   schemaCache
	meta    flat
	arrays  []Array
	buffers [][]byte
	parts   int
	legacy  bool     // messages lack the continuation marker, as before Arrow 0.15
	strided *strided // a Tensor message that Load must put in order
}

// An Arrow file opens with its magic, padded, and its footer lists a block for
// each batch: its position, the size of its metadata and the size of its body.
const (
	fileMagic = "ARROW1"
	fileHead  = 8
	blockSize = 24
)

// Scan checks the framing and metadata of data, which must hold exactly one
// stream or file. The result points into data and lasts until the next Scan. Its
// buffers and null counts mean nothing before Load.
func (r *Reader) Scan(data []byte) (*Stream, error) {
	r.Reset()
	var err error
	switch {
	case len(data) >= 4 && le.Uint32(data) == continuation:
		err = r.scanStream(data)
	case bytes.HasPrefix(data, []byte(fileMagic)):
		err = r.scanFile(data)
	case IsLegacy(data):
		r.legacy = true
		err = r.scanStream(data)
	default:
		err = notArrow(data)
	}
	r.meta = flat{}
	if err != nil {
		return nil, err
	}
	return &r.stream, nil
}

// Reset lets go of the last stream.
func (r *Reader) Reset() {
	r.stream = Stream{Batches: recycle(r.stream.Batches)}
	r.arrays, r.buffers, r.parts = recycle(r.arrays), recycle(r.buffers), 0
	r.legacy, r.strided = false, nil
}

// message is one IPC message. The end-of-stream marker has no metadata.
type message struct {
	start, end int
	meta, body []byte
	version    int64
	kind       int64
	header     table
}

func cutShort(data []byte, where string) error {
	return refused("the Arrow data stops after %d bytes, %s; close the writer before taking its bytes, and send all of them", len(data), where)
}

// next reads into m the message that starts at pos.
func (r *Reader) next(m *message, data []byte, pos int) error {
	rest, prefix := data[pos:], 8
	if r.legacy {
		prefix = 4
	}
	switch {
	case len(rest) == 0:
		// The format lets a stream simply stop, but that cannot be told from
		// one that has lost its last batches.
		return refused("the Arrow data stops after %d bytes, with no end-of-stream marker, so batches may be missing; close the writer before taking its bytes, "+
			"or end messages that were serialized one by one with the bytes ff ff ff ff 00 00 00 00", len(data))
	case len(rest) < prefix:
		return cutShort(data, "inside the prefix of a message")
	case !r.legacy && le.Uint32(rest) != continuation:
		return damaged("a message should start at byte %d, which holds % x", pos, rest[:4])
	}
	size := int64(le.Uint32(rest[prefix-4:]))
	rest = rest[prefix:]
	if size > int64(len(rest)) {
		return cutShort(data, "inside the metadata of a message")
	}
	*m = message{start: pos, end: pos + prefix + int(size), meta: rest[:size]}
	if size == 0 {
		return nil
	}
	r.meta = flat{data: m.meta}
	root := r.meta.table(0)
	m.version, m.kind, m.header = root.scalar(0, 2, 0), root.scalar(1, 1, 0), root.table(2)
	bodySize := root.scalar(3, 8, 0)
	switch {
	case r.meta.bad || !m.header.present() || bodySize < 0:
		return damaged("the metadata of the message at byte %d is malformed", pos)
	case m.version != version4 && m.version != version5:
		return refused("the message at byte %d has Arrow metadata version %d; write it with version 4 or 5", pos, m.version+1)
	case bodySize > int64(len(rest))-size:
		return cutShort(data, "inside the body of a message")
	}
	m.body = rest[size : size+bodySize]
	m.end += len(m.body)
	return nil
}

func (r *Reader) scanStream(data []byte) error {
	var m message
	if err := r.scanSchema(&m, data); err != nil {
		return err
	}
	if m.kind == headerTensor {
		return r.scanTensor(&m, data[m.end:])
	}
	for {
		if err := r.next(&m, data, m.end); err != nil {
			return err
		}
		if len(m.meta) == 0 {
			break
		}
		if err := r.scanBatch(&m); err != nil {
			return err
		}
	}
	rest := data[m.end:]
	switch {
	case len(rest) == 0:
		return nil
	case len(rest) > 8 && le.Uint32(rest) == continuation:
		return secondStream(m.end)
	}
	return refused("%d stray bytes follow the end of the Arrow stream at byte %d; send the stream alone", len(rest), m.end)
}

func secondStream(pos int) error {
	return refused("a second Arrow stream starts at byte %d; send each as its own message, or write all batches through one writer", pos)
}

// scanSchema reads the first message, and leaves m.end at the second. It leaves
// a Tensor message, which has no schema, to the caller.
func (r *Reader) scanSchema(m *message, data []byte) error {
	if !r.legacy && len(data) >= 8 && int64(le.Uint32(data[4:])) <= int64(len(data)-8) {
		m.end = 8 + int(le.Uint32(data[4:]))
		if r.stream.Schema = r.cache.get(data[8:m.end]); r.stream.Schema != nil {
			return nil
		}
	}
	if err := r.next(m, data, 0); err != nil {
		return err
	}
	switch {
	case m.kind == headerTensor:
		return nil
	case m.kind == headerSparseTensor:
		return refused(`the value is an Arrow SparseTensor message; send a table whose column "operator" is a struct of the lists shape, row, col and value`)
	case m.kind != headerSchema || len(m.body) != 0:
		return refused("the Arrow stream does not start with a schema, as happens when a batch is serialized alone; write it through pyarrow.ipc.new_stream")
	}
	s, cost, err := readSchema(m.header, m.version, r.MaxDepth)
	if err != nil {
		return err
	}
	r.cache.put(m.meta, s, cost)
	r.stream.Schema = s
	return nil
}

// scanFile reads the file framing through its footer, which lists the schema,
// the dictionaries and the record batches.
func (r *Reader) scanFile(data []byte) error {
	const head, tail = fileHead, 4 + len(fileMagic)
	if len(data) < head+tail || !bytes.HasSuffix(data, []byte(fileMagic)) {
		return cutShort(data, "without the footer that ends an Arrow file")
	}
	end := len(data) - tail
	size := integer(data[end : end+4])
	if size <= 0 || size > int64(end-head) {
		return damaged("the file's footer claims %d of its %d bytes", size, len(data))
	}
	data, footer := data[:end-int(size)], &flat{data: data[end-int(size) : end]}
	root := footer.table(0)
	dictionaries, _ := root.vector(2, blockSize)
	records, _ := root.vector(3, blockSize)
	var err error
	if r.stream.Schema, _, err = readSchema(root.table(1), root.scalar(0, 2, 0), r.MaxDepth); err != nil {
		return err
	}
	var m message
	last, total := head, 0
	for _, blocks := range [][]byte{dictionaries, records} {
		for ; len(blocks) > 0; blocks = blocks[blockSize:] {
			pos := integer(blocks[:8])
			if pos < head || pos >= int64(len(data)) {
				return damaged("the file's footer places a batch at byte %d of %d", pos, len(data))
			}
			r.legacy = !bytes.HasPrefix(data[pos:], endOfStream[:4])
			if err := r.next(&m, data, int(pos)); err != nil {
				return err
			}
			if total += m.end - m.start; total > len(data) {
				return damaged("the file's footer lists batches that overlap")
			}
			if err := r.scanBatch(&m); err != nil {
				return err
			}
			last = max(last, m.end)
		}
	}
	// Only an end-of-stream marker may lie between the batches and the footer.
	// Of two files joined end to end, the second would lie there.
	if len(records) > 0 && len(data)-last > 8 {
		return refused("the Arrow file's footer does not account for bytes %d to %d; send one whole file in each message", last, len(data))
	}
	return nil
}
