// Command gen writes the AVX2 kernels of package linalg. It is a module of its
// own so that invar does not depend on avo. Run go generate in the parent.
//
// Each kernel is described at its twin in portable.go or entries.go, and rounds just as that
// does: change both or neither.
package main

import (
	"fmt"

	b "github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/gotypes"
	op "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

func main() {
	b.ConstraintExpr("!purego")
	function("strip", "(c []float64, cStride, rows, cols int, a []float64, aDown, aAcross, depth int, b []float64, bStride, bNext int, alpha, beta float64)", strip)
	function("transpose", "(dst []float64, dstStride int, src []float64, stride, cols int)", transpose)
	const matrixVector = "(y, a []float64, stride, rows, cols int, x []float64)"
	function("mulVec", matrixVector, func() { sweep(true, false) })
	function("addRows", matrixVector, func() { sweep(false, true) })
	function("symVec", matrixVector, func() { sweep(true, true) })
	function("dot", "(x, y []float64) float64", dot)
	function("axpy", "(y []float64, alpha float64, x []float64)", axpy)
	function("scale", "(dst []float64, alpha float64, x []float64)", scale)
	function("divide", "(x []float64, by float64)", divide)
	function("rotate", "(x, y []float64, cos, sin float64)", rotate)
	function("peak", "(x []float64) float64", peak)
	function("tally", "(x []float64) (sum, size float64)", tally)
	function("above", "(x []float64, t float64) (sum, count float64)", above)
	function("negatives", "(x []float64) (sum, squares float64)", negatives)
	function("squaredDistance", "(x, y []float64) float64", squaredDistance)
	function("firstAlarm", "(x, y []float64, alarms struct{ Before, After, Growth, Dust, Cut, Fill float64 }) int", firstAlarm)
	function("clip", "(dst, x []float64, sign, t float64)", clip)
	b.Generate()
}

func function(name, signature string, body func()) {
	b.TEXT(name+"AVX2", b.NOSPLIT, "func"+signature)
	b.Pragma("noescape")
	body()
	b.VZEROUPPER()
	b.RET()
}

func integer(name string) reg.Register { return b.Load(b.Param(name), b.GP64()) }
func pointer(name string) reg.Register { return b.Load(b.Param(name).Base(), b.GP64()) }
func length(name string) reg.Register  { return b.Load(b.Param(name).Len(), b.GP64()) }

// bytes loads a count of float64 as one of bytes.
func bytes(name string) reg.Register {
	r := integer(name)
	b.SHLQ(op.U8(3), r)
	return r
}

func pointers(names []string) (all []reg.Register) {
	for _, name := range names {
		all = append(all, pointer(name))
	}
	return all
}

func argument(name string) op.Mem { return address(b.Param(name)) }
func result(k int) op.Mem         { return address(b.ReturnIndex(k)) }

func address(c gotypes.Component) op.Mem {
	basic, err := c.Resolve()
	if err != nil {
		panic(err)
	}
	return basic.Addr
}

func clone(r op.Op) reg.Register {
	c := b.GP64()
	b.MOVQ(r, c)
	return c
}

// vectors returns n registers of zeros.
func vectors(n int) (v []reg.VecVirtual) {
	for i := range n {
		v = append(v, b.YMM())
		b.VXORPD(v[i], v[i], v[i])
	}
	return v
}

func load(m op.Mem) reg.VecVirtual {
	v := b.YMM()
	b.VMOVUPD(m, v)
	return v
}

func splat(m op.Mem) reg.VecVirtual {
	v := b.YMM()
	b.VBROADCASTSD(m, v)
	return v
}

var labels int

// label returns a new label, and the function that places it.
func label() (op.LabelRef, func()) {
	labels++
	name := fmt.Sprint("l", labels)
	return op.LabelRef(name), func() { b.Label(name) }
}

// countDown emits: for ; n >= by; n -= by { body }.
func countDown(n reg.Register, by int, body func()) {
	top, placeTop := label()
	end, placeEnd := label()
	b.SUBQ(op.U8(by), n)
	b.JL(end)
	placeTop()
	body()
	b.SUBQ(op.U8(by), n)
	b.JGE(top)
	placeEnd()
	b.ADDQ(op.U8(by), n)
}

func advance(elements int, pointers ...reg.Register) {
	for _, p := range pointers {
		b.ADDQ(op.U32(8*elements), p)
	}
}

// fourRows returns the addresses of the four rows that start at a pointer.
func fourRows(stride reg.Register) func(p reg.Register) [4]op.Mem {
	triple := b.GP64()
	b.LEAQ(op.Mem{Base: stride, Index: stride, Scale: 2}, triple)
	return func(p reg.Register) [4]op.Mem {
		return [4]op.Mem{{Base: p}, {Base: p, Index: stride, Scale: 1}, {Base: p, Index: stride, Scale: 2}, {Base: p, Index: triple, Scale: 1}}
	}
}
