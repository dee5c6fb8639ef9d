// Package advice says when a correct result is probably not what was wanted, and
// what to ask for instead.
package advice

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/invar-stream/invar/internal/inputs"
	"github.com/invar-stream/invar/projector/internal/core"
)

// The codes of the warnings.
const (
	WrongSide         = "wrong_side"
	WrongTime         = "wrong_time"
	LooksLikePercent  = "looks_like_percent"
	LargeChange       = "large_change"
	LostNonnegativity = "lost_nonnegativity"
	FilledZeros       = "filled_zeros"
	LessStable        = "less_stable"
)

// largeChange is the relative change past which a correction is suspect.
const largeChange = 0.25

// Texts holds the messages of a spec's warnings. They have no figures, which are
// in the report, so that a warning costs nothing however often it is raised.
type Texts struct {
	WrongSide, WrongTime, WrongBoth string
	FilledZeros, Percent            string
	lostSign, lostSignWeighted      string // for the plain total, and for other invariants
	largeChange, lessStable         string
}

// For returns the texts of p's spec.
func For(p *core.Problem) *Texts { return p.Advice().(*Texts) }

// New builds the texts of a spec.
func New(s *core.Spec) *Texts {
	side, time := "state="+string(s.State.Other()), "time="+string(s.Time.Other())
	lost := "the operator had no negative rates off its diagonal, and the correction made some: use "
	plain := s.Propose("generator")
	weighted := s.Propose(s.Name+"+generator") + " if the plain total is conserved too, or else give the small rates a small sigma"
	if s.Time == core.Discrete {
		lost = "the operator had no negative entries, and the correction made some: use "
		plain, weighted = s.Propose("stochastic"), s.Propose(s.Name+"+nonnegative")
	}
	of := "the operator's norm"
	if s.Has(core.Data) {
		of = "the model's predictions on its data"
	}
	large := fmt.Sprintf("the correction is over %g%% of %s, more than noise explains: check the fit, state, time and constraints", 100*largeChange, of)
	if !core.Finite(s.MaxChange) {
		large += "; to reject such models use " + s.Propose(s.Name, fmt.Sprint("max-change=", largeChange))
	} else if s.Settings["mode"] == "" {
		large += "; to report without publishing use " + s.Propose(s.Name, "mode=audit")
	}
	stable := "the corrected operator has a growing mode, faster than any before: "
	if s.Has(core.BoundsNorm) || !s.Kinds[0].Convex {
		stable += "check the model"
	} else {
		stable += "to rule growth out use " + s.Propose(s.Name+"+dissipative")
	}
	// A Markov kind fixes the time, so the other time takes its counterpart.
	var kinds []string
	for _, k := range s.Kinds {
		kinds = append(kinds, cmp.Or(k.Counterpart, k.Name))
	}
	slices.Sort(kinds)
	retimed := strings.Join(slices.Compact(kinds), "+")

	conserving, percent := "conserving", s.Propose(s.Name)
	if s.Has(core.AtRest) && !s.Has(core.Invariants|core.Total) {
		conserving = "keeping its equilibria"
	}
	if s.Has(core.Total) && s.Time == core.Continuous {
		percent = s.Propose(retimed, time) + ", or send the matrix logarithm of the result to " + percent
	}
	return &Texts{
		Percent: "the operator's sums are near 100, so its entries look like percentages: divide it by 100 and use " + percent,
		WrongSide: fmt.Sprintf("the operator is far closer to %s along its %ss than along its %ss: you probably want %s",
			conserving, s.State.Other(), s.State, s.Propose(s.Name, side)),
		WrongTime: fmt.Sprintf("the operator is far closer to %s in %s time than in %s time: you probably want %s",
			conserving, s.Time.Other(), s.Time, s.Propose(retimed, time)),
		WrongBoth: fmt.Sprintf("the operator is far closer to %s along its %ss in %s time than along its %ss in %s time: you probably want %s",
			conserving, s.State.Other(), s.Time.Other(), s.State, s.Time, s.Propose(retimed, side, time)),
		lostSign:         lost + plain,
		lostSignWeighted: lost + weighted,
		FilledZeros:      "the correction filled in entries that were exactly zero: if those links are absent use " + s.Propose(s.Name, "keep=zeros"),
		largeChange:      large,
		lessStable:       stable,
	}
}

// LostSign returns the message of lost_nonnegativity.
func LostSign(p *core.Problem) string {
	if p.Alone(core.Invariants) && !p.Given(inputs.Constraints) && !p.Given(inputs.Target) {
		return For(p).lostSign
	}
	return For(p).lostSignWeighted
}

// At puts a place into a message, between its finding and its remedy.
func At(message, place string) string {
	found, fix, _ := strings.Cut(message, ": ")
	return found + ", " + place + ": " + fix
}

// WithHint adds to an infeasible error the warning that probably explains it.
func WithHint(err error, warnings []core.Warning) error {
	if e, ok := errors.AsType[*core.Error](err); ok && len(warnings) > 0 && e.Code == core.Infeasible {
		return core.Errorf(e.Code, "%s. Also, %s", e.Message, warnings[0].Message)
	}
	return err
}
