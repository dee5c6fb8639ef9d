// Package kernel holds the passes over an operator that linear projections are
// made of, in AVX2/FMA assembly and in portable Go. Both add in the same order,
// so their results are identical to the bit. The build tag purego leaves the
// assembly out.
package kernel

//go:generate go run -C gen . -out ../sweep_amd64.s -stubs ../stubs_amd64.go -pkg kernel

type float interface{ float32 | float64 }

type mode int

const (
	measure mode = iota
	correct
	magnitude
	skim
	shift
)

func (m mode) writes() bool  { return m == correct || m == shift }
func (m mode) sizes() bool   { return m == measure || m == correct }
func (m mode) squares() bool { return m == measure || m == skim }

// extraRows is the number of sums that each mode gathers after the probes'.
var extraRows = [...]int{measure: 2, correct: 1, magnitude: 0, skim: 1, shift: 0}

// Seen is what a pass noticed on the way. It errs only towards true.
type Seen struct {
	Negative bool // an entry off the diagonal has its sign bit set
	Zero     bool // an entry is zero, or under 2⁻¹⁰⁴²
}

func (s Seen) or(t Seen) Seen { return Seen{s.Negative || t.Negative, s.Zero || t.Zero} }

// Sweeper runs passes and owns their scratch memory. The zero value is ready;
// it serves one goroutine at a time.
//
// In every pass w has at least one row and a column per state, and out has a
// column per vector. Sums are taken in float64 and added to what out holds. Vectors
// are independent, so no result depends on how a pass is divided.
type Sweeper struct {
	// Both are all zero between passes.
	lanes []float64
	sums  [bands]Panel
}

// pass is the operands of one pass.
type pass struct {
	mode                  mode
	a                     *Matrix
	w, out, dirs, amounts *Panel
	top, bottom           int // a band of rows to keep to, unless bottom is 0
}

// bounds returns the rows and columns that a pass over some vectors covers.
func (p *pass) bounds(lo, hi int) (top, bottom, left, right int) {
	if p.bottom > 0 {
		return p.top, p.bottom, lo, hi
	}
	return p.a.bounds(lo, hi)
}

// Measure adds wₖ·aⱼ to out[k][j] for each row k of w and vector j of a, and
// Σ|aⱼ| and Σaⱼ² to the next two rows of out.
func (s *Sweeper) Measure(a *Matrix, w, out *Panel) Seen {
	return s.run(&pass{mode: measure, a: a, w: w, out: out})
}

// Correct subtracts Σₖ amounts[k][j]·dirsₖ from each vector j of a, then measures
// the values stored exactly as Measure would, but for the squares and zeros.
func (s *Sweeper) Correct(a *Matrix, dirs, amounts, w, out *Panel) Seen {
	return s.run(&pass{mode: correct, a: a, w: w, out: out, dirs: dirs, amounts: amounts})
}

// Skim is Measure for a w of one row, and without Σ|aⱼ|: the squares
// go to the second row of out.
func (s *Sweeper) Skim(a *Matrix, w, out *Panel) Seen {
	return s.run(&pass{mode: skim, a: a, w: w, out: out})
}

// Shift is Correct for one row of w and of dirs, and without Σ|aⱼ|.
func (s *Sweeper) Shift(a *Matrix, dirs, amounts, w, out *Panel) Seen {
	return s.run(&pass{mode: shift, a: a, w: w, out: out, dirs: dirs, amounts: amounts})
}

// Magnitude adds wₖ·|aⱼ| to out[k][j].
func (s *Sweeper) Magnitude(a *Matrix, w, out *Panel) {
	s.run(&pass{mode: magnitude, a: a, w: w, out: out})
}

func (s *Sweeper) run(p *pass) Seen {
	states, vectors := p.a.Dims()
	// The assembly checks no bounds.
	if max(len(p.a.F64), len(p.a.F32)) < (p.a.Rows-1)*p.a.Stride+p.a.Cols ||
		!p.w.holds(p.w.Rows, states) || !p.out.holds(p.w.Rows+extraRows[p.mode], vectors) ||
		p.mode.writes() && (!p.dirs.holds(p.dirs.Rows, states) || !p.amounts.holds(p.dirs.Rows, vectors)) {
		panic("kernel: operands do not fit")
	}
	switch {
	case states == 0 || vectors == 0:
		return Seen{}
	case vectors <= blockRows && states < bandedStates:
		return s.simd(p, 0, vectors)
	}
	return s.large(p)
}

func (p *Panel) holds(rows, cols int) bool {
	return rows > 0 && p.Rows >= rows && p.Cols >= cols && len(p.Data) >= (rows-1)*p.Stride+cols
}

// factors returns the two panels of a correction: the one indexed by the
// matrix's rows, and the one indexed by its columns.
func (p *pass) factors() (x, y *Panel) {
	if p.a.ByRow {
		return p.amounts, p.dirs
	}
	return p.dirs, p.amounts
}
