package kernel

import (
	"runtime"
	"sync"
	"sync/atomic"
)

// A large matrix is measured forwards and corrected backwards, a part at a time,
// so that the correction starts on what measuring left in the cache.
const (
	// The most vectors in a block. Memory is quickest when read in long runs.
	blockRows    = 256
	blockColumns = 2048

	// Long columns under one probe are summed in bands, whose order is then free.
	bands        = 4
	bandedStates = 1024

	// Matrices of parallelEntries or more are shared among cores, in blocks of
	// at least leastShare vectors.
	parallelEntries = 1 << 23
	leastShare      = 256
)

func (s *Sweeper) large(p *pass) (seen Seen) {
	states, vectors := p.a.Dims()
	cores, most := 1, blockColumns
	if p.a.ByRow {
		most = blockRows
	}
	if states*vectors >= parallelEntries {
		cores = max(1, min(runtime.GOMAXPROCS(0), vectors/leastShare))
	}
	count := divideUp(vectors, most*cores) * cores
	width := 16 * divideUp(vectors, 16*count)
	if cores > 1 {
		return parallel(p, cores, width)
	}
	for b := range divideUp(vectors, width) {
		seen = seen.or(s.block(p, b, width))
	}
	return seen
}

func divideUp(a, b int) int { return (a + b - 1) / b }

// turn returns which of count parts a pass takes in the given place.
func (p *pass) turn(place, count int) int {
	if p.mode.writes() {
		return count - 1 - place
	}
	return place
}

// block runs a pass over the block of vectors that it takes in the given place.
func (s *Sweeper) block(p *pass, place, width int) (seen Seen) {
	states, vectors := p.a.Dims()
	lo := width * p.turn(place, divideUp(vectors, width))
	hi := min(lo+width, vectors)
	if p.a.ByRow || p.mode == magnitude || p.w.Rows > 1 || states < bandedStates {
		return s.simd(p, lo, hi)
	}
	rows, height, band := 1+extraRows[p.mode], 4*divideUp(states, 4*bands), *p
	for place := range bands {
		b := p.turn(place, bands)
		band.out, band.top, band.bottom = &s.sums[b], b*height, min((b+1)*height, states)
		if band.out.Cols != vectors {
			band.out.Reset(1+extraRows[measure], vectors)
		}
		seen = seen.or(s.simd(&band, lo, hi))
	}
	for k := range rows {
		out := p.out.Row(k)[lo:hi]
		part := func(b int) []float64 { return s.sums[b].Row(k)[lo:][:len(out)] }
		s0, s1, s2, s3 := part(0), part(1), part(2), part(3)
		for j := range out {
			out[j] += (s0[j] + s1[j]) + (s2[j] + s3[j])
			s0[j], s1[j], s2[j], s3[j] = 0, 0, 0, 0
		}
	}
	return seen
}

func parallel(operands *pass, cores, width int) (seen Seen) {
	// The goroutines share copies, so that no caller's operands move to the heap.
	p := &pass{mode: operands.mode, a: new(*operands.a), w: new(*operands.w), out: new(*operands.out)}
	if p.mode.writes() {
		p.dirs, p.amounts = new(*operands.dirs), new(*operands.amounts)
	}
	_, vectors := p.a.Dims()
	found := make([]Seen, divideUp(vectors, width))
	var next atomic.Int64
	var wg sync.WaitGroup
	for range cores {
		wg.Go(func() {
			var s Sweeper
			for b := int(next.Add(1)) - 1; b < len(found); b = int(next.Add(1)) - 1 {
				found[b] = s.block(p, b, width)
			}
		})
	}
	wg.Wait()
	for _, f := range found {
		seen = seen.or(f)
	}
	return seen
}
