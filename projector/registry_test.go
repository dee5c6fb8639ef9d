package projector

import (
	"errors"
	"maps"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/projector/internal/core"
	"github.com/invar-stream/invar/projector/internal/nearest"
)

// later adds a built-in kind for one test, as a later release might.
func later(t *testing.T, k core.Kind) {
	kinds, registered, options := registry.kinds, maps.Clone(registry.registered), slices.Clone(kindOptions)
	registry.kinds = maps.Clone(kinds)
	t.Cleanup(func() { registry.kinds, registry.registered, kindOptions = kinds, registered, options })
	convex(k)
}

func projected(t *testing.T, text string, p Problem) *mat.Dense {
	t.Helper()
	s, err := Parse(text)
	var r Result
	if err == nil {
		err = s.Project(&p, &r)
	}
	if err != nil {
		t.Fatalf("%s: %v", text, err)
	}
	return mat.DenseCopyOf(r.Operator)
}

type zeroSet struct{}

func (zeroSet) Project(a *mat.Dense) error     { a.Zero(); return nil }
func (zeroSet) Violation(a *mat.Dense) float64 { return mat.Norm(a, 2) }

func TestLaterKindYieldsItsName(t *testing.T) {
	later(t, core.Kind{Name: "later", Rules: always(nearest.Signs{})})
	if Reserved("later") || !Reserved("conserve") {
		t.Fatal("only the kinds of the first release are reserved")
	}
	own := Kind{Name: "later", New: func(*Problem, Options) (Set, error) { return zeroSet{}, nil }}
	if err := Register(own); err != nil {
		t.Fatal(err)
	}
	if got := projected(t, "later", Problem{Operator: mat.NewDense(1, 1, []float64{3})}); got.At(0, 0) != 0 {
		t.Errorf("the built-in kind was used, and gave %v", got)
	}
	if !Reserved("later") || Register(own) == nil {
		t.Error("a registered kind must keep its name")
	}
}

// A kind or an option that no fast path has heard of must reach the general route.
func TestFastPathsIgnoreNothing(t *testing.T) {
	later(t, core.Kind{Name: "unheard", Rules: always(nearest.Band{})})
	later(t, core.Kind{
		Name: "optional", Parts: core.Signs, Options: []*core.Option{{Name: "only", Values: "all|diagonal", Default: "all"}},
		Rules: func(p *core.Problem) ([]nearest.Rule, error) {
			if p.Settings["only"] != "" {
				return []nearest.Rule{nearest.Signs{}, nearest.Band{}}, nil
			}
			return []nearest.Rule{nearest.Signs{}}, nil
		},
	})
	identity := mat.NewDense(2, 2, []float64{1, 0, 0, 1})
	for _, spec := range []string{"conserve+unheard:time=discrete,keep=zeros", "conserve+optional:time=discrete,keep=zeros,only=diagonal"} {
		for _, a := range []mat.Matrix{
			mat.NewDense(2, 2, []float64{1, 2, 3, 4}),
			&Sparse{Rows: 2, Cols: 2, Row: []int{0, 0, 1, 1}, Col: []int{0, 1, 0, 1}, Value: []float64{1, 2, 3, 4}},
			&Factored{Left: identity, Right: mat.NewDense(2, 2, []float64{1, 2, 3, 4})},
		} {
			if got := projected(t, spec, Problem{Operator: a}); !mat.EqualApprox(got, identity, 1e-15) {
				t.Errorf("%s on a %T gave %v", spec, a, mat.Formatted(got))
			}
		}
	}
	if _, err := Parse("conserve:only=diagonal"); err == nil || !strings.Contains(err.Error(), "(optional)") {
		t.Errorf("another kind's option gave %v", err)
	}
}

func TestDisjointSetsWithNamedStates(t *testing.T) {
	s, _ := Parse("conserve+dissipative")
	p := Problem{Operator: mat.NewDense(1, 1, []float64{1}), Target: mat.NewDense(1, 1, []float64{2}), StateNames: []string{"a"}}
	if e, ok := errors.AsType[*Error](s.Project(&p, new(Result))); !ok || e.Code != CodeInfeasible {
		t.Errorf("got %v", e)
	}
}
