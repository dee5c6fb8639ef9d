package jsondoc

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/codec/file/internal/array"
	"github.com/invar-stream/invar/codec/file/internal/refuse"
	"github.com/invar-stream/invar/codec/file/internal/source"
	"github.com/invar-stream/invar/codec/file/internal/table"
	"github.com/invar-stream/invar/internal/heading"
	"github.com/invar-stream/invar/internal/setting"
)

// labelCost is what a label is taken to cost beyond its text.
const labelCost = 64

// labels returns the keys of an object, the items of a list, or nil for nil.
func labels(f source.File, v value) ([]string, error) {
	n := v.len()
	if err := f.Reserve(labelCost*float64(n), "a list of %d labels", n); err != nil {
		return nil, err
	}
	var names []string
	for i, item := range v.items() {
		if v.isList() || i%2 == 0 {
			names = append(names, item.text())
		}
	}
	return names, nil
}

// labelled finishes a table: it attaches the labels, by which [Read] lines it up.
func labelled(f source.File, op codec.Operator, rows, cols []string) ([]codec.Operator, error) {
	m := &op.Dense
	if rows != nil && len(rows) != m.Rows || cols != nil && len(cols) != m.Cols {
		return nil, refuse.Shape("the table is %d x %d but has %d row and %d column labels; give one for each", m.Rows, m.Cols, len(rows), len(cols))
	}
	m.RowLabels, m.ColLabels = rows, cols
	if err := table.DropIndex(f, &op); err != nil {
		return nil, err
	}
	rows, cols = m.RowLabels, m.ColLabels
	if f.Input {
		table.AsInput(&op)
		return []codec.Operator{op}, nil
	}
	// Sorting the keys of a record puts column 10 before column 2.
	if numbers := slices.SortedFunc(slices.Values(cols), byNumber); rows == nil && m.Rows == m.Cols && table.Counts(numbers) && !table.Counts(cols) {
		m.RowLabels = numbers
	}
	return []codec.Operator{op}, nil
}

func byNumber(a, b string) int {
	x, _ := strconv.Atoi(a)
	y, _ := strconv.Atoi(b)
	return x - y
}

// isSplit matches pandas' orients split and tight, and a series in the former.
func (v value) isSplit() bool {
	return v.get("data").isList() && (v.get("columns").isList() || v.get("index").isList())
}

func split(f source.File, v value) ([]codec.Operator, error) {
	ops, err := lists(f, v.get("data"))
	if err != nil {
		return nil, err
	}
	if len(ops) != 1 {
		return nil, refuse.Shape("the data of the table is a stack of %d matrices; give a list of rows", len(ops))
	}
	rows, err := labels(f, v.get("index"))
	if err != nil {
		return nil, err
	}
	cols, err := labels(f, v.get("columns"))
	if err != nil {
		return nil, err
	}
	return labelled(f, ops[0], rows, cols)
}

// The keys under which an object may label the rows and the columns of the
// matrices in it, in order of preference.
var (
	rowKeys = []string{"index", "rows", "rownames", "row_labels", "states", "labels"}
	colKeys = []string{"columns", "cols", "colnames", "col_labels", "states", "labels"}
)

// names returns the first list of n strings that v has under one of keys, or nil.
func (v value) names(keys []string, n int) (found value) {
	for key, field := range v.fields() {
		if i := slices.Index(keys, key); i >= 0 && field.first().isString() && field.isList() && field.len() == n {
			found, keys = field, keys[:i]
		}
	}
	return found
}

// namedLists reads nested lists with the labels that their parent has for them.
func namedLists(f source.File, v, parent value) ([]codec.Operator, error) {
	ops, err := lists(f, v)
	if err != nil || f.Input {
		return ops, err
	}
	rows, err := labels(f, parent.names(rowKeys, ops[0].Dense.Rows))
	if err != nil {
		return nil, err
	}
	cols, err := labels(f, parent.names(colKeys, ops[0].Dense.Cols))
	for i := range ops {
		ops[i].Dense.RowLabels, ops[i].Dense.ColLabels = rows, cols
	}
	return ops, err
}

// isTable matches pandas' orient table.
func (v value) isTable() bool { return v.get("data").isList() && v.get("schema").get("fields") != nil }

