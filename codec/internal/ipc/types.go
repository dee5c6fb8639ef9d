package ipc

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/apache/arrow/go/v17/arrow"
	arrowipc "github.com/apache/arrow/go/v17/arrow/ipc"
)

// Kind is a member of the Type union of Arrow's Schema.fbs.
type Kind uint8

// The kinds, in the order of their numbers.
const (
	Null Kind = 1 + iota
	Int
	Float
	Binary
	String
	Bool
	Decimal
	Date
	Time
	Timestamp
	Interval
	List
	Struct
	Union
	FixedSizeBinary
	FixedSizeList
	Map
	Duration
	LargeBinary
	LargeString
	LargeList
	RunEndEncoded
	BinaryView
	StringView
	ListView
	LargeListView
)

// param is a scalar slot of a type's table.
type param struct {
	width     int
	otherwise int64
}

const anyNumber = -1

// kinds says, for each kind, how many buffers and children its arrays have and
// which scalars open its table.
var kinds = [...]struct {
	buffers, children int
	params            []param
}{
	Null:            {0, 0, nil},
	Int:             {2, 0, []param{{4, 0}, {1, 0}}}, // bits, signed
	Float:           {2, 0, []param{{2, 0}}},         // half, single or double
	Binary:          {3, 0, nil},
	String:          {3, 0, nil},
	Bool:            {2, 0, nil},
	Decimal:         {2, 0, []param{{4, 0}, {4, 0}, {4, 128}}}, // precision, scale, bits
	Date:            {2, 0, []param{{2, 1}}},                   // unit
	Time:            {2, 0, []param{{2, 1}, {4, 32}}},          // unit, bits
	Timestamp:       {2, 0, []param{{2, 0}}},                   // unit
	Interval:        {2, 0, []param{{2, 0}}},                   // unit
	List:            {2, 1, nil},
	Struct:          {1, anyNumber, nil},
	Union:           {1, anyNumber, []param{{2, 0}}}, // dense, which adds a buffer
	FixedSizeBinary: {2, 0, []param{{4, 0}}},         // bytes
	FixedSizeList:   {1, 1, []param{{4, 0}}},         // size
	Map:             {2, 1, []param{{1, 0}}},         // sorted
	Duration:        {2, 0, []param{{2, 1}}},         // unit
	LargeBinary:     {3, 0, nil},
	LargeString:     {3, 0, nil},
	LargeList:       {2, 1, nil},
	RunEndEncoded:   {0, 2, nil},
	BinaryView:      {2, 0, nil}, // and any number of data buffers
	StringView:      {2, 0, nil},
	ListView:        {3, 1, nil},
	LargeListView:   {3, 1, nil},
}

// Type is a data type without its children.
type Type struct {
	Kind   Kind
	params [3]int64
	zone   string // of a Timestamp
	codes  []byte // of a Union's children
}

// The types of native values.
var (
	Float32 = Type{Kind: Float, params: [3]int64{1}}
	Float64 = Type{Kind: Float, params: [3]int64{2}}
	Int32   = Type{Kind: Int, params: [3]int64{32, 1}}
	Int64   = Type{Kind: Int, params: [3]int64{64, 1}}
)

// Integer returns a type of integers.
func Integer(bits int64, signed bool) Type {
	if signed {
		return Type{Kind: Int, params: [3]int64{bits, 1}}
	}
	return Type{Kind: Int, params: [3]int64{bits}}
}

// FixedSizeListOf returns the type of lists of n values.
func FixedSizeListOf(n int) Type { return Type{Kind: FixedSizeList, params: [3]int64{int64(n)}} }

func (t *Type) isView() bool  { return t.Kind == BinaryView || t.Kind == StringView }
func (t *Type) isDense() bool { return t.Kind == Union && t.params[0] == 1 }

// width returns the bytes that each slot takes in the second buffer, or -1 if
// the parameters name no type.
func (t *Type) width() int {
	pick := func(i int64, widths ...int) int {
		if i < 0 || i >= int64(len(widths)) {
			return -1
		}
		return widths[i]
	}
	bits := func(n int64, allowed ...int64) int {
		if !slices.Contains(allowed, n) {
			return -1
		}
		return int(n / 8)
	}
	p := &t.params
	switch t.Kind {
	case Int:
		return bits(p[0], 8, 16, 32, 64)
	case Float:
		return pick(p[0], 2, 4, 8)
	case Decimal:
		return bits(p[2], 32, 64, 128, 256)
	case Date:
		return pick(p[0], 4, 8)
	case Time:
		return bits(p[1], 8*int64(pick(p[0], 4, 4, 8, 8)))
	case Timestamp, Duration:
		return pick(p[0], 8, 8, 8, 8)
	case Interval:
		return pick(p[0], 4, 8, 16)
	case Union:
		return pick(p[0], 0, 4)
	case FixedSizeBinary:
		return int(max(p[0], -1))
	case FixedSizeList:
		return int(min(p[0], 0))
	case Binary, String, List, Map, ListView:
		return 4
	case LargeBinary, LargeString, LargeList, LargeListView:
		return 8
	case BinaryView, StringView:
		return viewSize
	default:
		return 0
	}
}

// Pair is an entry of metadata.
type Pair struct{ Key, Value string }

// Field describes a column, or a child of one.
type Field struct {
	Name     string
	Nullable bool
	Type     Type
	Children []*Field
	Metadata []Pair

	dictionary *dictionary // nil unless Type and Children describe a dictionary's values
}

type dictionary struct {
	id      int64
	index   Type
	ordered bool
}

// stored returns the type and children of the field's arrays, which for a
// dictionary are its indices.
func (f *Field) stored() (*Type, []*Field) {
	if f.dictionary != nil {
		return &f.dictionary.index, nil
	}
	return &f.Type, f.Children
}

// Lookup returns the value of the last metadata entry called key, or "".
func (f *Field) Lookup(key string) string {
	for _, p := range slices.Backward(f.Metadata) {
		if p.Key == key {
			return p.Value
		}
	}
	return ""
}

// DataType returns the field's type as the Arrow library understands it. For
// an extension type that is the storage.
func (f *Field) DataType() (dt arrow.DataType, err error) {
	defer func() {
		// The library panics on the types that are newer than it is.
		if p := recover(); p != nil {
			err = fmt.Errorf("%v", p)
		}
	}()
	schema := Schema{Fields: []*Field{f.withoutMetadata()}}
	r, err := arrowipc.NewReader(bytes.NewReader(schema.Encode()))
	if err != nil {
		return nil, err
	}
	defer r.Release()
	return r.Schema().Field(0).Type, nil
}

// withoutMetadata keeps the extension types that a host program has registered
// with the library from changing what DataType returns.
func (f *Field) withoutMetadata() *Field {
	bare := *f
	bare.Metadata, bare.Children = nil, nil
	for _, child := range f.Children {
		bare.Children = append(bare.Children, child.withoutMetadata())
	}
	return &bare
}

// Schema describes the columns of a stream. One that a Reader returns is shared
// between streams and must not be changed.
type Schema struct {
	Fields   []*Field
	Metadata []Pair

	// Derived is for the caller, to keep what it derives from the schema for as
	// long as the Reader caches the schema itself.
	Derived any

	bigEndian    bool
	dictionaries map[int64]*Field // the values of each
}
