package projector

import (
	"cmp"
	"math"
	"slices"
	"strings"
	"sync"
	"unicode"
)

// maxSpecLength bounds the work, and the error message, that a spec can cause.
const maxSpecLength = 1024

// Spec is a parsed projector spec. It is immutable and safe for concurrent use.
type Spec struct {
	kinds    []*Kind // sorted by name
	opts     Options
	accepts  Feature
	needs    Feature
	text     string
	spectral bool   // a kind factors the operator
	entry    string // the catalogue's name for it, if it has one
	solve    solver
	advice   func() *advice // the text of the warnings, built on first use
}

// Parse reads a spec of the form KIND[+KIND...][:option=value,...]. Letter
// case and white space do not matter. Errors have code [CodeBadProjector].
func Parse(text string) (*Spec, error) {
	text, err := normalize(text)
	if err != nil {
		return nil, err
	}
	names, settings, _ := strings.Cut(text, ":")
	kinds, err := parseKinds(names)
	if err != nil {
		return nil, err
	}
	o := Options{Lower: -1, Upper: -1, MaxChange: math.Inf(1)}
	if err := parseOptions(&o, settings); err != nil {
		return nil, err
	}
	return newSpec(kinds, o)
}

// With returns s with some options replaced; settings is what follows the
// colon in a spec, such as "time=discrete,mode=audit".
func (s *Spec) With(settings string) (*Spec, error) {
	settings, err := normalize(settings)
	if err != nil {
		return nil, err
	}
	o := s.opts
	if err := parseOptions(&o, settings); err != nil {
		return nil, err
	}
	with, err := newSpec(s.kinds, o)
	if err == nil {
		with.entry = s.entry
	}
	return with, err
}

// Named returns s as the entry of a catalogue. Its warnings then suggest that
// name with other options, since the bare kinds would lose the entry's matrices.
func (s *Spec) Named(entry string) *Spec {
	named := *s
	named.entry, named.advice = entry, sync.OnceValue(named.newAdvice)
	return &named
}

// String returns the canonical form, which spells out state and time and
// parses back to the same spec.
func (s *Spec) String() string { return s.text }

// Options returns the options, with the defaults filled in.
func (s *Spec) Options() Options { return s.opts }

func normalize(text string) (string, error) {
	if len(text) > maxSpecLength {
		return "", errorf(CodeBadProjector, "the projector spec is %d bytes long and the limit is %d: write it as KIND[:option=value,...]", len(text), maxSpecLength)
	}
	return strings.Map(func(r rune) rune {
		if unicode.IsSpace(r) {
			return -1
		}
		return unicode.ToLower(r)
	}, text), nil
}

func parseKinds(names string) ([]*Kind, error) {
	if strings.ContainsAny(names, "=,") {
		return nil, errorf(CodeBadProjector, "%q is not a list of kinds: join kinds with + and put options after a colon, as in conserve:time=discrete,state=row", names)
	}
	var kinds []*Kind
	for name := range strings.SplitSeq(names, "+") {
		k := lookup(name)
		switch {
		case name == "":
			return nil, errorf(CodeBadProjector, "the projector spec %q lacks the name of a kind: write KIND[+KIND...][:option=value,...], such as conserve", names)
		case k == nil:
			return nil, errorf(CodeBadProjector, "unknown projector kind %q: %s", name, suggest(name, "kinds", kindNames()))
		case slices.Contains(kinds, k):
			return nil, errorf(CodeBadProjector, "the kind %s is named twice: name it once", name)
		}
		kinds = append(kinds, k)
	}
	slices.SortFunc(kinds, func(a, b *Kind) int { return cmp.Compare(a.Name, b.Name) })
	return kinds, nil
}

func parseOptions(o *Options, settings string) error {
	if settings == "" {
		return nil
	}
	seen := make([]bool, len(options))
	for setting := range strings.SplitSeq(settings, ",") {
		name, value, _ := strings.Cut(setting, "=")
		i := slices.IndexFunc(options, func(o option) bool { return o.Name == name })
		switch {
		case name == "":
			return errorf(CodeBadProjector, "an option in %q has no name: write option=value, with one comma between options", settings)
		case i < 0:
			return unknownOption(name)
		case seen[i]:
			return errorf(CodeBadProjector, "the option %s is given twice in %q: give it once", name, settings)
		case !options[i].set(o, value):
			return badValue(&options[i], value)
		}
		seen[i] = true
	}
	return nil
}

