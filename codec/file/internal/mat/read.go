package mat

import (
	"bytes"
	"compress/zlib"
	"encoding/binary"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/codec/file/internal/bundle"
	"github.com/invar-stream/invar/codec/file/internal/refuse"
	"github.com/invar-stream/invar/codec/file/internal/source"
	"github.com/invar-stream/invar/internal/setting"
)

const headerSize = 128

// Is reports whether data starts like a level 5 file.
func Is(data []byte) bool {
	if bytes.HasPrefix(data, []byte("MATLAB 5.0 MAT-file")) {
		return true
	}
	return len(data) >= headerSize && byteOrder(data) != nil && !bytes.Contains(data[:4], []byte{0})
}

// byteOrder reads the version and the endian mark that end the header.
func byteOrder(data []byte) binary.ByteOrder {
	switch string(data[headerSize-4 : headerSize]) {
	case "\x00\x01IM":
		return binary.LittleEndian
	case "\x01\x00MI":
		return binary.BigEndian
	}
	return nil
}

// Read reads the operators in a level 5 file.
func Read(f source.File) ([]codec.Operator, error) {
	if len(f.Data) < headerSize || byteOrder(f.Data) == nil {
		return nil, damaged("its header is incomplete")
	}
	l := lister{File: f, order: byteOrder(f.Data)}
	for rest := f.Data[headerSize:]; len(rest) > 0; {
		v, size := variable{rest, l.order}, int64(math.MaxInt64)
		if len(rest) >= 8 && v.compressed() {
			size = 8 + int64(l.order.Uint32(rest[4:]))
			v.data = rest[:min(size, int64(len(rest)))]
		}
		if len(rest) >= 8 && (!v.compressed() || size <= int64(len(rest))) {
			s, t := v.open()
			if end := l.list(v, s, t, "", 0); s.err != nil {
				return nil, s.err
			} else if !v.compressed() && end < int64(len(rest))+8 { // the last padding may be missing
				size = min(end, int64(len(rest)))
			}
		}
		if size > int64(len(rest)) {
			return nil, refuse.Payload("the MAT-file is cut short, in the variable that starts at byte %d; copy or save it again", len(f.Data)-len(rest))
		}
		rest = rest[size:]
	}
	return bundle.Read(f, l.entries)
}

// variable is an element at the top of the file, with its tag.
type variable struct {
	data  []byte
	order binary.ByteOrder
}

func (v variable) compressed() bool { return v.order.Uint32(v.data) == typeCompressed }

// open returns a stream that has just read the variable's tag.
func (v variable) open() (*stream, tag) {
	s, whole := &stream{r: bytes.NewReader(v.data), order: v.order}, extent{end: math.MaxInt64}
	if v.compressed() {
		r, err := zlib.NewReader(bytes.NewReader(v.data[8:]))
		s.r, s.err, whole.end = r, refuse.Damaged(err), int64(len(v.data))*source.MaxInflation
	}
	return s, s.next(&whole)
}

// The classes of array. Those from double to uint64 hold numbers.
const (
	classCell     = 1
	classStruct   = 2
	classChar     = 4
	classSparse   = 5
	classDouble   = 6
	classSingle   = 7
	classUint64   = 15
	classFunction = 16
	classOpaque   = 17
)

// The flags beside the class.
const (
	flagLogical = 0x200
	flagComplex = 0x800
)

// header is what precedes the values of an array.
type header struct {
	class            byte
	complex, logical bool
	dims             []int
	name, object     string // object is the class of an opaque value
	extent                  // of what follows
}

// header reads the start of the array whose tag t was just read.
func (s *stream) header(t tag) (h header) {
	if t.kind != typeMatrix {
		s.fail(damaged("it has an element of type %d where a variable belongs", t.kind))
	}
	h.extent = extent{s.at, s.at + t.size}
	next := func() []byte { return s.short(&h.extent, 4096) }
	b := next()
	if len(b) != 8 {
		s.fail(damaged("a variable has %d bytes of flags", len(b)))
		return h
	}
	flags := s.order.Uint32(b)
	h.class, h.complex, h.logical = byte(flags), flags&flagComplex != 0, flags&flagLogical != 0
	if h.class != classOpaque {
		for b = next(); len(b) >= 4; b = b[4:] {
			h.dims = append(h.dims, int(s.order.Uint32(b)))
		}
		if len(h.dims) < 2 || slices.ContainsFunc(h.dims, func(n int) bool { return n < 0 || n > math.MaxInt32 }) {
			s.fail(damaged("a variable has the size %v", h.dims))
		}
	}
	if h.name = string(next()); h.class == classOpaque {
		next() // the object system, such as MCOS
		h.object = string(next())
	}
	return h
}

// lister collects the table of contents.
type lister struct {
	source.File
	order   binary.ByteOrder
	entries []bundle.Entry
	seen    int   // arrays, listed or not
	walked  int64 // bytes of structs and cell arrays
}

