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

// SparseRank is [ChangeRank] for a change that is given line by line. It rotates
// each line into a sparse triangular factor. Past its caps it only counts the
// lines that start at different states, and the result is a lower bound.
type SparseRank struct {
	line, spare, rest []rankEntry
	factor            map[int][]rankEntry // by first state
	starts            []int               // of the lines that were not rotated in
	entries, work     int
}

type rankEntry struct {
	at    int
	value float64
}

// Add adds an entry to the line at hand, by increasing state.
func (s *SparseRank) Add(state int, change float64) {
	s.line = append(s.line, rankEntry{state, change})
}

// EndLine ends a line whose entries, before and after, are at most peak and
// have this relative rounding error.
func (s *SparseRank) EndLine(peak, relative float64) {
	line, noise := s.line, 32*relative
	s.line = s.line[:0]
	for k := range line {
		line[k].value /= peak
	}
	for s.entries += len(line); ; {
		k := slices.IndexFunc(line, func(e rankEntry) bool { return math.Abs(e.value) > noise })
		if k < 0 {
			return
		}
		line = line[k:]
		at := line[0].at
		switch top, taken := s.factor[at]; {
		case s.entries > maxRankEntries || s.work > maxRankWork:
			s.starts = append(s.starts, at)
			return
		case !taken:
			if s.factor == nil {
				s.factor = map[int][]rankEntry{}
			}
			s.factor[at] = slices.Clone(line)
			return
		default:
			// Each rotation adds the errors of another line.
			noise += 4 * relative
			s.factor[at], line = s.rotate(top, line)
		}
	}
}

// rotate returns the two lines, which start at one state, turned so that the
// second no longer does.
func (s *SparseRank) rotate(top, line []rankEntry) (first, second []rankEntry) {
	r := math.Hypot(top[0].value, line[0].value)
	cos, sin := top[0].value/r, line[0].value/r
	first, second = s.spare[:0], s.rest[:0]
	for k, l := 0, 0; k < len(top) || l < len(line); {
		var x, y rankEntry
		takeTop, takeLine := l == len(line) || k < len(top) && top[k].at <= line[l].at, k == len(top) || l < len(line) && line[l].at <= top[k].at
		if takeTop {
			x, y.at = top[k], top[k].at
			k++
		}
		if takeLine {
			y = line[l]
			l++
		}
		first = append(first, rankEntry{y.at, float64(cos*x.value) + float64(sin*y.value)})
		second = append(second, rankEntry{y.at, float64(cos*y.value) - float64(sin*x.value)})
	}
	s.work += len(first)
	s.spare, s.rest = first, second
	s.line = append(s.line[:0], second[1:]...)
	second, s.line = s.line, s.line[:0]
	return append(top[:0], first...), second
}

// Rank returns the rank of the lines so far, or 1 if that is more.
func (s *SparseRank) Rank() int {
	for at := range s.factor {
		s.starts = append(s.starts, at)
	}
	slices.Sort(s.starts)
	s.starts = slices.Compact(s.starts)
	return max(1, len(s.starts))
}
