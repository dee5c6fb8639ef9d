package codec

import (
	"strconv"
	"unsafe"

	"github.com/apache/arrow/go/v17/arrow"

	"github.com/invar-stream/invar/codec/internal/half"
	"github.com/invar-stream/invar/codec/internal/ipc"
)

// number is an Arrow type of integer or float.
type number struct {
	id    arrow.Type
	width int // in bytes
	widen func(dst []float64, src []byte)
}

func numberOf(f *ipc.Field) (number, bool) {
	id, width := f.Type.Number()
	return number{id, width, wideners[id]}, width > 0 && !f.IsDictionary()
}

// bytes returns count numbers of a, from slot start on, as they are stored.
func (n number) bytes(a *ipc.Array, start, count int) []byte {
	return a.Buffers[1][start*n.width : (start+count)*n.width : (start+count)*n.width]
}

// view returns the same as float64, without a copy if they are stored so.
func (n number) view(a *ipc.Array, start, count int) []float64 {
	if n.id == arrow.FLOAT64 {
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
	return arrow.GetBytes(converted[int64](ints))
}

func converted[To, From int | int64 | float32 | float64](src []From) []To {
	dst := make([]To, len(src))
	for i, v := range src {
		dst[i] = To(v)
	}
	return dst
}

// wideners read little-endian numbers of each type into all of dst.
var wideners = map[arrow.Type]func(dst []float64, src []byte){
	arrow.FLOAT16: widenHalves, arrow.FLOAT32: widen[float32], arrow.FLOAT64: func(dst []float64, src []byte) { copy(arrow.GetBytes(dst), src) },
	arrow.INT8: widen[int8], arrow.INT16: widen[int16], arrow.INT32: widen[int32], arrow.INT64: widen[int64],
	arrow.UINT8: widen[uint8], arrow.UINT16: widen[uint16], arrow.UINT32: widen[uint32], arrow.UINT64: widen[uint64],
}

func widen[T arrow.IntType | arrow.UintType | float32](dst []float64, src []byte) {
	for i, v := range arrow.GetData[T](src)[:len(dst)] {
		dst[i] = float64(v)
	}
}

func widenHalves(dst []float64, src []byte) {
	for i, h := range arrow.GetData[uint16](src)[:len(dst)] {
		dst[i] = half.Float64(h)
	}
}

// transpose fills the rows x cols matrix dst from its transpose, in tiles that
// stay in the cache.
func transpose[T float32 | float64](dst, src []T, rows, cols int) {
	const tile = 32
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

func transposeEach[T float32 | float64](dst, src []T, rows, cols int) {
	for k := 0; k < len(dst); k += rows * cols {
		transpose(dst[k:], src[k:], rows, cols)
	}
}
