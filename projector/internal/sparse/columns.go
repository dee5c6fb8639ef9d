package sparse

import (
	"errors"
	"math"
	"slices"

	"github.com/invar-stream/invar/internal/inputs"
	"github.com/invar-stream/invar/projector/internal/advice"
	"github.com/invar-stream/invar/projector/internal/conserve"
	"github.com/invar-stream/invar/projector/internal/core"
	"github.com/invar-stream/invar/projector/internal/dense"
	"github.com/invar-stream/invar/projector/internal/kernel"
	"github.com/invar-stream/invar/projector/internal/nearest"
)

// columnWalker solves a sparse operator column by column, on the stored entries
// alone. The sums of steady run the other way, so for them it walks the transpose.
type columnWalker struct {
	p    *core.Problem
	band band
	op   *matrix

	across        bool
	length, count int   // of a column, and the number of columns
	at, column    []int // the position of each entry of op along its column, and that column
	sums          []columnSum
	invariants    int // how many of the sums, the first, are those of conserve
	constant      bool
	sigma         func(state, column int) float64
	signs         []nearest.Signs
	strictest     *nearest.Signs
	solver        *nearest.Packed

	// The column at hand.
	entries            []packedEntry
	x, spread, weights []float64
	goal               []float64
	diagonal           int

	tally columnTally
}

// columnSum says that column j, weighted, adds up to goal(j).
type columnSum struct{ weight, goal func(int) float64 }

// packedEntry is an entry of the column at hand. Index is -1 for a generator's
// diagonal that was not stored.
type packedEntry struct {
	index, at int
	value     float64
}

func solveColumns(p *core.Problem, a *matrix, r *core.Result) (*matrix, error) {
	w, err := newColumnWalker(p, a, r.Norm)
	if err != nil {
		return nil, err
	}
	answer := &matrix{Rows: a.Rows, Cols: a.Cols, Row: a.Row, Col: a.Col, Value: slices.Clone(a.Value)}
	diagonals := a.empty(0)
	if p.Has(core.FreeDiagonal) {
		diagonals = a.empty(min(w.count, len(a.Value)))
	}
	err = w.each(func(j int) error { return w.solve(j, answer, diagonals) })
	if r.Changed = w.tally.changed; r.Changed || err != nil {
		w.warnConvention(r)
	}
	if err != nil {
		return nil, advice.WithHint(err, r.Warnings)
	}
	w.report(r)
	return answer.merge(diagonals), nil
}

func newColumnWalker(p *core.Problem, a *matrix, norm float64) (*columnWalker, error) {
	w := &columnWalker{p: p, band: bandOf(p), op: a, across: p.Has(core.AtRest), at: a.Row, column: a.Col}
	if w.length, w.count = w.p.States, w.p.Columns; w.across {
		w.length, w.count = w.p.Columns, w.p.States
	}
	if w.byRow() {
		w.at, w.column = a.Col, a.Row
	}
	if !(norm*float64(len(a.Value)) < math.MaxFloat64) {
		return nil, core.Overflow(false)
	}
	err := p.CheckInputs()
	if err == nil {
		err = w.bindSums()
	}
	if err == nil {
		w.sigma, err = p.Sigma()
	}
	if err != nil {
		return nil, err
	}
	m := len(w.sums)
	if float64(m)*float64(len(a.Value)) > nearest.MaxFlops/32 {
		return nil, dense.Explain(w.p, new(nearest.Problem), nearest.ErrTooLarge, nearest.Report{})
	}
	for _, k := range p.Kinds {
		if k.Parts&core.Signs != 0 {
			signs := nearest.Signs{FreeDiagonal: k.Parts&core.FreeDiagonal != 0}
			if w.signs = append(w.signs, signs); w.strictest == nil || !signs.FreeDiagonal {
				w.strictest = &signs
			}
		}
	}
	w.solver = nearest.NewPacked(m, w.strictest, p.Done)
	w.goal, w.tally.before.sums, w.tally.after.sums = make([]float64, m), make([]kernel.Squares, m), make([]kernel.Squares, m)
	return w, nil
}

