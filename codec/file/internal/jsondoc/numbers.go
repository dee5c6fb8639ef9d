package jsondoc

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"unsafe"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/codec/file/internal/array"
	"github.com/invar-stream/invar/codec/file/internal/refuse"
	"github.com/invar-stream/invar/codec/file/internal/source"
)

// number reads a number, a boolean, or a string such as "0.5", "Inf" or "1+2i".
func (v value) number() (z complex128, isComplex, ok bool) {
	if !v.isScalar() {
		return 0, false, false
	}
	s := unsafe.String(&v[0], len(v)) // a copy of each number would double the memory in use
	if v.isString() {
		s = v.text()
	}
	switch x, err := strconv.ParseFloat(s, 64); {
	case (err == nil || errors.Is(err, strconv.ErrRange)) && !strings.Contains(s, "_"):
		return complex(x, 0), false, true
	case string(v) == "true":
		return 1, false, true
	case string(v) == "false":
		return 0, false, true
	}
	z, ok = array.ParseComplex(s)
	return z, ok, ok
}

// isMissing matches what pandas, MATLAB and jsonlite write for a missing value.
func (v value) isMissing() bool { return string(v) == "null" || string(v) == "\"NA\"" }

// isCell reports whether v can stand for an entry of a matrix.
func (v value) isCell() bool {
	_, _, ok := v.number()
	return ok || v.isMissing()
}

// grid is a stack of matrices being filled.
type grid struct {
	*array.Dense
	f source.File
}

// newGrid allocates a stack for the values in v.
func newGrid(f source.File, s array.Stack, v value) (grid, error) {
	if err := s.Reserve(f, array.Numbers{}); err != nil {
		return grid{}, err
	}
	if s.Len() > len(v) {
		return grid{}, refuse.Shape("the first row has %d values, and %d bytes are too few for %d such rows; give every row the same number of values",
			s.Cols, len(v), s.Count*s.Rows)
	}
	return grid{array.NewDense(s, array.Numbers{}), f}, nil
}

// set makes v entry k. The caller puts the place in front of an error.
func (g grid) set(k int, v value) error {
	z, isComplex, ok := v.number()
	switch {
	case v.isMissing():
		return refuse.Payload("%s marks a missing value or a NaN; fill it in, writing 0 for a zero", v)
	case !ok:
		return refuse.Payload("%.40q is not a number; correct it", v.text())
	}
	return g.Set(g.f, k, z, isComplex)
}

// shape returns the lengths of nested lists, going by the first of each, and
// the first value in them.
func (v value) shape() (shape []int, leaf value) {
	for ; v.isList(); v = v.first() {
		shape = append(shape, v.len())
	}
	return shape, v
}

// lists reads nested lists as an array.
func lists(f source.File, v value) ([]codec.Operator, error) {
	shape, _ := v.shape()
	stack, err := array.StackOf(f, shape)
	if err != nil {
		return nil, err
	}
	if len(shape) == 3 && shape[0] > 1 && shape[0] == shape[1] && shape[1] == shape[2] && !f.Input {
		f.Notef("read the %d x %[1]d x %[1]d array as NumPy stacks matrices, a[k]; if it is R's A[, , k] or MATLAB's A(:, :, k), "+
			"save aperm(A, c(3, 1, 2)) or permute(A, [3 1 2])", shape[0])
	}
	g, err := newGrid(f, stack, v)
	if err != nil {
		return nil, err
	}
	k, path := 0, make([]int, len(shape))
	place := func(depth int) string { return "at " + strings.ReplaceAll(fmt.Sprint(path[:depth]), " ", "][") }
	var walk func(v value, depth int) error
	walk = func(v value, depth int) error {
		if depth == len(shape) {
			if err := g.set(k, v); err != nil {
				return refuse.Within(place(depth), err)
			}
			k++
			return nil
		}
		if !v.isList() || v.len() != shape[depth] {
			return refuse.Shape("%s: %.40q is not a list of %d, as the first is; give every row the same number of values", place(depth), v, shape[depth])
		}
		for i, item := range v.items() {
			path[depth] = i
			if err := walk(item, depth+1); err != nil {
				return err
			}
		}
		return nil
	}
	if err := walk(v, 0); err != nil {
		return nil, err
	}
	return g.Operators(), nil
}

// isSparse matches the native sparse form.
func (v value) isSparse() bool {
	return v.get("row").isList() && v.get("col").isList() && v.get("shape").isList()
}

func sparse(f source.File, v value) ([]codec.Operator, error) {
	values := v.get("value")
	if values == nil {
		values = v.get("data") // SciPy's name
	}
	if !values.isList() || v.get("shape").len() != 2 {
		return nil, refuse.Shape("a sparse matrix needs two numbers in shape, and the lists row, col and value; add what is missing")
	}
	indices := func(dst []int, key string) []int {
		for _, item := range v.get(key).items() {
			x, err := strconv.ParseFloat(string(item), 64)
			if err != nil {
				x = -1
			}
			dst = append(dst, array.Index(x))
		}
		return dst
	}
	shape, n := indices(nil, "shape"), max(values.len(), v.get("row").len(), v.get("col").len())
	if err := array.ReserveSparse(f, shape[0], shape[1], float64(n), array.Numbers{}); err != nil {
		return nil, err
	}
	m := array.NewSparse(shape[0], shape[1], n, array.Numbers{})
	m.Row, m.Col = indices(m.Row, "row"), indices(m.Col, "col")
	for k, item := range values.items() {
		z, isComplex, ok := item.number()
		if !ok || isComplex {
			return nil, refuse.Payload("value %d of the sparse matrix, %.40q, is not a real number; correct it", k, item.text())
		}
		m.Value = append(m.Value, real(z))
	}
	return m.Operators(f)
}
