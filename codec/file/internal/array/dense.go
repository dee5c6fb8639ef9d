package array

import (
	"io"
	"slices"

	"github.com/apache/arrow/go/v17/arrow"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/codec/file/internal/refuse"
	"github.com/invar-stream/invar/codec/file/internal/source"
	"github.com/invar-stream/invar/codec/internal/numeric"
)

// Stack is the shape of some matrices of one size.
type Stack struct{ Count, Rows, Cols int }

// StackOf reads a shape as NumPy and nested lists mean it: a matrix, or a stack
// of them along the first axis. Only an input may be a vector.
func StackOf(f source.File, s []int) (Stack, error) {
	switch {
	case slices.Contains(s, 0):
		return Stack{}, refuse.Shape("the array has shape %v, so it is empty; check the code that saved it", s)
	case len(s) == 0 && f.Scalar:
		return Stack{1, 1, 1}, nil
	case len(s) == 1 && f.Input:
		return Stack{1, s[0], 1}, nil
	case len(s) == 2:
		return Stack{1, s[0], s[1]}, nil
	case len(s) == 3 && s[0] == s[1] && s[0] > 1 && s[2] != s[1] && !f.Input:
		return Stack{}, refuse.Shape("an array of shape %v may be %d square operators stacked along the last axis, or %d of %d x %d along the first; "+
			"save numpy.moveaxis(a, -1, 0), or in R aperm(a, c(3, 1, 2)), for the former, and a file for each operator for the latter", s, s[2], s[0], s[1], s[2])
	case len(s) == 3:
		return Stack{s[0], s[1], s[2]}, nil
	}
	return Stack{}, refuse.Shape("the array has shape %v, where a matrix has two dimensions and a stack of them three; "+
		"reshape it to (rows, columns) or (operators, rows, columns)", s)
}

// Len returns the number of entries. It can overflow until [Stack.Reserve] has passed.
func (s Stack) Len() int { return s.Count * s.Rows * s.Cols }

// Numbers says what the entries of an array are.
type Numbers struct{ Single, Complex bool }

// Reserve counts a dense array of this shape towards the limits.
func (s Stack) Reserve(f source.File, n Numbers) error {
	width := 8.0
	if n.Complex {
		width = 16
	} else if n.Single {
		width = 4
	}
	size := width * float64(s.Count) * float64(s.Rows) * float64(s.Cols)
	if s.Count == 1 {
		return f.Reserve(size, "a dense matrix of %d x %d", s.Rows, s.Cols)
	}
	if err := f.Reserve(size, "a stack of %d matrices of %d x %d", s.Count, s.Rows, s.Cols); err != nil {
		return err
	}
	return f.CheckCount(s.Count)
}

// Dense is a stack of matrices being filled, each in row-major order.
type Dense struct {
	Stack
	Numbers
	Re, Im []float64
	re32   []float32 // in place of Re, if Single and not Complex
}

// NewDense returns a stack of zeros, for which [Stack.Reserve] has passed.
func NewDense(s Stack, n Numbers) *Dense {
	d := &Dense{Stack: s, Numbers: n}
	switch {
	case n.Complex:
		d.Re, d.Im = make([]float64, s.Len()), make([]float64, s.Len())
	case n.Single:
		d.re32 = make([]float32, s.Len())
	default:
		d.Re = make([]float64, s.Len())
	}
	return d
}

// Set makes z entry k of a stack of float64. One complex entry makes it all complex.
func (d *Dense) Set(f source.File, k int, z complex128, isComplex bool) error {
	if isComplex && !d.Complex {
		if err := d.Reserve(f, Numbers{}); err != nil {
			return err
		}
		d.Complex, d.Im = true, make([]float64, len(d.Re))
	}
	if d.Re[k] = real(z); isComplex {
		d.Im[k] = imag(z)
	}
	return nil
}

// Order is the sequence in which a file stores the entries of a stack.
type Order int

// The orders, by their indices from slowest to fastest.
const (
	RowMajor Order = iota // matrix, row, column
	Fortran               // column, row, matrix
	Pages                 // matrix, column, row: MATLAB's A(:, :, k)
)

// Part says which numbers a run of stored values holds.
type Part int

// The parts of a complex array. A real one has only the first.
const (
	Real  Part = iota
	Imag       // as a run of their own
	Pairs      // real and imaginary in turn
)

// Fill reads one part of every entry from r.
func (d *Dense) Fill(r io.Reader, t Type, order Order, part Part) error {
	if order == RowMajor && part == Real && t == (Type{Type: numeric.Float64}) && d.re32 == nil {
		_, err := io.ReadFull(r, arrow.GetBytes(d.Re))
		return refuse.Damaged(err)
	}
	type axis struct{ len, step, at int }
	matrix, row, col := axis{len: d.Count, step: d.Rows * d.Cols}, axis{len: d.Rows, step: d.Cols}, axis{len: d.Cols, step: 1}
	axes := [...][3]axis{RowMajor: {col, row, matrix}, Fortran: {matrix, row, col}, Pages: {row, col, matrix}}[order]
	n := d.Len()
	if part == Pairs {
		n *= 2
	}
	k, second := 0, false
	return t.Scan(r, n, func(v float64) {
		switch {
		case part == Imag || second:
			d.Im[k], second = v, false
		case part == Pairs:
			d.Re[k], second = v, true
			return
		case d.re32 != nil:
			d.re32[k] = float32(v)
		default:
			d.Re[k] = v
		}
		for i := range axes {
			a := &axes[i]
			k += a.step
			if a.at++; a.at < a.len {
				break
			}
			k, a.at = k-a.len*a.step, 0
		}
	})
}

// Operators returns the matrices, which share the memory of d.
func (d *Dense) Operators() []codec.Operator {
	ops := make([]codec.Operator, d.Count)
	size := d.Rows * d.Cols
	for k := range ops {
		ops[k].Dense = codec.Matrix{Rows: d.Rows, Cols: d.Cols, Data: page(d.Re, k, size), Data32: page(d.re32, k, size)}
		if d.Complex {
			ops[k].Imag = codec.Matrix{Rows: d.Rows, Cols: d.Cols, Data: page(d.Im, k, size)}
			ops[k].Float32 = d.Single
		}
	}
	return ops
}

func page[T any](values []T, k, size int) []T {
	if values == nil {
		return nil
	}
	return slices.Clip(values[k*size : (k+1)*size])
}
