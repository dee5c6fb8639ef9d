//go:build !purego

package crc32c

import (
	"hash/crc32"

	"github.com/klauspost/cpuid/v2"
)

const (
	blockBytes = 128

	// shortest is the length from which folding pays for its last block.
	shortest = 4 << 10

	// longest bounds one call, since the scheduler cannot preempt assembly.
	longest = 1 << 20
)

var (
	canFold = cpuid.CPU.Supports(cpuid.AVX2, cpuid.VPCLMULQDQ)

	// factors move the two halves of a 16-byte lane one block further on.
	factors = [2]uint64{power(8*blockBytes + 32), power(8*blockBytes - 32)}
)

// power returns xⁿ modulo the polynomial, bit-reversed and shifted by one as a
// carry-less product of bit-reversed operands needs it.
func power(n int) uint64 {
	r := uint32(1) << 31
	for range n {
		r = r>>1 ^ (r&1)*crc32.Castagnoli
	}
	return uint64(r) << 1
}

// fold sets rest to a block that is congruent, modulo the polynomial, to the
// blocks at p with state added to their first four bytes. blocks is at least 1.
//
//go:noescape
func fold(rest *[blockBytes]byte, p *byte, blocks int, state uint32, factors *[2]uint64)

// updateLong takes in most of a long p, and returns what is left.
func updateLong(crc uint32, p []byte) (uint32, []byte) {
	for canFold && len(p) >= shortest {
		var rest [blockBytes]byte
		blocks := min(len(p), longest) / blockBytes
		fold(&rest, &p[0], blocks, ^crc, &factors)
		crc, p = crc32.Update(^uint32(0), table, rest[:]), p[blocks*blockBytes:]
	}
	return crc, p
}
