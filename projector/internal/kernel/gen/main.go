// Command gen writes the AVX2 kernels of package kernel. It is a module of its
// own so that invar does not depend on avo. Run go generate in the parent.
//
// Every kernel walks the matrix in tiles of four rows by eight columns, which
// it holds in registers as float64 while it corrects and probes them. The order
// of its additions is that of portable.go: change both or neither.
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

	signature = "func(a *float%d, stride, rows, cols int, w *float64, wStride, probes int, out *float64, outStride int," +
		" x *float64, xStride int, y *float64, yStride, rank int, lanes *float64) float64"
)

func main() {
	b.ConstraintExpr("!purego")
	for _, mode := range []string{measure, correct, magnitude} {
		for _, byRow := range []bool{false, true} {
			for _, size := range []int{8, 4} {
				(&kernel{mode: mode, byRow: byRow, size: size}).emit()
			}
		}
	}
	b.Generate()
}

type kernel struct {
	mode  string
	byRow bool
	size  int // bytes in an entry

	labels                      int
	a, stride, stride3, i, j    reg.Register // a points at entry (i, j)
	wStride, outStride, lastCol reg.Register
	signless, least             reg.VecVirtual
}

// tile is indexed by row, then by group of four columns.
type tile [][]reg.VecVirtual

func load(name string) reg.Register { return b.Load(b.Param(name), b.GP64()) }

func param(name string) op.Mem {
	c, err := b.Param(name).Resolve()
	if err != nil {
		panic(err)
	}
	return c.Addr
}

// address returns &name[index].
func address(name string, index reg.Register) reg.Register {
	p := load(name)
	b.LEAQ(op.Mem{Base: p, Index: index, Scale: 8}, p)
	return p
}

func at(p reg.Register, element int) op.Mem { return op.Mem{Base: p, Disp: 8 * element} }

func constant(bits uint64) reg.VecVirtual {
	g, v := b.GP64(), b.YMM()
	b.MOVQ(op.U64(bits), g)
	b.VMOVQ(g, v.AsX())
	b.VBROADCASTSD(v.AsX(), v)
	return v
}

func (k *kernel) label() string {
	k.labels++
	return fmt.Sprintf("l%d", k.labels)
}

// repeat emits a loop that runs count ≥ 1 times.
func (k *kernel) repeat(count reg.Register, body func()) {
	top := k.label()
	b.Label(top)
	body()
	b.DECQ(count)
	b.JNZ(op.LabelRef(top))
}

// step emits: for ; index+by <= limit; index += by { body }.
func (k *kernel) step(index reg.Register, by int, limit op.Op, body func()) {
	top, test := k.label(), k.label()
	b.JMP(op.LabelRef(test))
	b.Label(top)
	body()
	b.ADDQ(op.U8(by), index)
	b.Label(test)
	next := b.GP64()
	b.LEAQ(op.Mem{Base: index, Disp: by}, next)
	b.CMPQ(next, limit)
	b.JLE(op.LabelRef(top))
}

func (k *kernel) emit() {
	lines := map[bool]string{false: "Columns", true: "Rows"}[k.byRow]
	b.TEXT(fmt.Sprintf("%s%s%d", k.mode, lines, 8*k.size), b.NOSPLIT, fmt.Sprintf(signature, 8*k.size))
	b.Pragma("noescape")
	k.signless, k.least = constant(1<<63-1), constant(0x7ff<<52)
	k.stride, k.wStride, k.outStride, k.lastCol = load("stride"), load("wStride"), load("outStride"), load("cols")
	k.stride3, k.i, k.j = b.GP64(), b.GP64(), b.GP64()
	b.LEAQ(op.Mem{Base: k.stride, Index: k.stride, Scale: 2}, k.stride3)
	b.XORQ(k.i, k.i)
	for _, rows := range []int{4, 1} {
		k.step(k.i, rows, param("rows"), func() { k.panel(rows) })
	}
	low, high := k.least.AsX(), b.XMM()
	b.VEXTRACTF128(op.U8(1), k.least, high)
	b.VMINPD(high, low, low)
	b.VUNPCKHPD(low, low, high)
	b.VMINSD(high, low, low)
	b.VZEROUPPER()
	b.Store(low, b.ReturnIndex(0))
	b.RET()
}

// panel handles some whole rows.
func (k *kernel) panel(rows int) {
	k.a = b.GP64()
	b.MOVQ(k.i, k.a)
	b.IMULQ(k.stride, k.a)
	b.ADDQ(param("a"), k.a)
	b.XORQ(k.j, k.j)
	for _, groups := range []int{2, 1} {
		k.step(k.j, 4*groups, k.lastCol, func() {
			k.tile(rows, groups)
			b.ADDQ(op.U8(4*groups*k.size), k.a)
		})
	}
	if k.byRow {
		k.reduce(rows)
	}
}

func (k *kernel) entry(row, group int) op.Mem {
	m := op.Mem{Base: k.a, Disp: 4 * group * k.size}
	switch row {
	case 1, 2:
		m.Index, m.Scale = k.stride, uint8(row)
	case 3:
		m.Index, m.Scale = k.stride3, 1
	}
	return m
}

func (t tile) each(f func(row, group int, v reg.VecVirtual)) {
	for row := range t {
		for group, v := range t[row] {
			f(row, group, v)
		}
	}
}

func vectors(p reg.Register, n int) []reg.VecVirtual {
	v := make([]reg.VecVirtual, n)
	for g := range v {
		v[g] = b.YMM()
		b.VMOVUPD(at(p, 4*g), v[g])
	}
	return v
}

