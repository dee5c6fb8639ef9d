package kernel

import (
	"math"
	"math/rand/v2"
	"os"
	"regexp"
	"slices"
	"testing"
)

func randomPanel(rng *rand.Rand, rows, cols int) *Panel {
	p := new(Panel)
	p.Reset(rows, cols)
	for i := range p.Data {
		p.Data[i] = rng.Float64() - 0.5
	}
	return p
}

// randomPass fills the padding too, so that a stray write shows.
func randomPass(rng *rand.Rand, m mode, rows, cols, probes int, byRow, narrow bool) *pass {
	if m == skim || m == shift {
		probes = 1
	}
	values := randomPanel(rng, 1, rows*(cols+3))
	p := &pass{mode: m, a: &Matrix{Rows: rows, Cols: cols, Stride: cols + 3, F64: values.Data, ByRow: byRow}, dirs: new(Panel)}
	if narrow {
		for _, v := range values.Data {
			p.a.F32 = append(p.a.F32, float32(v))
		}
		p.a.F64 = nil
	}
	states, vectors := p.a.Dims()
	p.w, p.out = randomPanel(rng, probes, states), randomPanel(rng, probes+3, vectors)
	if m.writes() {
		rank := 1 + rng.IntN(probes)
		p.dirs, p.amounts = randomPanel(rng, rank, states), randomPanel(rng, rank, vectors)
	}
	return p
}

func (p *pass) clone() *pass {
	q := *p
	q.a, q.out = new(*p.a), new(*p.out)
	q.a.F64, q.a.F32, q.out.Data = slices.Clone(p.a.F64), slices.Clone(p.a.F32), slices.Clone(p.out.Data)
	return &q
}

func (p *pass) equal(q *pass) bool {
	return slices.Equal(p.a.F64, q.a.F64) && slices.Equal(p.a.F32, q.a.F32) && slices.Equal(p.out.Data, q.out.Data)
}

func eachPass(f func(p *pass)) {
	rng := rand.New(rand.NewPCG(1, 2))
	shapes := [][2]int{{301, 263}, {5, blockColumns + 6}, {bandedStates + 6, 5}}
	for _, rows := range []int{1, 3, 4, 7, 13} {
		for _, cols := range []int{1, 3, 4, 5, 8, 12, 15, 16, 70, 133} {
			shapes = append(shapes, [2]int{rows, cols})
		}
	}
	for _, shape := range shapes {
		for variant := range 20 {
			for _, probes := range []int{1, 2 + rng.IntN(8)} {
				f(randomPass(rng, mode(variant/4), shape[0], shape[1], probes, variant&1 != 0, variant&2 != 0))
			}
		}
	}
}

func TestAssemblyMatchesPortable(t *testing.T) {
	var s Sweeper
	if !useAVX2 {
		t.Skip("no assembly for this processor or build")
	}
	eachPass(func(p *pass) {
		q := p.clone()
		useAVX2 = false
		want := s.run(q)
		if useAVX2 = true; s.run(p) != want || !p.equal(q) {
			t.Fatalf("mode %d, %d x %d, by row %t, float32 %t: results differ", p.mode, p.a.Rows, p.a.Cols, p.a.ByRow, p.a.F32 != nil)
		}
	})
}

func TestPassesMatchTheirFormulas(t *testing.T) {
	var s Sweeper
	eachPass(func(p *pass) {
		old := p.clone()
		s.run(p)
		states, vectors := p.a.Dims()
		for j := range vectors {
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
			}
			if p.mode == skim {
				sums[1] = sums[2]
			}
			for k, want := range sums[:p.w.Rows+extraRows[p.mode]] {
				if got := p.out.Row(k)[j] - old.out.Row(k)[j]; math.Abs(got-want) > 1e-11 {
					t.Fatalf("mode %d: sum %d of vector %d is %g, want %g", p.mode, k, j, got, want)
				}
			}
		}
	})
}

func TestParallelMatchesSerial(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 4))
	for variant := range 40 {
		rows, cols, byRow := bandedStates+3, 103, variant&1 != 0
		if byRow {
			rows, cols = cols, rows
		}
		p := randomPass(rng, mode(variant/8), rows, cols, 1+variant>>2&1, byRow, variant&2 != 0)
		q := p.clone()
		if parallel(p, 3, 16) != new(Sweeper).run(q) || !p.equal(q) {
			t.Errorf("variant %d: results differ", variant)
		}
	}
}

