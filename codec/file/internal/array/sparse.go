package array

import (
	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/codec/file/internal/refuse"
	"github.com/invar-stream/invar/codec/file/internal/source"
)

// Sparse is a list of entries being filled. Its slices start empty.
type Sparse struct {
	codec.Sparse
	Numbers
	Im []float64
}

// ReserveSparse counts a matrix of up to n entries towards the limits.
func ReserveSparse(f source.File, rows, cols int, n float64, numbers Numbers) error {
	if rows <= 0 || cols <= 0 {
		return refuse.Shape("the matrix is %d x %d, so it is empty; check the code that saved it", rows, cols)
	}
	if numbers.Complex {
		if err := (Stack{1, rows, cols}).Reserve(f, numbers); err != nil {
			return refuse.Within("a complex sparse matrix is read as dense", err)
		}
	}
	// Whatever is done with the matrix needs a value for each state.
	return f.Reserve(max(24*n, 8*float64(max(rows, cols))), "a sparse matrix of %d x %d with %.0f entries", rows, cols, n)
}

// NewSparse returns a matrix with room for n entries, for which [ReserveSparse] has passed.
func NewSparse(rows, cols, n int, numbers Numbers) *Sparse {
	return &Sparse{Numbers: numbers, Sparse: codec.Sparse{
		Rows: rows, Cols: cols, Row: make([]int, 0, n), Col: make([]int, 0, n), Value: make([]float64, 0, n),
	}}
}

// Add appends an entry.
func (s *Sparse) Add(i, j int, re, im float64) {
	s.Row, s.Col, s.Value = append(s.Row, i), append(s.Col, j), append(s.Value, re)
	if s.Complex {
		s.Im = append(s.Im, im)
	}
}

// Uncompress returns the row of each entry of a CSR matrix, or the column for
// CSC, appended to dst. scan yields the offset at which each line starts, and
// then the number of entries, which may not exceed the capacity of dst.
func Uncompress(dst []int, scan func(use func(float64))) ([]int, error) {
	line, bad := -1, -1
	scan(func(v float64) {
		end := Index(v)
		if bad < 0 && (end < len(dst) || end > cap(dst) || line < 0 && end != 0) {
			bad = line + 1
		}
		for bad < 0 && len(dst) < end {
			dst = append(dst, line)
		}
		line++
	})
	if bad >= 0 {
		return dst, refuse.Payload("offset %d of the sparse matrix is out of order, or past its %d entries; save it again", bad, cap(dst))
	}
	return dst, nil
}

// Operators checks the indices and returns the one operator. A complex one
// becomes dense, since a message has no complex sparse form.
func (s *Sparse) Operators(f source.File) ([]codec.Operator, error) {
	if n := len(s.Value); len(s.Row) != n || len(s.Col) != n || s.Complex && len(s.Im) != n {
		return nil, refuse.Payload("the sparse matrix has %d row indices, %d column indices and %d values, where it needs as many of each; save it again",
			len(s.Row), len(s.Col), n)
	}
	for k, i := range s.Row {
		if j := s.Col[k]; i < 0 || i >= s.Rows || j < 0 || j >= s.Cols {
			return nil, refuse.Shape("entry %d of the sparse matrix is at (%d, %d), outside its %d x %d; indices are whole numbers that start at 0",
				k, i, j, s.Rows, s.Cols)
		}
	}
	if !s.Complex {
		return []codec.Operator{{Sparse: &s.Sparse, Float32: s.Single}}, nil
	}
	f.Notef("read the complex sparse matrix as a dense one")
	d := Dense{Stack: Stack{1, s.Rows, s.Cols}, Numbers: s.Numbers, Re: scatter(&s.Sparse, s.Value), Im: scatter(&s.Sparse, s.Im)}
	return d.Operators(), nil
}

// scatter returns the dense matrix that has values at the positions of s.
func scatter(s *codec.Sparse, values []float64) []float64 {
	dense := make([]float64, s.Rows*s.Cols)
	for k, v := range values {
		dense[s.Row[k]*s.Cols+s.Col[k]] += v
	}
	return dense
}
