package projector

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"sync"

	"github.com/invar-stream/invar/projector/internal/core"
)

// firstKinds are the built-in kinds of the first release. Any later one yields its
// name to a registered kind or a catalogue's entry, which may have had it first.
var firstKinds = strings.Fields(`banded circulant conserve dissipative doubly-stochastic generator hankel
	nonnegative orthogonal psd reversible skew steady stochastic symmetric toeplitz`)

var registry = struct {
	sync.RWMutex
	kinds      map[string]*core.Kind // replaced, never modified
	registered map[string]Kind
}{kinds: map[string]*core.Kind{}, registered: map[string]Kind{}}

var kindName = regexp.MustCompile(`^[a-z][a-z0-9-]*$`)

// Register makes k available to [Parse]. It fails if the name is malformed or
// [Reserved], or if k.New is nil.
func Register(k Kind) error {
	if !kindName.MatchString(k.Name) {
		return fmt.Errorf("projector: kind name %q must be a lower-case letter followed by letters, digits or hyphens", k.Name)
	}
	if k.New == nil {
		return errors.New("projector: kind " + k.Name + " has no New function")
	}
	registry.Lock()
	defer registry.Unlock()
	if reserved(k.Name) {
		return errors.New("projector: kind " + k.Name + " is already registered")
	}
	k.Accepts |= k.Needs
	registry.registered[k.Name], registry.kinds = k, maps.Clone(registry.kinds)
	accepts := k.Accepts.internal()
	if k.Convex && k.Accepts&FeatureSigma != 0 { // whatever the distance, it is ours to apply
		accepts |= core.KeepDiagonal | core.Data
	}
	registry.kinds[k.Name] = &core.Kind{
		Name: k.Name, Summary: k.Summary, State: core.State(k.State), Time: core.Time(k.Time), Convex: k.Convex,
		Accepts: accepts, Needs: k.Needs.internal(), Parts: core.Opaque, Rules: customRules(k),
	}
	return nil
}

// Reserved reports whether name belongs to a kind for good, so that neither a
// catalogue nor [Register] can take it. That holds for registered kinds, and for
// the built-in kinds of the first release. Later ones yield their names.
func Reserved(name string) bool {
	registry.RLock()
	defer registry.RUnlock()
	return reserved(name)
}

func reserved(name string) bool {
	return registry.registered[name].New != nil || slices.Contains(firstKinds, name)
}

// Kinds returns the built-in and the registered kinds, sorted by name.
func Kinds() (kinds []Kind) {
	registry.RLock()
	defer registry.RUnlock()
	for _, name := range slices.Sorted(maps.Keys(registry.kinds)) {
		kind, registered := registry.registered[name]
		if k := registry.kinds[name]; !registered {
			kind = Kind{
				Name: name, Summary: k.Summary, State: State(k.State), Time: Time(k.Time), Convex: k.Convex,
				Accepts: exportedFeatures(k.Accepts), Needs: exportedFeatures(k.Needs),
				New: func(p *Problem, o Options) (Set, error) { return newBuiltinSet(k, p, o) },
			}
		}
		kinds = append(kinds, kind)
	}
	return kinds
}

func allKinds() map[string]*core.Kind {
	registry.RLock()
	defer registry.RUnlock()
	return registry.kinds
}

// builtin adds one of this package's kinds. Each calls it from the init of its file.
func builtin(k core.Kind) {
	k.Accepts, k.Parts = k.Accepts|k.Needs, cmp.Or(k.Parts, core.Opaque)
	for _, o := range k.Options {
		if o.Feature = cmp.Or(o.Feature, core.Opaque); !slices.Contains(kindOptions, o) {
			kindOptions = append(kindOptions, o)
		}
	}
	registry.kinds[k.Name] = &k
}

// convex is builtin for a convex kind, which gets weights and pins for nothing.
func convex(k core.Kind) {
	k.Convex, k.Accepts = true, k.Accepts|core.Adjustable
	builtin(k)
}
