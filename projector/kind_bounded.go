package projector

import (
	"cmp"
	"math"

	"github.com/invar-stream/invar/internal/inputs"
	"github.com/invar-stream/invar/projector/internal/core"
	"github.com/invar-stream/invar/projector/internal/nearest"
)

func init() {
	convex(core.Kind{
		Name: "bounded", Summary: "each entry lies from minimum up to maximum",
		Accepts: 1<<inputs.Minimum | 1<<inputs.Maximum | core.Rectangular,
		Rules:   boundedRules,
	})
}

func boundedRules(p *core.Problem) ([]nearest.Rule, error) {
	if !p.Given(inputs.Minimum) && !p.Given(inputs.Maximum) {
		return nil, badSpec("bounded needs minimum, maximum or both, and neither came with the operator: supply one number, or one for each entry")
	}
	b := nearest.Unbounded(p.States * p.Columns)
	if err := cmp.Or(loadBound(p, inputs.Minimum, b.Lower, 1), loadBound(p, inputs.Maximum, b.Upper, -1)); err != nil {
		return nil, err
	}
	for e, lower := range b.Lower {
		upper := b.Upper[e]
		if lower > upper || math.IsInf(lower, 1) || math.IsInf(upper, -1) {
			return nil, core.Errorf(core.Infeasible, "no number lies from the minimum %g up to the maximum %g at %s: correct the bounds", lower, upper, p.Position(e%p.States, e/p.States))
		}
		// Bounds that float32 can hold still hold once the answer is rounded.
		if inner, outer := roundInward(lower, 1), roundInward(upper, -1); p.Single && inner <= outer {
			b.Lower[e], b.Upper[e] = inner, outer
		} else if p.Single {
			b.Lower[e], b.Upper[e] = float64(float32(lower)), float64(float32(lower))
		}
	}
	return []nearest.Rule{b}, nil
}

// roundInward returns the nearest float32 number on the side of x that sign points to.
func roundInward(x, sign float64) float64 {
	narrow := float32(x)
	if sign*(float64(narrow)-x) < 0 {
		narrow = math.Nextafter32(narrow, float32(math.Inf(int(sign))))
	}
	return float64(narrow)
}

// loadBound copies a minimum, whose sign is 1, or a maximum into bound.
func loadBound(p *core.Problem, id inputs.ID, bound []float64, sign float64) error {
	if !p.Given(id) {
		return nil
	}
	m := core.View(p.Input[id])
	m.ByRow = p.State == core.Row
	states, columns := m.Dims()
	scalar := states == 1 && columns == 1
	if rows, cols := p.Operator.Dims(); min(rows, cols) == 1 && m.Rows == cols && m.Cols == rows { // a vector lies either way
		m.ByRow, states, columns = !m.ByRow, columns, states
	}
	if !scalar && (states != p.States || columns != p.Columns && columns != p.Columns+p.Controls) {
		rows, cols := p.Operator.Dims()
		return core.Errorf(core.BadShape, "%s is %d x %d: give the operator's shape, %d x %d, or one number", id, m.Rows, m.Cols, rows, cols)
	}
	for e := range bound {
		if bound[e] = m.F64[0]; !scalar {
			bound[e] = m.At(e%states, e/states)
		}
	}
	for j := p.Columns; j < columns && !scalar; j++ {
		for i := range states {
			switch limit := m.At(i, j); {
			case math.IsInf(limit, -int(sign)):
			case p.Has(core.Intercept) && j == columns-1:
				return errIntercept(id)
			case sign*(p.Whole.At(i, j)-limit) < 0:
				return core.Errorf(core.Infeasible, "the control input at %s, is left alone at %g, and its %s is %g: lift that bound, or drop inputs", p.Position(i, j), p.Whole.At(i, j), id, limit)
			}
		}
	}
	return nil
}

func errIntercept(id inputs.ID) error {
	return badSpec("%s constrains the intercept, which under intercept=true only keeps the totals: leave it free, or drop that option and give conserve a target", id)
}
