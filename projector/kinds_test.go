package projector_test

import (
	"math"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/projector"
)

// matrix reads rows that are separated by semicolons or line ends. It gives nil for no text.
func matrix(text string) *mat.Dense {
	var values [][]float64
	for _, line := range strings.FieldsFunc(text, func(r rune) bool { return r == ';' || r == '\n' }) {
		var row []float64
		for _, field := range strings.Fields(strings.ReplaceAll(line, ",", " ")) {
			v, err := strconv.ParseFloat(field, 64)
			if err != nil {
				panic(err)
			}
			row = append(row, v)
		}
		values = append(values, row)
	}
	if values == nil {
		return nil
	}
	return rows(values...)
}

// example is a problem written as text.
type example struct{ spec, a, sigma, equilibria, constraints string }

func (e example) problem() projector.Problem {
	return projector.Problem{Operator: matrix(e.a), Sigma: matrix(e.sigma), Equilibria: matrix(e.equilibria), Constraints: matrix(e.constraints)}
}

func TestKnownAnswers(t *testing.T) {
	for e, want := range map[example]string{
		{spec: "conserve", a: "1 0; 4 0", sigma: "1; 2"}:                                       "0 0; 0 0",
		{spec: "conserve:state=row", a: "3 2; 1 1", sigma: "1 2; 0 1"}:                         "2 -2; 1 -1",
		{spec: "conserve", a: "1; 2; 3", sigma: "1e-200; 1e100; 1e-200"}:                       "1; -4; 3",
		{spec: "conserve:keep=zeros", a: "1; 0; 3"}:                                            "-1; 0; 1",
		{spec: "conserve", a: "1; 1; 1", sigma: "1e30; 1e30; 1", constraints: "1 2; 1 2; 1 1"}: "0; 0; 0",
		{spec: "steady", a: "1 3 2", equilibria: "1; 1; 1"}:                                    "-1 1 0",
		{spec: "steady:time=discrete", a: "0 0; 0 0", equilibria: "1 1"}:                       ".5 .5; .5 .5",
		{spec: "generator", a: "-1 2 -1; 0 0 0; 1 1 1"}:                                        "-1.5 1.5 0; 0 0 0; 0 0 0",
		{spec: "generator:keep=zeros", a: "0 2 0; 0 0 0; 0 1 -1"}:                              "-1 1 0; 0 0 0; 0 1 -1",
		{spec: "generator", a: "5"}:                                                            "0",
		{spec: "stochastic", a: "-5"}:                                                          "1",
		{spec: "stochastic", a: "0 0; 1.5 -.2"}:                                                ".5 .5; 1 0",
		{spec: "stochastic", a: "1e200 1e200 0; -1e200 0 0; 1e-200 0 1"}:                       ".5 .5 0; 0 .5 .5; 0 0 1",
		{spec: "stochastic:state=column,inputs=1", a: "1 0 -7; 1 1 9"}:                         ".5 0 -7; .5 1 9",
		{spec: "doubly-stochastic", a: "1 0; 1 1"}:                                             ".75 .25; .25 .75",
		{spec: "doubly-stochastic:keep=zeros", a: "1 0; 1 1"}:                                  "1 0; 0 1",
		{spec: "reversible", a: "7 5; 0 8", equilibria: "-2; -4"}:                              "7 4; 2 8",
		{spec: "reversible:state=column", a: "7 0; 5 8", equilibria: "1; 2"}:                   "7 2; 4 8",
		{spec: "reversible+stochastic", a: ".5 .5; .5 .5", equilibria: "1; -1e-18"}:            "1 0; .5 .5",
		{spec: "steady+stochastic", a: ".5 .5; .5 .5", equilibria: "1; 0"}:                     "1 0; .5 .5",
		{spec: "dissipative", a: "1 2; -2 -3"}:                                                 "0 2; -2 -3",
		{spec: "dissipative:keep=zeros", a: "0 1; -3 -1"}:                                      "0 2; -2 -1",
		{spec: "dissipative:time=discrete", a: "0 3; .5 0"}:                                    "0 1; .5 0",
		{spec: "dissipative+nonnegative", a: "1 2; 3 4"}:                                       "0 0; 0 0",
		{spec: "symmetric", a: "1 2; 4 3"}:                                                     "1 3; 3 3",
		{spec: "symmetric", a: "1 2; 4 3", sigma: "1 0; 1 1"}:                                  "1 2; 2 3",
		{spec: "skew", a: "1 2; 4 3"}:                                                          "0 -1; 1 0",
		{spec: "psd", a: "0 1; 3 0"}:                                                           "1 1; 1 1",
		{spec: "nonnegative", a: "1 -2 3"}:                                                     "1 0 3",
		{spec: "toeplitz", a: "1 2 3; 4 5 6"}:                                                  "3 4 3; 4 3 4",
		{spec: "hankel", a: "1 2 3; 4 5 6"}:                                                    "1 3 4; 3 4 6",
		{spec: "circulant", a: "3 0 0; 0 0 6; 0 0 0"}:                                          "1 2 0; 0 1 2; 2 0 1",
		{spec: "banded:lower=0,upper=1", a: "1 2 3; 4 5 6; 7 8 9"}:                             "1 2 0; 0 5 6; 0 0 9",
		{spec: "banded:lower=0,state=row", a: "1 2 3; 4 5 6; 7 8 9"}:                           "1 2 3; 0 5 6; 0 0 9",
		{spec: "orthogonal", a: "0 3; -2 0; 0 0"}:                                              "0 1; -1 0; 0 0",
	} {
		p := e.problem()
		r := project(t, e.spec, p)
		if !mat.EqualApprox(r.Operator, matrix(want), 1e-14) || r.ViolationAfter > 1e-14 || r.ViolationBefore == 0 {
			t.Errorf("%+v gives %v with violations %g and %g, want %s", e, mat.Formatted(r.Operator, mat.FormatMATLAB()), r.ViolationBefore, r.ViolationAfter, want)
		}
	}
}

