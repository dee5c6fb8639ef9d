package main

import (
	b "github.com/mmcloughlin/avo/build"
	op "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// held is what a kernel for a single invariant keeps in registers along a panel.
type held struct {
	x       []reg.VecVirtual   // by row
	weights []reg.VecVirtual   // by row, if vectors are columns
	sums    [][]reg.VecVirtual // by sum and row, if vectors are rows
	y, w    reg.Register
	out     []reg.Register // by sum, if vectors are columns
}

func (k *sweep) hold(rows int) {
	perRow := func(name string) (v []reg.VecVirtual) {
		p := address(name, k.i)
		for row := range rows {
			v = append(v, broadcast(at(p, row)))
		}
		return v
	}
	h := &k.held
	*h = held{}
	if k.mode == shift {
		h.x, h.y = perRow("x"), load("y")
	}
	if k.byRow {
		h.w, h.sums = load("w"), make([][]reg.VecVirtual, 1+extraSums[k.mode])
		for s := range h.sums {
			for range rows {
				h.sums[s] = append(h.sums[s], zero())
			}
		}
		return
	}
	h.weights, h.out = perRow("w"), []reg.Register{load("out")}
	for s := range extraSums[k.mode] {
		h.out = append(h.out, b.GP64())
		b.LEAQ(op.Mem{Base: h.out[s], Index: k.outStride, Scale: 1}, h.out[s+1])
	}
}

// singleTile works on one group of columns after the other. It loads every row
// before it stores any: rows often lie a multiple of 4 KiB apart, and a load
// waits for an earlier store at such a distance.
func (k *sweep) singleTile(rows, groups int) {
	h := &k.held
	for group := range groups {
		here := func(p reg.Register) op.Mem { return op.Mem{Base: p, Index: k.j, Scale: 8, Disp: 32 * group} }
		var values, sums []reg.VecVirtual
		for row := range rows {
			values = append(values, k.loadEntry(row, group))
		}
		if k.mode == shift {
			y := k.width.load(here(h.y))
			for row, v := range values {
				b.VFNMADD231PD(h.x[row], y, v)
				k.storeEntry(row, group, v)
			}
		}
		for _, out := range h.out {
			sums = append(sums, k.width.load(here(out)))
		}
		var w reg.VecVirtual
		if k.byRow {
			w = k.width.load(here(h.w))
		}
		for row, v := range values {
			if k.byRow {
				sums = nil
				for _, s := range h.sums {
					sums = append(sums, s[row])
				}
			} else {
				w = h.weights[row]
			}
			b.VFMADD231PD(w, v, sums[0])
			if k.mode == skim {
				b.VFMADD231PD(v, v, sums[1])
			}
			k.inspect(row, group, v)
		}
		for s, out := range h.out {
			k.width.store(sums[s], here(out))
		}
	}
}

// inspect notes signs and zeros without taking |v|, and spoils v. Of the upper
// halves as integers, 0 is the least unsigned and -0 the least signed.
func (k *sweep) inspect(row, group int, v reg.VecVirtual) {
	if k.mask != nil {
		b.VANDPD(at(k.mask, 4*group-row), v, v)
	}
	if k.mode == shift {
		b.VORPD(v, k.signs, k.signs)
		return
	}
	if k.width == 1 {
		b.VBROADCASTSD(v.AsX(), v)
	}
	b.VPMINSD(v, k.signs, k.signs)
	b.VPMINUD(v, k.least, k.least)
}

// release adds the sums of a panel's rows to out.
func (k *sweep) release() {
	out := address("out", k.i)
	for _, sums := range k.held.sums {
		k.addTotals(sums, out)
	}
}
