package main

import (
	"fmt"

	b "github.com/mmcloughlin/avo/build"
	op "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

const (
	measure   = "measure"
	correct   = "correct"
	magnitude = "magnitude"
	skim      = "skim"
	shift     = "shift"

	signature = "func(a *byte, stride, rows, cols, diagonal, ahead int, w *float64, wStride, probes int, out *float64, outStride int," +
		" x *float64, xStride int, y *float64, yStride, rank int, lanes *float64) uint8"
)

// sweep is a kernel that walks the matrix in tiles of four rows by eight
// columns, which it holds in registers as float64 while it corrects and probes
// them. Smaller tiles cover the edges.
type sweep struct {
	mode   string
	byRow  bool
	size   int  // bytes in an entry
	single bool // there is one probe and one direction, so more stays in registers

	a, stride, stride3, i, j reg.Register // a points at entry (i, j)
	wStride, outStride       reg.Register
	crossing                 op.Mem         // the column in which row i meets the diagonal
	least, signs             reg.VecVirtual // what is known of zeros and of signs, in the upper half of each lane

	// Of the tile at hand.
	top   int // its first row, counted from i
	width width
	mask  reg.Register // into notDiagonal, or nil if the tile is off the diagonal

	held held
}

// tile is indexed by row, then by group of columns.
type tile [][]reg.VecVirtual

func (t tile) each(f func(row, group int, v reg.VecVirtual)) {
	for row := range t {
		for group, v := range t[row] {
			f(row, group, v)
		}
	}
}

// extraSums is the number of sums that a mode gathers after the probes'.
var extraSums = map[string]int{measure: 2, correct: 1, skim: 1}

func (k *sweep) emit() {
	name := k.mode + map[bool]string{false: "Columns", true: "Rows"}[k.byRow]
	b.TEXT(fmt.Sprint(name, 8*k.size), b.NOSPLIT, signature)
	b.Pragma("noescape")
	labels, k.crossing, k.signs = 0, b.AllocLocal(8), zero()
	if k.mode == measure || k.mode == skim {
		k.least = b.YMM()
		b.VMOVUPD(signless, k.least)
	}
	k.stride, k.outStride = load("stride"), load("outStride")
	if !k.single {
		k.wStride = load("wStride")
	}
	k.stride3, k.i, k.j = b.GP64(), b.GP64(), b.GP64()
	b.LEAQ(op.Mem{Base: k.stride, Index: k.stride, Scale: 2}, k.stride3)
	b.XORQ(k.i, k.i)
	for _, rows := range []int{4, 1} {
		step(k.i, rows, param("rows"), func() { k.panel(rows) })
	}
	// The low four bits of the result are for signs, and the high four for zeros.
	seen := b.GP32()
	b.VMOVMSKPD(k.signs, seen)
	if k.mode == measure || k.mode == skim {
		zeros := b.GP32()
		b.VPCMPEQD(zero(), k.least, k.least)
		if k.mode == skim {
			sign := b.YMM()
			b.VPCMPEQD(k.least, k.least, sign)
			b.VPSLLD(op.U8(31), sign, sign)
			b.VPCMPEQD(sign, k.signs, sign)
			b.VORPD(sign, k.least, k.least)
		}
		b.VMOVMSKPD(k.least, zeros)
		b.SHLL(op.U8(4), zeros)
		b.ORL(zeros, seen)
	}
	b.VZEROUPPER()
	b.Store(seen.As8(), b.ReturnIndex(0))
	b.RET()
}

// panel handles some whole rows.
func (k *sweep) panel(rows int) {
	crossing := load("diagonal")
	b.ADDQ(k.i, crossing)
	b.MOVQ(crossing, k.crossing)
	k.a = b.GP64()
	b.MOVQ(k.i, k.a)
	b.IMULQ(k.stride, k.a)
	b.ADDQ(param("a"), k.a)
	b.XORQ(k.j, k.j)
	if k.single {
		k.hold(rows)
	}
	if k.byRow && !k.single && rows == 4 {
		// Two tiles of two rows store half as many sums as tiles of four rows would.
		k.width = 4
		step(k.j, 16, param("cols"), func() {
			k.prefetch(rows, 16)
			for k.top = 0; k.top < rows; k.top += 2 {
				k.eitherTile(2, 16)
			}
			k.top = 0
			b.ADDQ(op.U32(16*k.size), k.a)
		})
	}
	for _, cols := range []int{8, 4, 1} {
		k.width = width(min(cols, 4))
		step(k.j, cols, param("cols"), func() {
			if cols == 8 {
				k.prefetch(rows, cols)
			}
			k.eitherTile(rows, cols)
			b.ADDQ(op.U8(cols*k.size), k.a)
		})
	}
	switch {
	case k.byRow && k.single:
		k.release()
	case k.byRow:
		k.reduce(rows)
	}
}

func (k *sweep) prefetch(rows, cols int) {
	next, end := load("ahead"), label()
	if !k.single {
		b.TESTQ(next, next)
		b.JZ(op.LabelRef(end))
		defer b.Label(end)
	}
	b.ADDQ(k.a, next)
	for row := range rows {
		for group := 0; 4*group < cols; group += 16 / k.size {
			m := k.entry(row, group)
			m.Base = next
			b.PREFETCHT0(m)
		}
	}
}

// eitherTile emits a tile twice: for where the diagonal crosses it, whose signs
// do not count, and for elsewhere.
func (k *sweep) eitherTile(rows, cols int) {
	body := k.tile
	if k.single {
		body = k.singleTile
	}
	groups := (cols + 3) / 4
	if k.mask = nil; k.mode == magnitude {
		body(rows, groups)
		return
	}
	plain, end, offset := label(), label(), b.GP64()
	b.LEAQ(op.Mem{Base: k.j, Disp: cols - 1 - k.top}, offset)
	b.SUBQ(k.crossing, offset)
	b.CMPQ(offset, op.U8(rows+cols-1))
	b.JCC(op.LabelRef(plain))
	k.mask = b.GP64()
	b.LEAQ(notDiagonal, k.mask)
	b.LEAQ(op.Mem{Base: k.mask, Index: offset, Scale: 8, Disp: 8 * (maskCentre - (cols - 1))}, k.mask)
	body(rows, groups)
	b.JMP(op.LabelRef(end))
	b.Label(plain)
	k.mask = nil
	body(rows, groups)
	b.Label(end)
}

func (k *sweep) entry(row, group int) op.Mem {
	m := op.Mem{Base: k.a, Disp: 4 * group * k.size}
	switch row += k.top; row {
	case 1, 2:
		m.Index, m.Scale = k.stride, uint8(row)
	case 3:
		m.Index, m.Scale = k.stride3, 1
	}
	return m
}

func (k *sweep) loadEntry(row, group int) reg.VecVirtual {
	m, v := k.entry(row, group), b.YMM()
	switch {
	case k.size == 8:
		return k.width.load(m)
	case k.width == 1:
		b.VMOVSS(m, v.AsX())
		b.VCVTPS2PD(v.AsX(), v)
	default:
		b.VCVTPS2PD(m, v)
	}
	return v
}

// storeEntry leaves v with the values as stored.
func (k *sweep) storeEntry(row, group int, v reg.VecVirtual) {
	m := k.entry(row, group)
	if k.size == 8 {
		k.width.store(v, m)
		return
	}
	b.VCVTPD2PSY(v, v.AsX())
	if k.width == 1 {
		b.VMOVSS(v.AsX(), m)
	} else {
		b.VMOVUPS(v.AsX(), m)
	}
	b.VCVTPS2PD(v.AsX(), v)
}

// dropSigns notes the tile's signs and whether it holds a zero, and makes it |t|.
func (k *sweep) dropSigns(t tile) {
	if k.mode != magnitude {
		known := label()
		b.VTESTPD(k.signs, k.signs)
		b.JNZ(op.LabelRef(known))
		t.each(func(row, group int, v reg.VecVirtual) {
			if k.mask != nil {
				masked := b.YMM()
				b.VANDPD(at(k.mask, 4*group-row), v, masked)
				v = masked
			}
			b.VORPD(v, k.signs, k.signs)
		})
		b.Label(known)
	}
	mask := width(4).load(signless)
	t.each(func(_, _ int, v reg.VecVirtual) {
		if b.VANDPD(mask, v, v); k.mode != measure {
			return
		}
		if k.width == 1 {
			v = broadcast(v.AsX())
		}
		b.VPMINUD(v, k.least, k.least)
	})
}

func (k *sweep) vectors(p reg.Register, n int) []reg.VecVirtual {
	v := make([]reg.VecVirtual, n)
	for g := range v {
		v[g] = k.width.load(at(p, 4*g))
	}
	return v
}

func (k *sweep) tile(rows, groups int) {
	t := make(tile, rows)
	for row := range t {
		for group := range groups {
			t[row] = append(t[row], k.loadEntry(row, group))
		}
	}
	switch k.mode {
	case correct:
		k.subtract(t)
	case magnitude:
		k.dropSigns(t)
	}
	sums := k.probe(t)
	if k.mode == magnitude {
		return
	}
	k.dropSigns(t)
	k.accumulate(t, sums, func(_, _ int, v, sum reg.VecVirtual) { b.VADDPD(v, sum, sum) })
	if k.mode == measure {
		k.accumulate(t, sums, func(_, _ int, v, sum reg.VecVirtual) { b.VFMADD231PD(v, v, sum) })
	}
}

// subtract takes Σ x[k][i]·y[k][j] from the tile and stores it.
func (k *sweep) subtract(t tile) {
	x, y := address("x", k.i), address("y", k.j)
	repeat(load("rank"), func() {
		ys := k.vectors(y, len(t[0]))
		for row := range t {
			xs := broadcast(at(x, k.top+row))
			for group, v := range t[row] {
				b.VFNMADD231PD(xs, ys[group], v)
			}
		}
		b.ADDQ(param("xStride"), x)
		b.ADDQ(param("yStride"), y)
	})
	t.each(k.storeEntry)
}

// probe adds the tile's share of every probe, and returns where the next sums go.
func (k *sweep) probe(t tile) reg.Register {
	var w, sums reg.Register
	if k.byRow {
		w, sums = address("w", k.j), load("lanes")
	} else {
		w, sums = address("w", k.i), address("out", k.j)
	}
	repeat(load("probes"), func() {
		if k.byRow {
			ws := k.vectors(w, len(t[0]))
			k.accumulate(t, sums, func(_, group int, v, sum reg.VecVirtual) { b.VFMADD231PD(ws[group], v, sum) })
		} else {
			var weight reg.VecVirtual
			k.accumulate(t, sums, func(row, group int, v, sum reg.VecVirtual) {
				if group == 0 {
					weight = broadcast(at(w, row))
				}
				b.VFMADD231PD(weight, v, sum)
			})
		}
		b.ADDQ(k.wStride, w)
	})
	return sums
}

// accumulate folds the tile into one sum per vector and advances sums. A row's
// sum is spread over four lanes until reduce.
func (k *sweep) accumulate(t tile, sums reg.Register, add func(row, group int, v, sum reg.VecVirtual)) {
	if k.byRow {
		for row := range t {
			sum := width(4).load(at(sums, 4*(k.top+row)))
			for group, v := range t[row] {
				add(row, group, v, sum)
			}
			b.VMOVUPD(sum, at(sums, 4*(k.top+row)))
		}
		b.ADDQ(op.U32(128), sums)
		return
	}
	s := k.vectors(sums, len(t[0]))
	t.each(func(row, group int, v reg.VecVirtual) { add(row, group, v, s[group]) })
	for group, sum := range s {
		k.width.store(sum, at(sums, 4*group))
	}
	b.ADDQ(k.outStride, sums)
}

// reduce adds the total of each row's lanes to out, and clears the lanes.
func (k *sweep) reduce(rows int) {
	lanes, out, count, zeros := load("lanes"), address("out", k.i), load("probes"), zero()
	b.ADDQ(op.U8(extraSums[k.mode]), count)
	k.width = 4
	repeat(count, func() {
		v := k.vectors(lanes, rows)
		for row := range rows {
			b.VMOVUPD(zeros, at(lanes, 4*row))
		}
		k.addTotals(v, out)
		b.ADDQ(op.U32(128), lanes)
	})
}

// addTotals adds the total of each vector's lanes to an element of out, and
// moves out to its next row.
func (k *sweep) addTotals(v []reg.VecVirtual, out reg.Register) {
	t, w := total(v), width(len(v))
	b.VADDPD(w.load(at(out, 0)), t, t)
	w.store(t, at(out, 0))
	b.ADDQ(k.outStride, out)
}
