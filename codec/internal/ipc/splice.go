package ipc

import "unsafe"

// Offset returns where part starts in the memory of whole, or -1 if it is empty
// or lies elsewhere.
func Offset(whole, part []byte) int {
	offset := uintptr(unsafe.Pointer(unsafe.SliceData(part))) - uintptr(unsafe.Pointer(unsafe.SliceData(whole)))
	if len(part) == 0 || len(part) > len(whole) || offset > uintptr(len(whole)-len(part)) {
		return -1
	}
	return int(offset)
}

// Alone reports whether s, loaded from data, is one plain batch of which a single
// buffer has bytes from start up to end. Nothing else then depends on them.
func (s *Stream) Alone(data []byte, start, end int) bool {
	return len(s.Batches) == 1 && s.Batches[0].compression == uncompressed && !s.Schema.bigEndian &&
		le.Uint32(data) == continuation && users(s.Batches[0].Columns, data, start, end) == 1
}

// users counts the buffers that overlap data[start:end] or are not in data.
func users(arrays []Array, data []byte, start, end int) (n int) {
	for i := range arrays {
		for _, b := range arrays[i].Buffers {
			if at := Offset(data, b); len(b) > 0 && (at < 0 || at < end && start < at+len(b)) {
				n++
			}
		}
		n += users(arrays[i].Children, data, start, end)
	}
	return n
}

// Splice returns a new stream of three parts, in memory like that of [Writer.Write].
func Splice(head, values, tail []byte) []byte {
	return join([][]byte{head, values, tail}, len(head)+len(values)+len(tail))
}
