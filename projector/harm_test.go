package projector_test

import (
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/projector"
)

// message returns the text of r's warning with that code, if it has one.
func message(r *projector.Result, code string) string {
	if i := slices.Index(codes(r), code); i >= 0 {
		return r.Warnings[i].Message
	}
	return ""
}

func entriesOf(a mat.Matrix) *projector.Sparse {
	s := new(projector.Sparse)
	s.Rows, s.Cols = a.Dims()
	for e, v := range mat.DenseCopyOf(a).RawMatrix().Data {
		if v != 0 {
			s.Row, s.Col, s.Value = append(s.Row, e/s.Cols), append(s.Col, e%s.Cols), append(s.Value, v)
		}
	}
	return s
}

// reactions has an error in burn_ch4, whose water is missing.
func reactions() projector.Problem {
	return projector.Problem{
		Operator:    matrix("-20 10 0; -10 0 -2; 20 -10 0; 0 -10 0; 0 10 1; 0 0 -1"),
		Constraints: matrix("0 2 0; 0 0 2; 0 2 1; 1 0 1; 1 0 2; 1 4 0"),
		StateNames:  strings.Fields("H2 O2 H2O CO CO2 CH4"), ColumnNames: strings.Fields("burn_h2 shift burn_ch4"),
	}
}

func TestHarmIsNamed(t *testing.T) {
	of := func(a string) projector.Problem {
		return projector.Problem{Operator: matrix(a), StateNames: strings.Fields("S I R")[:len(strings.Split(a, ";"))]}
	}
	file := func(name string) projector.Problem { return projector.Problem{Operator: model(t, name)} }
	chain := func(name string) projector.Problem {
		return projector.Problem{Operator: model(t, name), Equilibria: model(t, name+"_pi")}
	}
	for _, c := range []struct {
		spec       string
		p          projector.Problem
		code, want string
	}{
		{"stochastic+reversible", chain("msm50"), "changed_dynamics", "from 1585 to 137"},
		{"stochastic+reversible", chain("msm50"), "changed_dynamics", "use reversible+stochastic:state=row,time=discrete,metric=likelihood"},
		{"stochastic+reversible:keep=zeros", chain("two_wells"), "disconnected", "state 0 can no longer reach state 2"},
		{"stochastic+reversible:keep=zeros", chain("two_wells"), "disconnected", "time=discrete,metric=likelihood"},
		{"stochastic+reversible:keep=zeros,metric=likelihood", chain("two_wells"), "disconnected", "time=discrete,metric=likelihood"},
		{"stochastic:keep=zeros", of("1.1 .01 0; .5 .5 0; 0 .5 .5"), "disconnected", `state 0 ("S") can no longer reach state 1 ("I")`},
		{"generator:keep=zeros,state=column", of("0.1 1 0; .01 -1 1; 0 0 -1"), "disconnected", `state 0 ("S") can no longer reach state 1 ("I")`},
		{"stochastic", file("withdrawn"), "inflated", "row 0, column 3, counting from 0, grows from 0.0002 to 0.0077"},
		{"stochastic:keep=zeros", file("withdrawn"), "inflated", "metric=likelihood"},
		{"generator", of("-1 1e-4; 1 -1"), "inflated", "sigma"},
		{"stochastic", file("counts"), "looks_like_counts", "metric=likelihood"},
		{"stochastic:keep=zeros", file("counts"), "looks_like_counts", "row 0, counting from 0, adds up to 100"},
		{"stochastic", projector.Problem{Operator: matrix("90 6 3.5; 4.5 85 10")}, "looks_like_percent", "metric=likelihood"},
		{"stochastic:metric=likelihood", of(".9 .6; .1 .4"), "wrong_side", "state=column"},
		{"stochastic:metric=likelihood", of("1 3; 0 0"), "filled_zeros", `row 1 ("I"), counting from 0, has no counts`},
		{"conserve:keep=zeros", reactions(), "erased", `column 2 ("burn_ch4")`},
		{"conserve:keep=zeros", file("sir_xi"), "erased", "keep=zeros,metric=data"},
		{"conserve", of("-1 2 1; 1 2 0; 0 2 -1"), "erased", `column 1 ("I")`},
		{"nonnegative", of("1 2; -1 -3"), "erased", `row 1 ("I")`},
		{"conserve", of("-1 0; 1 -0.1"), "filled_zeros", `row 0 ("S"), column 1 ("I")`},
		{"conserve:state=row", of("-1 1; 0.01 0.1"), "lost_nonnegativity", `row 1 ("I"), column 0 ("S")`},
		{"conserve", of("-1 -5; 0.1 -1"), "less_stable", "use conserve+stable:"},
		{"symmetric:time=discrete", of(".9 1; 0 .8"), "less_stable", "(spectral radius 0.9 -> 1.35249)"},
		{"symmetric:time=discrete", of(".9 1; 0 .8"), "less_stable", "metric=data"},
		{"symmetric:time=discrete", of(".9 1; 0 .8"), "large_change", "metric=data"},
	} {
		c.p.Inspect = true
		for _, c.p.Operator = range []mat.Matrix{entriesOf(c.p.Operator), narrow(c.p.Operator), mat.DenseCopyOf(c.p.Operator)} {
			var r projector.Result
			if err := parse(t, c.spec).Project(&c.p, &r); err != nil || !strings.Contains(message(&r, c.code), c.want) {
				t.Errorf("%s, %T: got %v, %v; want %s with %q", c.spec, c.p.Operator, r.Warnings, err, c.code, c.want)
			}
			if len(r.EigenvaluesBefore)+len(r.EigenvaluesAfter) > 0 {
				t.Errorf("%s lists eigenvalues unasked", c.spec)
			}
		}
	}
}

