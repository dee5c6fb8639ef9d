package advice

import (
	"iter"
	"math"
	"slices"

	"github.com/invar-stream/invar/projector/internal/core"
	"github.com/invar-stream/invar/projector/internal/linalg"
)

// survey is what one pass over the entries finds. An Entry whose State is -1 is none.
type survey struct {
	p   *core.Problem
	r   *core.Result
	all iter.Seq[Entry]

	noise, dust, vanished  float64 // what counts as zero: in the answer, in the input, and relative to the entry
	filled, lost, inflated Entry
	growth                 float64 // the factor past which an entry is the most inflated
	count                  int
	cut, whole             bool // an entry has vanished; all were whole numbers
	negative               bool // the input has a negative entry, a rate matrix's diagonal aside

	used []int // the states that have entries, if most have none
}

// note takes in one entry.
func (s *survey) note(e Entry) {
	if e.Before == 0 {
		if s.filled.State < 0 && math.Abs(e.After) > s.noise && (e.State != e.Column || !s.p.Has(core.FreeDiagonal)) {
			s.filled = e
		}
	} else {
		s.cut = s.cut || math.Abs(e.After) <= s.vanished*math.Abs(e.Before)
		s.whole = s.whole && e.Before == math.Trunc(e.Before)
		s.r.Signed = s.r.Signed || e.Before < 0
	}
	if e.State == e.Column && s.p.Time == core.Continuous {
		return
	}
	if s.negative = s.negative || e.Before < 0; e.After < -s.noise && s.lost.State < 0 {
		s.lost = e
	}
	if e.After > s.growth*e.Before && e.Before > s.dust {
		s.inflated, s.growth = e, e.After/e.Before
	}
}

// scanDense notes the entries that could tell something new.
func (s *survey) scanDense(before, after []float64) {
	s.count = len(before)
	for e := 0; e < len(before); e++ {
		if !s.whole {
			e += linalg.FirstAlarm(before[e:], after[e:], s.alarms())
		}
		if e < len(before) {
			s.note(Entry{e % s.p.States, e / s.p.States, before[e], after[e]})
		}
	}
}

// alarms describes the entries that note could still learn from.
func (s *survey) alarms() linalg.Alarms {
	unless := func(known bool, limit, off float64) float64 {
		if known {
			return off
		}
		return limit
	}
	inf := math.Inf(1)
	return linalg.Alarms{
		Before: unless(s.negative, 0, -inf), After: unless(s.lost.State >= 0, -s.noise, -inf), Growth: s.growth, Dust: s.dust,
		Cut: unless(s.cut, s.vanished, -inf), Fill: unless(s.filled.State >= 0, s.noise, inf),
	}
}

// slots returns the length of a table with a place for each state and each column. A
// sparse operator may declare far more of those than it uses.
func (s *survey) slots() int {
	n := max(s.p.States, s.p.Columns)
	if n <= 2*s.count+1024 {
		return n
	}
	if s.used == nil {
		for e := range s.all {
			s.used = append(s.used, e.State, e.Column)
		}
		slices.Sort(s.used)
		s.used = slices.Compact(s.used)
	}
	return len(s.used)
}

// slot returns the place of a state or column in such a table, and index is its inverse.
func (s *survey) slot(k int) int {
	if s.used != nil {
		k, _ = slices.BinarySearch(s.used, k)
	}
	return k
}

func (s *survey) index(slot int) int {
	if s.used != nil {
		return s.used[slot]
	}
	return slot
}

// marginal sums up a column, or the entries of one state.
type marginal struct {
	before, after     float64 // sums of absolute values
	entries, diagonal int     // that are not zero in the input
	changed           bool
}

func (s *survey) marginals() (columns, states []marginal) {
	columns, states = make([]marginal, s.slots()), make([]marginal, s.slots())
	for e := range s.all {
		for _, l := range [...]*marginal{&columns[s.slot(e.Column)], &states[s.slot(e.State)]} {
			l.before, l.after = l.before+math.Abs(e.Before), l.after+math.Abs(e.After)
			if l.changed = l.changed || math.Abs(e.After-e.Before) > s.noise; e.Before != 0 {
				if l.entries++; e.State == e.Column {
					l.diagonal++
				}
			}
		}
	}
	return columns, states
}
