package main

import (
	b "github.com/mmcloughlin/avo/build"
	op "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// strip holds a tile of four rows by three vectors in registers. The last tile may
// be narrower, and its last vector is masked.
func strip() {
	window := b.GLOBL("window", b.RODATA|b.NOPTR)
	for i, word := range []int64{-1, -1, -1, -1, 0, 0, 0, 0} {
		b.DATA(8*i, op.U64(word))
	}
	// A missing row of a is read as the first, and its sums are not stored.
	var down [4]reg.Register
	for i := 1; i < 4; i++ {
		down[i] = b.GP64()
		b.XORQ(down[i], down[i])
		offset := integer("aDown")
		b.IMUL3Q(op.U8(8*i), offset, offset)
		b.CMPQ(argument("rows"), op.U8(i))
		b.CMOVQGT(offset, down[i])
	}
	c, panel, cols := pointer("c"), pointer("b"), integer("cols")
	across, bStride, cStride := bytes("aAcross"), bytes("bStride"), bytes("cStride")

	tile := func(width int, mask reg.Register) {
		read := func(p reg.Register, j int) reg.VecVirtual {
			if mask == nil || j < width-1 {
				return load(op.Mem{Base: p, Disp: 32 * j})
			}
			v := load(op.Mem{Base: mask})
			b.VMASKMOVPD(op.Mem{Base: p, Disp: 32 * j}, v, v)
			return v
		}
		sums, left, right := vectors(4*width), pointer("a"), clone(panel)
		countDown(integer("depth"), 1, func() {
			var y []reg.VecVirtual
			for j := range width {
				y = append(y, read(right, j))
			}
			for i := range 4 {
				x := splat(op.Mem{Base: left, Index: down[i], Scale: 1})
				for j := range width {
					b.VFMADD231PD(y[j], x, sums[i*width+j])
				}
			}
			b.ADDQ(across, left)
			b.ADDQ(bStride, right)
		})
		alpha, beta, row := splat(argument("alpha")), splat(argument("beta")), clone(c)
		keep := clone(argument("beta"))
		b.ADDQ(keep, keep) // drops the sign
		done, placeDone := label()
		for i := range 4 {
			sumsOfRow := sums[i*width:][:width]
			for _, v := range sumsOfRow {
				b.VMULPD(alpha, v, v)
			}
			write, placeWrite := label()
			b.TESTQ(keep, keep)
			b.JZ(write)
			for j, v := range sumsOfRow {
				b.VFMADD231PD(read(row, j), beta, v)
			}
			placeWrite()
			for j, v := range sumsOfRow {
				if to := (op.Mem{Base: row, Disp: 32 * j}); mask == nil || j < width-1 {
					b.VMOVUPD(v, to)
				} else {
					b.VMASKMOVPD(v, load(op.Mem{Base: mask}), to)
				}
			}
			if i < 3 {
				b.CMPQ(argument("rows"), op.U8(i+1))
				b.JE(done)
				b.ADDQ(cStride, row)
			}
		}
		placeDone()
	}

	countDown(cols, 12, func() {
		row := clone(c)
		for range 4 {
			b.PREFETCHT0(op.Mem{Base: row, Disp: 24})
			b.PREFETCHT0(op.Mem{Base: row, Disp: 88})
			b.ADDQ(cStride, row)
		}
		tile(3, nil)
		advance(12, c)
		b.ADDQ(bytes("bNext"), panel)
	})
	mask, unused := b.GP64(), clone(cols)
	b.NEGQ(unused)
	b.ANDQ(op.U8(3), unused)
	b.LEAQ(window, mask)
	b.LEAQ(op.Mem{Base: mask, Index: unused, Scale: 8}, mask)
	end, placeEnd := label()
	for width := 3; width > 0; width-- {
		narrower, placeNarrower := label()
		b.CMPQ(cols, op.U8(4*(width-1)))
		b.JLE(narrower)
		tile(width, mask)
		b.JMP(end)
		placeNarrower()
	}
	placeEnd()
	b.NOP()
}

func transpose() {
	dst, src, step := pointer("dst"), pointer("src"), bytes("dstStride")
	from := fourRows(bytes("stride"))(src)
	countDown(integer("cols"), 2, func() {
		pair := [2]reg.VecVirtual{b.YMM(), b.YMM()} // rows 0 and 2, and rows 1 and 3
		for i, v := range pair {
			b.VBROADCASTF128(from[i], v)
			b.VINSERTF128(op.U8(1), from[i+2], v, v)
		}
		for _, unpack := range []func(...op.Op){b.VUNPCKLPD, b.VUNPCKHPD} {
			column := b.YMM()
			unpack(pair[1], pair[0], column)
			b.VMOVUPD(column, op.Mem{Base: dst})
			b.ADDQ(step, dst)
		}
		advance(2, src)
	})
}

// sweep goes through a matrix four rows at a time. It multiplies them by x if
// gather, and adds multiples of them to y if scatter. With both, it stops at the diagonal.
func sweep(gather, scatter bool) {
	top, stride := pointer("a"), bytes("stride")
	rowsAt, i := fourRows(stride), b.GP64()
	b.XORQ(i, i)
	countDown(integer("rows"), 4, func() {
		a, x, y := clone(top), pointer("x"), pointer("y")
		var sums, factors []reg.VecVirtual
		if gather {
			sums = vectors(4)
		}
		for r := 0; scatter && r < 4; r++ {
			factors = append(factors, splat(op.Mem{Base: x, Index: i, Scale: 8, Disp: 8 * r}))
		}
		block := func(scatter bool) {
			var in, out reg.VecVirtual
			if gather {
				in = load(op.Mem{Base: x})
			}
			if scatter {
				out = load(op.Mem{Base: y})
			}
			for r, m := range rowsAt(a) {
				v := load(m)
				if gather {
					b.VFMADD231PD(v, in, sums[r])
				}
				if scatter {
					b.VFMADD231PD(v, factors[r], out)
				}
			}
			if scatter {
				b.VMOVUPD(out, op.Mem{Base: y})
			}
		}
		var cols op.Op = argument("cols")
		if gather && scatter {
			cols = i
		}
		countDown(clone(cols), 4, func() {
			block(scatter)
			advance(4, a, x, y)
		})
		if gather && scatter {
			block(false)
		}
		if gather {
			b.VHADDPD(sums[1], sums[0], sums[0])
			b.VHADDPD(sums[3], sums[2], sums[2])
			b.VPERM2F128(op.U8(0x21), sums[2], sums[0], sums[1])
			b.VBLENDPD(op.U8(0x0c), sums[2], sums[0], sums[0])
			b.VADDPD(sums[0], sums[1], sums[0])
			b.VMOVUPD(sums[0], op.Mem{Base: pointer("y"), Index: i, Scale: 8})
		}
		b.LEAQ(op.Mem{Base: top, Index: stride, Scale: 4}, top)
		b.ADDQ(op.U8(4), i)
	})
}
