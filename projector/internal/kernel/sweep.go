// Package kernel holds the passes over an operator that linear projections are
// made of, in AVX2/FMA assembly and in portable Go. Both add in the same order,
// so their results are identical to the bit. The build tag purego leaves the
// assembly out.
package kernel

import (
	"math"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
)

//go:generate go run -C gen . -out ../sweep_amd64.s -stubs ../stubs_amd64.go -pkg kernel

type float interface{ float32 | float64 }

type mode int

const (
	measure mode = iota
	correct
	magnitude
)

// extraRows is the number of sums that each mode gathers after the probes'.
var extraRows = [...]int{measure: 2, correct: 1, magnitude: 0}

const (
	// Matrices of parallelEntries or more are shared among cores, blockLines
	// lines at a time. Lines are independent, so no result depends on who ran it.
	parallelEntries = 1 << 23
	blockLines      = 1024
)

// Sweeper runs passes and owns their scratch memory. The zero value is ready;
// it serves one goroutine at a time.
//
// In every pass w has at least one row and a column per state, and out has a
// column per line. Sums are taken in float64 and added to what out holds.
type Sweeper struct {
	lanes []float64 // all zero between passes
}

// pass is the operands of one pass.
type pass struct {
	mode                  mode
	a                     Matrix
	w, out, dirs, amounts Panel
}

// Measure adds wₖ·aⱼ to out[k][j] for each row k of w and line j of a, and
// Σ|aⱼ| and Σaⱼ² to the next two rows of out. It returns the least |aᵢⱼ|,
// provided that a holds no NaN.
func (s *Sweeper) Measure(a *Matrix, w, out *Panel) float64 {
	return s.run(&pass{mode: measure, a: *a, w: *w, out: *out})
}

// Correct subtracts Σₖ amounts[k][j]·dirsₖ from each line j of a, then measures
// the values stored exactly as Measure would, but for the squares.
func (s *Sweeper) Correct(a *Matrix, dirs, amounts, w, out *Panel) {
	s.run(&pass{mode: correct, a: *a, w: *w, out: *out, dirs: *dirs, amounts: *amounts})
}

// Magnitude adds wₖ·|aⱼ| to out[k][j].
func (s *Sweeper) Magnitude(a *Matrix, w, out *Panel) {
	s.run(&pass{mode: magnitude, a: *a, w: *w, out: *out})
}

func (s *Sweeper) run(p *pass) float64 {
	states, lines := p.a.Dims()
	// The assembly checks no bounds.
	if max(len(p.a.F64), len(p.a.F32)) < (p.a.Rows-1)*p.a.Stride+p.a.Cols ||
		!p.w.holds(p.w.Rows, states) || !p.out.holds(p.w.Rows+extraRows[p.mode], lines) ||
		p.mode == correct && (!p.dirs.holds(p.dirs.Rows, states) || !p.amounts.holds(p.dirs.Rows, lines)) {
		panic("kernel: operands do not fit")
	}
	if states*lines >= parallelEntries && lines > blockLines && runtime.GOMAXPROCS(0) > 1 {
		return parallel(*p)
	}
	return s.serial(p)
}

func (p *Panel) holds(rows, cols int) bool {
	return rows > 0 && p.Rows >= rows && p.Cols >= cols && len(p.Data) >= (rows-1)*p.Stride+cols
}

func (s *Sweeper) serial(p *pass) float64 {
	done, least := s.vector(p)
	if done == p.a.Cols {
		return least
	}
	if p.a.F32 != nil {
		return min(least, portable(p, p.a.F32, done))
	}
	return min(least, portable(p, p.a.F64, done))
}

func parallel(p pass) float64 {
	_, lines := p.a.Dims()
	least := make([]float64, (lines+blockLines-1)/blockLines)
	var next atomic.Int64
	var wg sync.WaitGroup
	for range min(runtime.GOMAXPROCS(0), len(least)) {
		wg.Go(func() {
			var s Sweeper
			for b := int(next.Add(1)) - 1; b < len(least); b = int(next.Add(1)) - 1 {
				lo, part := b*blockLines, p
				part.a = p.a.Slice(lo, min(lo+blockLines, lines))
				part.out, part.amounts = p.out.from(lo), p.amounts.from(lo)
				least[b] = s.serial(&part)
			}
		})
	}
	wg.Wait()
	return slices.Min(least)
}

// factors returns the two panels of a correction: the one indexed by the
// matrix's rows, and the one indexed by its columns.
func (p *pass) factors() (x, y *Panel) {
	if p.a.ByRow {
		return &p.amounts, &p.dirs
	}
	return &p.dirs, &p.amounts
}

var inf = math.Inf(1)
