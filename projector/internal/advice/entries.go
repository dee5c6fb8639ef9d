package advice

import (
	"cmp"
	"fmt"
	"iter"
	"math"
	"slices"

	"github.com/invar-stream/invar/internal/inputs"
	"github.com/invar-stream/invar/projector/internal/core"
)

// Entry is one entry of the operator, before and after its correction.
type Entry struct {
	State, Column int
	Before, After float64
}

// survey is what one pass over the entries finds. An Entry whose State is -1 is none.
type survey struct {
	p   *core.Problem
	r   *core.Result
	all iter.Seq[Entry]

	noise, dust, vanished  float64 // what counts as zero: in the answer, in the input, and relative to the entry
	filled, lost, inflated Entry
	count                  int
	cut, whole             bool // an entry has vanished; all were whole numbers
	negative               bool // the input has a negative entry, a rate matrix's diagonal aside

	used []int // the states that have entries, if most have none
}

// WarnEntries raises the warnings that compare the entries of a changed operator.
// all yields, as often as it is run, at least those that are not zero on both sides.
// after, if not nil, returns any entry of the answer, which can save most of those runs.
func WarnEntries(p *core.Problem, r *core.Result, all iter.Seq[Entry], after func(i, j int) float64) {
	none := Entry{State: -1}
	s := &survey{p: p, r: r, all: all, filled: none, lost: none, inflated: none, whole: true, vanished: Vanished(p)}
	tol, size, change := p.Rounding(p.States), r.Norm, r.Change
	if p.Has(core.Likelihood) { // whose input comes scaled to sums of 1
		size, change = 1, r.Reshaped
	}
	s.noise, s.dust = tol.Bound(change), Dust(size, p.States)
	s.scan()

	markov, plain := p.Has(core.Total|core.Balanced), !p.Has(core.Data|core.Likelihood)
	if plain && p.Has(core.Total) && s.whole && !r.Signed {
		s.warnCounts()
	}
	misread := len(r.Warnings) > 0
	if s.filled.State >= 0 && p.Accepts&core.KeepZeros != 0 && !raised(r, FilledZeros) && !(p.Has(core.Likelihood) && p.Has(core.Balanced)) {
		r.Warn(FilledZeros, s.filledText())
	}
	if s.lost.State >= 0 && !s.negative && p.Has(core.Invariants|core.AtRest) && !p.Has(core.Skew) && (p.States == p.Columns || p.Time == core.Discrete) {
		r.Warn(LostNonnegativity, lostText(p, s.lost.State, s.lost.Column))
	}
	if s.cut && after != nil && p.States == p.Columns {
		s.cut = !connected(p.States, after, s.vanished*math.Sqrt(float64(p.States))*max(size, change))
	}
	if s.cut {
		s.warnErased()
	}
	if s.cut && markov && p.States == p.Columns {
		if from, to, found := s.lostPath(false); found {
			r.Warn(Disconnected, fmt.Sprintf("state %s can no longer reach state %s, counting from 0: %s", p.StateLabel(from), p.StateLabel(to), s.reconnect()))
		}
	}
	if e := s.inflated; e.State >= 0 && markov && plain && !misread {
		r.Warn(Inflated, fmt.Sprintf("the entry at %s, grows from %.3g to %.3g, because the plain distance moves small and large entries alike: %s",
			p.Position(e.State, e.Column), e.Before, e.After, s.keepSmall()))
	}
}

// Vanished is the share of an entry, or of a row or column, under which nothing is left of it.
func Vanished(p *core.Problem) float64 { return max(1e-11, 4*p.Rounding(p.States).Relative) }

// Dust is the size up to which an entry is rounding, in an operator of this norm.
func Dust(norm float64, states int) float64 { return 1e-15 * norm / math.Sqrt(float64(states)) }

func raised(r *core.Result, code string) bool {
	return slices.ContainsFunc(r.Warnings, func(w core.Warning) bool { return w.Code == code })
}

