package line

import "math"

// Simplex projects onto a simplex. Its zero value is ready, and it keeps its
// memory between calls.
type Simplex struct {
	index  []int     // the entries that are neither pinned nor known to end at zero
	value  []float64 // their values
	weight []float64
}

// Project moves x to the nearest line with Σx = total and no negative entry.
// Entry free, unless that is -1, may have any sign: a generator's line has
// total 0 and its diagonal free.
//
// The answer is xᵢ = max(0, aᵢ - σᵢ²λ). Michelot's method finds it: meet the
// total, set aside the entries that went negative, and repeat, which takes a
// few passes.
func (s *Simplex) Project(x, sigma []float64, total float64, free int, tol Tolerance) Outcome {
	var sum, size, pinned, pinnedSize float64
	negative, open := false, false
	index, value := resize(s.index, len(x))[:0], resize(s.value, len(x))[:0]
	s.index, s.value = index, value
	for i, v := range x {
		sum, size = sum+v, size+math.Abs(v)
		bad := v < 0 && i != free
		negative = negative || bad
		if sigma == nil || sigma[i] > 0 {
			index, value, open = append(index, i), append(value, v), open || i == free
			continue
		}
		if bad {
			return Infeasible
		}
		pinned, pinnedSize = pinned+v, pinnedSize+math.Abs(v)
	}
	if !negative && math.Abs(sum-total) <= tol.Bound(size) {
		return Valid
	}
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
	for {
		s.meet(index, value, sigma, rest)
		kept := 0
		for k, v := range value {
			index[kept], value[kept] = index[k], v
			if v >= 0 || index[kept] == free {
				kept++
			}
		}
		if kept == len(index) {
			break
		}
		index, value = index[:kept], value[:kept]
	}
	for k, i := range index {
		x[i] = value[k] + 0 // which is not -0
	}
	return Moved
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
