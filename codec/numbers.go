package codec

import (
	"strconv"
	"unsafe"

	"github.com/apache/arrow/go/v17/arrow"

	"github.com/invar-stream/invar/codec/internal/ipc"
	"github.com/invar-stream/invar/codec/internal/numeric"
)

// number is an Arrow type of integer or float.
type number struct {
	numeric.Type
	widen func(dst []float64, src []byte)
}

// numberOf returns the type of f, whose Size is zero unless it holds numbers.
func numberOf(f *ipc.Field) number {
	if f.IsDictionary() {
		return number{}
	}
	return number{f.Type.Number(), numeric.Wideners[f.Type.Number()]}
}

// bytes returns count numbers of a, from slot start on, as they are stored.
func (n number) bytes(a *ipc.Array, start, count int) []byte {
	return a.Buffers[1][start*n.Size : (start+count)*n.Size : (start+count)*n.Size]
}

// view returns the same numbers as float64, without a copy if they are stored so.
func view(a *ipc.Array, start, count int) []float64 {
	n := numberOf(a.Field)
	if n.Type == numeric.Float64 {
		return arrow.GetData[float64](n.bytes(a, start, count))
	}
	values := make([]float64, count)
	n.widen(values, n.bytes(a, start, count))
	return values
}

// intsAreShared says that an int is stored as Arrow's int64 is, so that asInts
// and intBytes return the memory that they are given.
const intsAreShared = strconv.IntSize == 64

func asInts(b []byte) []int {
	wide := arrow.GetData[int64](b)
	if intsAreShared {
		return unsafe.Slice((*int)(unsafe.Pointer(unsafe.SliceData(wide))), len(wide))
	}
	ints := make([]int, len(wide))
	for i, v := range wide {
		ints[i] = clamp(v)
	}
	return ints
}

func intBytes(ints []int) []byte {
	if intsAreShared {
		return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(ints))), 8*len(ints))
	}
	return arrow.GetBytes(numeric.Convert[int64](ints))
}

// transpose fills each rows x cols matrix of dst from its transpose in src, in
// tiles that stay in the cache.
func transpose[T float32 | float64](dst, src []T, rows, cols int) {
	const tile = 32
	for ; len(dst) > 0; dst, src = dst[rows*cols:], src[rows*cols:] {
		for i0 := 0; i0 < rows; i0 += tile {
			for j0 := 0; j0 < cols; j0 += tile {
				for i := i0; i < min(i0+tile, rows); i++ {
					for j := j0; j < min(j0+tile, cols); j++ {
						dst[i*cols+j] = src[j*rows+i]
					}
				}
			}
		}
	}
}
