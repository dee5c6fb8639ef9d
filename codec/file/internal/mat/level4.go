package mat

import (
	"bytes"
	"encoding/binary"
	"regexp"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/codec/file/internal/array"
	"github.com/invar-stream/invar/codec/file/internal/bundle"
	"github.com/invar-stream/invar/codec/file/internal/refuse"
	"github.com/invar-stream/invar/codec/file/internal/source"
	"github.com/invar-stream/invar/codec/internal/numeric"
)

// old is a variable of a level 4 file: five integers, a name, and its values
// column by column.
type old struct {
	name       string
	form       uint32 // 0 numbers, 1 text, 2 sparse
	kind       array.Type
	rows, cols int
	complex    bool
	values     []byte // and whatever follows them
}

var (
	oldTypes = []numeric.Type{{Kind: 'f', Size: 8}, {Kind: 'f', Size: 4}, {Kind: 'i', Size: 4}, {Kind: 'i', Size: 2}, {Kind: 'u', Size: 2}, {Kind: 'u', Size: 1}}
	oldName  = regexp.MustCompile("^[[:graph:]]+\x00+$")
)

// parseOld reads the start of a variable. The decimal digits of its first
// integer are the byte order, 0, the type of number, and the form.
func parseOld(data []byte) (old, bool) {
	for thousands, order := range []binary.ByteOrder{binary.LittleEndian, binary.BigEndian} {
		var h struct{ Digits, Rows, Cols, Complex, Name int32 }
		size, err := binary.Decode(data, order, &h)
		digits := uint32(h.Digits) - 1000*uint32(thousands)
		if err != nil || digits/10 >= uint32(len(oldTypes)) || digits%10 > 2 || min(h.Rows, h.Cols, h.Name) < 0 || h.Complex&^1 != 0 ||
			int(h.Name) > min(len(data)-size, bundle.MaxName) || !oldName.Match(data[size:][:h.Name]) {
			continue
		}
		return old{
			name: string(bytes.TrimRight(data[size:][:h.Name], "\x00")), form: digits % 10, kind: array.Type{Type: oldTypes[digits/10], BigEndian: thousands == 1},
			rows: int(h.Rows), cols: int(h.Cols), complex: h.Complex == 1, values: data[size:][h.Name:],
		}, true
	}
	return old{}, false
}

// IsLevel4 reports whether data starts like a level 4 file, which has no mark.
func IsLevel4(data []byte) bool {
	_, ok := parseOld(data)
	return ok
}

// ReadLevel4 reads the operators in a level 4 file.
func ReadLevel4(f source.File) (_ []codec.Operator, err error) {
	var entries []bundle.Entry
	for rest := f.Data; len(rest) > 0; {
		v, ok := parseOld(rest)
		size := float64(v.rows) * float64(v.cols) * float64(v.kind.Size)
		if v.complex {
			size *= 2
		}
		if !ok || size > float64(len(v.values)) {
			return nil, refuse.Payload("the MAT-file is cut short or damaged, in the variable that starts at byte %d; copy or save it again", len(f.Data)-len(rest))
		}
		e := [...]bundle.Entry{
			{Name: v.name, Shape: []int{v.rows, v.cols}, Load: v.dense},
			bundle.Inert(v.name, "text"),
			{Name: v.name, Other: "sparse", Load: v.sparse},
		}[v.form]
		if entries, err = bundle.Add(entries, e); err != nil {
			return nil, err
		}
		rest = v.values[int(size):]
	}
	return bundle.Read(f, entries)
}

func (v old) dense(f source.File) ([]codec.Operator, error) {
	numbers := array.Numbers{Single: v.kind.Single(), Complex: v.complex}
	return dense(f, []int{v.rows, v.cols}, numbers, bytes.NewReader(v.values), func(int) (array.Type, error) { return v.kind, nil })
}

// sparse reads a table of row, column, value and perhaps imaginary part, whose
// last line is the size of the matrix.
func (v old) sparse(f source.File) ([]codec.Operator, error) {
	if v.rows == 0 || v.cols != 3 && v.cols != 4 {
		return nil, damaged("a sparse matrix is stored as a table of %d x %d", v.rows, v.cols)
	}
	var one [1]float64
	at := func(k, j int) float64 { return v.kind.Decode(one[:], v.values[(j*v.rows+k)*v.kind.Size:])[0] }
	n, numbers := v.rows-1, array.Numbers{Complex: v.cols == 4}
	rows, cols := array.Index(at(n, 0)), array.Index(at(n, 1))
	if err := array.ReserveSparse(f, rows, cols, float64(n), numbers); err != nil {
		return nil, err
	}
	m := array.NewSparse(rows, cols, n, numbers)
	for k := range n {
		m.Add(array.Index(at(k, 0)-1), array.Index(at(k, 1)-1), at(k, 2), at(k, v.cols-1))
	}
	return m.Operators(f)
}
