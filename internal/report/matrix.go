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

// corner returns the leading n x n block of m.
func corner(m matrix, n int) *mat.Dense {
	d := mat.NewDense(n, n, nil)
	d.Apply(func(i, j int, _ float64) float64 { return m.At(i, j) }, d)
	return d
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
	rows, cols int
	entries    []entry
	start      []int // of each row in entries, and then their end
}

type entry struct {
	i, j int
	v    float64
}

func newSparse(c *codec.Sparse) *sparse {
	all := make([]entry, len(c.Value))
	for k, v := range c.Value {
		all[k] = entry{c.Row[k], c.Col[k], v}
	}
	slices.SortFunc(all, func(a, b entry) int { return cmp.Or(a.i-b.i, a.j-b.j) })
	s := &sparse{rows: c.Rows, cols: c.Cols, entries: all[:0], start: make([]int, c.Rows+1)}
	for _, e := range all {
		if last := len(s.entries) - 1; last >= 0 && s.entries[last].i == e.i && s.entries[last].j == e.j {
			s.entries[last].v += e.v
			continue
		}
		s.entries = append(s.entries, e)
		s.start[e.i+1]++
	}
	for i := range s.rows {
		s.start[i+1] += s.start[i]
	}
	return s
}

func (s *sparse) Dims() (rows, cols int) { return s.rows, s.cols }
func (s *sparse) stored() int            { return len(s.entries) + s.rows }

func (s *sparse) At(i, j int) float64 {
	row := s.entries[s.start[i]:s.start[i+1]]
	if k, ok := slices.BinarySearchFunc(row, j, func(e entry, j int) int { return e.j - j }); ok {
		return row[k].v
	}
	return 0
}

func (s *sparse) mulVec(dst, x []float64, transpose bool) {
	clear(dst)
	for _, e := range s.entries {
		if transpose {
			e.i, e.j = e.j, e.i
		}
		dst[e.i] += e.v * x[e.j]
	}
}

// norm returns √(‖A‖₁‖A‖∞), which unlike the Frobenius norm does not grow with
// the number of states.
func (s *sparse) norm() float64 {
	rows, cols := make([]float64, s.rows), make([]float64, s.cols)
	for _, e := range s.entries {
		rows[e.i] += math.Abs(e.v)
		cols[e.j] += math.Abs(e.v)
	}
	return math.Sqrt(slices.Max(rows)) * math.Sqrt(slices.Max(cols))
}

func finite(v float64) bool { return !math.IsNaN(v) && !math.IsInf(v, 0) }
