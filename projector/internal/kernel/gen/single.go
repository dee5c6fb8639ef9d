package main

import (
	b "github.com/mmcloughlin/avo/build"
	op "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// held is what a kernel for a single invariant keeps in registers along a panel.
type held struct {
	x       []reg.VecVirtual   // by row
	weights []reg.VecVirtual   // by row, if lines are columns
	sums    [][]reg.VecVirtual // by sum and row, if lines are rows
	y, w    reg.Register
	out     []reg.Register // by sum, if lines are columns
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
	if k.mode == correct {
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

// singleTile takes each vector from load to store before the next, as few
// registers are left.
func (k *sweep) singleTile(rows, groups int) {
	h := &k.held
	for group := range groups {
		here := func(p reg.Register) op.Mem { return op.Mem{Base: p, Index: k.j, Scale: 8, Disp: 32 * group} }
		var y, w reg.VecVirtual
		if k.mode == correct {
			y = k.width.load(here(h.y))
		}
		var sums []reg.VecVirtual
		for _, out := range h.out {
			sums = append(sums, k.width.load(here(out)))
		}
		for row := range rows {
			if !k.byRow {
				w = h.weights[row]
			} else {
				if row == 0 || k.mask != nil || k.width == 1 { // there, dropSign needs w's register
					w = k.width.load(here(h.w))
				}
				sums = nil
				for _, s := range h.sums {
					sums = append(sums, s[row])
				}
			}
			v := k.loadEntry(row, group)
			if k.mode == correct {
				b.VFNMADD231PD(h.x[row], y, v)
				k.storeEntry(row, group, v)
			}
			b.VFMADD231PD(w, v, sums[0])
			k.dropSign(row, group, v, signless)
			b.VADDPD(v, sums[1], sums[1])
			if k.mode == measure {
				b.VFMADD231PD(v, v, sums[2])
			}
		}
		for s, out := range h.out {
			k.width.store(sums[s], here(out))
		}
	}
}

// release adds the sums of a panel's rows to out.
func (k *sweep) release(rows int) {
	out := address("out", k.i)
	for _, sums := range k.held.sums {
		k.addTotals(sums[:rows], out)
	}
}