func TestHarmlessChangesRaiseNothing(t *testing.T) {
	for spec, a := range map[string]string{
		"stochastic":             ".6 .41 .001; .3 .4 .3; 0 .5 .5",   // the lost link has a detour
		"conserve:time=discrete": ".899 .1; .1 .899",                 // the leak comes to rest
		"conserve+circulant":     "-1 1.1; 1 -1.1",                   // both sides ask for the same
		"psd":                    "1 .9 -.9; .9 1 -.5; -.9 -.5 1",    // a covariance has no modes
		"symmetric":              ".9 .05 .01; .03 .8 .1; .02 .1 .7", // nor does the default time say that these grow
	} {
		if r := project(t, spec, projector.Problem{Operator: matrix(a), Inspect: true}); !r.Changed || len(r.Warnings) > 0 {
			t.Errorf("%s: changed is %t, with the warnings %v", spec, r.Changed, r.Warnings)
		}
	}
}

func TestSpectrumIsLookedAtOnlyIfAsked(t *testing.T) {
	a := matrix("-1 -5; 0.1 -1")
	if r := project(t, "conserve", projector.Problem{Operator: a}); message(r, projector.WarnLessStable) != "" {
		t.Error("less_stable was raised without Inspect")
	}
	// Neither a shape nor a size for which spectrum=true is refused stands in the way.
	for _, a := range []mat.Matrix{matrix("1 2 3; 4 5 6"), &projector.Sparse{Rows: 5000, Cols: 5000, Row: []int{0}, Col: []int{1}, Value: []float64{1}}} {
		if err := parse(t, "conserve:keep=zeros").Project(&projector.Problem{Operator: a, Inspect: true}, new(projector.Result)); err != nil {
			t.Error(err)
		}
	}
}

func TestLargeBatchIsInspectedWhereItsChangesStandOut(t *testing.T) {
	for operators, want := range map[int][]bool{4: {true, true, true, true}, 1 << 30: {true, false, true, false}} {
		work := projector.Work{Operators: operators}
		for k, a := range []string{"-1 1; 1.1 -1", "-1 1; 1.11 -1", "-1 1; 1.5 -1", "-1 1; 1.2 -1"} {
			r := project(t, "conserve", projector.Problem{Operator: matrix(a), Inspect: true, Work: &work})
			if r.Uninspected == want[k] {
				t.Errorf("operator %d of %d, which changes by %.3g: Uninspected is %t", k, operators, r.RelativeChange, r.Uninspected)
			}
		}
	}
}

func TestKeepZerosIsNotAdvisedWhereItHarms(t *testing.T) {
	for spec, p := range map[string]projector.Problem{
		"stochastic+reversible": {Operator: model(t, "two_wells"), Equilibria: model(t, "two_wells_pi")},
		"generator+reversible":  {Operator: plus(model(t, "two_wells"), -1, identity(4)), Equilibria: model(t, "two_wells_pi")},
		"conserve":              reactions(),
		"conserve:state=column": {Operator: model(t, "sir_xi")},
		"conserve:state=row":    {Operator: model(t, "sir_xi").T(), Sigma: column(1, 2, 3)},
		"symmetric":             {Operator: matrix("-1 1; 0 -1")},
	} {
		if text := message(project(t, spec, p), projector.WarnFilledZeros); text == "" || strings.Contains(text, "keep=zeros") {
			t.Errorf("%s: filled_zeros says %q", spec, text)
		}
	}
}

func TestDataMetricKeepsASparseFitBounded(t *testing.T) {
	truth := epidemic(sir(0.5, 0.1))
	miss := func(spec string, inputs map[string]*mat.Dense) float64 {
		r := project(t, spec, projector.Problem{Operator: model(t, "sir_xi"), Inputs: inputs})
		gap := plus(epidemic(r.Operator), -1, truth).Slice(0, 801, 1, 4)
		return max(mat.Max(gap), -mat.Min(gap))
	}
	near(t, "the error under metric=data", miss("conserve:keep=zeros,metric=data", inputsOf("snapshots", truth)), 0, 1e-3)
	if plain := miss("conserve:keep=zeros", nil); plain < 1 && !math.IsNaN(plain) {
		t.Errorf("the plain distance gives an error of only %g, so this case no longer tells the metrics apart", plain)
	}
}

func TestNamedWarningsCostNoAllocation(t *testing.T) {
	spec, source, a := parse(t, "conserve"), matrix("-1 2 0; 1 2 1; 0 2 -0.9"), mat.NewDense(3, 3, nil)
	p, r := projector.Problem{Operator: a, StateNames: []string{"S", "I", "R"}}, new(projector.Result)
	run := func() {
		a.Copy(source)
		if err := spec.Project(&p, r); err != nil {
			t.Fatal(err)
		}
	}
	if allocs := testing.AllocsPerRun(10, run); allocs != 0 || len(r.Warnings) < 3 {
		t.Errorf("%g allocations for the warnings %v", allocs, codes(r))
	}
	p.StateNames[1] = "E"
	if run(); !strings.Contains(message(r, projector.WarnErased), `"E"`) {
		t.Errorf("a new name is not used: %v", r.Warnings)
	}
}