func unknownOption(name string) error {
	var names []string
	for _, o := range options {
		if o.expects == "" && slices.Contains(strings.Split(o.Values, "|"), name) {
			return errorf(CodeBadProjector, "unknown option %q: did you mean %s=%s?", name, o.Name, name)
		}
		names = append(names, o.Name)
	}
	return errorf(CodeBadProjector, "unknown option %q: %s", name, suggest(name, "options", names))
}

func badValue(o *option, value string) error {
	if o.expects != "" {
		return errorf(CodeBadProjector, "the option %s cannot be %q: give %s", o.Name, value, o.expects)
	}
	return errorf(CodeBadProjector, "the option %s cannot be %q: %s", o.Name, value, suggest(value, "values", strings.Split(o.Values, "|")))
}

// newSpec fills in what the kinds imply and checks the options against them.
func newSpec(kinds []*Kind, o Options) (*Spec, error) {
	s := &Spec{kinds: kinds}
	timeFrom := "the option time"
	for _, k := range kinds {
		if len(kinds) > 1 && !k.Convex {
			return nil, errorf(CodeBadProjector, "%s is not convex, so it cannot be joined with +: use it alone", k.Name)
		}
		o.State = cmp.Or(o.State, k.State)
		if o.Time == "" {
			o.Time, timeFrom = k.Time, k.Name
		}
		if k.Time != "" && k.Time != o.Time {
			return nil, errorf(CodeBadProjector, "%s is for %s time but %s says %s: drop one of them", k.Name, k.Time, timeFrom, o.Time)
		}
		s.needs |= k.Needs
	}
	o.State = cmp.Or(o.State, Column)
	o.Time = cmp.Or(o.Time, Continuous)
	s.opts, s.accepts = o, accepted(kinds)
	for _, opt := range options {
		if v := opt.get(&o); v != "" && opt.feature&^s.accepts != 0 {
			return nil, errorf(CodeBadProjector, "%s cannot honour %s=%s: remove the option%s", s.name(), opt.Name, v, orUse(opt.feature))
		}
	}
	if s.has("banded") && o.Lower < 0 && o.Upper < 0 {
		return nil, errorf(CodeBadProjector, "banded needs lower, upper or both: write banded:lower=1,upper=1 for a tridiagonal operator")
	}
	s.text, s.spectral = s.format(o), s.has(spectralKinds...)
	s.advice = sync.OnceValue(s.newAdvice)
	s.solve = plan(s)
	return s, nil
}

// accepted returns what an intersection honours. Data that define a set need
// one taker; what changes the distance or the shape needs every kind's consent.
func accepted(kinds []*Kind) Feature {
	const shared = FeatureSigma | FeatureKeepZeros | FeatureInputs | FeatureRectangular
	some, all := Feature(0), shared
	for _, k := range kinds {
		some |= k.Accepts
		all &= k.Accepts
	}
	return some&^shared | all
}

// orUse names the kinds that honour f, as the end of a sentence.
func orUse(f Feature) string {
	var names []string
	for _, k := range Kinds() {
		if k.Accepts&f != 0 {
			names = append(names, k.Name)
		}
	}
	if names == nil {
		return ""
	}
	return ", or use a kind that takes it (" + strings.Join(names, ", ") + ")"
}

// name returns the kinds without the options.
func (s *Spec) name() string {
	names := make([]string, len(s.kinds))
	for i, k := range s.kinds {
		names[i] = k.Name
	}
	return strings.Join(names, "+")
}

// format returns the canonical text of s's kinds with the options o.
func (s *Spec) format(o Options) string {
	var settings []string
	for _, opt := range options {
		if v := opt.get(&o); v != "" {
			settings = append(settings, opt.Name+"="+v)
		}
	}
	return s.name() + ":" + strings.Join(settings, ",")
}

// Accepts returns the options and inputs that s honours. It refuses the others.
func (s *Spec) Accepts() Feature { return s.accepts }
