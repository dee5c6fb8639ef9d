package main

import (
	"math"

	b "github.com/mmcloughlin/avo/build"
	op "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// constant returns a register with these bits in each lane.
func constant(bits uint64) reg.VecVirtual {
	word, v := b.GP64(), b.YMM()
	b.MOVQ(op.U64(bits), word)
	b.VMOVQ(word, v.AsX())
	b.VBROADCASTSD(v.AsX(), v)
	return v
}

// fold emits a loop over the named slices, whose length is a multiple of four. It joins what
// terms makes of each four entries into two registers for each result, and at last their lanes.
func fold(results int, join func(...op.Op), terms func(v ...reg.VecVirtual) []reg.VecVirtual, names ...string) {
	n, from, halves := length(names[0]), pointers(names), vectors(2*results)
	for _, width := range []int{2, 1} {
		countDown(n, 4*width, func() {
			for half := range width {
				var v []reg.VecVirtual
				for _, p := range from {
					v = append(v, load(op.Mem{Base: p, Disp: 32 * half}))
				}
				for k, term := range terms(v...) {
					join(halves[half*results+k], term, halves[half*results+k])
				}
			}
			advance(4*width, from...)
		})
	}
	for k, v := range halves[:results] {
		join(halves[results+k], v, v)
		total, other := v.AsX(), b.XMM()
		b.VEXTRACTF128(op.U8(1), v, other)
		join(other, total, total)
		b.VUNPCKHPD(total, total, other)
		join(other, total, total)
		b.VMOVSD(total, result(k))
	}
}

// apply returns a new register with what an instruction makes of x and y.
func apply(instruction func(...op.Op), x, y op.Op) reg.VecVirtual {
	v := b.YMM()
	instruction(y, x, v)
	return v
}

func and(x, y op.Op) reg.VecVirtual { return apply(b.VANDPD, x, y) }

// The predicates of VCMPPD, none of which holds for NaN.
const (
	equal   op.U8 = 0x00
	unequal op.U8 = 0x0c
	less    op.U8 = 0x11
	atMost  op.U8 = 0x12
	greater op.U8 = 0x1e
)

// compare returns a mask of the lanes where a predicate holds.
func compare(x reg.VecVirtual, predicate op.U8, y reg.VecVirtual) reg.VecVirtual {
	mask := b.YMM()
	b.VCMPPD(predicate, y, x, mask)
	return mask
}

func peak() {
	magnitude := constant(math.MaxInt64)
	fold(1, b.VMAXPD, func(v ...reg.VecVirtual) []reg.VecVirtual { return []reg.VecVirtual{and(v[0], magnitude)} }, "x")
}

func tally() {
	magnitude := constant(math.MaxInt64)
	fold(2, b.VADDPD, func(v ...reg.VecVirtual) []reg.VecVirtual { return []reg.VecVirtual{v[0], and(v[0], magnitude)} }, "x")
}

func above() {
	t, one := splat(argument("t")), constant(math.Float64bits(1))
	fold(2, b.VADDPD, func(v ...reg.VecVirtual) []reg.VecVirtual {
		mask := compare(v[0], greater, t)
		return []reg.VecVirtual{and(v[0], mask), and(one, mask)}
	}, "x")
}

func negatives() {
	zero := vectors(1)[0]
	fold(2, b.VADDPD, func(v ...reg.VecVirtual) []reg.VecVirtual {
		negative := apply(b.VMINPD, v[0], zero)
		return []reg.VecVirtual{negative, apply(b.VMULPD, negative, negative)}
	}, "x")
}

func squaredDistance() {
	fold(1, b.VADDPD, func(v ...reg.VecVirtual) []reg.VecVirtual {
		difference := apply(b.VSUBPD, v[0], v[1])
		return []reg.VecVirtual{apply(b.VMULPD, difference, difference)}
	}, "x", "y")
}

// firstAlarm finds only the four entries that hold it.
func firstAlarm() {
	limit := func(field string) reg.VecVirtual { return splat(address(b.Param("alarms").Field(field))) }
	before, after, growth, dust, cut, fill := limit("Before"), limit("After"), limit("Growth"), limit("Dust"), limit("Cut"), limit("Fill")
	x, y, e, magnitude, zero := pointer("x"), pointer("y"), b.GP64(), constant(math.MaxInt64), vectors(1)[0]
	found, placeFound := label()
	b.XORQ(e, e)
	countDown(length("x"), 4, func() {
		was, is := load(op.Mem{Base: x, Index: e, Scale: 8}), load(op.Mem{Base: y, Index: e, Scale: 8})
		raised := compare(was, less, before)
		or := func(mask reg.VecVirtual) { b.VORPD(mask, raised, raised) }
		or(compare(is, less, after))
		or(and(compare(is, greater, apply(b.VMULPD, growth, was)), compare(was, greater, dust)))
		is = and(is, magnitude)
		or(and(compare(is, atMost, apply(b.VMULPD, cut, and(was, magnitude))), compare(was, unequal, zero)))
		or(and(compare(is, greater, fill), compare(was, equal, zero)))
		b.VTESTPD(raised, raised)
		b.JNZ(found)
		b.ADDQ(op.U8(4), e)
	})
	placeFound()
	b.MOVQ(e, result(0))
}

func clip() {
	sign, t, zero := splat(argument("sign")), splat(argument("t")), vectors(1)[0]
	each(func(v []reg.VecVirtual) []reg.VecVirtual {
		b.VFMSUB213PD(t, sign, v[1])
		b.VMAXPD(zero, v[1], v[1])
		return v[1:]
	}, "dst", "x")
}
