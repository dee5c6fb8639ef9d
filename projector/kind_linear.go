package projector

import (
	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/internal/inputs"
	"github.com/invar-stream/invar/projector/internal/core"
	"github.com/invar-stream/invar/projector/internal/nearest"
	"github.com/invar-stream/invar/projector/internal/qp"
)

func init() {
	convex(core.Kind{
		Name: "linear", Summary: "any equalities and inequalities (≤) among the entries",
		Accepts: 1<<inputs.Equalities | 1<<inputs.Inequalities | core.Rectangular,
		Rules: func(p *core.Problem) ([]nearest.Rule, error) {
			if !p.Given(inputs.Equalities) && !p.Given(inputs.Inequalities) {
				return nil, badSpec("linear needs equalities, inequalities or both, and neither came with the operator: " +
					"supply one row for each, with a coefficient for every entry and then the right-hand side")
			}
			equal, err := loadEquations(p, inputs.Equalities)
			if err != nil {
				return nil, err
			}
			atMost, err := loadEquations(p, inputs.Inequalities)
			return []nearest.Rule{append(equal, atMost...)}, err
		},
	})
}

// loadEquations reads rows of coefficients for the operator as it is written. The
// control inputs stay as they are, so their terms move to the right-hand side.
func loadEquations(p *core.Problem, id inputs.ID) (list nearest.Equations, err error) {
	if !p.Given(id) {
		return nil, nil
	}
	m := p.Input[id]
	rows, cols := p.Operator.Dims()
	count, width := m.Dims()
	if width == 1 && count == rows*cols+1 { // one row, which arrives as a vector
		m, count, width = mat.DenseCopyOf(m.T()), 1, count
	}
	if width != rows*cols+1 {
		fix := "give one row for each"
		if width == rows*cols {
			fix = "append the right-hand side to each row"
		}
		return nil, core.Errorf(core.BadShape, "%s is %d x %d, and a row needs %d values, a coefficient for each entry of the %d x %d operator and then the right-hand side: %s",
			id, count, width, rows*cols+1, rows, cols, fix)
	}
	for k := range count {
		row := m.RawRowView(k)
		equation := nearest.Equation{Goal: row[width-1], AtMost: id == inputs.Inequalities, Row: k}
		for e, c := range row[:width-1] {
			i, j := e/cols, e%cols
			if p.State == core.Row {
				i, j = j, i
			}
			switch {
			case c == 0:
			case j < p.Columns:
				equation.Terms = append(equation.Terms, qp.Term{Index: int32(j*p.States + i), Value: c})
			case p.Has(core.Intercept) && j == p.Columns+p.Controls-1:
				return nil, errIntercept(id)
			default:
				equation.Goal -= float64(c * p.Whole.At(i, j))
			}
		}
		list = append(list, equation)
	}
	return list, nil
}
