package advice

import (
	"cmp"
	"fmt"
	"iter"
	"math"
	"slices"

	"github.com/invar-stream/invar/internal/inputs"
	"github.com/invar-stream/invar/projector/internal/core"
	"github.com/invar-stream/invar/projector/internal/kernel"
)

// Entry is one entry of the operator, before and after its correction.
type Entry struct {
	State, Column int
	Before, After float64
}

// WarnEntries raises the warnings that compare the entries of a changed operator.
// all yields, as often as it is run, at least those that are not zero on both sides.
func WarnEntries(p *core.Problem, r *core.Result, all iter.Seq[Entry]) {
	warnEntries(p, r, all, nil, nil)
}

// WarnDense is WarnEntries for an operator that is held column by column.
func WarnDense(p *core.Problem, r *core.Result, before, after []float64) {
	warnEntries(p, r, func(yield func(Entry) bool) {
		for j := range len(before) / p.States {
			for i, v := range before[j*p.States:][:p.States] {
				if w := after[j*p.States+i]; (v != 0 || w != 0) && !yield(Entry{i, j, v, w}) {
					return
				}
			}
		}
	}, before, after)
}

func warnEntries(p *core.Problem, r *core.Result, all iter.Seq[Entry], before, after []float64) {
	none, tol, size, change := Entry{State: -1}, p.Rounding(p.States), r.Norm, r.Change
	s := &survey{p: p, r: r, all: all, filled: none, lost: none, inflated: none, whole: true, vanished: Vanished(tol), growth: 10}
	if p.Has(core.Likelihood) { // whose input comes scaled to sums of 1
		size, change = 1, r.Reshaped
	}
	s.noise, s.dust = tol.Bound(change), Dust(size, p.States)
	markov, plain := p.Has(core.Total|core.Balanced), !p.Has(core.Data|core.Likelihood)
	if !markov || !plain {
		s.growth = math.Inf(1)
	}
	if before != nil {
		s.scanDense(before, after)
	} else {
		for e := range all {
			s.note(e)
			s.count++
		}
	}

	if plain && p.Has(core.Total) && s.whole && !r.Signed {
		s.warnCounts()
	}
	misread := len(r.Warnings) > 0
	meantToFill := p.Has(core.Likelihood) && p.Has(core.Balanced)
	if s.filled.State >= 0 && p.Accepts&core.KeepZeros != 0 && !raised(r, FilledZeros) && !meantToFill {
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
	if e := s.inflated; e.State >= 0 && !misread {
		r.Warn(Inflated, fmt.Sprintf("the entry at %s, grows from %.3g to %.3g, because the plain distance moves small and large entries alike: %s",
			p.Position(e.State, e.Column), e.Before, e.After, s.keepSmall()))
	}
}

// Vanished is the share of an entry, or of a row or column, under which nothing is left of it.
func Vanished(tol kernel.Tolerance) float64 { return max(1e-11, 4*tol.Relative) }

// Dust is the size up to which an entry is rounding, in an operator of this norm.
func Dust(norm float64, states int) float64 { return 1e-15 * norm / math.Sqrt(float64(states)) }

func raised(r *core.Result, code string) bool {
	return slices.ContainsFunc(r.Warnings, func(w core.Warning) bool { return w.Code == code })
}

func (s *survey) warnCounts() {
	p := s.p
	columns, _ := s.marginals()
	k := slices.IndexFunc(columns, func(l marginal) bool { return l.before > 1 })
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
		p.RowOrColumn(p.State, s.index(k)), columns[k].before, fix))
}

func (s *survey) warnErased() {
	var erased []string
	columns, states := s.marginals()
	total, side := 0, s.p.State
	for _, marginals := range [...][]marginal{columns, states} {
		for k, l := range marginals {
			if l.before > s.dust && l.after <= s.vanished*l.before {
				if total++; total <= 4 {
					erased = append(erased, s.p.RowOrColumn(side, s.index(k)))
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
		marginals, states := s.marginals()
		sums := p.Input[inputs.Constraints]
		if !p.Has(core.Total | core.Invariants) {
			marginals, sums = states, p.Input[inputs.Equilibria]
		}
		rank := 1
		if sums != nil {
			rank = min(sums.Dims())
		}
		if k := slices.IndexFunc(marginals, func(l marginal) bool { return l.changed && l.entries == 0 }); k >= 0 && p.Has(core.Total) && p.Time == core.Discrete {
			return Unseen(p, s.index(k))
		}
		if k := slices.IndexFunc(marginals, func(l marginal) bool { return l.changed && Thin(p, l.entries, l.diagonal > 0, rank) }); k >= 0 && p.Has(core.Invariants|core.AtRest) {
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
	return cmp.Or(For(s.p).betterMetric(s.r.Signed), relative)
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
