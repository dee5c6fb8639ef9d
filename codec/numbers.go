package codec

import (
	"github.com/apache/arrow/go/v17/arrow"

	"github.com/invar-stream/invar/codec/internal/half"
)

// widener returns the function that reads little-endian numbers of a type into
// all of dst, or nil if the type is not a number.
func widener(id arrow.Type) func(dst []float64, src []byte) {
	switch id {
	case arrow.FLOAT64:
		return func(dst []float64, src []byte) { copy(arrow.GetBytes(dst), src) }
	case arrow.FLOAT32:
		return widen[float32]
	case arrow.FLOAT16:
		return widenHalves
	case arrow.INT8:
		return widen[int8]
	case arrow.INT16:
		return widen[int16]
	case arrow.INT32:
		return widen[int32]
	case arrow.INT64:
		return widen[int64]
	case arrow.UINT8:
		return widen[uint8]
	case arrow.UINT16:
		return widen[uint16]
	case arrow.UINT32:
		return widen[uint32]
	case arrow.UINT64:
		return widen[uint64]
	default:
		return nil
	}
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