// byRow reports whether the walker's columns are rows.
func (w *columnWalker) byRow() bool { return w.across != (w.p.State == core.Row) }

// bindSums reads the sums in place, since a default of ones for a billion
// states must cost nothing.
func (w *columnWalker) bindSums() error {
	p := w.p
	always := func(v float64) func(int) float64 { return func(int) float64 { return v } }
	var c, target kernel.Matrix
	var err error
	switch {
	case p.Has(core.Invariants):
		c, target, err = w.conserveInputs()
		w.invariants = c.Cols
	case p.Has(core.AtRest):
		c, err = p.Equilibria()
	}
	if err != nil {
		return err
	}
	w.constant = p.Time == core.Discrete || p.Given(inputs.Target)
	for k := range c.Cols {
		sum := columnSum{always(1), always(0)}
		if c.F64 != nil {
			sum.weight = func(i int) float64 { return c.F64[i*c.Stride+k] }
		}
		switch {
		case p.Given(inputs.Target):
			sum.goal = func(j int) float64 { return target.At(k, j) }
		case p.Time == core.Continuous:
		case w.p.States != w.p.Columns:
			return p.NotSquare("time=discrete", "")
		default:
			sum.goal = sum.weight
		}
		w.sums = append(w.sums, sum)
	}
	if p.Has(core.Total) && p.Time == core.Continuous {
		w.sums = append(w.sums, columnSum{always(1), always(0)})
	} else if p.Has(core.Total) {
		w.sums = append(w.sums, columnSum{always(1), always(1)})
	}
	w.constant = w.constant && len(w.sums) > 0
	return nil
}

func (w *columnWalker) conserveInputs() (c, target kernel.Matrix, err error) {
	panel, err := conserve.Invariants(w.p, w.p.States, 1)
	if err == nil && w.p.Given(inputs.Target) {
		target, err = conserve.Target(w.p, panel.Cols, w.p.Columns)
	}
	return panel.Matrix(), target, err
}

// each loads the columns in turn. It skips the empty ones where they obey the
// spec; elsewhere the first one fails, or the sums' data are as long as the walk.
func (w *columnWalker) each(visit func(j int) error) error {
	next := 0
	skipTo := func(j int) error {
		for ; w.constant && next < j; next++ {
			w.load(next, nil)
			if err := visit(next); err != nil {
				return err
			}
		}
		next = j + 1
		return nil
	}
	limit := w.op.Cols
	if w.byRow() {
		limit = w.op.Rows
	}
	for group := range groups(sortBy(w.column, limit), w.column) {
		j := w.column[group[0]]
		if j >= w.count {
			break
		}
		if err := skipTo(j); err != nil {
			return err
		}
		w.load(j, group)
		if err := visit(j); err != nil {
			return err
		}
	}
	return skipTo(w.count)
}

// load packs column j, whose entries in op have these indices.
func (w *columnWalker) load(j int, indices []int) {
	w.entries, w.x, w.diagonal = w.entries[:0], w.x[:0], -1
	for _, k := range indices {
		if w.at[k] == j {
			w.diagonal = len(w.entries)
		}
		if w.at[k] < w.length {
			w.entries = append(w.entries, packedEntry{k, w.at[k], w.op.Value[k]})
		}
	}
	if w.diagonal >= len(w.entries) || j >= w.length {
		w.diagonal = -1
	}
	if w.diagonal < 0 && w.p.Has(core.FreeDiagonal) {
		w.diagonal, _ = slices.BinarySearchFunc(w.entries, j, func(e packedEntry, j int) int { return e.at - j })
		w.entries = slices.Insert(w.entries, w.diagonal, packedEntry{index: -1, at: j})
	}
	for _, e := range w.entries {
		w.x = append(w.x, e.value)
	}
	for k, sum := range w.sums {
		w.goal[k] = sum.goal(j)
	}
}

// written returns the row and column of position i of column j.
func (w *columnWalker) written(i, j int) (row, col int) {
	if w.byRow() {
		return j, i
	}
	return i, j
}

// logical returns the spec's state and column for position i of column j.
func (w *columnWalker) logical(i, j int) (state, column int) {
	if w.across {
		return j, i
	}
	return i, j
}