func TestKindRefusals(t *testing.T) {
	const shape, empty, spec = projector.CodeBadShape, projector.CodeInfeasible, projector.CodeBadProjector
	for e, want := range map[example][2]string{
		{spec: "generator+stochastic"}:                                              {spec, "is for discrete time"},
		{spec: "orthogonal+psd"}:                                                    {spec, "not convex"},
		{spec: "banded"}:                                                            {spec, "lower, upper or both"},
		{spec: "orthogonal", a: "1", sigma: "1"}:                                    {spec, "cannot honour sigma"},
		{spec: "reversible", a: "1"}:                                                {spec, "the stationary distribution"},
		{spec: "reversible", a: "1 2; 3 4", equilibria: "1; -.5"}:                   {shape, "negative weight -0.5 at state 1"},
		{spec: "reversible", a: "1 2; 3 4", equilibria: "0; 0"}:                     {shape, "all zeros"},
		{spec: "reversible", a: "1 2; 3 4", equilibria: "1 2; 3 4"}:                 {shape, "one distribution"},
		{spec: "steady", a: "1 2; 3 4", equilibria: "1; 2; 3"}:                      {shape, "one row per state"},
		{spec: "doubly-stochastic", a: "1 2 3"}:                                     {shape, "square"},
		{spec: "orthogonal", a: "1 2 3"}:                                            {shape, "state=row"},
		{spec: "conserve", a: "1 2; 3 4", sigma: "1; -1"}:                           {shape, "sigma has -1"},
		{spec: "conserve", a: "1 2; 3 4", sigma: "1; 1; 1"}:                         {shape, "sigma is 3 x 1"},
		{spec: "psd", a: "1", sigma: "NaN"}:                                         {projector.CodeNotFinite, "sigma has NaN"},
		{spec: "conserve", a: "1 2; 3 4", sigma: "1 0; 1 0"}:                        {empty, "column 1"},
		{spec: "stochastic:keep=zeros", a: "1 0; 0 0"}:                              {empty, "row 1, counting from 0, is all zeros"},
		{spec: "stochastic", a: "1 -1; 0 1", sigma: "1 0; 1 1"}:                     {empty, "row 0, column 1"},
		{spec: "doubly-stochastic:keep=zeros", a: "1 0 0; 1 0 0; 1 1 1"}:            {empty, "contradict"},
		{spec: "skew+stochastic", a: "1 2; 3 4"}:                                    {empty, "drop a kind"},
		{spec: "conserve+skew:time=discrete", a: "1 2; 3 4"}:                        {empty, "check time"},
		{spec: "psd", a: "1 2 0; 2 1 0; 0 0 1", sigma: "0 0 1; 0 0 1; 1 1 1"}:       {empty, "apart"},
		{spec: "dissipative:time=discrete", a: "2 1; 1 1", sigma: "0 1; 1 1"}:       {empty, "apart"},
		{spec: "steady+stochastic:keep=zeros", a: "0 1; 1 0", equilibria: ".4; .6"}: {empty, "check equilibria"},
	} {
		s, err := projector.Parse(e.spec)
		if err == nil {
			p := e.problem()
			err = s.Project(&p, new(projector.Result))
		}
		t.Run(e.spec, func(t *testing.T) { wantError(t, err, want[0], want[1]) })
	}
}

