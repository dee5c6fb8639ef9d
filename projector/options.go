package projector

import (
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/invar-stream/invar/projector/internal/core"
)

// State says on which side of the operator the state vector stands.
type State string

// The states.
const (
	Column State = "column" // x' = A x
	Row    State = "row"    // p' = p A
)

// Time says whether the operator gives a rate or the next state.
type Time string

// The times.
const (
	Continuous Time = "continuous"
	Discrete   Time = "discrete"
)

// Options are a spec's options, with the defaults filled in.
type Options struct {
	State        State
	Time         Time
	KeepZeros    bool    // keep=zeros
	Inputs       int     // inputs=K
	Lower, Upper int     // lower=K and upper=K; -1 if unbounded
	MaxChange    float64 // max-change=X; +Inf if there is no limit
	Audit        bool    // mode=audit
	Spectrum     bool    // spectrum=true
	Float64      bool    // dtype=float64
	Intercept    bool    // intercept=true; Inputs does not count it
}

// OptionHelp describes an option for listings.
type OptionHelp struct {
	Name, Values, Summary string
}

// ListOptions returns the options of a spec, in canonical order.
func ListOptions() (list []OptionHelp) {
	for _, o := range options() {
		list = append(list, OptionHelp{o.Name, o.Values, o.Summary})
	}
	return list
}

// The options of a spec are those that shape the problem, then those that kinds
// declare, then those about the result.
var (
	problemOptions = []*core.Option{
		{Name: "state", Values: "column|row", Summary: "column: x' = A x; row: p' = p A"},
		{Name: "time", Values: "continuous|discrete", Summary: "whether the operator gives a rate or the next state"},
		{
			Name: "keep", Values: "none|zeros|diagonal|zeros+diagonal", Default: "none", Summary: "entries that are zero, or on the diagonal, stay as they are",
			ByValue: map[string]core.Feature{"zeros": core.KeepZeros, "diagonal": core.KeepDiagonal, "zeros+diagonal": core.KeepZeros | core.KeepDiagonal},
		},
		count("inputs", "0", core.Controls, "the last K columns (rows, with state=row) are control inputs, left alone"),
		{Name: "intercept", Values: "false|true", Default: "false", Feature: core.Intercept, Summary: "the very last column (row) is a constant term, which must keep the totals too"},
		{
			Name: "metric", Values: "frobenius|data|likelihood", Default: "frobenius", Summary: "nearest by the entries, by the predictions on the data, or by the counts' likelihood",
			ByValue: map[string]core.Feature{"data": core.Data, "likelihood": core.Likelihood},
		},
		{
			Name: "ridge", Values: "X", Default: "1e-10", Summary: "metric=data: the multiple of its diagonal that is added to the Gram matrix",
			Parse: parseAmount, Expects: "a finite number from 0 up, such as 1e-6",
		},
	}
	kindOptions   []*core.Option
	resultOptions = []*core.Option{
		{
			Name: "max-change", Values: "X", Summary: "reject a result whose relative change exceeds X",
			Parse: parseAmount, Expects: "a finite fraction from 0 up, such as 0.05 for 5%",
		},
		{Name: "mode", Values: "correct|audit", Default: "correct", Summary: "audit: report only, and publish no operator"},
		{Name: "spectrum", Values: "false|true", Default: "false", Summary: "add the eigenvalues to the report"},
		{Name: "dtype", Values: "input|float64", Default: "input", Summary: "float64: publish float32 input as float64"},
	}
)

func options() []*core.Option { return slices.Concat(problemOptions, kindOptions, resultOptions) }

// count is an option whose value is a whole number.
func count(name, unset string, f core.Feature, summary string) *core.Option {
	return &core.Option{
		Name: name, Values: "K", Summary: summary, Default: unset, Feature: f, Expects: "a whole number from 0 up",
		Parse: func(v string) (string, bool) {
			k, err := strconv.ParseUint(v, 10, 31)
			return strconv.Itoa(int(k)), err == nil
		},
	}
}

// parseAmount takes a finite number from 0 up.
func parseAmount(v string) (string, bool) {
	x, err := strconv.ParseFloat(v, 64)
	return strconv.FormatFloat(math.Abs(x), 'g', -1, 64), err == nil && x >= 0 && core.Finite(x) // -0 prints as 0
}

// parseOptions adds the options in text, which follows a spec's colon, to settings.
func parseOptions(settings map[string]string, text string) error {
	if text == "" {
		return nil
	}
	all, seen := options(), map[string]bool{}
	for setting := range strings.SplitSeq(text, ",") {
		name, value, _ := strings.Cut(setting, "=")
		i := slices.IndexFunc(all, func(o *core.Option) bool { return o.Name == name })
		switch {
		case name == "":
			return badSpec("an option in %q has no name: write option=value, with one comma between options", text)
		case i < 0:
			return unknownOption(name)
		case seen[name]:
			return badSpec("the option %s is given twice in %q: give it once", name, text)
		}
		canonical, err := parseValue(all[i], value)
		if err != nil {
			return err
		}
		if seen[name], settings[name] = true, canonical; canonical == all[i].Default {
			delete(settings, name)
		}
	}
	return nil
}

func parseValue(o *core.Option, value string) (string, error) {
	if o.Parse != nil {
		if canonical, ok := o.Parse(value); ok {
			return canonical, nil
		}
		return "", badSpec("the option %s cannot be %q: give %s", o.Name, value, o.Expects)
	}
	if value == "diagonal+zeros" {
		value = "zeros+diagonal"
	}
	if choices := strings.Split(o.Values, "|"); !slices.Contains(choices, value) {
		return "", badSpec("the option %s cannot be %q: %s", o.Name, value, suggest(value, "values", choices))
	}
	return value, nil
}

func unknownOption(name string) error {
	var names []string
	for _, o := range options() {
		if o.Parse == nil && slices.Contains(strings.Split(o.Values, "|"), name) {
			return badSpec("unknown option %q: did you mean %s=%s?", name, o.Name, name)
		}
		names = append(names, o.Name)
	}
	return badSpec("unknown option %q: %s", name, suggest(name, "options", names))
}

func exportedOptions(s *core.Spec) Options {
	return Options{
		State: State(s.State), Time: Time(s.Time), KeepZeros: s.Has(core.KeepZeros), Inputs: int(s.Number("inputs", 0)), Intercept: s.Has(core.Intercept),
		Lower: int(s.Number("lower", -1)), Upper: int(s.Number("upper", -1)),
		MaxChange: s.MaxChange, Audit: s.Settings["mode"] == "audit", Spectrum: s.Spectrum, Float64: s.Float64,
	}
}