func (s *survey) scan() {
	rates, generator := s.p.Time == core.Continuous, s.p.Has(core.FreeDiagonal)
	growth := 10.0
	for e := range s.all {
		s.count++
		if e.Before == 0 {
			if s.filled.State < 0 && math.Abs(e.After) > s.noise && (e.State != e.Column || !generator) {
				s.filled = e
			}
		} else {
			s.cut = s.cut || math.Abs(e.After) <= s.vanished*math.Abs(e.Before)
			s.whole = s.whole && e.Before == math.Trunc(e.Before)
			s.r.Signed = s.r.Signed || e.Before < 0
		}
		if e.State == e.Column && rates {
			continue
		}
		if s.negative = s.negative || e.Before < 0; e.After < -s.noise && s.lost.State < 0 {
			s.lost = e
		}
		if e.After > growth*e.Before && e.Before > s.dust {
			s.inflated, growth = e, e.After/e.Before
		}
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

// line sums up a column, or the entries of one state.
type line struct {
	before, after     float64 // sums of absolute values
	entries, diagonal int     // that are not zero in the input
	changed           bool
}

func (s *survey) lines() (columns, states []line) {
	columns, states = make([]line, s.slots()), make([]line, s.slots())
	for e := range s.all {
		for _, l := range [...]*line{&columns[s.slot(e.Column)], &states[s.slot(e.State)]} {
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

func (s *survey) warnCounts() {
	p := s.p
	columns, _ := s.lines()
	k := slices.IndexFunc(columns, func(l line) bool { return l.before > 1 })
	if k < 0 {
		return
	}
	fix := fmt.Sprintf("divide each %s by its sum first", p.State)
	if likelihood := likelihoodSpec(p.Spec); likelihood != "" {
		fix = "to turn counts into probabilities use " + likelihood
	} else if p.Time == core.Continuous {
		fix = "to get rates, divide the jumps out of each state by the time spent in it"
	}
	s.r.Warn(LooksLikeCounts, fmt.Sprintf("the entries are whole numbers, and %s, counting from 0, adds up to %g, so they look like counts: %s",
		p.Line(p.State, s.index(k)), columns[k].before, fix))
}

func (s *survey) warnErased() {
	var erased []string
	columns, states := s.lines()
	total, side := 0, s.p.State
	for _, lines := range [...][]line{columns, states} {
		for k, l := range lines {
			if l.before > s.dust && l.after <= s.vanished*l.before {
				if total++; total <= 4 {
					erased = append(erased, s.p.Line(side, s.index(k)))
				}
			}
		}
		side = side.Other()
	}
	if total > 0 {
		s.r.Warn(Erased, erasedText(s.p, erased, total, s.r.Signed))
	}
}

// filledText finds out whether keep=zeros would do harm.
func (s *survey) filledText() string {
	p := s.p
	f := Filling{State: s.filled.State, Column: s.filled.Column, Thin: -1, Signed: s.negative}
	if p.Has(core.Total | core.Invariants | core.AtRest) {
		lines, states := s.lines()
		sums := p.Input[inputs.Constraints]
		if !p.Has(core.Total | core.Invariants) {
			lines, sums = states, p.Input[inputs.Equilibria]
		}
		rank := 1
		if sums != nil {
			rank = min(sums.Dims())
		}
		if k := slices.IndexFunc(lines, func(l line) bool { return l.changed && l.entries == 0 }); k >= 0 && p.Has(core.Total) && p.Time == core.Discrete {
			return Unseen(p, s.index(k))
		}
		if k := slices.IndexFunc(lines, func(l line) bool { return l.changed && Thin(p, l.entries, l.diagonal > 0, rank) }); k >= 0 && p.Has(core.Invariants|core.AtRest) {
			f.Thin = s.index(k)
		}
	}
	if s.cut && p.Has(core.Total) && p.States == p.Columns {
		_, _, f.Splits = s.lostPath(true)
	}
	return f.text(p)
}

// keepSmall advises how small probabilities or rates keep their proportions.
func (s *survey) keepSmall() string {
	const relative = "give sigma = |A|, which asks for the least relative change"
	if s.p.Time == core.Continuous && !s.negative {
		return relative
	}
	return cmp.Or(betterMetric(s.p.Spec, s.r.Signed), relative)
}

// reconnect is the remedy of disconnected.
func (s *survey) reconnect() string {
	switch p := s.p; {
	case !p.Has(core.Data | core.Likelihood):
		if !p.Has(core.KeepZeros) || !p.Has(core.Balanced) {
			return s.keepSmall()
		}
		spec := likelihoodSpec(p.Spec)
		if spec == "" || s.r.Signed {
			spec = p.Propose(p.Name, "keep=")
		}
		return "detailed balance cuts a link whose way back is held at zero, so use " + spec
	case p.Has(core.KeepZeros):
		return "if that path is real use " + p.Propose(p.Name, "keep=")
	}
	return "if that path is real, check the constraints"
}
