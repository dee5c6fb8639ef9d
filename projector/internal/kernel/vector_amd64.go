//go:build !purego

package kernel

import (
	"unsafe"

	"golang.org/x/sys/cpu"
)

var useAVX2 = cpu.X86.HasAVX2 && cpu.X86.HasFMA

// callEntries bounds one call, since the scheduler cannot preempt assembly.
const callEntries = 1 << 16

// A kernel prefetches along its rows. Where rows are too short for that to pay,
// it prefetches the next four rows, or nothing if it has much arithmetic to do.
const (
	prefetchBytes = 512
	shortRowBytes = 2048
)

// routine is an assembly kernel. Strides are in bytes, as is ahead, the distance
// at which it prefetches. The first row meets the diagonal in column diagonal.
// lanes has 16 zeros for each row of out, and is left so.
type routine func(a *byte, stride, rows, cols, diagonal, ahead int, w *float64, wStride, probes int, out *float64, outStride int,
	x *float64, xStride int, y *float64, yStride, rank int, lanes *float64) uint8

// The routines by mode: for columns and for rows of float64, then of float32.
var routines = [...][4]routine{
	measure:   {measureColumns64, measureRows64, measureColumns32, measureRows32},
	correct:   {correctColumns64, correctRows64, correctColumns32, correctRows32},
	magnitude: {magnitudeColumns64, magnitudeRows64, magnitudeColumns32, magnitudeRows32},
	skim:      {skimColumns64, skimRows64, skimColumns32, skimRows32},
	shift:     {shiftColumns64, shiftRows64, shiftColumns32, shiftRows32},
}

// simd runs a pass over the vectors from lo up to hi.
func (s *Sweeper) simd(p *pass, lo, hi int) Seen {
	if !useAVX2 {
		return p.portable(lo, hi)
	}
	a, w, out := p.a, p.w, p.out
	variant, values, size := 0, unsafe.Pointer(unsafe.SliceData(a.F64)), 8
	if a.F32 != nil {
		variant, values, size = 2, unsafe.Pointer(unsafe.SliceData(a.F32)), 4
	}
	if a.ByRow {
		variant++
		if n := 16 * (w.Rows + 2); len(s.lanes) < n {
			s.lanes = make([]float64, n)
		}
	}
	top, bottom, left, right := p.bounds(lo, hi)
	step, cols, stride := bottom-top, right-left, size*a.Stride
	if step*cols > callEntries {
		step = callEntries/cols&^3 + 4
	}
	ahead := prefetchBytes
	if stride <= shortRowBytes {
		if ahead = 0; w.Rows == 1 {
			ahead = 4 * stride
		}
	}
	var seen uint8
	for i := top; i < bottom; i += step {
		state, vector := i, left
		if a.ByRow {
			state, vector = left, i
		}
		var x, y *float64
		var xStride, yStride, rank int
		if p.mode.writes() {
			xs, ys := p.factors()
			x, xStride, y, yStride, rank = &xs.Data[i], 8*xs.Stride, &ys.Data[left], 8*ys.Stride, p.dirs.Rows
		}
		seen |= routines[p.mode][variant]((*byte)(unsafe.Add(values, i*stride+left*size)), stride, min(step, bottom-i), cols, i-left, ahead,
			&w.Data[state], 8*w.Stride, w.Rows, &out.Data[vector], 8*out.Stride, x, xStride, y, yStride, rank, unsafe.SliceData(s.lanes))
	}
	return Seen{Negative: seen&0x0f != 0, Zero: seen&0xf0 != 0}
}