// list adds the array whose tag t was just read, or the arrays inside it, and
// returns where it ends. For text and whatever holds text, that goes by the
// content: Octave's tags count 4 bytes too many for a text of 3 or 4 letters.
func (l *lister) list(v variable, s *stream, t tag, name string, depth int) (end int64) {
	end = s.at + (t.size+7)&^7
	if l.seen++; l.seen > bundle.MaxEntries {
		s.fail(refuse.TooLarge("the file has more than %d values; save the operator in a file of its own", bundle.MaxEntries))
	}
	if t.size == 0 {
		return end // a field that was never set
	}
	h := s.header(t)
	if depth == 0 {
		name = h.name // empty for MATLAB's own store for the objects in the file
	}
	if s.err != nil || name == "" && depth == 0 {
		return end
	}
	var e bundle.Entry
	switch class := h.class; {
	case class >= classSparse && class <= classUint64:
		e = bundle.Entry{Name: name, Shape: h.dims, Load: func(f source.File) ([]codec.Operator, error) { return v.load(f, h) }}
		if class == classSparse {
			e.Other = "sparse"
		}
	case class == classChar:
		if e = bundle.Inert(name, "text"); t.size%8 == 4 && h.next+12 == h.end {
			end -= 8
		}
	case slices.Contains([]string{"string", "datetime", "duration", "categorical"}, h.object):
		e = bundle.Inert(name, "a "+h.object)
	case class == classFunction:
		e = bundle.Inert(name, "a function")
	case class != classCell && class != classStruct:
		e = bundle.Unreadable(name, "an object, such as a table", "save a plain matrix, such as table2array(T) or sys.A")
	case l.Variable == "" || l.Variable == name || bundle.Inside(l.Variable, name) || bundle.Inside(name, l.Variable):
		return l.listInside(v, s, h, name, depth)
	default:
		e = bundle.Inert(name, "a struct or cell array") // not asked for, so not inflated
	}
	l.entries, s.err = bundle.Add(l.entries, e)
	return end
}

// listInside adds the fields of a struct, as name.field, or the cells of a cell
// array, as name.1 and so on. An array of structs has both: name.1.field.
func (l *lister) listInside(v variable, s *stream, h header, name string, depth int) (end int64) {
	if depth >= l.Limits.MaxDepth {
		s.fail(refuse.TooLarge("%.60q is nested more than %d deep; save the operator alone, or raise %s", name, l.Limits.MaxDepth, setting.MaxDepth))
	}
	if depth == 0 {
		if l.walked += h.end; l.walked > l.Limits.MaxBytes {
			s.fail(refuse.TooLarge("the structs and cell arrays up to %.60q take %d bytes, and the limit is %d; "+
				"pick another variable with %s, or raise %s", name, l.walked, l.Limits.MaxBytes, setting.Variable, setting.MaxBytes))
		}
	}
	count, fields := 1, []string{""}
	for _, n := range h.dims {
		count = int(min(int64(count)*int64(n), math.MaxInt32))
	}
	if h.class == classStruct {
		fields = s.fieldNames(&h.extent)
	}
	for i := 0; i < count && len(fields) > 0 && s.err == nil; i++ {
		parent := name
		if count > 1 || h.class == classCell {
			parent = bundle.Join(name, strconv.Itoa(i+1))
		}
		for _, field := range fields {
			if t := s.next(&h.extent); s.err == nil {
				h.next = l.list(v, s, t, strings.TrimSuffix(bundle.Join(parent, field), "."), depth+1)
			}
		}
	}
	return h.next
}

// fieldNames reads the width to which a struct's names are padded, and the names.
func (s *stream) fieldNames(e *extent) (fields []string) {
	width, names := s.short(e, 4), s.short(e, 1<<20)
	if len(names) == 0 {
		return nil
	}
	if len(width) != 4 || int32(s.order.Uint32(width)) <= 0 || len(names)/int(s.order.Uint32(width)) > bundle.MaxEntries {
		s.fail(damaged("the field names of a struct cannot be told apart"))
		return nil
	}
	for padded := range slices.Chunk(names, int(s.order.Uint32(width))) {
		name, _, _ := bytes.Cut(padded, []byte{0})
		fields = append(fields, string(name))
	}
	return fields
}

// load reads the values of the array that h describes.
func (v variable) load(f source.File, h header) ([]codec.Operator, error) {
	s, t := v.open() // as it did for the listing
	// No array within the limit is stored in more bytes than this, so that
	// skipping padding and checking the sum cannot be made to take long.
	if limit := f.Limits.MaxBytes; v.compressed() && t.size/2-4096 > limit {
		return nil, refuse.TooLarge("the variable inflates to %d bytes, and the limit is %d; raise %s", t.size, limit, setting.MaxBytes)
	}
	ops, err := s.array(f, h)
	if err != nil || !v.compressed() {
		return ops, err
	}
	// zlib checks its sum on reaching the end.
	if _, err = io.CopyN(io.Discard, s, 8+(t.size+7)&^7-s.at+8); err == nil {
		return nil, damaged("a variable is longer than its tag says")
	} else if err != io.EOF { //nolint:errorlint // CopyN returns io.EOF itself at a clean end.
		return nil, refuse.Damaged(err)
	}
	return ops, nil
}
