package ipc

import (
	"reflect"
	"slices"
	"unicode/utf8"
)

// schemaReader builds a Schema from its flatbuffer. Offsets may point at the
// same table or string any number of times, so the work is counted as it is done
// rather than inferred from the buffer's size.
type schemaReader struct {
	schema   *Schema
	maxDepth int
	version  int64
	fields   int
	cost     int // about the bytes allocated
	maxCost  int
}

// About what a Field and a Pair take, and how many times its size in the stream
// a schema may take in memory.
const (
	fieldCost    = 256
	pairCost     = 32
	maxExpansion = 64
)

// readSchema returns the schema in t and roughly the memory that it takes.
func readSchema(t table, version int64, maxDepth int) (*Schema, int, error) {
	s := &Schema{dictionaries: map[int64]*Field{}}
	r := schemaReader{
		schema: s, maxDepth: maxDepth, version: version,
		maxCost: min(maxSchemaBytes, maxExpansion*len(t.f.data)),
	}
	order := t.scalar(0, 2, 0)
	s.bigEndian = order == 1
	s.Metadata = r.metadata(t, 2)
	var err error
	s.Fields, err = r.children(t, 1, 1)
	switch {
	case t.f.bad || !t.present() || order&^1 != 0:
		return nil, 0, damaged("the schema is malformed")
	case err != nil:
		return nil, 0, err
	}
	return s, r.cost, r.checkCost()
}

func (r *schemaReader) checkCost() error {
	if r.fields > maxFields || r.cost > r.maxCost {
		return tooLarge("the schema has over %d fields, or unfolds to over %d bytes; send fewer columns and less metadata", maxFields, r.maxCost)
	}
	return nil
}

func (r *schemaReader) text(t table, slot int) string {
	b, _ := t.vector(slot, 1)
	if r.cost > r.maxCost {
		return ""
	}
	r.cost += len(b)
	return string(b)
}

func (r *schemaReader) metadata(t table, slot int) []Pair {
	var pairs []Pair
	n, start := t.tables(slot)
	for i := 0; i < n && r.cost <= r.maxCost && !t.f.bad; i++ {
		pair := t.f.table(start + 4*int64(i))
		pairs = append(pairs, Pair{r.text(pair, 0), r.text(pair, 1)})
		r.cost += pairCost
	}
	return pairs
}

func (r *schemaReader) children(t table, slot, depth int) ([]*Field, error) {
	var fields []*Field
	n, start := t.tables(slot)
	for i := range n {
		f, err := r.field(t.f.table(start+4*int64(i)), depth)
		if err != nil {
			return nil, err
		}
		fields = append(fields, f)
	}
	return fields, nil
}

func (r *schemaReader) field(t table, depth int) (*Field, error) {
	f := &Field{Name: r.text(t, 0), Nullable: t.scalar(1, 1, 0) != 0, Metadata: r.metadata(t, 6)}
	r.fields++
	r.cost += fieldCost
	if err := r.checkCost(); err != nil {
		return nil, err
	}
	if depth > r.maxDepth {
		return nil, tooLarge("the type of field %.60q is nested more than %d deep; flatten its column or raise the limit on nesting", f.Name, r.maxDepth)
	}
	kind := Kind(t.scalar(2, 1, 0))
	if kind < Null || int(kind) >= len(kinds) {
		return nil, refused("field %.60q has the unknown Arrow type number %d; if the value is not damaged, cast that column to a common type", f.Name, kind)
	}
	if kind == Union && r.version < version5 {
		return nil, refused("field %.60q is a union in the format from before Arrow 1.0; write it with metadata version 5", f.Name)
	}
	var err error
	if f.Children, err = r.children(t, 5, depth+1); err != nil {
		return nil, err
	}
	f.Type = r.dataType(kind, t.table(3), len(f.Children))
	if kind == Int && f.Type.params[0] == 128 {
		return nil, refused("field %.60q holds 128-bit integers, which polars writes but Arrow does not define; cast it to Int64 or Float64", f.Name)
	}
	if !wellFormed(f) {
		return nil, damaged("field %.60q has a malformed name or type", f.Name)
	}
	if d := t.table(4); d.present() {
		return f, r.encodeAsDictionary(f, d)
	}
	return f, nil
}

func (r *schemaReader) dataType(kind Kind, t table, children int) Type {
	typ := Type{Kind: kind}
	for i, p := range kinds[kind].params {
		typ.params[i] = t.scalar(i, p.width, p.otherwise)
	}
	if kind == Timestamp {
		typ.zone = r.text(t, 1)
	}
	if kind == Union {
		// Codes that are too few or out of range leave the list short, which
		// wellFormed refuses.
		codes, _ := t.vector(1, 4)
		for i := range children {
			code := int64(i)
			if len(codes) == 4*children {
				code = integer(codes[4*i : 4*i+4])
			} else if len(codes) != 0 {
				break
			}
			if code >= 0 && code < 128 && !slices.Contains(typ.codes, byte(code)) {
				typ.codes = append(typ.codes, byte(code))
			}
		}
	}
	return typ
}

func wellFormed(f *Field) bool {
	t := &f.Type
	if n := kinds[t.Kind].children; n != anyNumber && n != len(f.Children) {
		return false
	}
	if t.width() < 0 || !utf8.ValidString(f.Name) {
		return false
	}
	switch t.Kind {
	case Decimal:
		digits := map[int]int64{4: 9, 8: 18, 16: 38, 32: 76}
		return t.params[0] >= 1 && t.params[0] <= digits[t.width()]
	case Union:
		return len(t.codes) == len(f.Children)
	case Map:
		entries, keyAndValue := f.Children[0].stored()
		return entries.Kind == Struct && len(keyAndValue) == 2
	case RunEndEncoded:
		ends := f.Children[0]
		return ends.dictionary == nil && ends.Type.Kind == Int && ends.Type.width() > 1 && ends.Type.params[1] != 0
	default:
		return true
	}
}

func (r *schemaReader) encodeAsDictionary(f *Field, t table) error {
	d := &dictionary{id: t.scalar(0, 8, 0), ordered: t.scalar(2, 1, 0) != 0, index: Int32}
	if index := t.table(1); index.present() {
		d.index = r.dataType(Int, index, 0)
	}
	if d.index.width() < 0 {
		return damaged("field %.60q has dictionary indices of %d bits", f.Name, d.index.params[0])
	}
	f.dictionary = d
	if other := r.schema.dictionaries[d.id]; other == nil {
		r.schema.dictionaries[d.id] = &Field{Name: f.Name, Type: f.Type, Children: f.Children}
	} else if !reflect.DeepEqual(other.Type, f.Type) || !reflect.DeepEqual(other.Children, f.Children) {
		return damaged("fields %.60q and %.60q share a dictionary but differ in type", other.Name, f.Name)
	}
	return nil
}
