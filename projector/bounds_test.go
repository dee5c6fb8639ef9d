package projector_test

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/projector"
)

func TestBoundsAndEquations(t *testing.T) {
	inf := math.Inf(1)
	for _, c := range []struct {
		spec, a string
		inputs  map[string]*mat.Dense
		want    string
	}{
		{"bounded", "-1 0.5\n2 7", map[string]*mat.Dense{"minimum": column(0), "maximum": rows([]float64{inf, inf}, []float64{1, inf})}, "0 0.5\n1 7"},
		{"bounded:inputs=1", "-1 0.5 -3\n2 7 -4", inputsOf("minimum", column(0)), "0 0.5 -3\n2 7 -4"},
		{"bounded+symmetric", "0 4\n2 0", inputsOf("maximum", matrix("9 9\n1 9")), "0 1\n1 0"},
		{"bounded+stochastic", "0.9 0.1 0\n0 0.5 0.5\n1 0 0", inputsOf("maximum", column(0.6)), "0.6 0.25 0.15\n0 0.5 0.5\n0.6 0.2 0.2"},
		{"bounded+conserve", "1 1\n1 1", map[string]*mat.Dense{"minimum": matrix("3 -9\n-9 -9"), "maximum": matrix("3 9\n9 9")}, "3 0\n-3 0"},
		// Entries count row by row as written, whatever the state.
		{"linear", "1 2\n3 4", inputsOf("equalities", column(1, 1, 0, 0, 5)), "2 3\n3 4"},
		{"linear:state=row", "1 2\n3 4", inputsOf("equalities", matrix("1 1 0 0 5\n2 2 0 0 10")), "2 3\n3 4"},
		{"linear:inputs=1", "1 2", inputsOf("equalities", matrix("1 1 5")), "3 2"},
		{"linear+nonnegative", "0.9 0.5\n0.2 -0.1", inputsOf("inequalities", matrix("1 1 0 0 1\n0 0 1 1 1")), "0.7 0.3\n0.2 0"},
		{"correlation", "2 3\n1 0.5", nil, "1 1\n1 1"},
		{"psd:floor=0.5", "2 0\n0 -1", nil, "2 0\n0 0.5"},
		{"hamiltonian", "1 2\n3 5", nil, "-2 2\n3 2"},
		{"rotation", "3 0\n0 -1", nil, "1 0\n0 1"},
		{"conserve:keep=diagonal", "1 2\n3 5", nil, "1 -5\n-1 5"},
	} {
		p := projector.Problem{Operator: matrix(c.a), Inputs: c.inputs}
		r := project(t, c.spec, p)
		near(t, c.spec, norm(plus(r.Operator, -1, matrix(c.want))), 0, 1e-12)
		if p.Operator = r.Operator; project(t, c.spec, p).Changed {
			t.Errorf("%s does not leave its answer alone", c.spec)
		}
	}
}

func TestContradictionsAreNamed(t *testing.T) {
	for _, c := range []struct {
		spec   string
		inputs map[string]*mat.Dense
		text   string
	}{
		{"bounded:state=row", map[string]*mat.Dense{"minimum": matrix("0 2\n0 0"), "maximum": column(1)}, "row 0, column 1"},
		{"bounded+banded:lower=0", inputsOf("minimum", column(0.5)), "row 1, column 0"},
		{"bounded+nonnegative", inputsOf("maximum", matrix("1 1\n1 -1")), "row 1, column 1"},
		{"bounded:keep=diagonal", inputsOf("maximum", column(3)), "row 1, column 1"},
		{"bounded+symmetric", map[string]*mat.Dense{"minimum": matrix("0 2\n0 0"), "maximum": matrix("9 9\n1 9")}, "the entry at row"},
		{"bounded+stochastic", inputsOf("maximum", matrix("1 1\n0.4 0.4")), "sums of row 1"},
		{"bounded+correlation", inputsOf("minimum", matrix("0 1.2\n0 0")), "apart"},
		{"bounded:inputs=1", inputsOf("maximum", matrix("9 9\n9 3")), "control input at row 1, column 1"},
		{"linear", inputsOf("equalities", matrix("0 0 0 1 1\n1 1 0 0 5\n2 2 0 0 11")), "of equalities"},
		{"linear", inputsOf("inequalities", matrix("0 0 0 1 1\n0 0 0 0 -1")), "row 1 of inequalities"},
		{"linear+nonnegative", inputsOf("inequalities", matrix("0 0 0 1 9\n1 1 0 0 -1")), "row 1 of inequalities"},
		{"correlation:keep=diagonal", nil, "row 1, column 1"},
	} {
		p := projector.Problem{Operator: matrix("1 2\n3 4"), Inputs: c.inputs}
		wantError(t, parse(t, c.spec).Project(&p, new(projector.Result)), projector.CodeInfeasible, c.text)
	}
}

func TestFloat32StaysWithinItsBounds(t *testing.T) {
	r := project(t, "bounded", projector.Problem{Operator: narrow(matrix("-1 1")), Inputs: map[string]*mat.Dense{"minimum": column(-0.1), "maximum": column(0.1)}})
	if low, high := r.Operator.At(0, 0), r.Operator.At(0, 1); low < -0.1 || high > 0.1 || high-low < 0.1999999 {
		t.Errorf("got %.17g and %.17g", low, high)
	}
}

func TestFloorSurvivesCholesky(t *testing.T) {
	for seed := range 60 {
		spec := []string{"psd", "correlation", "psd+toeplitz"}[seed%3] + []string{":floor=1e-30", ":floor=1e-9"}[seed%2]
		n := 2 + seed%19
		p := projector.Problem{Operator: gaussian(seeded(uint64(seed)), n, n)}
		if seed%5 < 2 {
			p.Operator = narrow(p.Operator)
		}
		p.Operator = project(t, spec, p).Operator
		if !new(mat.Cholesky).Factorize(mat.NewSymDense(n, mat.DenseCopyOf(p.Operator).RawMatrix().Data)) || project(t, spec, p).Changed {
			t.Errorf("%s, seed %d: the answer has no Cholesky factor, or is not left alone", spec, seed)
		}
	}
}
