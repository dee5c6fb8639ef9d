package tally

import (
	"maps"
	"math"
	"slices"
)

// binsPerOctave makes a quantile right to about 2%.
const binsPerOctave = 16

// Spread is the distribution of values that are finite and not negative. Its
// size is bounded by the range of float64.
type Spread struct {
	Count int64
	Max   float64

	least float64 // of those above zero
	bins  map[int16]int64
}

func (s *Spread) add(v float64) {
	s.Count++
	if v > 0 {
		// Frexp first, as the logarithm of a subnormal number is unreliable.
		fraction, exp := math.Frexp(v)
		s.count(int16(exp*binsPerOctave)+int16(math.Floor(binsPerOctave*math.Log2(fraction))), 1, v, v)
	}
}

func (s *Spread) merge(o *Spread) {
	s.Count += o.Count
	for bin, n := range o.bins {
		s.count(bin, n, o.least, o.Max)
	}
}

func (s *Spread) count(bin int16, n int64, least, most float64) {
	if s.bins == nil {
		s.bins, s.least = map[int16]int64{}, least
	}
	s.bins[bin] += n
	s.least, s.Max = min(s.least, least), max(s.Max, most)
}

// Quantile returns about the least value that a share q of them do not exceed.
func (s *Spread) Quantile(q float64) float64 {
	above := s.Count - int64(math.Ceil(q*float64(s.Count)))
	if above == 0 {
		return s.Max
	}
	for _, bin := range slices.Backward(slices.Sorted(maps.Keys(s.bins))) {
		if above -= s.bins[bin]; above < 0 {
			return min(max(math.Exp2((float64(bin)+0.5)/binsPerOctave), s.least), s.Max)
		}
	}
	return 0
}
