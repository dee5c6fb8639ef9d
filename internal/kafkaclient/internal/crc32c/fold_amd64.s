//go:build !purego

#include "textflag.h"

// FOLD multiplies the lanes of acc by the factors in Y4, and adds 32 bytes of input.
#define FOLD(acc, offset) \
	VPCLMULQDQ $0x00, Y4, acc, Y5  \
	VPCLMULQDQ $0x11, Y4, acc, acc \
	VPXOR      offset(SI), Y5, Y5  \
	VPXOR      Y5, acc, acc

// func fold(rest *[128]byte, p *byte, blocks int, state uint32, factors *[2]uint64)
TEXT ·fold(SB), NOSPLIT, $0-40
	MOVQ           rest+0(FP), DI
	MOVQ           p+8(FP), SI
	MOVQ           blocks+16(FP), CX
	MOVL           state+24(FP), AX
	MOVQ           factors+32(FP), DX
	VBROADCASTI128 (DX), Y4
	VMOVD          AX, X0
	VPXOR          (SI), Y0, Y0
	VMOVDQU        32(SI), Y1
	VMOVDQU        64(SI), Y2
	VMOVDQU        96(SI), Y3
	JMP            next

loop:
	ADDQ       $128, SI
	PREFETCHT0 2048(SI)
	PREFETCHT0 2112(SI)
	FOLD(Y0, 0)
	FOLD(Y1, 32)
	FOLD(Y2, 64)
	FOLD(Y3, 96)

next:
	DECQ CX
	JNZ  loop

	VMOVDQU Y0, (DI)
	VMOVDQU Y1, 32(DI)
	VMOVDQU Y2, 64(DI)
	VMOVDQU Y3, 96(DI)
	VZEROUPPER
	RET
