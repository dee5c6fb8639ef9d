package separable

import (
	"math"

	"github.com/invar-stream/invar/projector/internal/kernel"
	"github.com/invar-stream/invar/projector/internal/linalg"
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
	sum, size := linalg.Tally(x)
	if math.Abs(sum-total) <= tol.Bound(size) && !anyNegative(x, free) {
		return Valid
	}
	if sigma == nil && s.shift(x, sum, size, total, free) {
		return Moved
	}
	var pinned, pinnedSize float64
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
	for before := 0; len(index) != before; {
		before = len(index)
		s.meet(index, value, sigma, rest)
		index, value = keep(index, value, free)
	}
	for k, i := range index {
		x[i] = value[k] + 0 // which is not -0
	}
	return Moved
}

// shift is Project without weights, in a few passes that only read x, whose sum and
// Σ|x| are given. It fails, and leaves x alone, where rounding could matter: if an
// entry lies at λ, or the answer misses the total.
func (s *Simplex) shift(x []float64, sum, size, total float64, free int) bool {
	var own, open float64 // the free entry, and whether there is one
	if free >= 0 {
		own, open, x[free] = x[free], 1, math.Inf(-1)
	}
	count, margin := float64(len(x)), 4*eps*(size+math.Abs(total))
	var lambda float64
	for before := count + 1; count < before && count > 0; {
		before, lambda = count, (sum-total)/count
		sum, count = linalg.Above(x, lambda-margin)
		sum, count = sum+own, count+open
	}
	s.value = resize(s.value, len(x))
	linalg.Clip(s.value, x, 1, lambda)
	sum, kept := linalg.Above(s.value, margin)
	if size = sum; free >= 0 {
		x[free], own = own, subtract(own, lambda, math.Abs(lambda))
		s.value[free], sum, size = own, sum+own, size+math.Abs(own)
	}
	if kept+open != count || !(math.Abs(sum-total) <= roundingOfSum(int(count))*size) {
		return false
	}
	copy(x, s.value)
	return true
}

// roundingOfSum is the relative error that is left in a sum of n entries.
func roundingOfSum(n int) float64 { return eps * (1 + math.Sqrt(float64(n))/2) }

func anyNegative(x []float64, free int) bool {
	for i, v := range x {
		if v < 0 && i != free {
			return true
		}
	}
	return false
}

// keep drops the negative entries, but for the free one. It is written so
// that the comparison, which no processor could predict, needs no branch.
func keep(index []int, value []float64, free int) ([]int, []float64) {
	kept := 0
	for k, i := range index {
		v, stays := value[k], 0
		if v >= 0 {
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
	limit := roundingOfSum(len(value))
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
