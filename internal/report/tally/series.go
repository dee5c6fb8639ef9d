package tally

// Series divides a line, of Unix milliseconds or of line numbers, into equal
// cells, and widens them as needed to stay few. The cells are aligned at zero
// and each width divides the next, so the order of arrival does not matter.
type Series[T any] struct {
	Cells []T

	level int   // of the width, in its ladder
	first int64 // the number of Cells[0]
}

// ladder lists the widths that cells go through.
type ladder []int64

// newLadder multiplies 1 by each factor in turn, and then by the last two over
// and over.
func newLadder(factors ...int64) ladder {
	l := ladder{1}
	for i := 0; l[i] <= maxPosition; i++ {
		l, factors = append(l, l[i]*factors[i]), append(factors, factors[len(factors)-2])
	}
	return l
}

// maxPosition is the end of the year 9999.
const maxPosition = 253402300799999

var (
	// 1 ms to 1 s; 5, 10, 30 and 60 s; the same in minutes; 3, 6, 12 and 24 h; 2, 4, 8... days.
	clockWidths   = newLadder(5, 2, 5, 2, 5, 2, 5, 2, 3, 2, 5, 2, 3, 2, 3, 2, 2, 2)
	decimalWidths = newLadder(5, 2)
)

// at returns the cell of a position in [0, maxPosition], keeping at most limit.
func (s *Series[T]) at(position int64, widths ladder, limit int64, merge func(dst, src *T)) *T {
	if len(s.Cells) == 0 {
		s.first = position
		s.Cells = make([]T, 1)
	}
	width := widths[s.level]
	if k := position/width - s.first; k >= 0 && k < int64(len(s.Cells)) {
		return &s.Cells[k]
	}
	lo, hi := min(position, s.first*width), max(position, (s.first+int64(len(s.Cells))-1)*width)
	for hi/widths[s.level]-lo/widths[s.level] >= limit {
		s.level++
	}
	wider := widths[s.level]
	cells := make([]T, hi/wider-lo/wider+1)
	for k := range s.Cells {
		merge(&cells[(s.first+int64(k))*width/wider-lo/wider], &s.Cells[k])
	}
	s.Cells, s.first = cells, lo/wider
	return &s.Cells[position/wider-s.first]
}
