//go:build !purego

package linalg

import "golang.org/x/sys/cpu"

func init() {
	if cpu.X86.HasAVX2 && cpu.X86.HasFMA {
		fast = kernels{
			stripAVX2, transposeAVX2, mulVecAVX2, addRowsAVX2, symVecAVX2, dotAVX2, axpyAVX2, scaleAVX2, divideAVX2, rotateAVX2,
			peakAVX2, tallyAVX2, aboveAVX2, negativesAVX2, squaredDistanceAVX2, firstAlarmAVX2, clipAVX2,
		}
	}
}
