package projector

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"strings"
	"sync"
	"unicode"

	"github.com/invar-stream/invar/internal/inputs"
	"github.com/invar-stream/invar/projector/internal/advice"
	"github.com/invar-stream/invar/projector/internal/core"
)

// maxSpecLength bounds the work, and the error message, that a spec can cause.
const maxSpecLength = 1024

// Spec is a parsed projector spec. It is immutable and safe for concurrent use.
type Spec struct {
	resolved core.Spec
	text     string
}

// Parse reads a spec of the form KIND[+KIND...][:option=value,...]. Letter
// case and white space do not matter. Errors have code [CodeBadProjector].
func Parse(text string) (*Spec, error) {
	text, err := normalize(text)
	if err != nil {
		return nil, err
	}
	names, options, _ := strings.Cut(text, ":")
	kinds, err := parseKinds(names)
	if err != nil {
		return nil, err
	}
	settings := map[string]string{}
	if err := parseOptions(settings, options); err != nil {
		return nil, err
	}
	return newSpec(kinds, settings, "")
}

// Split returns the names before the colon of a spec's text, in lower case and
// without white space, and the options after it. It checks neither.
func Split(text string) (names []string, options string) {
	kinds, options, _ := strings.Cut(text, ":")
	return strings.Split(strings.ToLower(strings.Join(strings.Fields(kinds), "")), "+"), options
}

// With returns s with some options replaced; options is what follows the
// colon in a spec, such as "time=discrete,mode=audit".
func (s *Spec) With(options string) (*Spec, error) {
	options, err := normalize(options)
	if err != nil {
		return nil, err
	}
	settings := maps.Clone(s.resolved.Settings)
	if err := parseOptions(settings, options); err != nil {
		return nil, err
	}
	return newSpec(s.resolved.Kinds, settings, s.resolved.Entry)
}

// Named returns s as the entry of a catalogue. Its warnings then suggest that
// name with other options, since the bare kinds would lose the entry's matrices.
func (s *Spec) Named(entry string) *Spec {
	named := *s
	named.setEntry(entry)
	return &named
}

func (s *Spec) setEntry(entry string) {
	s.resolved.Entry, s.resolved.Advice = entry, sync.OnceValue(func() any { return advice.New(&s.resolved) })
}

// String returns the canonical form, which spells out state and time and
// parses back to the same spec.
func (s *Spec) String() string { return s.text }

// Options returns the options, with the defaults filled in.
func (s *Spec) Options() Options { return exportedOptions(&s.resolved) }

// Accepts returns the options and inputs that s honours. It refuses the others.
func (s *Spec) Accepts() Feature { return exportedFeatures(s.resolved.Accepts) }

func normalize(text string) (string, error) {
	if len(text) > maxSpecLength {
		return "", badSpec("the projector spec is %d bytes long and the limit is %d: write it as KIND[:option=value,...]", len(text), maxSpecLength)
	}
	return strings.Map(func(r rune) rune {
		if unicode.IsSpace(r) {
			return -1
		}
		return unicode.ToLower(r)
	}, text), nil
}

func parseKinds(names string) ([]*core.Kind, error) {
	if strings.ContainsAny(names, "=,") {
		return nil, badSpec("%q is not a list of kinds: join kinds with + and put options after a colon, as in conserve:time=discrete,state=row", names)
	}
	var kinds []*core.Kind
	for name := range strings.SplitSeq(names, "+") {
		k := allKinds()[name]
		switch {
		case name == "":
			return nil, badSpec("the projector spec %q lacks the name of a kind: write KIND[+KIND...][:option=value,...], such as conserve", names)
		case k == nil:
			return nil, badSpec("unknown projector kind %q: %s", name, suggest(name, "kinds", slices.Sorted(maps.Keys(allKinds()))))
		case slices.Contains(kinds, k):
			return nil, badSpec("the kind %s is named twice: name it once", name)
		}
		kinds = append(kinds, k)
	}
	slices.SortFunc(kinds, func(a, b *core.Kind) int { return cmp.Compare(a.Name, b.Name) })
	return kinds, nil
}

