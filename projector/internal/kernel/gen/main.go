// Command gen writes the AVX2 kernels of package kernel. It is a module of its
// own so that invar does not depend on avo. Run go generate in the parent.
//
// The order of the kernels' additions is that of their portable twins: change
// both or neither.
package main

import (
	"fmt"

	b "github.com/mmcloughlin/avo/build"
	op "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// signless is four times the bits of a float64 but its sign. notDiagonal is all
// ones but for the sign of element maskCentre.
var signless, notDiagonal op.Mem

const maskCentre = 16

func main() {
	b.ConstraintExpr("!purego")
	signless = b.GLOBL("signless", b.RODATA|b.NOPTR)
	for i := range 4 {
		b.DATA(8*i, op.U64(1<<63-1))
	}
	notDiagonal = b.GLOBL("notDiagonal", b.RODATA|b.NOPTR)
	for i := range 2 * maskCentre {
		b.DATA(8*i, op.U64(map[bool]uint64{true: 1<<64 - 1, false: 1<<63 - 1}[i != maskCentre]))
	}
	for _, mode := range []string{measure, correct, magnitude, skim, shift} {
		for _, byRow := range []bool{false, true} {
			for _, size := range []int{8, 4} {
				(&sweep{mode: mode, byRow: byRow, size: size, single: mode == skim || mode == shift}).emit()
			}
		}
	}
	sumSquares()
	tally()
	b.Generate()
}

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

func zero() reg.VecVirtual {
	v := b.YMM()
	b.VXORPD(v, v, v)
	return v
}

func broadcast(m op.Op) reg.VecVirtual {
	v := b.YMM()
	b.VBROADCASTSD(m, v)
	return v
}

// width is how many float64 a load or store moves: four, or one. A single value
// is loaded into the first lane, with zeros in the others.
type width int

func (w width) load(m op.Mem) reg.VecVirtual {
	v := b.YMM()
	if w == 1 {
		b.VXORPD(v, v, v) // or avo takes the upper half to be alive
		b.VMOVSD(m, v.AsX())
	} else {
		b.VMOVUPD(m, v)
	}
	return v
}

func (w width) store(v reg.VecVirtual, m op.Mem) {
	if w == 1 {
		b.VMOVSD(v.AsX(), m)
	} else {
		b.VMOVUPD(v, m)
	}
}

var labels int

func label() string {
	labels++
	return fmt.Sprintf("l%d", labels)
}

// repeat emits a loop that runs count ≥ 1 times.
func repeat(count reg.Register, body func()) {
	top := label()
	b.Label(top)
	body()
	b.DECQ(count)
	b.JNZ(op.LabelRef(top))
}

// step emits: for ; index+by <= limit; index += by { body }.
func step(index reg.Register, by int, limit op.Op, body func()) {
	top, end := label(), label()
	test := func() {
		next := b.GP64()
		b.LEAQ(op.Mem{Base: index, Disp: by}, next)
		b.CMPQ(next, limit)
	}
	test()
	b.JG(op.LabelRef(end))
	b.Label(top)
	body()
	b.ADDQ(op.U8(by), index)
	test()
	b.JLE(op.LabelRef(top))
	b.Label(end)
}

// total returns (l₀+l₁)+(l₂+l₃) of the lanes of one vector, or of each of four.
func total(v []reg.VecVirtual) reg.VecVirtual {
	t := b.YMM()
	if len(v) == 1 {
		b.VHADDPD(v[0], v[0], v[0])
		b.VPERM2F128(op.U8(0x21), v[0], v[0], t)
	} else {
		b.VHADDPD(v[1], v[0], v[0])
		b.VHADDPD(v[3], v[2], v[2])
		b.VPERM2F128(op.U8(0x21), v[2], v[0], t)
		b.VBLENDPD(op.U8(0x0c), v[2], v[0], v[0])
	}
	b.VADDPD(v[0], t, t)
	return t
}
