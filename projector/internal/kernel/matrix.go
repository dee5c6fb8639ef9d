package kernel

import "math"

// Matrix is a view of row-major values, in F64 or else in F32, as a set of
// vectors: its columns, or its rows if ByRow. A vector has one entry per state.
type Matrix struct {
	Rows, Cols, Stride int
	F64                []float64
	F32                []float32
	ByRow              bool
}

// View sets every field. Assigning a struct literal instead copies it in wide
// moves, which stall on the narrow ones that built it: too slow for 8 states.
func (m *Matrix) View(rows, cols, stride int, f64 []float64, f32 []float32, byRow bool) {
	m.Rows, m.Cols, m.Stride, m.F64, m.F32, m.ByRow = rows, cols, stride, f64, f32, byRow
}

// Dims returns the length of a vector and the number of vectors.
func (m *Matrix) Dims() (states, vectors int) {
	if m.ByRow {
		return m.Cols, m.Rows
	}
	return m.Rows, m.Cols
}

// Slice returns the vectors from lo up to hi, of which there must be at least one.
func (m *Matrix) Slice(lo, hi int) Matrix {
	s := *m
	if m.ByRow {
		s.Rows = hi - lo
	} else {
		s.Cols = hi - lo
	}
	if start := m.index(0, lo); m.F32 != nil {
		s.F32 = m.F32[start:]
	} else {
		s.F64 = m.F64[start:]
	}
	return s
}

// Leading returns the first entries of each vector.
func (m *Matrix) Leading(states int) Matrix {
	s := *m
	if m.ByRow {
		s.Cols = states
	} else {
		s.Rows = states
	}
	return s
}

// bounds returns the rows and columns that the vectors from lo up to hi cover.
func (m *Matrix) bounds(lo, hi int) (top, bottom, left, right int) {
	if m.ByRow {
		return lo, hi, 0, m.Cols
	}
	return 0, m.Rows, lo, hi
}

func (m *Matrix) index(state, vector int) int {
	if m.ByRow {
		return vector*m.Stride + state
	}
	return state*m.Stride + vector
}

// At returns one entry of a vector.
func (m *Matrix) At(state, vector int) float64 {
	if m.F32 != nil {
		return float64(m.F32[m.index(state, vector)])
	}
	return m.F64[m.index(state, vector)]
}

// Set stores one entry of a vector, rounded to the matrix's type.
func (m *Matrix) Set(state, vector int, v float64) {
	if m.F32 != nil {
		m.F32[m.index(state, vector)] = float32(v)
	} else {
		m.F64[m.index(state, vector)] = v
	}
}

// Size returns Σ|a| of one vector.
func (m *Matrix) Size(vector int) (sum float64) {
	states, _ := m.Dims()
	for i := range states {
		sum += math.Abs(m.At(i, vector))
	}
	return sum
}

// Across returns Σⱼ w[j]·At(state, j).
func (m *Matrix) Across(state int, w []float64) float64 {
	first, step := state*m.Stride, 1
	if m.ByRow {
		first, step = state, m.Stride
	}
	if m.F32 != nil {
		return dot(w, m.F32[first:], step)
	}
	return dot(w, m.F64[first:], step)
}

func dot[T float](w []float64, a []T, step int) float64 {
	var even, odd float64
	for j := 1; j < len(w); j += 2 {
		even += float64(w[j-1] * float64(a[(j-1)*step]))
		odd += float64(w[j] * float64(a[j*step]))
	}
	if j := len(w) - 1; j&1 == 0 {
		even += float64(w[j] * float64(a[j*step]))
	}
	return even + odd
}

// Clear zeroes the vectors from lo up to hi.
func (m *Matrix) Clear(lo, hi int) {
	top, bottom, left, right := m.bounds(lo, hi)
	if m.F32 != nil {
		clearBlock(m.F32[top*m.Stride+left:], m.Stride, bottom-top, right-left)
	} else {
		clearBlock(m.F64[top*m.Stride+left:], m.Stride, bottom-top, right-left)
	}
}

func clearBlock[T float](a []T, stride, rows, cols int) {
	if cols == stride {
		rows, cols = 1, rows*cols
	}
	for i := range rows {
		clear(a[i*stride:][:cols])
	}
}

// FirstBelow finds the first entry, the diagonal aside if so asked, that is less than limit.
func (m *Matrix) FirstBelow(limit float64, skipDiagonal bool) (state, vector int, found bool) {
	if m.F32 != nil {
		state, vector, found = firstBelow(m, m.F32, float32(limit), skipDiagonal)
	} else {
		state, vector, found = firstBelow(m, m.F64, limit, skipDiagonal)
	}
	if m.ByRow {
		return vector, state, found
	}
	return state, vector, found
}

// AnyBelow reports whether there is one.
func (m *Matrix) AnyBelow(limit float64, skipDiagonal bool) bool {
	_, _, found := m.FirstBelow(limit, skipDiagonal)
	return found
}

func firstBelow[T float](m *Matrix, a []T, limit T, skipDiagonal bool) (row, col int, found bool) {
	for i := range m.Rows {
		for j, v := range a[i*m.Stride:][:m.Cols] {
			if v < limit && (i != j || !skipDiagonal) {
				return i, j, true
			}
		}
	}
	return 0, 0, false
}

// Panel is a short, wide, row-major float64 matrix.
type Panel struct {
	Rows, Cols, Stride int
	Data               []float64
}

// Reset makes p a zero matrix of the given shape, reusing its memory.
func (p *Panel) Reset(rows, cols int) {
	stride := cols
	if cols >= 64 {
		// An odd number of cache lines keeps the rows in different cache sets.
		stride = ((cols+7)/8 | 1) * 8
	}
	if size := rows * stride; size > cap(p.Data) {
		p.Data = make([]float64, size)
	} else {
		p.Data = p.Data[:size]
		clear(p.Data)
	}
	p.Rows, p.Cols, p.Stride = rows, cols, stride
}

// Row returns row k.
func (p *Panel) Row(k int) []float64 { return p.Data[k*p.Stride:][:p.Cols] }

// Head returns a view of the first rows.
func (p *Panel) Head(rows int) Panel { return Panel{rows, p.Cols, p.Stride, p.Data} }

// Matrix returns a view of p whose vectors are its columns.
func (p *Panel) Matrix() Matrix {
	return Matrix{Rows: p.Rows, Cols: p.Cols, Stride: p.Stride, F64: p.Data}
}

// Columns returns a view of the columns from lo up to hi.
func (p *Panel) Columns(lo, hi int) Panel { return Panel{p.Rows, hi - lo, p.Stride, p.Data[lo:]} }

// Clear zeroes the columns from lo up to hi of the first rows.
func (p *Panel) Clear(rows, lo, hi int) { clearBlock(p.Data[lo:], p.Stride, rows, hi-lo) }
