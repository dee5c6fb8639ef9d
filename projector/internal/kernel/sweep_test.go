package kernel

import (
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"testing"
)

func randomPanel(rng *rand.Rand, rows, cols int) (p Panel) {
	p.Reset(rows, cols)
	for i := range p.Data {
		p.Data[i] = rng.Float64() - 0.5
	}
	return p
}

// randomPass fills the padding too, so that a stray write shows.
func randomPass(rng *rand.Rand, m mode, rows, cols, probes int, byRow, narrow bool) *pass {
	values := randomPanel(rng, 1, rows*(cols+3))
	p := &pass{mode: m, a: Matrix{Rows: rows, Cols: cols, Stride: cols + 3, F64: values.Data, ByRow: byRow}}
	if narrow {
		for _, v := range values.Data {
			p.a.F32 = append(p.a.F32, float32(v))
		}
		p.a.F64 = nil
	}
	states, lines := p.a.Dims()
	p.w, p.out = randomPanel(rng, probes, states), randomPanel(rng, probes+3, lines)
	if m == correct {
		rank := 1 + rng.IntN(probes)
		p.dirs, p.amounts = randomPanel(rng, rank, states), randomPanel(rng, rank, lines)
	}
	return p
}

func (p *pass) clone() *pass {
	q := *p
	q.a.F64, q.a.F32, q.out.Data = slices.Clone(p.a.F64), slices.Clone(p.a.F32), slices.Clone(p.out.Data)
	return &q
}

func (p *pass) equal(q *pass) bool {
	return slices.Equal(p.a.F64, q.a.F64) && slices.Equal(p.a.F32, q.a.F32) && slices.Equal(p.out.Data, q.out.Data)
}

func eachPass(f func(p *pass)) {
	rng := rand.New(rand.NewPCG(1, 2))
	shapes := [][2]int{{301, 263}}
	for _, rows := range []int{1, 3, 4, 7, 13} {
		for _, cols := range []int{1, 3, 4, 5, 8, 12, 15, 16, 70, 133} {
			shapes = append(shapes, [2]int{rows, cols})
		}
	}
	for _, shape := range shapes {
		for variant := range 12 {
			f(randomPass(rng, mode(variant/4), shape[0], shape[1], 1+rng.IntN(9), variant&1 != 0, variant&2 != 0))
		}
	}
}

func TestAssemblyMatchesPortable(t *testing.T) {
	var s Sweeper
	if done, _ := s.vector(randomPass(rand.New(rand.NewPCG(1, 1)), measure, 4, 4, 1, false, false)); done == 0 {
		t.Skip("no assembly for this processor or build")
	}
	eachPass(func(p *pass) {
		q := p.clone()
		var want float64
		if q.a.F32 != nil {
			want = portable(q, q.a.F32, 0)
		} else {
			want = portable(q, q.a.F64, 0)
		}
		if got := s.run(p); got != want || !p.equal(q) {
			t.Fatalf("mode %d, %d x %d, by row %t, float32 %t: results differ", p.mode, p.a.Rows, p.a.Cols, p.a.ByRow, p.a.F32 != nil)
		}
	})
}

func TestPassesMatchTheirFormulas(t *testing.T) {
	var s Sweeper
	eachPass(func(p *pass) {
		old := p.clone()
		got, least := s.run(p), inf
		states, lines := p.a.Dims()
		for j := range lines {
			sums := make([]float64, p.w.Rows+2)
			for i := range states {
				want, v := old.a.At(i, j), p.a.At(i, j)
				for k := range p.dirs.Rows {
					want -= p.dirs.Row(k)[i] * p.amounts.Row(k)[j]
				}
				if math.Abs(v-want) > 2e-7 {
					t.Fatalf("entry (%d, %d) is %g, want %g", i, j, v, want)
				}
				if p.mode == magnitude {
					v = math.Abs(v)
				}
				for k := range p.w.Rows {
					sums[k] += p.w.Row(k)[i] * v
				}
				sums[p.w.Rows] += math.Abs(v)
				sums[p.w.Rows+1] += v * v
				least = min(least, math.Abs(v))
			}
			for k, want := range sums[:p.w.Rows+extraRows[p.mode]] {
				if got := p.out.Row(k)[j] - old.out.Row(k)[j]; math.Abs(got-want) > 1e-11 {
					t.Fatalf("mode %d: sum %d of line %d is %g, want %g", p.mode, k, j, got, want)
				}
			}
		}
		if p.mode == measure && got != least {
			t.Fatalf("least entry is %g, want %g", got, least)
		}
	})
}

func TestParallelMatchesSerial(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(3))
	rng := rand.New(rand.NewPCG(3, 4))
	for variant := range 12 {
		rows, cols, byRow := 11, 3*blockLines+7, variant&1 != 0
		if byRow {
			rows, cols = cols, rows
		}
		p := randomPass(rng, mode(variant/4), rows, cols, 3, byRow, variant&2 != 0)
		q := p.clone()
		if parallel(*p) != new(Sweeper).serial(q) || !p.equal(q) {
			t.Errorf("variant %d: results differ", variant)
		}
	}
}