// newSpec fills in what the kinds imply, and checks the settings against them.
func newSpec(kinds []*core.Kind, settings map[string]string, entry string) (*Spec, error) {
	spec := &Spec{resolved: core.Spec{Kinds: kinds, Settings: settings, State: core.State(settings["state"]), Time: core.Time(settings["time"])}}
	s, timeFrom := &spec.resolved, "the option time"
	// Data that define a set need one taker. What changes the distance or the
	// shape needs every kind's consent.
	const shared = core.Adjustable | core.Likelihood | core.Rectangular
	s.Accepts = shared
	for _, k := range kinds {
		if !k.Convex && slices.ContainsFunc(kinds, func(other *core.Kind) bool { return other != k && other.Parts&^k.Joins != 0 }) {
			return nil, badSpec("%s is not convex, so it cannot be joined with %s: use it alone", k.Name, map[bool]string{true: "+", false: "these kinds"}[k.Joins == 0])
		}
		if s.State = cmp.Or(s.State, k.State); s.Time == "" {
			s.Time, timeFrom = k.Time, k.Name
		}
		if k.Time != "" && k.Time != s.Time {
			return nil, badSpec("%s is for %s time but %s says %s: drop one of them", k.Name, k.Time, timeFrom, s.Time)
		}
		s.Name = strings.TrimPrefix(s.Name+"+"+k.Name, "+")
		s.Accepts = (s.Accepts|k.Accepts)&^shared | s.Accepts&k.Accepts
		s.Needs, s.Uses, s.Traits = s.Needs|k.Needs, s.Uses|k.Parts, s.Traits|k.Traits
	}
	s.State, s.Time = cmp.Or(s.State, core.Column), cmp.Or(s.Time, core.Continuous)
	settings["state"], settings["time"] = string(s.State), string(s.Time)
	s.Controls, s.MaxChange = int(s.Number("inputs", 0)), s.Number("max-change", math.Inf(1))
	s.Spectrum, s.Float64 = settings["spectrum"] == "true", settings["dtype"] == "float64"
	for _, o := range options() {
		if s.Order = append(s.Order, o.Name); settings[o.Name] == "" {
			continue
		}
		f := o.Feature | o.ByValue[settings[o.Name]]
		takes := func(k *core.Kind) bool { return k.Accepts&f == f || slices.Contains(k.Options, o) }
		if f&^s.Accepts != 0 && (f&shared != 0 || !slices.ContainsFunc(kinds, takes)) {
			return nil, badSpec("%s cannot honour %s=%s: remove the option%s", s.Name, o.Name, settings[o.Name], orUse(takes))
		}
		s.Uses |= f
	}
	if s.Has(core.Intercept) {
		s.Controls++
	}
	if settings["ridge"] != "" && !s.Has(core.Data) {
		return nil, badSpec("ridge applies under metric=data alone: add that, or remove the option")
	}
	if s.Has(core.Likelihood) {
		if err := checkLikelihood(s); err != nil {
			return nil, err
		}
	}
	for id, in := range inputs.Table {
		if option, value, ok := strings.Cut(in.Setting, "="); ok && settings[option] == value {
			s.Accepts |= 1 << id
		}
	}
	for _, k := range kinds {
		if k.Check != nil {
			if err := k.Check(s); err != nil {
				return nil, err
			}
		}
	}
	spec.text = s.Format(s.Name)
	spec.setEntry(entry)
	return spec, nil
}

// checkLikelihood refuses what has no meaning without a distance between entries.
func checkLikelihood(s *core.Spec) error {
	switch s.Accepts &^= core.Sigma; {
	case !s.Has(core.Total):
		return badSpec("metric=likelihood is for transition probabilities: write %s+stochastic, or remove the option", s.Name)
	case s.Has(core.KeepDiagonal):
		return badSpec("metric=likelihood cannot honour keep=%s: use keep=zeros, or remove one of the options", s.Settings["keep"])
	case s.Has(core.Intercept):
		return badSpec("metric=likelihood cannot honour intercept=true: remove one of the options")
	}
	return nil
}

// orUse names the kinds that take something, as the end of a sentence.
func orUse(takes func(*core.Kind) bool) string {
	var names []string
	for name, k := range allKinds() {
		if takes(k) {
			names = append(names, name)
		}
	}
	if slices.Sort(names); names == nil {
		return ""
	}
	return ", or use a kind that takes it (" + strings.Join(names, ", ") + ")"
}