func schemaTable(f source.File, v value) ([]codec.Operator, error) {
	key := v.get("schema").get("primaryKey")
	if key.len() > 1 {
		return nil, refuse.Shape("the table has an index of %d levels; give each row one label", key.len())
	}
	return records(f, v.get("data"), key.first().text())
}

// isRecords matches a list of objects of plain values, most of them numbers.
func (v value) isRecords() bool {
	if !v.isList() {
		return false
	}
	cells := 0
	for _, field := range v.first().fields() {
		if !field.isScalar() {
			return false
		}
		if field.isCell() {
			cells++
		}
	}
	return cells > 0
}

// records reads an object for each row. The row's label is under the key index
// if that is given, and otherwise under the first key that looks the part.
func records(f source.File, v value, index string) ([]codec.Operator, error) {
	keys, err := labels(f, v.first())
	if err != nil {
		return nil, err
	}
	if err := heading.CheckEntries(keys); err != nil {
		return nil, refuse.Shape("%v", err)
	}
	oneSpare := len(keys) == v.len()+1
	var numbered string
	for key, field := range v.first().fields() {
		if index == "" && (key == "_row" || field.isString() && !field.isCell() && v.allText(key)) {
			index = key
		} else if numbered == "" && (key == "index" || oneSpare && heading.IsIndexName(key)) {
			numbered = key
		}
	}
	index = cmp.Or(index, numbered)
	g, cols, err := lines(f, v, index, "")
	if err != nil {
		return nil, err
	}
	var rows []string
	if index != "" {
		if err := f.Reserve(labelCost*float64(g.Rows), "a list of %d labels", g.Rows); err != nil {
			return nil, err
		}
		for i, record := range v.items() {
			name := record.get(index)
			if name == nil {
				return nil, refuse.Shape("record %d lacks %.40q, which labels the others; give every record the same keys", i, index)
			}
			rows = append(rows, name.text())
		}
	}
	return labelled(f, g.Operators()[0], rows, cols)
}

// allText reports whether no record has a number under key, so that a word there
// is a label and not a slip.
func (v value) allText(key string) bool {
	for _, record := range v.items() {
		if field := record.get(key); field != nil && !field.isString() {
			return false
		}
	}
	return true
}

// lines reads each value of v as a row of a grid. They are all lists, or all
// objects with the same keys, which it returns; the key skip is left out
// of each, and so is the value that v has under skipLine.
func lines(f source.File, v value, skip, skipLine string) (g grid, keys []string, err error) {
	first, count := v.first(), v.len()
	if skipLine != "" {
		count--
	}
	width := first.len()
	if first.isObject() {
		if keys, err = labels(f, first); err != nil {
			return g, nil, err
		}
		keys = slices.DeleteFunc(keys, func(key string) bool { return skip != "" && key == skip })
		width = len(keys)
	}
	stack, err := array.StackOf(f, []int{count, width})
	if err != nil {
		return g, nil, err
	}
	if g, err = newGrid(f, stack, v); err != nil {
		return g, nil, err
	}
	column := make(map[string]int, len(keys))
	for j, key := range keys {
		column[key] = j
	}
	filled := make([]bool, width)
	read := func(i int, line value) error {
		if line[0] != first[0] || line.isList() && line.len() != width {
			return refuse.Shape("%.40q does not have %d values, as the first has; give each the same number", line, width)
		}
		if line.isList() {
			for j, item := range line.items() {
				if err := g.set(i*width+j, item); err != nil {
					return refuse.Within(fmt.Sprintf("value %d", j), err)
				}
			}
			return nil
		}
		clear(filled)
		for key, item := range line.fields() {
			if skip != "" && key == skip {
				continue
			}
			j, known := column[key]
			if !known || filled[j] {
				return refuse.Shape("the key %.40q is repeated, or is not in the first; give each the same keys, once", key)
			}
			filled[j] = true
			if err := g.set(i*width+j, item); err != nil {
				return refuse.Within(fmt.Sprintf("%.40q", key), err)
			}
		}
		if j := slices.Index(filled, false); j >= 0 {
			return refuse.Shape("the key %.40q is missing; fill it in, writing 0 for a zero", keys[j])
		}
		return nil
	}
	var key value
	done := 0
	for i, line := range v.items() {
		switch {
		case v.isList():
			err = refuse.Within("record "+strconv.Itoa(i), read(i, line))
		case i%2 == 0:
			key = line
		case skipLine == "" || key.text() != skipLine:
			err = refuse.Within(fmt.Sprintf("under %.40q", key.text()), read(done, line))
			done++
		}
		if err != nil {
			return g, nil, err
		}
	}
	return g, keys, nil
}

