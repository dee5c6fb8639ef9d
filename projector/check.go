package projector

import (
	"fmt"
	"strconv"

	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/projector/internal/kernel"
)

// input is one of a problem's optional matrices.
type input struct {
	name    string
	feature Feature
	value   *mat.Dense
}

func (p *Problem) inputs() [4]input {
	return [...]input{
		{"constraints", FeatureConstraints, p.Constraints},
		{"target", FeatureTarget, p.Target},
		{"sigma", FeatureSigma, p.Sigma},
		{"equilibria", FeatureEquilibria, p.Equilibria},
	}
}

// checkInputs refuses an input that s would ignore, and the lack of one it needs.
func (s *Spec) checkInputs(p *Problem) error {
	if p.Constraints == nil && p.Target == nil && p.Sigma == nil && p.Equilibria == nil && s.needs == 0 {
		return nil
	}
	for _, in := range p.inputs() {
		switch {
		case in.value == nil:
			if s.needs&in.feature != 0 {
				return errorf(CodeBadProjector, "%s needs %s, and none came with the operator: supply %s as a column of the message, in a catalogue entry, or with --%[2]s",
					s.name(), in.name, s.describe(in.feature))
			}
		case s.accepts&in.feature == 0:
			return errorf(CodeBadProjector, "%s cannot honour %s: leave it out%s", s.name(), in.name, orUse(in.feature))
		case in.value.IsEmpty():
			return errorf(CodeBadShape, "%s is empty: give it values or leave it out", in.name)
		}
	}
	return nil
}

// describe says what s expects of an input.
func (s *Spec) describe(f Feature) string {
	switch {
	case f == FeatureEquilibria && s.has("reversible"):
		return "the stationary distribution, one weight per state,"
	case f == FeatureEquilibria && s.has("steady"):
		return "the states that must stay at rest, one column each,"
	}
	return "it"
}

func errEmpty() error {
	return errorf(CodeBadShape, "the operator is empty: give a matrix with at least one row and one column")
}

// checkShape checks the operator's shape against the options.
func (s *Spec) checkShape(rows, cols int) error {
	states, lines := rows, cols
	if s.opts.State == Row {
		states, lines = cols, rows
	}
	switch {
	case rows < 1 || cols < 1:
		return errEmpty()
	case s.opts.Inputs >= lines:
		return errorf(CodeBadShape, "inputs=%d leaves nothing of the %d x %d operator to correct: count only the trailing %ss that are control inputs",
			s.opts.Inputs, rows, cols, s.opts.State)
	case states == lines-s.opts.Inputs:
		return nil
	case s.accepts&FeatureRectangular == 0:
		return s.errNotSquare(s.name(), rows, cols, "")
	case s.opts.Spectrum:
		return s.errNotSquare("spectrum=true", rows, cols, ", or drop spectrum")
	}
	return nil
}

func (s *Spec) errNotSquare(who string, rows, cols int, otherwise string) error {
	found := fmt.Sprintf("%d x %d", rows, cols)
	if s.opts.Inputs > 0 {
		found += fmt.Sprintf(" with inputs=%d", s.opts.Inputs)
	}
	fix := "give a square one"
	switch {
	case s.accepts&FeatureInputs == 0:
	case cols > rows:
		fix = fmt.Sprintf("use state=column,inputs=%d if its last columns are control inputs", cols-rows)
	case rows > cols:
		fix = fmt.Sprintf("use state=row,inputs=%d if its last rows are control inputs", rows-cols)
	default:
		fix = "drop inputs"
	}
	return errorf(CodeBadShape, "%s needs a square operator, and this one is %s: %s%s", who, found, fix, otherwise)
}

// firstNotFinite returns the position, as written, of the first NaN or Inf.
func firstNotFinite(m kernel.Matrix) (row, col int, v float64, found bool) {
	m.ByRow = false
	for i := range m.Rows {
		for j := range m.Cols {
			if v := m.At(i, j); !finite(v) {
				return i, j, v, true
			}
		}
	}
	return 0, 0, 0, false
}

func checkFinite(name string, m kernel.Matrix, rowNames, colNames []string) error {
	i, j, v, found := firstNotFinite(m)
	if !found {
		return nil
	}
	return errorf(CodeNotFinite, "%s has %v at row %s, column %s, counting from 0: replace it with a finite value, and check the step that produced it",
		name, v, label(i, m.Rows, rowNames), label(j, m.Cols, colNames))
}

func checkOperator(p *Problem, whole *kernel.Matrix) error {
	return checkFinite("the operator", *whole, p.StateNames, p.StateNames)
}

// label returns an index, with its name if there is one for each of count.
func label(i, count int, names []string) string {
	if len(names) != count {
		return strconv.Itoa(i)
	}
	return fmt.Sprintf("%d (%.64q)", i, names[i])
}

// errRange is for finite inputs whose correction is not finite.
func errRange(a *kernel.Matrix) error {
	if a.F32 != nil {
		return errorf(CodeNotFinite, "the corrected operator overflows float32: use dtype=float64, or rescale the model")
	}
	return errorf(CodeNotFinite, "correcting the operator overflows float64: rescale the model so that its sums stay below 1e308")
}
