// Package core holds what the solvers for each form of operator have in common:
// the resolved spec, the problem, its result, and the checks on its inputs.
//
// All solvers are written for state=column. Under state=row they see the
// transpose, so a column is then a row of the operator as it is written.
package core

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// State says on which side of the operator the state vector stands.
type State string

// Time says whether the operator gives a rate or the next state.
type Time string

// The states and times.
const (
	Column State = "column"
	Row    State = "row"

	Continuous Time = "continuous"
	Discrete   Time = "discrete"
)

// Other returns the other side.
func (s State) Other() State {
	if s == Row {
		return Column
	}
	return Row
}

// Other returns the other time.
func (t Time) Other() Time {
	if t == Discrete {
		return Continuous
	}
	return Discrete
}

// Spec is a list of kinds with their options. It is immutable.
type Spec struct {
	Kinds []*Kind // sorted by name
	Name  string  // the kinds, joined by +
	Entry string  // the catalogue's name for the spec, if it has one

	// Settings holds the canonical values of the options that are not at their
	// defaults, and of state and time. Order lists the names of all options.
	Settings map[string]string
	Order    []string

	// These repeat the settings that every solver needs.
	State             State
	Time              Time
	Controls          int     // inputs=K, and one more for an intercept
	MaxChange         float64 // +Inf without a limit
	Spectrum, Float64 bool

	Accepts, Needs Feature
	Uses           Feature // the options that are set, and the parts of the kinds
	Traits         Feature

	// Imaginary says that the operator is the imaginary part of a complex one.
	Imaginary bool
	// Advice returns the texts of package advice, which are built on first use.
	Advice func() any
}

// Has reports whether an option or a kind of s has one of the features in f.
func (s *Spec) Has(f Feature) bool { return (s.Uses|s.Traits)&f != 0 }

// Alone reports whether s names one kind, which has one of the features in f.
func (s *Spec) Alone(f Feature) bool { return len(s.Kinds) == 1 && s.Has(f) }

// Number returns the value of a numeric option, or unset.
func (s *Spec) Number(option string, unset float64) float64 {
	if x, err := strconv.ParseFloat(s.Settings[option], 64); err == nil {
		return x
	}
	return unset
}

// Lags returns lags=K: the operator is that many square blocks side by side.
func (s *Spec) Lags() int {
	if !s.Has(Stable) {
		return 1
	}
	return int(s.Number("lags", 1))
}

// Format returns the canonical text of these kinds under s's options. Each of
// changes is option=value, and an empty value drops the option.
func (s *Spec) Format(kinds string, changes ...string) string {
	var settings []string
	for _, name := range s.Order {
		setting := name + "=" + s.Settings[name]
		if i := slices.IndexFunc(changes, func(c string) bool { return strings.HasPrefix(c, name+"=") }); i >= 0 {
			setting = changes[i]
		}
		if !strings.HasSuffix(setting, "=") {
			settings = append(settings, setting)
		}
	}
	return kinds + ":" + strings.Join(settings, ",")
}

// Propose is Format as the user would have to ask for it.
func (s *Spec) Propose(kinds string, changes ...string) string {
	switch text := s.Format(kinds, changes...); {
	case s.Entry == "":
		return text
	case kinds == s.Name:
		return s.Entry + strings.TrimPrefix(text, kinds)
	default:
		return fmt.Sprintf("%s as the spec of the catalogue's entry %q", text, s.Entry)
	}
}
