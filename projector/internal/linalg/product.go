package linalg

import (
	"sync"

	"gonum.org/v1/gonum/mat"
)

// The product follows Goto and van de Geijn: a block of b is packed to stay in the
// second cache, and four rows of a stay in the first while they cross it.
const (
	tileRows, tileCols = 4, 12
	blockRows          = 48
	blockCols          = 144
	blockDepth         = 256  // sums are rounded into c this often, so it decides the bits
	nearby             = 4096 // an operand that spans no more entries is not worth packing
)

type scratch struct {
	b [blockDepth * blockCols]float64
	a [blockRows * (blockDepth + 8)]float64
}

var scratches = sync.Pool{New: func() any { return new(scratch) }}

// MulAdd sets c to alpha·a·b + beta·c. Each of a and b is a *mat.Dense or its T(),
// and shares no entry with c.
func MulAdd(c *mat.Dense, alpha float64, a, b mat.Matrix, beta float64) {
	multiply(viewOf(c), alpha, viewOf(a), viewOf(b), beta, whole)
}

// Mul returns the product of the factors, from left to right.
func Mul(a mat.Matrix, rest ...mat.Matrix) (c *mat.Dense) {
	left := viewOf(a)
	for _, b := range rest {
		right := viewOf(b)
		c = mat.NewDense(left.rows, right.cols, nil)
		multiply(viewOf(c), 1, left, right, 0, whole)
		left = viewOf(c)
	}
	return c
}

// Gram returns a·aᵀ for half the work of [Mul].
func Gram(a mat.Matrix) *mat.Dense { return (*Workspace)(nil).Gram(a) }

// mirror completes a symmetric matrix from its lower part.
func (v view) mirror() {
	for i := tileRows; i < v.rows; i += tileRows {
		v.block(0, i, i, min(tileRows, v.rows-i)).fill(v.block(i, 0, min(tileRows, v.rows-i), i).t())
	}
}

// part says which entries of a product are wanted.
type part bool

const (
	whole part = false
	lower part = true // the blocks of order four that are on and below the diagonal
)

func multiply(c view, alpha float64, a, b view, beta float64, wanted part) {
	if a.rows != c.rows || b.cols != c.cols || a.cols != b.rows {
		panic(mat.ErrShape)
	}
	packA := a.across != 1 && a.cols*a.across > nearby && c.cols > tileCols
	packB := b.across != 1 || b.rows*b.down > nearby && c.rows > tileRows
	var s *scratch
	if packA || packB {
		s = scratches.Get().(*scratch)
		defer scratches.Put(s)
	}
	for p := 0; p == 0 || p < a.cols; p, beta = p+blockDepth, 1 {
		depth := min(blockDepth, a.cols-p)
		for j := 0; j < c.cols; j += blockCols {
			cols := min(blockCols, c.cols-j)
			right, stride, next := b.from(p, j), b.down, tileCols
			if packB {
				right, stride, next = s.b[:], tileCols, tileCols*depth
				for k := 0; k < cols; k += tileCols {
					shape(right[k*depth:], depth, tileCols).fill(b.block(p, j+k, depth, min(tileCols, cols-k)))
				}
			}
			first := 0
			if wanted == lower {
				first = j
			}
			for i := first; i < c.rows; i += blockRows {
				left := a.block(i, p, min(blockRows, c.rows-i), depth)
				if packA {
					packed := view{s.a[:], left.rows, depth, blockDepth + 8, 1}
					packed.fill(left)
					left = packed
				}
				for r := 0; r < left.rows; r += tileRows {
					width := cols
					if wanted == lower {
						width = min(cols, i+r+tileRows-j)
					}
					fast.strip(c.from(i+r, j), c.down, min(tileRows, left.rows-r), width,
						left.from(r, 0), left.down, left.across, depth, right, stride, next, alpha, beta)
				}
			}
		}
	}
}
