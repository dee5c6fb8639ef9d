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

// fold emits a loop over x, whose length is a multiple of four. It joins what terms
// makes of each four entries into one register for each result, and at last their lanes.
func fold(results int, join func(...op.Op), terms func(v reg.VecVirtual) []reg.VecVirtual) {
	x, totals := pointer("x"), vectors(results)
	countDown(length("x"), 4, func() {
		for k, term := range terms(load(op.Mem{Base: x})) {
			join(totals[k], term, totals[k])
		}
		advance(4, x)
	})
	for k, v := range totals {
		total, other := v.AsX(), b.XMM()
		b.VEXTRACTF128(op.U8(1), v, other)
		join(other, total, total)
		b.VUNPCKHPD(total, total, other)
		join(other, total, total)
		result, err := b.ReturnIndex(k).Resolve()
		if err != nil {
			panic(err)
		}
		b.VMOVSD(total, result.Addr)
	}
}

func and(x, y reg.VecVirtual) reg.VecVirtual {
	v := b.YMM()
	b.VANDPD(x, y, v)
	return v
}

func peak() {
	magnitude := constant(math.MaxInt64)
	fold(1, b.VMAXPD, func(v reg.VecVirtual) []reg.VecVirtual { return []reg.VecVirtual{and(v, magnitude)} })
}

func tally() {
	magnitude := constant(math.MaxInt64)
	fold(2, b.VADDPD, func(v reg.VecVirtual) []reg.VecVirtual { return []reg.VecVirtual{v, and(v, magnitude)} })
}

func above() {
	t, one := splat(argument("t")), constant(math.Float64bits(1))
	fold(2, b.VADDPD, func(v reg.VecVirtual) []reg.VecVirtual {
		const less = 0x11
		mask := b.YMM()
		b.VCMPPD(op.U8(less), v, t, mask)
		return []reg.VecVirtual{and(v, mask), and(one, mask)}
	})
}

func clip() {
	sign, t, zero := splat(argument("sign")), splat(argument("t")), vectors(1)[0]
	each(func(v []reg.VecVirtual) []reg.VecVirtual {
		b.VFMSUB213PD(t, sign, v[1])
		b.VMAXPD(zero, v[1], v[1])
		return v[1:]
	}, "dst", "x")
}
