package nearest

import (
	"math"
	"slices"
)

// Caps that keep the rank of a sparse change a small part of its cost.
const (
	maxRankEntries = 1 << 17
	maxRankWork    = 1 << 24
)

// SparseRank is [ChangeRank] for a change that is given column by column. It rotates
// each column into a sparse triangular factor. Past its caps it only counts the
// columns that start at different states, and the result is a lower bound.
type SparseRank struct {
	column, spare, rest []rankEntry
	factor              map[int][]rankEntry // by first state
	starts              []int               // of the columns that were not rotated in
	entries, work       int
}

type rankEntry struct {
	at    int
	value float64
}

// Add adds an entry to the column at hand, by increasing state.
func (s *SparseRank) Add(state int, change float64) {
	s.column = append(s.column, rankEntry{state, change})
}

// EndColumn ends a column whose entries, before and after, are at most peak and
// have this relative rounding error.
func (s *SparseRank) EndColumn(peak, relative float64) {
	column, noise := s.column, 32*relative
	s.column = s.column[:0]
	for k := range column {
		column[k].value /= peak
	}
	for s.entries += len(column); ; {
		k := slices.IndexFunc(column, func(e rankEntry) bool { return math.Abs(e.value) > noise })
		if k < 0 {
			return
		}
		column = column[k:]
		at := column[0].at
		switch top, taken := s.factor[at]; {
		case s.entries > maxRankEntries || s.work > maxRankWork:
			s.starts = append(s.starts, at)
			return
		case !taken:
			if s.factor == nil {
				s.factor = map[int][]rankEntry{}
			}
			s.factor[at] = slices.Clone(column)
			return
		default:
			// Each rotation adds the errors of another column.
			noise += 4 * relative
			s.factor[at], column = s.rotate(top, column)
		}
	}
}

// rotate returns the two columns, which start at one state, turned so that the
// second no longer does.
func (s *SparseRank) rotate(top, column []rankEntry) (first, second []rankEntry) {
	r := math.Hypot(top[0].value, column[0].value)
	cos, sin := top[0].value/r, column[0].value/r
	first, second = s.spare[:0], s.rest[:0]
	for k, l := 0, 0; k < len(top) || l < len(column); {
		var x, y rankEntry
		takeTop, takeColumn := l == len(column) || k < len(top) && top[k].at <= column[l].at, k == len(top) || l < len(column) && column[l].at <= top[k].at
		if takeTop {
			x, y.at = top[k], top[k].at
			k++
		}
		if takeColumn {
			y = column[l]
			l++
		}
		first = append(first, rankEntry{y.at, float64(cos*x.value) + float64(sin*y.value)})
		second = append(second, rankEntry{y.at, float64(cos*y.value) - float64(sin*x.value)})
	}
	s.work += len(first)
	s.spare, s.rest = first, second
	s.column = append(s.column[:0], second[1:]...)
	second, s.column = s.column, s.column[:0]
	return append(top[:0], first...), second
}

// Rank returns the rank of the columns so far, or 1 if that is more.
func (s *SparseRank) Rank() int {
	for at := range s.factor {
		s.starts = append(s.starts, at)
	}
	slices.Sort(s.starts)
	s.starts = slices.Compact(s.starts)
	return max(1, len(s.starts))
}