// measure adds the residuals of w.x to v, and reports whether all are rounding.
func (w *columnWalker) measure(j int, tol kernel.Tolerance, v *violations) bool {
	holds := true
	for k, sum := range w.sums {
		var total, size float64
		for n, x := range w.x {
			term := float64(sum.weight(w.entries[n].at) * x)
			total, size = total+term, size+math.Abs(term)
		}
		v.sums[k].Add(total - w.goal[k])
		holds = holds && math.Abs(total-w.goal[k]) <= tol.Bound(size)
	}
	for n, x := range w.x {
		for _, signs := range w.signs {
			if x < 0 && (n != w.diagonal || !signs.FreeDiagonal) {
				v.entries.Add(x)
				holds = false
			}
		}
		if x != 0 && w.band.excludes(w.written(w.entries[n].at, j)) {
			v.entries.Add(x)
			holds = false
		}
	}
	return holds
}

// solve corrects the column at hand into answer and, if it gains one, diagonals.
func (w *columnWalker) solve(j int, answer, diagonals *matrix) error {
	single := w.p.Single
	tol := kernel.Rounding(len(w.x), single)
	if !w.measure(j, tol, &w.tally.before) {
		if err := w.project(j, tol); err != nil {
			return err
		}
		if single {
			core.RoundToSingle(w.x)
		}
		for n, e := range w.entries {
			if e.index >= 0 {
				answer.Value[e.index] = w.x[n] + 0 // which is not -0
			} else if w.x[n] != 0 {
				diagonals.add(j, j, w.x[n])
			}
		}
	}
	w.measure(j, tol, &w.tally.after)
	w.record()
	return nil
}

func (w *columnWalker) project(j int, tol kernel.Tolerance) error {
	w.spread, w.weights = w.spread[:0], w.weights[:0]
	free := w.p.Has(core.FreeDiagonal)
	for n, e := range w.entries {
		state, l := w.logical(e.at, j)
		sigma := w.sigma(state, l)
		excluded := w.band.excludes(w.written(e.at, j))
		negative := e.value < 0 && w.strictest != nil && (n != w.diagonal || !w.strictest.FreeDiagonal)
		if sigma == 0 && (excluded && e.value != 0 || negative) {
			return core.Errorf(core.Infeasible, "no operator is %s with the entries pinned by sigma: the one at %s, must stay %g, which that rules out: correct it, or pin fewer entries",
				w.p.Name, w.p.Position(state, l), e.value)
		}
		if excluded || e.value == 0 && (n != w.diagonal || !free) {
			w.x[n], sigma = 0, 0
		}
		w.spread = append(w.spread, sigma)
		for _, sum := range w.sums {
			w.weights = append(w.weights, sum.weight(e.at))
		}
	}
	err := w.solver.Project(w.x, w.spread, w.weights, w.goal, w.diagonal, tol)
	if empty := (*nearest.Infeasible)(nil); errors.As(err, &empty) {
		return w.errColumn(j)
	}
	if err != nil {
		return dense.Explain(w.p, new(nearest.Problem), err, w.solver.Report())
	}
	return nil
}

// errColumn is for a column that cannot meet its constraints on its pattern.
func (w *columnWalker) errColumn(j int) error {
	side, why, fix := core.Column, "cannot reach its sums with the entries that are free", "give it more entries, or drop keep=zeros"
	if w.byRow() {
		side = core.Row
	}
	if !slices.ContainsFunc(w.entries, func(e packedEntry) bool { return e.value != 0 }) {
		if why = "is all zeros"; w.p.Time == core.Discrete {
			fix = "put 1 on its diagonal if the state is absorbing, or drop keep=zeros"
		}
	}
	for id := range inputs.Count {
		if w.p.Given(id) {
			fix += ", or check " + id.String()
		}
	}
	return core.Errorf(core.Infeasible, "no operator is %s with the entries pinned by keep=zeros: %s %s, counting from 0, %s: %s",
		w.p.Name, side, core.Label(j, w.count, w.p.StateNames), why, fix)
}
