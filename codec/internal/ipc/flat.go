package ipc

// flat reads a flatbuffer that may be damaged. A read out of bounds gives zero
// and sets bad, so callers check once after several reads.
type flat struct {
	data []byte
	bad  bool
}

func (f *flat) bytes(pos, n int64) []byte {
	if pos < 0 || n < 0 || n > int64(len(f.data))-pos {
		f.bad = true
		return nil
	}
	return f.data[pos : pos+n]
}

// integer reads a little-endian integer of 1, 2, 4 or 8 bytes, with its sign.
func integer(b []byte) int64 {
	switch len(b) {
	case 1:
		return int64(int8(b[0]))
	case 2:
		return int64(int16(le.Uint16(b)))
	case 4:
		return int64(int32(le.Uint32(b)))
	case 8:
		return int64(le.Uint64(b))
	}
	return 0
}

// follow returns the position that the offset stored at pos points to.
func (f *flat) follow(pos int64) int64 {
	offset := integer(f.bytes(pos, 4))
	if offset <= 0 {
		f.bad = true
	}
	return pos + offset
}

// table returns the table that the offset stored at pos points to.
func (f *flat) table(pos int64) table {
	pos = f.follow(pos)
	vtable := pos - integer(f.bytes(pos, 4))
	size := integer(f.bytes(vtable, 2))
	slots := f.bytes(vtable+4, size-4)
	if f.bad {
		return table{f: f}
	}
	return table{f: f, pos: pos, slots: slots}
}

// table is a flatbuffer table. An absent one has pos 0 and no slots.
type table struct {
	f     *flat
	pos   int64
	slots []byte
}

func (t table) present() bool { return t.pos != 0 }

// at returns the position of a slot's value, or 0 if it has none.
func (t table) at(slot int) int64 {
	if 2*slot+2 <= len(t.slots) {
		if offset := le.Uint16(t.slots[2*slot:]); offset != 0 {
			return t.pos + int64(offset)
		}
	}
	return 0
}

func (t table) scalar(slot, width int, otherwise int64) int64 {
	if pos := t.at(slot); pos != 0 {
		return integer(t.f.bytes(pos, int64(width)))
	}
	return otherwise
}

func (t table) table(slot int) table {
	if pos := t.at(slot); pos != 0 {
		return t.f.table(pos)
	}
	return table{f: t.f}
}

// vector returns the elements, each of width bytes, and where they start. A
// string is a vector of width 1.
func (t table) vector(slot, width int) (elements []byte, start int64) {
	pos := t.at(slot)
	if pos == 0 {
		return nil, 0
	}
	pos = t.f.follow(pos)
	return t.f.bytes(pos+4, integer(t.f.bytes(pos, 4))*int64(width)), pos + 4
}

// tables returns the length of a vector of tables, and where its 4-byte
// offsets start.
func (t table) tables(slot int) (n int, start int64) {
	elements, start := t.vector(slot, 4)
	return len(elements) / 4, start
}
