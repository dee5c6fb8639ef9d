package nearest

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// maxRankFlops caps the work of ChangeRank, which allows a full rank of 1000.
const maxRankFlops = 1 << 30

// ChangeRank returns the number of independent directions in x - a that stand
// clear of the columns' rounding, by elimination with complete pivoting. It is at
// least 1, and is a lower bound if it ran into the cap.
func ChangeRank(a, x Matrix, relative float64) int {
	var rows [][]float64
	for j := range x.Columns {
		row := floats.SubTo(make([]float64, x.States), x.Column(j), a.Column(j))
		if peak(row) > 0 {
			floats.Scale(1/unit(max(peak(x.Column(j)), peak(a.Column(j)))), row)
			rows = append(rows, row)
		}
	}
	rank := 0
	for width, flops := x.States, 0; flops < maxRankFlops; rank++ {
		pivot, row, col := 32*relative*math.Sqrt(float64(rank+1)), -1, 0
		for j, values := range rows {
			for i, v := range values[:width] {
				if v = math.Abs(v); v > pivot {
					pivot, row, col = v, j, i
				}
			}
		}
		if row < 0 {
			break
		}
		top := rows[row]
		rows[row], rows = rows[len(rows)-1], rows[:len(rows)-1]
		width--
		top[col], top[width] = top[width], top[col]
		for _, values := range rows {
			f := values[col] / top[width]
			values[col] = values[width]
			floats.AddScaled(values[:width], -f, top[:width])
		}
		flops += 3 * width * len(rows)
	}
	return max(1, rank)
}
