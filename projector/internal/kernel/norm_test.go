package kernel

import (
	"math"
	"testing"
)

func TestNormsOverTheWholeRange(t *testing.T) {
	for exp := -1074; exp <= 1019; exp++ {
		unit := math.Ldexp(1, exp)
		x, y := []float64{-3 * unit, 0, unit, -4 * unit, 0}, []float64{0, 0, unit, 0, 12 * unit}
		var terms Squares
		for e := range x {
			terms.Add(x[e] - y[e])
		}
		rows := Matrix{Rows: 2, Cols: 1, Stride: 3, F64: x}
		for name, c := range map[string][2]float64{
			"Squares": {terms.Norm(), 13}, "Distance": {Distance(x, y), 13}, "NegativeNorm": {NegativeNorm(x), 5}, "Matrix.Norm": {rows.Norm(), 5},
			"Distance to itself": {Distance(x, x), 0}, "NegativeNorm of none": {NegativeNorm(y), 0},
		} {
			if got, want := c[0]/unit, c[1]; !(math.Abs(got-want) <= 1e-15*want) {
				t.Errorf("%s in units of 2^%d is %v, want %v", name, exp, got, want)
			}
		}
	}
}