func (k *kernel) tile(rows, groups int) {
	t := make(tile, rows)
	for row := range t {
		for group := range groups {
			v := b.YMM()
			if k.size == 8 {
				b.VMOVUPD(k.entry(row, group), v)
			} else {
				b.VCVTPS2PD(k.entry(row, group), v)
			}
			t[row] = append(t[row], v)
		}
	}
	dropSigns := func() { t.each(func(_, _ int, v reg.VecVirtual) { b.VANDPD(k.signless, v, v) }) }
	switch k.mode {
	case correct:
		k.subtract(t)
	case magnitude:
		dropSigns()
	}
	sums := k.probe(t)
	if k.mode == magnitude {
		return
	}
	dropSigns()
	k.accumulate(t, sums, func(_, _ int, v, sum reg.VecVirtual) { b.VADDPD(v, sum, sum) })
	if k.mode == measure {
		k.accumulate(t, sums, func(_, _ int, v, sum reg.VecVirtual) { b.VFMADD231PD(v, v, sum) })
		first := t[0][0]
		t.each(func(_, _ int, v reg.VecVirtual) {
			if v != first {
				b.VMINPD(v, first, first)
			}
		})
		b.VMINPD(first, k.least, k.least)
	}
}

// subtract takes Σ x[k][i]·y[k][j] from the tile and stores it. The registers
// are left with the values as stored.
func (k *kernel) subtract(t tile) {
	x, y := address("x", k.i), address("y", k.j)
	k.repeat(load("rank"), func() {
		ys := vectors(y, len(t[0]))
		for row := range t {
			xs := b.YMM()
			b.VBROADCASTSD(at(x, row), xs)
			for group, v := range t[row] {
				b.VFNMADD231PD(xs, ys[group], v)
			}
		}
		b.ADDQ(param("xStride"), x)
		b.ADDQ(param("yStride"), y)
	})
	t.each(func(row, group int, v reg.VecVirtual) {
		if k.size == 8 {
			b.VMOVUPD(v, k.entry(row, group))
			return
		}
		b.VCVTPD2PSY(v, v.AsX())
		b.VMOVUPS(v.AsX(), k.entry(row, group))
		b.VCVTPS2PD(v.AsX(), v)
	})
}

// probe adds the tile's share of every probe, and returns where the next sums go.
func (k *kernel) probe(t tile) reg.Register {
	var w, sums reg.Register
	if k.byRow {
		w, sums = address("w", k.j), load("lanes")
	} else {
		w, sums = address("w", k.i), address("out", k.j)
	}
	k.repeat(load("probes"), func() {
		if k.byRow {
			ws := vectors(w, len(t[0]))
			k.accumulate(t, sums, func(_, group int, v, sum reg.VecVirtual) { b.VFMADD231PD(ws[group], v, sum) })
		} else {
			weight := b.YMM()
			k.accumulate(t, sums, func(row, group int, v, sum reg.VecVirtual) {
				if group == 0 {
					b.VBROADCASTSD(at(w, row), weight)
				}
				b.VFMADD231PD(weight, v, sum)
			})
		}
		b.ADDQ(k.wStride, w)
	})
	return sums
}

// accumulate folds the tile into one sum per line and advances sums. A row's
// sum is spread over four lanes until reduce.
func (k *kernel) accumulate(t tile, sums reg.Register, add func(row, group int, v, sum reg.VecVirtual)) {
	if k.byRow {
		for row := range t {
			sum := b.YMM()
			b.VMOVUPD(at(sums, 4*row), sum)
			for group, v := range t[row] {
				add(row, group, v, sum)
			}
			b.VMOVUPD(sum, at(sums, 4*row))
		}
		b.ADDQ(op.U32(128), sums)
		return
	}
	s := vectors(sums, len(t[0]))
	t.each(func(row, group int, v reg.VecVirtual) { add(row, group, v, s[group]) })
	for group, sum := range s {
		b.VMOVUPD(sum, at(sums, 4*group))
	}
	b.ADDQ(k.outStride, sums)
}

// reduce adds (l₀+l₁)+(l₂+l₃) of each row's lanes to out, and clears the lanes.
func (k *kernel) reduce(rows int) {
	lanes, out, count, zero := load("lanes"), address("out", k.i), load("probes"), b.YMM()
	b.ADDQ(op.U8(map[string]int{measure: 2, correct: 1}[k.mode]), count)
	b.VXORPD(zero, zero, zero)
	k.repeat(count, func() {
		v, t := vectors(lanes, rows), b.YMM()
		for row := range rows {
			b.VMOVUPD(zero, at(lanes, 4*row))
		}
		if rows == 4 {
			b.VHADDPD(v[1], v[0], v[0])
			b.VHADDPD(v[3], v[2], v[2])
			b.VPERM2F128(op.U8(0x21), v[2], v[0], t)
			b.VBLENDPD(op.U8(0x0c), v[2], v[0], v[0])
			b.VADDPD(v[0], t, t)
			b.VADDPD(at(out, 0), t, t)
			b.VMOVUPD(t, at(out, 0))
		} else {
			b.VHADDPD(v[0], v[0], v[0])
			b.VEXTRACTF128(op.U8(1), v[0], t.AsX())
			b.VADDSD(v[0].AsX(), t.AsX(), t.AsX())
			b.VADDSD(at(out, 0), t.AsX(), t.AsX())
			b.VMOVSD(t.AsX(), at(out, 0))
		}
		b.ADDQ(op.U32(128), lanes)
		b.ADDQ(k.outStride, out)
	})
}
