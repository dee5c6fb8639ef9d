// Package advice says when a correct result is probably not what was wanted, and
// what to ask for instead.
package advice

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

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
	Disconnected      = "disconnected"
	Erased            = "erased"
	Inflated          = "inflated"
	LooksLikeCounts   = "looks_like_counts"
	ChangedDynamics   = "changed_dynamics"
)

// largeChange is the relative change past which a correction is suspect.
const largeChange = 0.25

// Texts holds the messages that depend on the spec alone. They have no figures, which
// are in the report, so that they cost nothing however often they are raised.
type Texts struct {
	WrongSide, WrongTime, WrongBoth string
	Percent                         string
	lostSign, lostSignWeighted      string // for the plain total, and for other invariants
	largeChange, largeChangeSigned  string // the second for an input with a negative entry
	metric, metricSigned            string // what betterMetric says
}

// betterMetric is the function of that name, for p's spec.
func (t *Texts) betterMetric(signed bool) string {
	if signed {
		return t.metricSigned
	}
	return t.metric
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
	large := func(signed bool) string {
		text := fmt.Sprintf("the correction is over %g%% of %s, more than noise explains: check the fit, state, time and constraints", 100*largeChange, of)
		if metric := betterMetric(s, signed); metric != "" {
			text += "; if those are right, " + metric
		}
		if !core.Finite(s.MaxChange) {
			return text + "; to reject such models use " + s.Propose(s.Name, fmt.Sprint("max-change=", largeChange))
		} else if s.Settings["mode"] == "" {
			return text + "; to report without publishing use " + s.Propose(s.Name, "mode=audit")
		}
		return text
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
	} else if likelihood := likelihoodSpec(s); likelihood != "" {
		percent += ", or send it as it is to " + likelihood
	}
	return &Texts{
		Percent: "the operator's sums are near 100, so its entries look like percentages: divide it by 100 and use " + percent,
		WrongSide: fmt.Sprintf("the operator is far closer to %s along its %ss than along its %ss: you probably want %s",
			conserving, s.State.Other(), s.State, s.Propose(s.Name, side)),
		WrongTime: fmt.Sprintf("the operator is far closer to %s in %s time than in %s time: you probably want %s",
			conserving, s.Time.Other(), s.Time, s.Propose(retimed, time)),
		WrongBoth: fmt.Sprintf("the operator is far closer to %s along its %ss in %s time than along its %ss in %s time: you probably want %s",
			conserving, s.State.Other(), s.Time.Other(), s.State, s.Time, s.Propose(retimed, side, time)),
		lostSign:          lost + plain,
		lostSignWeighted:  lost + weighted,
		largeChange:       large(false),
		largeChangeSigned: large(true),
		metric:            betterMetric(s, false),
		metricSigned:      betterMetric(s, true),
	}
}

// Evolves reports whether s can describe a system whose modes grow or decay. Under
// the default time a covariance or a rotation does not.
func Evolves(s *core.Spec) bool {
	covariance := s.Has(core.Sideless) && s.Has(core.Spectral|core.UnitDiagonal)
	return s.Time == core.Discrete || s.Has(core.BoundsNorm) || !s.Has(core.Isometric) && !covariance
}

// likelihoodSpec proposes s under metric=likelihood, if its kinds and options allow that.
func likelihoodSpec(s *core.Spec) string {
	if s.Accepts&core.Likelihood == 0 || !s.Has(core.Total) || s.Has(core.Likelihood|core.KeepDiagonal|core.Intercept) {
		return ""
	}
	return s.Propose(s.Name, "metric=likelihood", "ridge=", "keep=")
}

// betterMetric advises a metric that harms a model less than the plain distance
// does, if s has one. signed says that the input has a negative entry, and so
// cannot be counts.
func betterMetric(s *core.Spec, signed bool) string {
	const totals = core.Invariants | core.Trailing // whose answer is the same for all data
	switch likelihood := likelihoodSpec(s); {
	case s.Has(core.Data | core.Likelihood):
	case likelihood != "" && !signed:
		return "to change each probability in proportion to its size use " + likelihood
	case s.Accepts&core.Data != 0 && s.Uses&^totals != 0 && Evolves(s):
		return "to keep the model's predictions send the data that it was fitted on as snapshots, and use " + s.Propose(s.Name, "metric=data")
	}
	return ""
}

// WithHint adds to an infeasible error the warning that probably explains it.
func WithHint(err error, warnings []core.Warning) error {
	if e, ok := errors.AsType[*core.Error](err); ok && len(warnings) > 0 && e.Code == core.Infeasible {
		return core.Errorf(e.Code, "%s. Also, %s", e.Message, warnings[0].Message)
	}
	return err
}
