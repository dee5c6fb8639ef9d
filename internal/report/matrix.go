package report

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/codec"
)

// matrix is a real matrix in any of an operator's forms. None is expanded
// unless it is small.
type matrix interface {
	Dims() (rows, cols int)
	At(i, j int) float64
	// mulVec sets dst to the matrix, or its transpose, times x.
	mulVec(dst, x []float64, transpose bool)
	// stored is the number of values held, which is the cost of mulVec.
	stored() int
	// norm bounds the spectral norm from above. It is not finite if an entry is not.
	norm() float64
}

// parts returns the real and imaginary parts of op. The second may be nil.
func parts(op *codec.Operator) (re, im matrix) {
	switch {
	case op.Sparse != nil:
		return newSparse(op.Sparse), nil
	case !op.Left.IsZero() && op.Left.Cols == 0:
		return newSparse(&codec.Sparse{Rows: op.Left.Rows, Cols: op.Right.Cols}), nil
	case !op.Left.IsZero():
		return factored{dense{widen(op.Left)}, dense{widen(op.Right)}}, nil
	case !op.Imag.IsZero():
		im = dense{widen(op.Imag)}
	}
	return dense{widen(op.Dense)}, im
}

func widen(m codec.Matrix) *mat.Dense {
	data := m.Data
	if m.Data32 != nil {
		data = make([]float64, len(m.Data32))
		for i, v := range m.Data32 {
			data[i] = float64(v)
		}
	}
	return mat.NewDense(m.Rows, m.Cols, data)
}

type dense struct{ *mat.Dense }

func (d dense) stored() int { return len(d.RawMatrix().Data) }

// norm returns the lesser of the Frobenius norm and √(‖A‖₁‖A‖∞).
func (d dense) norm() float64 {
	frobenius := floats.Norm(d.RawMatrix().Data, 2)
	if !finite(frobenius) {
		return frobenius
	}
	return min(frobenius, math.Sqrt(d.Norm(1))*math.Sqrt(d.Norm(math.Inf(1))))
}

func (d dense) mulVec(dst, x []float64, transpose bool) {
	var a mat.Matrix = d.Dense
	if transpose {
		a = a.T()
	}
	mat.NewVecDense(len(dst), dst).MulVec(a, mat.NewVecDense(len(x), x))
}

type factored struct{ left, right dense }

func (f factored) Dims() (rows, cols int) {
	return f.left.RawMatrix().Rows, f.right.RawMatrix().Cols
}

func (f factored) rank() int     { return f.left.RawMatrix().Cols }
func (f factored) stored() int   { return f.left.stored() + f.right.stored() }
func (f factored) norm() float64 { return f.left.norm() * f.right.norm() }

func (f factored) At(i, j int) (v float64) {
	right := f.right.RawMatrix()
	for k, l := range f.left.RawRowView(i) {
		v += l * right.Data[k*right.Stride+j]
	}
	return v
}

func (f factored) mulVec(dst, x []float64, transpose bool) {
	first, second := f.right, f.left
	if transpose {
		first, second = second, first
	}
	inner := make([]float64, f.rank())
	first.mulVec(inner, x, transpose)
	second.mulVec(dst, inner, transpose)
}

// sparse holds its entries in row-major order, each place once.
type sparse struct {
	*codec.Sparse
	start []int // of each row in the entries, and then their end
}

// newSparse shares the entries of c if they are in order, as an answer's are.
func newSparse(c *codec.Sparse) *sparse {
	compare := func(a, b int) int { return cmp.Or(c.Row[a]-c.Row[b], c.Col[a]-c.Col[b]) }
	s := &sparse{Sparse: c, start: make([]int, c.Rows+1)}
	for k := 1; k < len(c.Value); k++ {
		if compare(k-1, k) >= 0 {
			s.Sparse = merged(c, compare)
			break
		}
	}
	for _, i := range s.Row {
		s.start[i+1]++
	}
	for i := range s.Rows {
		s.start[i+1] += s.start[i]
	}
	return s
}

// merged returns the entries of c in order, with those of one place added up.
func merged(c *codec.Sparse, compare func(a, b int) int) *codec.Sparse {
	n := len(c.Value)
	order := make([]int, n)
	for k := range order {
		order[k] = k
	}
	slices.SortFunc(order, compare)
	// Row takes over the order's memory, and never runs ahead of the reading.
	m := &codec.Sparse{Rows: c.Rows, Cols: c.Cols, Row: order[:0], Col: make([]int, 0, n), Value: make([]float64, 0, n)}
	for _, k := range order {
		if last := len(m.Row) - 1; last >= 0 && m.Row[last] == c.Row[k] && m.Col[last] == c.Col[k] {
			m.Value[last] += c.Value[k]
			continue
		}
		m.Row, m.Col, m.Value = append(m.Row, c.Row[k]), append(m.Col, c.Col[k]), append(m.Value, c.Value[k])
	}
	return m
}

func (s *sparse) Dims() (rows, cols int) { return s.Rows, s.Cols }
func (s *sparse) stored() int            { return len(s.Value) + s.Rows }

func (s *sparse) At(i, j int) float64 {
	if k, ok := slices.BinarySearch(s.Col[s.start[i]:s.start[i+1]], j); ok {
		return s.Value[s.start[i]+k]
	}
	return 0
}

func (s *sparse) mulVec(dst, x []float64, transpose bool) {
	clear(dst)
	to, from := s.Row, s.Col
	if transpose {
		to, from = from, to
	}
	for k, v := range s.Value {
		dst[to[k]] += v * x[from[k]]
	}
}

// norm returns √(‖A‖₁‖A‖∞), which unlike the Frobenius norm does not grow with
// the number of states.
func (s *sparse) norm() float64 {
	rows, cols := make([]float64, s.Rows), make([]float64, s.Cols)
	for k, v := range s.Value {
		rows[s.Row[k]] += math.Abs(v)
		cols[s.Col[k]] += math.Abs(v)
	}
	return math.Sqrt(slices.Max(rows)) * math.Sqrt(slices.Max(cols))
}

func finite(v float64) bool { return !math.IsNaN(v) && !math.IsInf(v, 0) }
