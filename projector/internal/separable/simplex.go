package separable

import (
	"math"

	"github.com/invar-stream/invar/projector/internal/kernel"
)

// Simplex projects onto a simplex. Its zero value is ready, and it keeps its
// memory between calls.
type Simplex struct {
	index  []int     // the entries that are neither pinned nor known to end at zero
	value  []float64 // their values
	weight []float64
}

// Project moves x to the nearest column with Σx = total and no negative entry.
// Entry free, unless that is -1, may have any sign: a generator's column has
// total 0 and its diagonal free.
//
// The answer is xᵢ = max(0, aᵢ - σᵢ²λ). Michelot's method finds it: meet the
// total, set aside the entries that went negative, and repeat, which takes a
// few passes.
func (s *Simplex) Project(x, sigma []float64, total float64, free int, tol kernel.Tolerance) Outcome {
	var sum, size, pinned, pinnedSize float64
	for _, v := range x {
		sum, size = sum+v, size+math.Abs(v)
	}
	if math.Abs(sum-total) <= tol.Bound(size) && !anyNegative(x, free) {
		return Valid
	}
	index, value := resize(s.index, len(x))[:0], resize(s.value, len(x))[:0]
	s.index, s.value = index, value
	for i, v := range x {
		switch {
		case sigma == nil || sigma[i] > 0:
			index, value = append(index, i), append(value, v)
		case v < 0 && i != free:
			return Infeasible
		default:
			pinned, pinnedSize = pinned+v, pinnedSize+math.Abs(v)
		}
	}
	open := free >= 0 && (sigma == nil || sigma[free] > 0)
	for _, i := range index {
		x[i] = 0
	}
	rest := total - pinned
	if len(index) == 0 || !open && rest <= 0 {
		if math.Abs(rest) > tol.Bound(pinnedSize) {
			return Infeasible
		}
		return Moved
	}
	// Without weights, most entries can be set aside by estimates of λ, which
	// only rise. The margin covers their rounding.
	for before := 0; sigma == nil && len(index) != before; {
		before, sum = len(index), 0
		for _, v := range value {
			sum += v
		}
		index, value = keep(index, value, (sum-rest)/float64(before)-2*eps*(size+math.Abs(rest)), free)
	}
	for before := 0; len(index) != before; {
		before = len(index)
		s.meet(index, value, sigma, rest)
		index, value = keep(index, value, 0, free)
	}
	for k, i := range index {
		x[i] = value[k] + 0 // which is not -0
	}
	return Moved
}

func anyNegative(x []float64, free int) bool {
	for i, v := range x {
		if v < 0 && i != free {
			return true
		}
	}
	return false
}

// keep drops the entries under least, but for the free one. It is written so
// that the comparison, which no processor could predict, needs no branch.
func keep(index []int, value []float64, least float64, free int) ([]int, []float64) {
	kept := 0
	for k, i := range index {
		v, stays := value[k], 0
		if v >= least {
			stays = 1
		}
		if i == free {
			stays = 1
		}
		index[kept], value[kept] = i, v
		kept += stays
	}
	return index[:kept], value[:kept]
}

// meet shifts the values, in proportion to σ², until they add up to total.
func (s *Simplex) meet(index []int, value, sigma []float64, total float64) {
	s.weight = resize(s.weight, len(value))
	weight, weights := s.weight, float64(len(value))
	if sigma != nil {
		var peak float64
		for _, i := range index {
			peak = max(peak, sigma[i])
		}
		weights = 0
		for k, i := range index {
			r := sigma[i] / peak
			weight[k] = float64(r * r)
			weights += weight[k]
		}
	}
	limit := eps * (1 + math.Sqrt(float64(len(value)))/2)
	for round := range maxRounds {
		var sum, size float64
		for _, v := range value {
			sum, size = sum+v, size+math.Abs(v)
		}
		if sum == total || round > 0 && math.Abs(sum-total) <= limit*size {
			return
		}
		shift := (sum - total) / weights
		for k, v := range value {
			step := shift
			if sigma != nil {
				step = float64(shift * weight[k])
			}
			value[k] = subtract(v, step, math.Abs(step))
		}
	}
}
