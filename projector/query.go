package projector

import (
	"slices"
	"strings"

	"github.com/invar-stream/invar/internal/inputs"
)

// Split returns the names before the colon of a spec's text, in lower case and
// without white space, and the options after it. It checks neither.
func Split(text string) (names []string, options string) {
	kinds, options, _ := strings.Cut(text, ":")
	return strings.Split(strings.ToLower(strings.Join(strings.Fields(kinds), "")), "+"), options
}

// Reserved reports whether name belongs to a kind for good, so that a catalogue
// cannot use it. That holds for registered kinds and for those of the first
// release. A built-in kind that came later yields its name.
func Reserved(name string) bool { return lookup(name) != nil }

// Takes reports whether s honours the input of that name, such as "sigma".
func (s *Spec) Takes(input string) bool {
	id := slices.IndexFunc(inputs.Table[:], func(in inputs.Input) bool { return in.Name == input })
	return id >= 0 && s.accepts&(1<<id) != 0
}

// Guarantee is something that holds along every trajectory of a corrected operator.
type Guarantee uint8

// The guarantees.
const (
	KeepsInvariants Guarantee = 1 << iota // the totals in the constraints follow the target, or stay constant
	KeepsTotal                            // the plain sum of the states stays constant
	KeepsNorm                             // the Euclidean norm of the state stays constant
	BoundsNorm                            // that norm never grows
)

// Ensures reports whether s gives any of the guarantees in g.
func (s *Spec) Ensures(g Guarantee) bool {
	return g&KeepsInvariants != 0 && s.has("conserve") || g&KeepsTotal != 0 && s.markov() || g&BoundsNorm != 0 && s.has("dissipative") ||
		g&KeepsNorm != 0 && (s.has("skew") && s.opts.Time == Continuous || s.has("orthogonal") && s.opts.Time == Discrete)
}
