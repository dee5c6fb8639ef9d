package projector

import (
	"fmt"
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
}

func (s *Spec) newAdvice() *advice {
	o := s.opts
	side, time, both, keep, audit := o, o, o, o, o
	side.State = map[State]State{Column: Row, Row: Column}[o.State]
	time.Time = map[Time]Time{Continuous: Discrete, Discrete: Continuous}[o.Time]
	both.State, both.Time = side.State, time.Time
	keep.KeepZeros, audit.Audit = true, true
	_, settings, _ := strings.Cut(s.text, ":")

	lost := "the operator had no negative rates off its diagonal, and the correction made some: use "
	plain := "generator:" + settings
	weighted := s.name() + "+generator:" + settings + " if the plain total is conserved too, or else give the small rates a small sigma"
	if o.Time == Discrete {
		lost = "the operator had no negative entries, and the correction made some: use "
		plain, weighted = "stochastic:"+settings, s.name()+"+nonnegative:"+settings
	}
	large := fmt.Sprintf("the correction is over %g%% of the operator's norm, more than noise explains: check the fit, state, time and constraints", 100*largeChange)
	if limited := o; !finite(o.MaxChange) {
		limited.MaxChange = largeChange
		large += "; to reject such models use " + s.format(limited)
	} else if !o.Audit {
		large += "; to report without publishing use " + s.format(audit)
	}
	stable := "the corrected operator has a growing mode, faster than any before: "
	if strings.Contains(s.name(), "dissipative") {
		stable += "check the model"
	} else {
		stable += "to rule growth out use " + s.name() + "+dissipative:" + settings
	}
	return &advice{
		wrongSide: fmt.Sprintf("the operator is far closer to conserving along its %ss than along its %ss: you probably want %s",
			side.State, o.State, s.format(side)),
		wrongTime: fmt.Sprintf("the operator is far closer to conserving in %s time than in %s time: you probably want %s",
			time.Time, o.Time, s.format(time)),
		wrongBoth: fmt.Sprintf("the operator is far closer to conserving along its %ss in %s time than along its %ss in %s time: you probably want %s",
			both.State, both.Time, o.State, o.Time, s.format(both)),
		lostSign:         lost + plain,
		lostSignWeighted: lost + weighted,
		filledZeros:      "the correction filled in entries that were exactly zero: if those links are absent use " + s.format(keep),
		largeChange:      large,
		lessStable:       stable,
	}
}
