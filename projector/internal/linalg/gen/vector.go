package main

import (
	b "github.com/mmcloughlin/avo/build"
	op "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

func dot() {
	x, y, n, sums := pointer("x"), pointer("y"), length("x"), vectors(4)
	for _, width := range []int{4, 1} {
		countDown(n, 4*width, func() {
			for j, sum := range sums[:width] {
				b.VFMADD231PD(op.Mem{Base: y, Disp: 32 * j}, load(op.Mem{Base: x, Disp: 32 * j}), sum)
			}
			advance(4*width, x, y)
		})
	}
	b.VADDPD(sums[1], sums[0], sums[0])
	b.VADDPD(sums[3], sums[2], sums[2])
	b.VADDPD(sums[2], sums[0], sums[0])
	total, term := sums[0].AsX(), b.XMM()
	b.VEXTRACTF128(op.U8(1), sums[0], term)
	b.VADDPD(term, total, total)
	b.VHADDPD(total, total, total)
	countDown(n, 1, func() {
		b.VMOVSD(op.Mem{Base: x}, term)
		b.VFMADD231SD(op.Mem{Base: y}, term, total)
		advance(1, x, y)
	})
	b.VMOVSD(total, result(0))
}

// each emits a loop that loads the entries of the named slices, four at a time and
// then singly, and stores what body returns in the first of them.
func each(body func(v []reg.VecVirtual) []reg.VecVirtual, names ...string) {
	n, pointers := length(names[0]), pointers(names)
	for _, width := range []int{4, 1} {
		countDown(n, width, func() {
			var v []reg.VecVirtual
			for _, p := range pointers {
				if width == 4 {
					v = append(v, load(op.Mem{Base: p}))
				} else {
					v = append(v, splat(op.Mem{Base: p}))
				}
			}
			for k, result := range body(v) {
				if width == 4 {
					b.VMOVUPD(result, op.Mem{Base: pointers[k]})
				} else {
					b.VMOVSD(result.AsX(), op.Mem{Base: pointers[k]})
				}
			}
			advance(width, pointers...)
		})
	}
}

func axpy() {
	alpha := splat(argument("alpha"))
	each(func(v []reg.VecVirtual) []reg.VecVirtual {
		b.VFMADD231PD(v[1], alpha, v[0])
		return v[:1]
	}, "y", "x")
}

func scale() {
	alpha, zero := splat(argument("alpha")), vectors(1)[0]
	each(func(v []reg.VecVirtual) []reg.VecVirtual {
		b.VFMADD213PD(zero, alpha, v[1])
		return v[1:]
	}, "dst", "x")
}

func divide() {
	by := splat(argument("by"))
	each(func(v []reg.VecVirtual) []reg.VecVirtual {
		b.VDIVPD(by, v[0], v[0])
		return v
	}, "x")
}

func rotate() {
	cos, sin := splat(argument("cos")), splat(argument("sin"))
	each(func(v []reg.VecVirtual) []reg.VecVirtual {
		x, y := b.YMM(), b.YMM()
		b.VMULPD(v[0], cos, x)
		b.VMULPD(v[1], cos, y)
		b.VFNMADD231PD(v[1], sin, x)
		b.VFMADD231PD(v[0], sin, y)
		return []reg.VecVirtual{x, y}
	}, "x", "y")
}
