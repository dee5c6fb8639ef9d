package projector

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
)

// largeChange is the relative change past which a correction is suspect.
const largeChange = 0.25

// advice is the text of a spec's warnings. It holds no figures, which are in
// the report, so that a warning costs nothing however often it is raised.
type advice struct {
	wrongSide, wrongTime, wrongBoth      string
	lostSign, lostSignWeighted           string // for the plain total, and for other invariants
	filledZeros, largeChange, lessStable string
	percent                              string
}

var counterpart = map[string]string{"generator": "stochastic", "stochastic": "generator", "doubly-stochastic": "generator"}

// propose returns how the user asks for the spec in text.
func (s *Spec) propose(text string) string {
	switch kinds, settings, _ := strings.Cut(text, ":"); {
	case s.entry == "":
		return text
	case kinds == s.name():
		return s.entry + ":" + settings
	}
	return fmt.Sprintf("%s as the spec of the catalogue's entry %q", text, s.entry)
}

func (s *Spec) newAdvice() *advice {
	o := s.opts
	side, time, both, keep, audit := o, o, o, o, o
	side.State = o.State.other()
	time.Time = map[Time]Time{Continuous: Discrete, Discrete: Continuous}[o.Time]
	both.State, both.Time = side.State, time.Time
	keep.KeepZeros, audit.Audit = true, true
	_, settings, _ := strings.Cut(s.text, ":")
	with := func(o Options) string { return s.propose(s.format(o)) }

	lost := "the operator had no negative rates off its diagonal, and the correction made some: use "
	plain := s.propose("generator:" + settings)
	weighted := s.propose(s.name()+"+generator:"+settings) + " if the plain total is conserved too, or else give the small rates a small sigma"
	if o.Time == Discrete {
		lost = "the operator had no negative entries, and the correction made some: use "
		plain, weighted = s.propose("stochastic:"+settings), s.propose(s.name()+"+nonnegative:"+settings)
	}
	large := fmt.Sprintf("the correction is over %g%% of the operator's norm, more than noise explains: check the fit, state, time and constraints", 100*largeChange)
	if limited := o; !finite(o.MaxChange) {
		limited.MaxChange = largeChange
		large += "; to reject such models use " + with(limited)
	} else if !o.Audit {
		large += "; to report without publishing use " + with(audit)
	}
	stable := "the corrected operator has a growing mode, faster than any before: "
	if s.has("dissipative") || !s.kinds[0].Convex {
		stable += "check the model"
	} else {
		stable += "to rule growth out use " + s.propose(s.name()+"+dissipative:"+settings)
	}
	// A Markov kind fixes the time, so the other time takes its counterpart.
	retimed := func(o Options) string {
		names, settings, _ := strings.Cut(s.format(o), ":")
		kinds := strings.Split(names, "+")
		for i, name := range kinds {
			kinds[i] = cmp.Or(counterpart[name], name)
		}
		slices.Sort(kinds)
		return s.propose(strings.Join(slices.Compact(kinds), "+") + ":" + settings)
	}
	conserving, percent := "conserving", with(o)
	if s.has("steady") && !s.has("conserve") && !s.markov() {
		conserving = "keeping its equilibria"
	}
	if s.has("generator") {
		percent = retimed(time) + ", or send the matrix logarithm of the result to " + with(o)
	}
	return &advice{
		percent: "the operator's sums are near 100, so its entries look like percentages: divide it by 100 and use " + percent,
		wrongSide: fmt.Sprintf("the operator is far closer to %s along its %ss than along its %ss: you probably want %s",
			conserving, side.State, o.State, with(side)),
		wrongTime: fmt.Sprintf("the operator is far closer to %s in %s time than in %s time: you probably want %s",
			conserving, time.Time, o.Time, retimed(time)),
		wrongBoth: fmt.Sprintf("the operator is far closer to %s along its %ss in %s time than along its %ss in %s time: you probably want %s",
			conserving, both.State, both.Time, o.State, o.Time, retimed(both)),
		lostSign:         lost + plain,
		lostSignWeighted: lost + weighted,
		filledZeros:      "the correction filled in entries that were exactly zero: if those links are absent use " + with(keep),
		largeChange:      large,
		lessStable:       stable,
	}
}
