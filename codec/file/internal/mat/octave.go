package mat

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/codec/file/internal/array"
	"github.com/invar-stream/invar/codec/file/internal/bundle"
	"github.com/invar-stream/invar/codec/file/internal/charset"
	"github.com/invar-stream/invar/codec/file/internal/refuse"
	"github.com/invar-stream/invar/codec/file/internal/source"
)

// OctaveStart is a pattern for the start of the text that Octave saves by default.
const OctaveStart = `^(#.*\n)?# name: .*\n# type: `

// saved is a variable of that text: lines such as "# rows: 3", and then its values.
type saved struct {
	name, kind string
	dims       []int
	byColumns  bool // the values run down the columns, and not along the rows
	entries    int  // of a sparse matrix
	line       int  // the last before the values
	members    int  // of a struct or cell array, that are still to come
	cells      int  // that have come
}

// ReadOctave reads the operators in Octave's text format.
func ReadOctave(f source.File) ([]codec.Operator, error) {
	all, err := listSaved(f)
	if err != nil {
		return nil, err
	}
	var entries []bundle.Entry
	for _, v := range all {
		e := bundle.Entry{Name: v.name, Shape: v.dims, Load: v.load}
		switch {
		case v.isContainer():
			continue
		case strings.Contains(v.kind, "permutation"), strings.Contains(v.kind, "class"):
			e = bundle.Unreadable(v.name, "Octave's "+v.kind, "save a plain matrix, such as full(P)")
		case strings.HasSuffix(v.kind, "scalar"), v.kind == "bool":
			v.dims = []int{1, 1}
		case !strings.HasSuffix(v.kind, "matrix"):
			e = bundle.Inert(v.name, "Octave's "+v.kind)
		}
		if entries, err = bundle.Add(entries, e); err != nil {
			return nil, err
		}
	}
	if len(entries) == 1 && f.Variable == "" { // whatever its name
		return entries[0].Load(f)
	}
	return bundle.Read(f, entries)
}

func (v *saved) isContainer() bool { return v.kind == "cell" || strings.HasSuffix(v.kind, "struct") }

func listSaved(f source.File) (all []*saved, _ error) {
	var open []*saved // the containers that the next variable may be in
	v, r := &saved{}, charset.Open(f)
	for line, ok := r.Next(); ok; line, ok = r.Next() {
		if !strings.HasPrefix(line, "# ") {
			continue
		}
		key, text, _ := strings.Cut(strings.TrimSpace(line[2:]), ": ")
		n, _ := strconv.Atoi(text)
		switch key {
		case "name":
			for len(open) > 0 && open[len(open)-1].members <= 0 {
				open = open[:len(open)-1]
			}
			if v = (&saved{name: strings.Clone(text)}); len(open) > 0 {
				parent := open[len(open)-1]
				if parent.members, parent.cells = parent.members-1, parent.cells+1; parent.kind == "cell" {
					text = strconv.Itoa(parent.cells)
				}
				v.name = bundle.Join(parent.name, text)
			}
			if all = append(all, v); len(all) > bundle.MaxEntries || len(v.name) > bundle.MaxName {
				return nil, refuse.TooLarge("the file has more than %d values, or names of over %d bytes; save the operator in a file of its own", bundle.MaxEntries, bundle.MaxName)
			}
		case "type":
			if v.kind = strings.Clone(strings.TrimPrefix(text, "global ")); v.isContainer() {
				open = append(open, v)
			}
		case "rows", "columns":
			v.dims = append(v.dims[:min(len(v.dims), 1)], n)
		case "ndims":
			line, _ = r.Next()
			v.dims, v.byColumns = nil, true
			for size := range strings.FieldsSeq(line[:min(len(line), 200)]) {
				n, _ = strconv.Atoi(size)
				v.dims = append(v.dims, n)
			}
		case "nnz":
			v.entries = n
		case "length":
			v.members = n
		default:
			continue
		}
		if v.line = r.Line; v.kind == "cell" {
			v.members = 1
			for _, n := range v.dims {
				v.members *= n
			}
		}
	}
	return all, r.Err()
}

func (v *saved) load(f source.File) ([]codec.Operator, error) {
	if len(v.dims) < 2 || slices.Min(v.dims) < 0 || v.entries < 0 {
		return nil, refuse.Payload("Octave's variable %.60q lacks its size; save it again", v.name)
	}
	numbers := array.Numbers{Complex: strings.Contains(v.kind, "complex")}
	if strings.HasPrefix(v.kind, "sparse") {
		return v.sparse(f, numbers)
	}
	stack, err := stackOf(f, v.dims)
	if err = cmp.Or(err, stack.Reserve(f, numbers)); err != nil {
		return nil, err
	}
	n, place := stack.Len(), func(k int) int { return k }
	switch size := stack.Rows * stack.Cols; {
	case strings.Contains(v.kind, "diagonal"):
		n, place = min(stack.Rows, stack.Cols), func(k int) int { return k*stack.Cols + k }
	case v.byColumns:
		place = func(k int) int { return k/size*size + k%stack.Rows*stack.Cols + k%size/stack.Rows }
	}
	d := array.NewDense(stack, numbers)
	err = v.scan(f, n, func(k int, re, im float64) {
		if d.Re[place(k)] = re; d.Complex {
			d.Im[place(k)] = im
		}
	})
	return d.Operators(), err
}

// sparse reads a row, a column and a value for each entry.
func (v *saved) sparse(f source.File, numbers array.Numbers) ([]codec.Operator, error) {
	if err := array.ReserveSparse(f, v.dims[0], v.dims[1], float64(v.entries), numbers); err != nil {
		return nil, err
	}
	m := array.NewSparse(v.dims[0], v.dims[1], v.entries, numbers)
	var at [2]int
	err := v.scan(f, 3*v.entries, func(k int, re, im float64) {
		if k%3 < 2 {
			at[k%3] = array.Index(re - 1)
		} else {
			m.Add(at[0], at[1], re, im)
		}
	})
	if err != nil {
		return nil, err
	}
	return m.Operators(f)
}

// scan gives use the n numbers of v. A complex one is written (1,2).
func (v *saved) scan(f source.File, n int, use func(k int, re, im float64)) error {
	k, r := 0, charset.Open(f)
	for line, ok := r.Next(); ok && (r.Line <= v.line || !strings.HasPrefix(line, "#")); line, ok = r.Next() {
		if r.Line <= v.line {
			continue
		}
		for word := range strings.FieldsSeq(line) {
			first, second := word, "0"
			if word[0] == '(' && strings.Contains(v.kind, "complex") {
				first, second, _ = strings.Cut(strings.Trim(word, "()"), ",")
			}
			re, err := strconv.ParseFloat(first, 64)
			im, errIm := strconv.ParseFloat(second, 64)
			if err != nil || errIm != nil {
				return refuse.Payload("line %d: %.40q is not a number; fill in the value", r.Line, word)
			}
			if k++; k <= n {
				use(k-1, re, im)
			}
		}
	}
	if k != n {
		return cmp.Or(r.Err(), refuse.Payload("Octave's variable %.60q has %d numbers where its size calls for %d; copy or save it again", v.name, k, n))
	}
	return r.Err()
}
