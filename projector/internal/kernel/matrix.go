package kernel

// Matrix is a view of row-major values, in F64 or else in F32, as a set of
// lines: its columns, or its rows if ByRow. A line has one entry per state.
type Matrix struct {
	Rows, Cols, Stride int
	F64                []float64
	F32                []float32
	ByRow              bool
}

// Dims returns the length of a line and the number of lines.
func (m *Matrix) Dims() (states, lines int) {
	if m.ByRow {
		return m.Cols, m.Rows
	}
	return m.Rows, m.Cols
}

// Slice returns the lines from lo up to hi, of which there must be at least one.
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

func (m *Matrix) index(state, line int) int {
	if m.ByRow {
		return line*m.Stride + state
	}
	return state*m.Stride + line
}

// At returns one entry of a line.
func (m *Matrix) At(state, line int) float64 {
	if m.F32 != nil {
		return float64(m.F32[m.index(state, line)])
	}
	return m.F64[m.index(state, line)]
}

// Set stores one entry of a line, rounded to the matrix's type.
func (m *Matrix) Set(state, line int, v float64) {
	if m.F32 != nil {
		m.F32[m.index(state, line)] = float32(v)
	} else {
		m.F64[m.index(state, line)] = v
	}
}

// AnyBelow reports whether an entry, the diagonal aside if so asked, is less
// than limit. It stops at the first.
func (m *Matrix) AnyBelow(limit float64, skipDiagonal bool) bool {
	if m.F32 != nil {
		return anyBelow(m, m.F32, float32(limit), skipDiagonal)
	}
	return anyBelow(m, m.F64, limit, skipDiagonal)
}

func anyBelow[T float](m *Matrix, a []T, limit T, skipDiagonal bool) bool {
	for i := range m.Rows {
		for j, v := range a[i*m.Stride:][:m.Cols] {
			if v < limit && (i != j || !skipDiagonal) {
				return true
			}
		}
	}
	return false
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

// Matrix returns a view of p whose lines are its columns.
func (p *Panel) Matrix() Matrix {
	return Matrix{Rows: p.Rows, Cols: p.Cols, Stride: p.Stride, F64: p.Data}
}

// from returns a view of the columns from lo on.
func (p *Panel) from(lo int) Panel {
	if p.Rows == 0 {
		return Panel{}
	}
	return Panel{p.Rows, p.Cols - lo, p.Stride, p.Data[lo:]}
}
