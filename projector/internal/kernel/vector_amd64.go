//go:build !purego

package kernel

import (
	"unsafe"

	"golang.org/x/sys/cpu"
)

var useAVX2 = cpu.X86.HasAVX2 && cpu.X86.HasFMA

// callEntries bounds one call, since the scheduler cannot preempt assembly.
const callEntries = 1 << 16

// routine is an assembly kernel. Strides are in bytes and cols is a multiple
// of four. lanes has 16 zeros for each row of out, and is left so.
type routine[T float] func(a *T, stride, rows, cols int, w *float64, wStride, probes int, out *float64, outStride int,
	x *float64, xStride int, y *float64, yStride, rank int, lanes *float64) float64

// The routines by mode, for lines that are columns and lines that are rows.
var (
	routines64 = [...][2]routine[float64]{
		measure:   {measureColumns64, measureRows64},
		correct:   {correctColumns64, correctRows64},
		magnitude: {magnitudeColumns64, magnitudeRows64},
	}
	routines32 = [...][2]routine[float32]{
		measure:   {measureColumns32, measureRows32},
		correct:   {correctColumns32, correctRows32},
		magnitude: {magnitudeColumns32, magnitudeRows32},
	}
)

// vector runs a pass over the leading columns and returns how many it did.
func (s *Sweeper) vector(p *pass) (done int, least float64) {
	done = p.a.Cols &^ 3
	if !useAVX2 || done == 0 {
		return 0, inf
	}
	side := 0
	if p.a.ByRow {
		side = 1
		if n := 16 * (p.w.Rows + 2); len(s.lanes) < n {
			s.lanes = make([]float64, n)
		}
	}
	if p.a.F32 != nil {
		return done, call(routines32[p.mode][side], p, p.a.F32, done, s.lanes)
	}
	return done, call(routines64[p.mode][side], p, p.a.F64, done, s.lanes)
}

func call[T float](f routine[T], p *pass, a []T, cols int, lanes []float64) float64 {
	least, step := inf, p.a.Rows
	if step*cols > callEntries {
		step = callEntries/cols&^3 + 4
	}
	x, y := p.factors()
	for i := 0; i < p.a.Rows; i += step {
		w, out := &p.w.Data[0], &p.out.Data[0]
		if p.a.ByRow {
			out = &p.out.Data[i]
		} else {
			w = &p.w.Data[i]
		}
		var xi *float64
		if p.mode == correct {
			xi = &x.Data[i]
		}
		v := f(&a[i*p.a.Stride], p.a.Stride*int(unsafe.Sizeof(a[0])), min(step, p.a.Rows-i), cols,
			w, 8*p.w.Stride, p.w.Rows, out, 8*p.out.Stride,
			xi, 8*x.Stride, unsafe.SliceData(y.Data), 8*y.Stride, p.dirs.Rows, unsafe.SliceData(lanes))
		if v < least {
			least = v
		}
	}
	return least
}
