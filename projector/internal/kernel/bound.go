package kernel

import "math"

// Bound limits entry (k, j) of a panel to max(Relative·Peaks[k]·size, Floor).
type Bound struct {
	Peaks           []float64
	Relative, Floor float64
}

// Tally returns how many entries in the first len(b.Peaks) rows of v are larger
// in magnitude than their limits, and sets squares[k] to the sum of the squares
// of row k. The size of entry (k, j) is sizes[k·stride+j].
func (b *Bound) Tally(v *Panel, sizes []float64, stride int, squares []float64) int {
	rows := len(b.Peaks)
	if rows == 0 {
		return 0
	}
	if !v.holds(rows, v.Cols) || len(sizes) < (rows-1)*stride+v.Cols || len(squares) < rows {
		panic("kernel: operands do not fit")
	}
	if useAVX2 {
		return tally(&v.Data[0], 8*v.Stride, rows, v.Cols, &sizes[0], 8*stride, &b.Peaks[0], b.Relative, b.Floor, &squares[0])
	}
	return b.portable(v, sizes, stride, squares)
}

func (b *Bound) portable(v *Panel, sizes []float64, stride int, squares []float64) (count int) {
	for k, peak := range b.Peaks {
		squares[k] = portableSquares(v.Row(k))
		for j, x := range v.Row(k) {
			if x = math.Abs(x); x > b.Floor && !(x <= b.Relative*(peak*sizes[k*stride+j])) {
				count++
			}
		}
	}
	return count
}
