package linalg

import "math"

// The passes of this file sum in four lanes, and then add the last few entries.

// Peak returns the largest magnitude in x. It ignores NaN.
func Peak(x []float64) float64 {
	n := len(x) &^ 3
	return peakFrom(fast.peak(x[:n]), x[n:])
}

// Tally returns Σx and Σ|x|.
func Tally(x []float64) (sum, size float64) {
	n := len(x) &^ 3
	sum, size = fast.tally(x[:n])
	for _, v := range x[n:] {
		sum, size = sum+v, size+math.Abs(v)
	}
	return sum, size
}

// Above returns the sum and the number of the entries that exceed t.
func Above(x []float64, t float64) (sum, count float64) {
	n := len(x) &^ 3
	sum, count = fast.above(x[:n], t)
	for _, v := range x[n:] {
		if v > t {
			sum, count = sum+v, count+1
		}
	}
	return sum, count
}

// Clip sets dst to max(0, sign·x - t), for a sign of ±1.
func Clip(dst, x []float64, sign, t float64) { fast.clip(dst[:len(x)], x, sign, t) }

func peak(x []float64) float64 { return peakFrom(0, x) }

func peakFrom(most float64, x []float64) float64 {
	for _, v := range x {
		if v = math.Abs(v); v > most {
			most = v
		}
	}
	return most
}

type lanes [4]float64

func (l *lanes) total() float64 { return (l[0] + l[2]) + (l[1] + l[3]) }

func tally(x []float64) (sum, size float64) {
	var sums, sizes lanes
	for j, v := range x {
		sums[j&3] += v
		sizes[j&3] += math.Abs(v)
	}
	return sums.total(), sizes.total()
}

func above(x []float64, t float64) (sum, count float64) {
	var sums lanes
	for j, v := range x {
		if v > t {
			sums[j&3] += v
			count++
		}
	}
	return sums.total(), count
}

func clip(dst, x []float64, sign, t float64) {
	for j := range dst {
		if dst[j] = math.FMA(sign, x[j], -t); !(dst[j] > 0) {
			dst[j] = 0
		}
	}
}