func TestKindWarnings(t *testing.T) {
	const columns = ".9 .6 .7; .05 .3 .1; .05 .1 .2"
	for e, want := range map[example][2]string{
		{spec: "stochastic", a: "90 8; 3 95"}:                                 {"looks_like_percent", "divide it by 100 and use stochastic:state=row"},
		{spec: "stochastic", a: columns}:                                      {"wrong_side", "stochastic:state=column,time=discrete"},
		{spec: "generator:state=column", a: columns}:                          {"wrong_time", "stochastic:state=column,time=discrete"},
		{spec: "stochastic+symmetric", a: "-1 1; 1 -1"}:                       {"wrong_time", "generator+symmetric:state=row,time=continuous"},
		{spec: "steady:time=discrete", a: columns, equilibria: "1 1 1"}:       {"wrong_side", "steady:state=row,time=discrete"},
		{spec: "conserve:keep=zeros", a: columns}:                             {"wrong_time", "time=discrete,keep=zeros"},
		{spec: "stochastic", a: ".9 0; .5 .5"}:                                {"filled_zeros", "keep=zeros"},
		{spec: "stochastic", a: "1 0; 0 0"}:                                   {"filled_zeros", "put 1 on its diagonal"},
		{spec: "conserve", a: "-1 1 1; 1.3 -2 1; .01 1 -2", sigma: "1; 1; 2"}: {"lost_nonnegativity", "row 2, column 0, counting from 0: use generator:state=column"},
	} {
		r := project(t, e.spec, e.problem())
		if i := slices.Index(codes(r), want[0]); i < 0 || !strings.Contains(r.Warnings[i].Message, want[1]) {
			t.Errorf("%+v gives %v, want %v", e, r.Warnings, want)
		}
	}
	if r := project(t, "stochastic", example{a: ".91 .1; .3 .68"}.problem()); len(r.Warnings) > 0 {
		t.Errorf("plain noise gives %v", r.Warnings)
	}
}

func TestIntersectionReportsInvariants(t *testing.T) {
	rng := seeded(3)
	p := projector.Problem{Operator: gaussian(rng, 9, 9), Constraints: gaussian(rng, 9, 2), Equilibria: gaussian(rng, 9, 1)}
	r := project(t, "conserve+steady", p)
	if r.ChangeRank != 3 || len(r.Invariants) != 2 || r.Iterations != 0 {
		t.Fatalf("got %+v, want a closed form of rank 3 with 2 invariants", r)
	}
	near(t, "before", r.Invariants[1].Before, norm(times(p.Constraints.ColView(1).T(), p.Operator)), 1e-13)
	near(t, "after", r.Invariants[1].After, 0, 1e-13)
}

