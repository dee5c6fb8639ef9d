package linalg

import "math"

//go:generate go run -C gen . -out ../kernels_amd64.s -stubs ../stubs_amd64.go -pkg linalg

// kernels are the inner loops. Those in Go and those in assembly give the
// same bits. The assembly checks no bounds.
type kernels struct {
	strip                   func(c []float64, cStride, rows, cols int, a []float64, aDown, aAcross, depth int, b []float64, bStride, bNext int, alpha, beta float64)
	transpose               func(dst []float64, dstStride int, src []float64, stride, cols int)
	mulVec, addRows, symVec func(y, a []float64, stride, rows, cols int, x []float64)
	dot                     func(x, y []float64) float64
	axpy, scale             func(y []float64, alpha float64, x []float64)
	divide                  func(x []float64, by float64)
	rotate                  func(x, y []float64, cos, sin float64)
	peak                    func(x []float64) float64
	tally                   func(x []float64) (sum, size float64)
	above                   func(x []float64, t float64) (sum, count float64)
	negatives               func(x []float64) (sum, squares float64)
	squaredDistance         func(x, y []float64) float64
	firstAlarm              func(x, y []float64, alarms Alarms) int
	clip                    func(dst, x []float64, sign, t float64)
}

var (
	portable = kernels{
		strip, transpose, mulVec, addRows, symVec, dot, axpy, scale, divide, rotate,
		peak, tally, above, negatives, squaredDistance, firstAlarm, clip,
	}
	// fast is the best that this processor runs.
	fast = portable
)

// strip sets one to four rows of c to alpha·a·b + beta·c, and does not read c if
// beta is zero. Each panel of tileCols columns of b starts bNext after the last.
func strip(c []float64, cStride, rows, cols int, a []float64, aDown, aAcross, depth int, b []float64, bStride, bNext int, alpha, beta float64) {
	down1, down2, down3 := min(1, rows-1)*aDown, min(2, rows-1)*aDown, (rows-1)*aDown
	for j := 0; j < cols; j += 2 {
		var s0, s1, s2, s3, t0, t1, t2, t3 float64
		left, right, second := 0, j/tileCols*bNext+j%tileCols, min(1, cols-1-j)
		for range depth {
			x0, x1, x2, x3, y, z := a[left], a[left+down1], a[left+down2], a[left+down3], b[right], b[right+second]
			s0, s1, s2, s3 = math.FMA(x0, y, s0), math.FMA(x1, y, s1), math.FMA(x2, y, s2), math.FMA(x3, y, s3)
			t0, t1, t2, t3 = math.FMA(x0, z, t0), math.FMA(x1, z, t1), math.FMA(x2, z, t2), math.FMA(x3, z, t3)
			left, right = left+aAcross, right+bStride
		}
		sums := [4][2]float64{{s0, t0}, {s1, t1}, {s2, t2}, {s3, t3}}
		for i := range rows {
			for k, sum := range sums[i][:1+second] {
				at := i*cStride + j + k
				if sum *= alpha; beta != 0 {
					sum = math.FMA(beta, c[at], sum)
				}
				c[at] = sum
			}
		}
	}
}

// transpose copies four rows of src, of even length, to columns of dst.
func transpose(dst []float64, dstStride int, src []float64, stride, cols int) {
	for j := range cols {
		to := dst[j*dstStride:][:4]
		to[0], to[1], to[2], to[3] = src[j], src[stride+j], src[2*stride+j], src[3*stride+j]
	}
}

// mulVec sets y to a·x. Here and in the next two, rows and cols are multiples of four.
func mulVec(y, a []float64, stride, rows, cols int, x []float64) {
	for i := range rows {
		var s0, s1, s2, s3 float64
		for j := 0; j < cols; j += 4 {
			u, v := a[i*stride+j:][:4], x[j:][:4]
			s0, s1, s2, s3 = math.FMA(u[0], v[0], s0), math.FMA(u[1], v[1], s1), math.FMA(u[2], v[2], s2), math.FMA(u[3], v[3], s3)
		}
		y[i] = (s0 + s1) + (s2 + s3)
	}
}

// addRows adds aᵀ·x to y.
func addRows(y, a []float64, stride, rows, cols int, x []float64) {
	for i := range rows {
		axpy(y[:cols], x[i], a[i*stride:])
	}
}

// symVec is mulVec for a symmetric a. It reads the blocks of order four that are
// on and below the diagonal.
func symVec(y, a []float64, stride, rows, _ int, x []float64) {
	for i := 0; i < rows; i += 4 {
		mulVec(y[i:], a[i*stride:], stride, 4, i+4, x)
		addRows(y, a[i*stride:], stride, 4, i, x[i:])
	}
}

// dot returns the product of x and the start of y.
func dot(x, y []float64) float64 {
	var lanes [16]float64
	j := 0
	for ; j < len(x)&^15; j++ {
		lanes[j&15] = math.FMA(x[j], y[j], lanes[j&15])
	}
	for ; j < len(x)&^3; j++ {
		lanes[j&3] = math.FMA(x[j], y[j], lanes[j&3])
	}
	for k := range 4 {
		lanes[k] = (lanes[k] + lanes[k+4]) + (lanes[k+8] + lanes[k+12])
	}
	sum := (lanes[0] + lanes[2]) + (lanes[1] + lanes[3])
	for ; j < len(x); j++ {
		sum = math.FMA(x[j], y[j], sum)
	}
	return sum
}

// axpy adds alpha times the start of x to y.
func axpy(y []float64, alpha float64, x []float64) {
	for j, v := range x[:len(y)] {
		y[j] = math.FMA(alpha, v, y[j])
	}
}

func scale(dst []float64, alpha float64, x []float64) {
	for j, v := range x[:len(dst)] {
		dst[j] = math.FMA(alpha, v, 0)
	}
}

func divide(x []float64, by float64) {
	for j := range x {
		x[j] /= by
	}
}

// rotate sets x to cos·x - sin·y, and y to sin·x + cos·y.
func rotate(x, y []float64, cos, sin float64) {
	for j, v := range x {
		x[j], y[j] = math.FMA(-sin, y[j], cos*v), math.FMA(sin, v, cos*y[j])
	}
}