// isKeyed matches an object of several flat lists of one length, or of flat
// objects that share a key: pandas' orients columns and index, and their kin.
func (v value) isKeyed() bool {
	first := v.first()
	if !v.isObject() || !first.first().isCell() && v.labelKey() == "" {
		return false
	}
	var key string
	for key = range first.fields() {
		break
	}
	n := first.len()
	for _, line := range v.fields() {
		if line[0] != first[0] || !line.first().isScalar() || line.isList() && line.len() != n || line.isObject() && line.get(key) == nil {
			return false
		}
	}
	return n > 1 && (v.len() > 1 || first.isObject())
}

// labelKey returns the key under which a table of columns has its row labels, or
// "": jsonlite's _row, or the one whose texts name the other keys.
func (v value) labelKey() (found string) {
	keys := map[string]bool{}
	for key, line := range v.fields() {
		if keys[key] {
			return ""
		}
		if keys[key] = true; found == "" && line.first().isString() && !line.first().isCell() {
			found = key
		}
	}
	switch {
	case keys["_row"]:
		return "_row"
	case found != "" && keys[v.get(found).first().text()]:
		return found
	}
	return ""
}

// keyed reads a table whose outer keys may name its rows or its columns. The
// text does not show which, so unless it makes no difference the user must say.
func keyed(f source.File, v value) ([]codec.Operator, error) {
	outer, err := labels(f, v)
	if err != nil {
		return nil, err
	}
	if err := heading.CheckEntries(outer); err != nil {
		return nil, refuse.Shape("%v", err)
	}
	key := v.labelKey()
	g, inner, err := lines(f, v, "", key)
	if err != nil {
		return nil, err
	}
	if key != "" {
		outer = slices.DeleteFunc(outer, func(name string) bool { return name == key })
		if inner != nil { // an object, by the same keys as the other columns
			byKey := maps.Collect(v.get(key).fields())
			for i, k := range inner {
				inner[i] = byKey[k].text()
			}
		} else if inner, err = labels(f, v.get(key)); err != nil {
			return nil, err
		}
		if key == "_row" {
			f.Orient = "columns"
		}
	}
	switch op, values := g.Operators()[0], mat.NewDense(g.Rows, g.Cols, g.Re); {
	case f.Orient == "index", f.Input && g.Rows == 1 && key == "":
		return labelled(f, op, outer, inner)
	case f.Orient == "columns", slices.Equal(inner, outer) && !g.Complex && mat.Equal(values, values.T()):
		if err := g.Reserve(f, g.Numbers); err != nil {
			return nil, err
		}
		op.Dense, op.Imag = transpose(op.Dense), transpose(op.Imag)
		return labelled(f, op, inner, outer)
	}
	fix := fmt.Sprintf("add %s columns for the former or %[1]s index for the latter, or save it", setting.Orient)
	if f.Input {
		fix = "pick one key by adding :NAME to the file's name, or save the table"
	}
	return nil, refuse.Payload("the keys %.60s may name the columns, as pandas writes by default, or the rows, and the two are each other's transpose; "+
		"%s with to_json(orient=\"split\")", strings.Join(outer[:min(len(outer), 8)], ", "), fix)
}

func transpose(m codec.Matrix) codec.Matrix {
	if m.IsZero() {
		return m
	}
	return codec.Matrix{Rows: m.Cols, Cols: m.Rows, Data: mat.DenseCopyOf(mat.NewDense(m.Rows, m.Cols, m.Data).T()).RawMatrix().Data}
}

// isSeries matches an object of numbers alone.
func (v value) isSeries() bool {
	for _, field := range v.fields() {
		if !field.isCell() {
			return false
		}
	}
	return v.isObject() && v.first() != nil
}

// series reads an object of numbers as a vector with labels.
func series(f source.File, v value) ([]codec.Operator, error) {
	if !f.Input {
		return nil, refuse.Shape("found an object of single numbers, which is a vector at most; give a matrix as a list of rows")
	}
	g, keys, err := lines(f, slices.Concat(value("["), v, value("]")), "", "")
	if err != nil {
		return nil, err
	}
	return labelled(f, g.Operators()[0], nil, keys)
}
