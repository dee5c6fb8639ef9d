package projector

import (
	"math"
	"strconv"
)

// State says on which side of the operator the state vector stands.
type State string

// The states.
const (
	Column State = "column" // x' = A x
	Row    State = "row"    // p' = p A
)

func (s State) other() State {
	if s == Row {
		return Column
	}
	return Row
}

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
}

// OptionHelp describes an option for listings.
type OptionHelp struct {
	Name, Values, Summary string
}

// ListOptions returns the options of a spec, in canonical order.
func ListOptions() []OptionHelp {
	list := make([]OptionHelp, len(options))
	for i, o := range options {
		list[i] = o.OptionHelp
	}
	return list
}

// option is one row of the table that drives parsing, printing and help.
type option struct {
	OptionHelp
	feature Feature // what a kind must accept for a value other than the default
	expects string  // describes a numeric value; empty if Values lists the choices
	set     func(o *Options, value string) bool
	get     func(o *Options) string // empty if the canonical form omits the option
}

var options = []option{
	{
		OptionHelp: OptionHelp{"state", "column|row", "column: x' = A x; row: p' = p A"},
		set:        func(o *Options, v string) bool { o.State = State(v); return o.State == Column || o.State == Row },
		get:        func(o *Options) string { return string(o.State) },
	},
	{
		OptionHelp: OptionHelp{"time", "continuous|discrete", "whether the operator gives a rate or the next state"},
		set:        func(o *Options, v string) bool { o.Time = Time(v); return o.Time == Continuous || o.Time == Discrete },
		get:        func(o *Options) string { return string(o.Time) },
	},
	toggle("keep", "zeros", "none", "entries that are zero stay zero", FeatureKeepZeros,
		func(o *Options) *bool { return &o.KeepZeros }),
	count("inputs", 0, "the last K columns (rows, with state=row) are control inputs, left alone", FeatureInputs,
		func(o *Options) *int { return &o.Inputs }),
	count("lower", -1, "the number of diagonals kept below the main one", FeatureBand,
		func(o *Options) *int { return &o.Lower }),
	count("upper", -1, "the number of diagonals kept above the main one", FeatureBand,
		func(o *Options) *int { return &o.Upper }),
	{
		OptionHelp: OptionHelp{"max-change", "X", "reject a result whose relative change exceeds X"},
		expects:    "a finite fraction from 0 up, such as 0.05 for 5%",
		set: func(o *Options, v string) bool {
			x, err := strconv.ParseFloat(v, 64)
			o.MaxChange = math.Abs(x) // -0 prints as 0
			return err == nil && x >= 0 && finite(x)
		},
		get: func(o *Options) string {
			if !finite(o.MaxChange) {
				return ""
			}
			return strconv.FormatFloat(o.MaxChange, 'g', -1, 64)
		},
	},
	toggle("mode", "audit", "correct", "audit: report only, and publish no operator", 0,
		func(o *Options) *bool { return &o.Audit }),
	toggle("spectrum", "true", "false", "add the eigenvalues to the report", 0,
		func(o *Options) *bool { return &o.Spectrum }),
	toggle("dtype", "float64", "input", "float64: publish float32 input as float64", 0,
		func(o *Options) *bool { return &o.Float64 }),
}

// toggle is an option with two values, off being the default.
func toggle(name, on, off, summary string, f Feature, field func(*Options) *bool) option {
	return option{
		OptionHelp: OptionHelp{name, off + "|" + on, summary},
		feature:    f,
		set:        func(o *Options, v string) bool { *field(o) = v == on; return v == on || v == off },
		get: func(o *Options) string {
			if *field(o) {
				return on
			}
			return ""
		},
	}
}

// count is an option whose value is a whole number.
func count(name string, unset int, summary string, f Feature, field func(*Options) *int) option {
	return option{
		OptionHelp: OptionHelp{name, "K", summary},
		feature:    f,
		expects:    "a whole number from 0 up",
		set: func(o *Options, v string) bool {
			k, err := strconv.ParseUint(v, 10, 31)
			*field(o) = int(k)
			return err == nil
		},
		get: func(o *Options) string {
			if *field(o) == unset {
				return ""
			}
			return strconv.Itoa(*field(o))
		},
	}
}

func finite(x float64) bool { return x-x == 0 }
