package linalg

import "math"

// The passes of this file sum in eight lanes, and then add the last few entries.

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

// Negatives returns the sum of the negative entries, and that of their squares.
func Negatives(x []float64) (sum, squares float64) {
	n := len(x) &^ 3
	sum, squares = fast.negatives(x[:n])
	for _, v := range x[n:] {
		if v < 0 {
			sum, squares = sum+v, squares+float64(v*v)
		}
	}
	return sum, squares
}

// Squares returns Σx².
func Squares(x []float64) float64 { return fast.dot(x, x) }

// SquaredDistance returns Σ(x - y)².
func SquaredDistance(x, y []float64) float64 {
	n := len(x) &^ 3
	sum := fast.squaredDistance(x[:n], y[:n])
	for j := n; j < len(x); j++ {
		sum += float64((x[j] - y[j]) * (x[j] - y[j]))
	}
	return sum
}

// Alarms says which changes of an entry from x to y are worth a look. An infinite limit turns its alarm off.
type Alarms = struct {
	Before, After float64 // x < Before, or y < After
	Growth, Dust  float64 // y > Growth·x, and x > Dust
	Cut           float64 // |y| ≤ Cut·|x|, and x ≠ 0
	Fill          float64 // |y| > Fill, and x = 0
}

// FirstAlarm returns the first entry that raises one of them, or len(x).
func FirstAlarm(x, y []float64, alarms Alarms) int {
	n := len(x) &^ 3
	e := fast.firstAlarm(x[:n], y[:n], alarms)
	return e + firstAlarm(x[e:], y[e:], alarms)
}

// Scale sets dst to alpha·x, in which an exact zero is never negative.
func Scale(dst []float64, alpha float64, x []float64) { fast.scale(dst[:len(x)], alpha, x) }

// AddScaled adds alpha·x to dst.
func AddScaled(dst []float64, alpha float64, x []float64) { fast.axpy(dst[:len(x)], alpha, x) }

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

type lanes [8]float64

func (l *lanes) total() float64 {
	return ((l[0] + l[4]) + (l[2] + l[6])) + ((l[1] + l[5]) + (l[3] + l[7]))
}

func tally(x []float64) (sum, size float64) {
	var sums, sizes lanes
	for j, v := range x {
		sums[j&7] += v
		sizes[j&7] += math.Abs(v)
	}
	return sums.total(), sizes.total()
}

func above(x []float64, t float64) (sum, count float64) {
	var sums lanes
	for j, v := range x {
		if v > t {
			sums[j&7] += v
			count++
		}
	}
	return sums.total(), count
}

func negatives(x []float64) (sum, squares float64) {
	var sums, squared lanes
	for j, v := range x {
		if v < 0 {
			sums[j&7] += v
			squared[j&7] += float64(v * v)
		}
	}
	return sums.total(), squared.total()
}

func squaredDistance(x, y []float64) float64 {
	var sums lanes
	for j, v := range x {
		sums[j&7] += float64((v - y[j]) * (v - y[j]))
	}
	return sums.total()
}

// firstAlarm returns the first entry that raises one. Its twin may stop up to three before that.
func firstAlarm(x, y []float64, a Alarms) int {
	for e, was := range x {
		is := y[e]
		if was < a.Before || is < a.After || is > a.Growth*was && was > a.Dust ||
			math.Abs(is) <= a.Cut*math.Abs(was) && was != 0 || was == 0 && math.Abs(is) > a.Fill {
			return e
		}
	}
	return len(x)
}

func clip(dst, x []float64, sign, t float64) {
	for j := range dst {
		if dst[j] = math.FMA(sign, x[j], -t); !(dst[j] > 0) {
			dst[j] = 0
		}
	}
}