// An answer is valid to rounding only if measuring it again gives the same sums.
func TestCorrectMeasuresAsMeasureDoes(t *testing.T) {
	var s Sweeper
	eachPass(func(p *pass) {
		if !p.mode.writes() {
			return
		}
		q := p.clone()
		s.run(p)
		s.Measure(p.a, p.w, q.out)
		if n := (p.w.Rows + extraRows[p.mode]) * p.out.Stride; !slices.Equal(p.out.Data[:n], q.out.Data[:n]) {
			t.Fatalf("%d x %d, by row %t: sums differ", p.a.Rows, p.a.Cols, p.a.ByRow)
		}
	})
}

// One entry at a time is made negative or zero in a positive matrix.
func TestPassesSeeEveryEntry(t *testing.T) {
	var s Sweeper
	rng := rand.New(rand.NewPCG(5, 6))
	for _, shape := range [][2]int{{14, 31}, {21, 6}, {bandedStates + 3, bandedStates + 3}} {
		for variant := range 16 {
			p := randomPass(rng, []mode{measure, correct, skim, shift}[variant/4], shape[0], shape[1], 1+variant&1, variant&1 != 0, variant&2 != 0)
			clear(p.dirs.Data)
			states, vectors := p.a.Dims()
			for e := range states * vectors {
				p.a.Set(e/vectors, e%vectors, 1)
			}
			for i := range states {
				for j := range vectors {
					if states > bandedStates && (i != states-2 || j < vectors-3) {
						continue
					}
					for _, v := range []float64{-1, 0, math.Copysign(0, -1), 1} {
						if p.mode.writes() && v == 0 {
							continue // subtracting may change its sign
						}
						p.a.Set(i, j, v)
						want := Seen{Negative: math.Signbit(v) && i != j, Zero: v == 0}
						if got := s.run(p); got != want || states < bandedStates && p.portable(0, vectors) != want {
							t.Fatalf("%v, variant %d, %g at (%d, %d): saw %+v, or the portable twin erred", shape, variant, v, i, j, got)
						}
					}
				}
			}
		}
	}
}

// avo hands out the registers of AVX-512 once it has used up the first sixteen.
func TestAssemblyKeepsToAVX2Registers(t *testing.T) {
	text, err := os.ReadFile("sweep_amd64.s")
	if err != nil {
		t.Fatal(err)
	}
	if name := regexp.MustCompile(`\b([XY](1[6-9]|[23]\d)|Z\d+)\b`).Find(text); name != nil {
		t.Errorf("the assembly uses %s", name)
	}
}

func TestTallyAndNormMatchPortable(t *testing.T) {
	rng := rand.New(rand.NewPCG(7, 8))
	for cols := 1; cols < 80; cols++ {
		v, sizes := randomPanel(rng, 3, cols), randomPanel(rng, 3, cols)
		b := Bound{Peaks: []float64{1, 1.5, 0.7}, Relative: 0.9, Floor: 0.1}
		for _, stride := range []int{0, sizes.Stride} {
			var got, want [3]float64
			var count int
			for k, peak := range b.Peaks {
				for j, x := range v.Row(k) {
					if math.Abs(x) > max(b.Relative*peak*sizes.Data[k*stride+j], b.Floor) {
						count++
					}
				}
			}
			if b.Tally(v, sizes.Data, stride, got[:]) != count || b.portable(v, sizes.Data, stride, want[:]) != count ||
				got != want || Norm(v.Row(0)) != math.Sqrt(want[0]) {
				t.Fatalf("%d columns, stride %d: results differ", cols, stride)
			}
		}
	}
}

func TestExceeds(t *testing.T) {
	for shift, want := range map[float64]bool{0: true, 0.58: true, 0.59: false, 5: false} {
		g := Panel{3, 3, 3, []float64{2, -1, 0, -1, 2, -1, 0, -1, 2}} // the least eigenvalue is 2 - √2
		if got := g.Exceeds(shift); got != want {
			t.Errorf("Exceeds(%g) = %t", shift, got)
		}
	}
}
