package core

import (
	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/projector/internal/kernel"
	"github.com/invar-stream/invar/projector/internal/linalg"
)

// The forms of package projector, which converts pointers to them.
type (
	// Dense32 is a row-major float32 matrix.
	Dense32 struct {
		Rows, Cols int
		Data       []float32
	}
	// Sparse is a list of entries, in which duplicates add up.
	Sparse struct {
		Rows, Cols int
		Row, Col   []int
		Value      []float64
	}
	// Factored is Left·Right.
	Factored struct{ Left, Right *mat.Dense }
)

func (d *Dense32) Dims() (r, c int)    { return d.Rows, d.Cols }
func (d *Dense32) At(i, j int) float64 { return float64(d.Data[i*d.Cols : (i+1)*d.Cols][j]) }
func (d *Dense32) T() mat.Matrix       { return mat.Transpose{Matrix: d} }

func (s *Sparse) Dims() (r, c int) { return s.Rows, s.Cols }
func (s *Sparse) T() mat.Matrix    { return mat.Transpose{Matrix: s} }

func (s *Sparse) At(i, j int) (sum float64) {
	if i < 0 || i >= s.Rows || j < 0 || j >= s.Cols {
		panic(mat.ErrIndexOutOfRange)
	}
	for k, v := range s.Value {
		if s.Row[k] == i && s.Col[k] == j {
			sum += v
		}
	}
	return sum
}

func (f *Factored) Dims() (r, c int) { return f.Left.RawMatrix().Rows, f.Right.RawMatrix().Cols }
func (f *Factored) T() mat.Matrix    { return mat.Transpose{Matrix: f} }

func (f *Factored) At(i, j int) (sum float64) {
	for k, v := range f.Left.RawRowView(i) {
		sum += float64(v * f.Right.At(k, j))
	}
	return sum
}

// View returns a view of d, which may be nil.
func View(d *mat.Dense) kernel.Matrix {
	if d == nil {
		return kernel.Matrix{}
	}
	raw := d.RawMatrix()
	return kernel.Matrix{Rows: raw.Rows, Cols: raw.Cols, Stride: raw.Stride, F64: raw.Data}
}

// RoundToSingle rounds x to float32 values.
func RoundToSingle(x []float64) {
	for i, v := range x {
		x[i] = float64(float32(v))
	}
}

// AllowDense accounts for the operator's dense matrix, unless it is past the cap.
func (p *Problem) AllowDense(r *Result, instead string) error {
	rows, cols := p.Operator.Dims()
	if size := 8 * float64(rows) * float64(cols); size > float64(p.MaxBytes) {
		return Errorf(TooLarge, "%s needs the whole %d x %d matrix, which takes %.0f bytes where the size limit leaves %d: use %s; or raise the limit",
			p.Name, rows, cols, size, p.MaxBytes, instead)
	}
	r.FormedBytes = 8 * int64(rows) * int64(cols)
	return nil
}

// Apply returns, as rows, the images of the rows of x under a, which has any form
// and the operator's shape. Rows of x that are short leave out the last inputs.
func (p *Problem) Apply(a mat.Matrix, x *mat.Dense) *mat.Dense { return Apply(a, x, p.State == Row) }

// Apply returns x·aᵀ, or x·a if transposed. Short rows of x are padded with zeros.
func Apply(a mat.Matrix, x *mat.Dense, transposed bool) *mat.Dense {
	count, width := x.Dims()
	rows, cols := a.Dims()
	switch m := a.(type) {
	case *Factored:
		if transposed {
			return Apply(m.Right, Apply(m.Left, x, true), true)
		}
		return Apply(m.Left, Apply(m.Right, x, false), false)
	case *Sparse:
		from, to := m.Col, m.Row
		if transposed {
			from, to, rows = to, from, cols
		}
		y := mat.NewDense(count, rows, nil)
		for s := range count {
			in, out := x.RawRowView(s), y.RawRowView(s)
			for k, v := range m.Value {
				if from[k] < width {
					out[to[k]] += float64(v * in[from[k]])
				}
			}
		}
		return y
	case *mat.Dense:
		if transposed {
			return linalg.Mul(x, m.Slice(0, width, 0, cols))
		}
		return linalg.Mul(x, m.Slice(0, rows, 0, width).T())
	}
	return Apply(mat.DenseCopyOf(a), x, transposed)
}
