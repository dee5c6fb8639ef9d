package core

import (
	"fmt"
	"math"
	"strings"

	"github.com/invar-stream/invar/internal/inputs"
	"github.com/invar-stream/invar/projector/internal/kernel"
)

// Empty is the error for an operator without entries.
func Empty() error {
	return Errorf(BadShape, "the operator is empty: give a matrix with at least one row and one column")
}

// SetShape checks the operator's shape against the options, and sets States and Columns.
func (p *Problem) SetShape(rows, cols int) error {
	if p.States, p.Columns = rows, cols-p.Controls; p.State == Row {
		p.States, p.Columns = cols, rows-p.Controls
	}
	switch {
	case rows < 1 || cols < 1:
		return Empty()
	case p.Columns < 1:
		return Errorf(BadShape, "%s leaves nothing of the %d x %d operator to correct: count only the trailing %ss that are control inputs",
			p.trailing(), rows, cols, p.State)
	case p.Lags() > 1:
		return p.checkLags(rows, cols)
	case p.States == p.Columns:
		return nil
	case p.Accepts&Rectangular == 0:
		return p.NotSquare(p.Name, "")
	case p.Spectrum:
		return p.NotSquare("spectrum=true", ", or drop spectrum")
	}
	return nil
}

func (p *Problem) checkLags(rows, cols int) error {
	if lags := p.Lags(); p.Columns%lags != 0 || p.Columns/lags != p.States {
		return Errorf(BadShape, "lags=%d needs %d %ss for each of the %d states, and the %d x %d operator has %d in all, inputs and intercept aside: give its blocks [A₁ ... A_K] in one matrix, or check lags and state",
			lags, lags, p.State, p.States, rows, cols, p.Columns)
	}
	if p.Imag != nil {
		return Errorf(BadProjector, "lags is defined for real operators, and this one is complex: send the real part alone if the rest is rounding")
	}
	return nil
}

// NotSquare is the error for an operator that who needs to be square.
func (p *Problem) NotSquare(who, otherwise string) error {
	rows, cols := p.Operator.Dims()
	found := fmt.Sprintf("%d x %d", rows, cols)
	if p.Controls > 0 {
		found += " with " + p.trailing()
	}
	fix := "give a square one"
	switch {
	case p.Accepts&Controls == 0:
	case p.Alone(Stable) && p.Columns > p.States && p.Columns%p.States == 0:
		fix = fmt.Sprintf("use time=discrete,lags=%d if it is the blocks [A₁ ... A_K] of an autoregression, or %s", p.Columns/p.States, setAside(p.State, p.Columns+p.Controls-p.States))
	case cols > rows:
		fix = setAside(Column, cols-rows)
	case rows > cols:
		fix = setAside(Row, rows-cols)
	default:
		fix = "drop " + p.trailing()
	}
	return Errorf(BadShape, "%s needs a square operator, and this one is %s: %s%s", who, found, fix, otherwise)
}

// trailing returns the options that set columns aside.
func (p *Problem) trailing() string {
	var set []string
	for _, name := range [...]string{"inputs", "intercept"} {
		if v := p.Settings[name]; v != "" {
			set = append(set, name+"="+v)
		}
	}
	return strings.Join(set, ",")
}

// setAside advises the options for an operator with extra columns or rows.
func setAside(s State, extra int) string {
	constant := "intercept=true"
	if extra > 1 {
		constant = fmt.Sprintf("inputs=%d,intercept=true", extra-1)
	}
	return fmt.Sprintf("use state=%s,%s if its last %[1]s is a constant term, or state=%[1]s,inputs=%[3]d if its last %[1]ss are control inputs", s, constant, extra)
}

// FirstNotFinite returns the position, as written, of the first NaN or Inf.
func FirstNotFinite(m kernel.Matrix) (row, col int, v float64, found bool) {
	m.ByRow = false
	for i := range m.Rows {
		for j := range m.Cols {
			if v := m.At(i, j); !Finite(v) {
				return i, j, v, true
			}
		}
	}
	return 0, 0, 0, false
}

// CheckFinite refuses the first NaN or Inf in the matrix of that name.
func CheckFinite(name string, m kernel.Matrix, rowNames, colNames []string) error {
	if i, j, v, found := FirstNotFinite(m); found {
		return BadEntry(name, v, Label(i, m.Rows, rowNames), Label(j, m.Cols, colNames))
	}
	return nil
}

// BadEntry is the error for an entry that is not finite.
func BadEntry(name string, v float64, row, col string) error {
	return Errorf(NotFinite, "%s has %v at row %s, column %s, counting from 0: replace it with a finite value, and check the step that produced it", name, v, row, col)
}

// CheckOperator is CheckFinite for the operator's values.
func (p *Problem) CheckOperator(whole kernel.Matrix) error {
	return CheckFinite("the operator", whole, p.StateNames, p.StateNames)
}

// CheckInputs is CheckFinite for every input, but for the infinities that bounds may have.
func (p *Problem) CheckInputs() error {
	for id, m := range &p.Input {
		in := &inputs.Table[id]
		if m == nil {
			continue
		}
		rows, cols := m.Dims()
		for i := range rows {
			for j, v := range m.RawRowView(i) {
				if !Finite(v) && (!in.Infinite || math.IsNaN(v)) {
					return BadEntry(in.Name, v, Label(i, rows, p.names(in.Rows)), Label(j, cols, p.names(in.Cols)))
				}
			}
		}
	}
	return nil
}

func (p *Problem) names(axis inputs.Axis) []string {
	switch axis {
	case inputs.Free, inputs.Entries:
		return nil
	case inputs.Invariants:
		return p.InvariantNames
	}
	return p.StateNames
}

// ByState returns an input that has a row for each of n states, and a column for
// each of what. A vector may be written as a row. relation is how the operator
// stands to those states, for the message.
func (p *Problem) ByState(id inputs.ID, n int, relation, what string) (kernel.Matrix, error) {
	d := View(p.Input[id])
	if d.Rows == 1 && d.Cols == n {
		d.Rows, d.Cols, d.Stride = n, 1, 1
	}
	if d.Rows == n {
		return d, nil
	}
	fix := "give one row per state and one column per " + what
	if d.Cols == n {
		fix = "transpose it, to one row per state and one column per " + what
	} else if d.Rows == p.Columns {
		fix += ", or check state"
	}
	return d, Errorf(BadShape, "%s is %d x %d, but with state=%s the operator %s %d states: %s", id, d.Rows, d.Cols, p.State, relation, n, fix)
}

// Equilibria returns that input, with a row for each state that the operator acts on.
func (p *Problem) Equilibria() (kernel.Matrix, error) {
	return p.ByState(inputs.Equilibria, p.Columns, "acts on", "equilibrium")
}