func TestOrthogonalCompletesDeficientInput(t *testing.T) {
	for _, a := range []string{"0 0; 0 0", "1 2; 2 4"} {
		r := project(t, "orthogonal", example{a: a}.problem())
		near(t, "QᵀQ - I", norm(plus(times(r.Operator.T(), r.Operator), -1, matrix("1 0; 0 1"))), 0, 1e-15)
		near(t, "change", r.Change, math.Hypot(norm(matrix(a))-1, 1), 1e-14)
	}
}

func outsideMatrix(t *testing.T, name string) *mat.Dense {
	text, err := os.ReadFile(outsideData(t, name))
	if err != nil {
		t.Fatal(err)
	}
	return matrix(string(text))
}

// stationary solves πP = π by LU, which leaves the small weights few digits.
func stationary(t *testing.T, p *mat.Dense) *mat.Dense {
	n, _ := p.Dims()
	system := fill(n, n, func(i, j int) float64 {
		if i == j {
			return p.At(j, i)
		}
		return p.At(j, i) + 1
	})
	var pi mat.Dense
	if err := pi.Solve(system, fill(n, 1, func(int, int) float64 { return 1 })); err != nil {
		t.Fatal(err)
	}
	return &pi
}

func TestDoubleWell(t *testing.T) {
	a := outsideMatrix(t, "markov/double_well_P.csv")
	p := projector.Problem{Operator: a, Equilibria: stationary(t, a)}
	for _, spec := range []string{"stochastic+reversible", "stochastic+steady"} {
		if p.Operator = a; project(t, spec, p).Changed {
			t.Errorf("%s changed the valid matrix", spec)
		}
		p.Operator = plus(a, 1e-3, gaussian(seeded(1), 100, 100))
		near(t, "violation", project(t, spec, p).ViolationAfter, 0, 1e-14)
	}
}

func TestRareStateIsStillChecked(t *testing.T) {
	p := example{a: ".999999999997 3e-12; .303 .697", equilibria: "1; 1e-11"}.problem()
	x := project(t, "stochastic+reversible", p).Operator
	near(t, "flux ratio", x.At(0, 1)/x.At(1, 0)/1e-11, 1, 1e-14)
}

func TestCustomKindFromAnotherModule(t *testing.T) {
	if testing.Short() {
		t.Skip("builds a program")
	}
	run := exec.CommandContext(t.Context(), "go", "run", ".")
	run.Dir, run.Env = "../examples/custom-kind", append(os.Environ(), "GOWORK=", "GOFLAGS=-mod=readonly")
	out, err := run.CombinedOutput()
	if err != nil || !strings.Contains(string(out), "-1.0000   0.8000   0.2000") {
		t.Errorf("got %v and\n%s", err, out)
	}
}

// With weights that all differ, only the operator that moves nothing obeys the three kinds.
func TestDissipativeBalanceLeavesOnlyRest(t *testing.T) {
	for _, spec := range []string{"dissipative+reversible+steady", "conserve+dissipative+reversible"} {
		p := projector.Problem{Operator: gaussian(seeded(1), 5, 5), Equilibria: column(1, 2, 3, 5, 8)}
		near(t, spec, norm(project(t, spec, p).Operator), 0, 1e-15)
		identity := mat.NewDiagDense(5, []float64{1, 1, 1, 1, 1})
		near(t, spec+" in discrete time", norm(plus(project(t, spec+":time=discrete", p).Operator, -1, identity)), 0, 1e-15)
	}
}

func TestValidOperatorIsCertifiedToo(t *testing.T) {
	for _, spec := range []string{"doubly-stochastic", "stochastic+symmetric"} {
		r := project(t, spec, projector.Problem{Operator: rows([]float64{0.25, 0.75}, []float64{0.75, 0.25})})
		if r.Changed || !r.Iterative || r.Iterations != 0 || r.Optimality != 0 {
			t.Errorf("%s: got %+v", spec, r)
		}
	}
}
