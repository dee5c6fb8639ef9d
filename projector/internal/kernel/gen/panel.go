package main

import (
	b "github.com/mmcloughlin/avo/build"
	op "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// across emits a loop over the columns of a row, four at a time and then singly.
func across(body func(w width, here func(reg.Register) op.Mem)) {
	j := b.GP64()
	b.XORQ(j, j)
	for _, w := range []width{4, 1} {
		step(j, int(w), param("cols"), func() {
			body(w, func(p reg.Register) op.Mem { return op.Mem{Base: p, Index: j, Scale: 8} })
		})
	}
}

func sumSquares() {
	b.TEXT("sumSquares", b.NOSPLIT, "func(v *float64, cols int) float64")
	b.Pragma("noescape")
	v, sum := load("v"), zero()
	across(func(w width, here func(reg.Register) op.Mem) { addSquare(w.load(here(v)), sum) })
	b.Store(total([]reg.VecVirtual{sum}).AsX(), b.ReturnIndex(0))
	b.VZEROUPPER()
	b.RET()
}

func addSquare(x, sum reg.VecVirtual) {
	square := b.YMM()
	b.VMULPD(x, x, square)
	b.VADDPD(square, sum, sum)
}

// tally is the twin of Bound.portable.
func tally() {
	b.TEXT("tally", b.NOSPLIT, "func(v *float64, stride, rows, cols int, sizes *float64, sizeStride int, peaks *float64, relative, floor float64, squares *float64) int")
	b.Pragma("noescape")
	v, sizes, peaks, squares := load("v"), load("sizes"), load("peaks"), load("squares")
	relative, floor, counts := broadcast(param("relative")), broadcast(param("floor")), zero()
	repeat(load("rows"), func() {
		peak, sum := broadcast(at(peaks, 0)), zero()
		across(func(w width, here func(reg.Register) op.Mem) {
			const greater = 0x1e
			x, bound := w.load(here(v)), w.load(here(sizes))
			addSquare(x, sum)
			b.VANDPD(signless, x, x)
			b.VMULPD(peak, bound, bound)
			b.VMULPD(relative, bound, bound)
			b.VMAXPD(floor, bound, bound)
			b.VCMPPD(op.U8(greater), bound, x, x)
			b.VPSUBQ(x, counts, counts)
		})
		width(1).store(total([]reg.VecVirtual{sum}), at(squares, 0))
		b.ADDQ(param("stride"), v)
		b.ADDQ(param("sizeStride"), sizes)
		b.ADDQ(op.U8(8), peaks)
		b.ADDQ(op.U8(8), squares)
	})
	low, high, count := counts.AsX(), b.XMM(), b.GP64()
	b.VEXTRACTI128(op.U8(1), counts, high)
	b.VPADDQ(high, low, low)
	b.VPUNPCKHQDQ(low, low, high)
	b.VPADDQ(high, low, low)
	b.VMOVQ(low, count)
	b.VZEROUPPER()
	b.Store(count, b.ReturnIndex(0))
	b.RET()
}
