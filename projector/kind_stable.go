package projector

import (
	"strconv"

	"github.com/invar-stream/invar/projector/internal/core"
	"github.com/invar-stream/invar/projector/internal/nearest"
	"github.com/invar-stream/invar/projector/internal/stable"
)

func init() {
	builtin(core.Kind{
		Name: "stable", Summary: "every mode decays, with a proof; not convex, so it joins conserve alone",
		Accepts: core.Trailing | core.Data, Joins: core.Invariants, Traits: core.Stable | core.Iterative,
		Options: []*core.Option{
			{
				Name: "margin", Values: "X|mirror", Summary: "stable: the least rate of decay; mirror: as much as the worst mode grew",
				Parse: wordOrAmount("mirror", 0), Expects: "a finite number from 0 up, such as 0.01, or mirror",
			},
			{
				Name: "growth", Values: "K|auto", Default: "auto", Summary: "stable: no trajectory ever grows more than K times",
				Parse: wordOrAmount("auto", 1), Expects: "a finite number from 1 up, such as 100, or auto",
			},
			{
				Name: "lags", Values: "K", Default: "1", Summary: "stable: the operator is [A₁ ... A_K], which acts on the last K states",
				Parse: func(v string) (string, bool) {
					k, err := strconv.ParseUint(v, 10, 31)
					return strconv.Itoa(int(k)), err == nil && k > 0
				},
				Expects: "a whole number from 1 up",
			},
		},
		Check: checkStable, Solve: stable.Solve,
		Rules: func(*core.Problem) ([]nearest.Rule, error) {
			return nil, badSpec("stable cannot serve as the set of another kind, since its proof is of the values that are published: parse the spec stable, and call its Project")
		},
	})
}

// wordOrAmount parses a value that is either the word or a finite number from least up.
func wordOrAmount(word string, least float64) func(string) (string, bool) {
	return func(v string) (string, bool) {
		if v == word {
			return v, true
		}
		canonical, ok := parseAmount(v)
		x, _ := strconv.ParseFloat(canonical, 64)
		return canonical, ok && x >= least
	}
}

func checkStable(s *core.Spec) error {
	switch lags := s.Lags(); {
	case lags > 1 && s.Time != core.Discrete:
		return badSpec("lags=%d is for discrete time: add time=discrete", lags)
	case lags > 1 && s.Has(core.Invariants):
		return badSpec("%s cannot honour lags=%d, since conserve does not say how a total is shared among the lags: drop conserve or lags", s.Name, lags)
	case s.Time == core.Discrete && s.Number("margin", 0) >= 1:
		return badSpec("margin=%s cannot be met in discrete time, where the spectral radius is at most 1 - margin: give a margin under 1", s.Settings["margin"])
	}
	return nil
}
