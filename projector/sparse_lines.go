package projector

import (
	"errors"
	"math"
	"slices"

	"github.com/invar-stream/invar/projector/internal/kernel"
	"github.com/invar-stream/invar/projector/internal/line"
	"github.com/invar-stream/invar/projector/internal/nearest"
)

// splitsByLine reports whether all of s's sums run one way and no entries are
// tied, so that each line is a problem of its own.
func (s *Spec) splitsByLine() bool {
	return s.only("conserve", "generator", "stochastic", "nonnegative", "banded") || s.only("steady", "nonnegative", "banded")
}

// lineWalker solves a sparse operator line by line, on the stored entries
// alone. Its lines run the way of the sums, which for steady is across the
// lines of the spec.
type lineWalker struct {
	*binding
	op *Sparse

	across        bool
	length, count int   // of a line, and the number of lines
	at, line      []int // the position of each entry of op along its line, and that line
	sums          []lineSum
	invariants    int // how many of the sums, the first, are those of conserve
	constant      bool
	sigma         func(state, line int) float64
	signs         []nearest.Signs
	solver        *nearest.Packed

	// The line at hand.
	entries             []packedEntry
	x, spread, weights  []float64
	goal, errors, sizes []float64
	diagonal            int

	tally lineTally
}

// lineSum says that line j, weighted, adds up to goal(j).
type lineSum struct{ weight, goal func(int) float64 }

// packedEntry is an entry of the line at hand. Index is -1 for a generator's
// diagonal that was not stored.
type packedEntry struct {
	index, at int
	value     float64
}

func solveSparseLines(s *Spec, p *Problem, a *Sparse, r *Result) (*Sparse, error) {
	w, err := s.newLineWalker(p, a, r.work.norm)
	if err != nil {
		return nil, err
	}
	answer := &Sparse{Rows: a.Rows, Cols: a.Cols, Row: a.Row, Col: a.Col, Value: slices.Clone(a.Value)}
	diagonals := a.empty(0)
	if s.has("generator") {
		diagonals = a.empty(min(w.count, len(a.Value)))
	}
	err = w.each(func(j int) error { return w.solve(j, answer, diagonals) })
	if r.Changed = w.tally.changed; r.Changed || err != nil {
		w.warnConvention(r)
	}
	if err != nil {
		return nil, withHint(err, r.Warnings)
	}
	w.report(r)
	return answer.merge(diagonals), nil
}

func (s *Spec) newLineWalker(p *Problem, a *Sparse, norm float64) (*lineWalker, error) {
	w := &lineWalker{binding: &binding{s: s, p: p}, op: a, across: s.has("steady"), at: a.Row, line: a.Col}
	if w.states, w.lines = s.corrected(a.Rows, a.Cols); s.opts.State == Row {
		w.states, w.lines = w.lines, w.states
	}
	if w.length, w.count = w.states, w.lines; w.across {
		w.length, w.count = w.lines, w.states
	}
	if w.byRow() {
		w.at, w.line = a.Col, a.Row
	}
	if !(norm*float64(len(a.Value)) < math.MaxFloat64) {
		return nil, errRange(&kernel.Matrix{})
	}
	err := p.checkSidesFinite()
	if err == nil {
		err = w.bindSums()
	}
	if err == nil && p.Sigma != nil {
		w.sigma, err = s.sigmaOf(p, w.states, w.lines)
	}
	if err != nil {
		return nil, err
	}
	m := len(w.sums)
	if float64(m)*float64(len(a.Value)) > nearest.MaxFlops/32 {
		return nil, w.explain(nearest.ErrTooLarge, nearest.Report{})
	}
	var strictest *nearest.Signs
	for _, name := range []string{"generator", "stochastic", "nonnegative"} {
		if s.has(name) {
			strictest = &nearest.Signs{FreeDiagonal: name == "generator"}
			w.signs = append(w.signs, *strictest)
		}
	}
	w.solver = nearest.NewPacked(m, strictest)
	w.goal, w.errors, w.sizes = make([]float64, m), make([]float64, m), make([]float64, m)
	w.tally.init(m)
	return w, nil
}

// byRow reports whether the walker's lines are rows.
func (w *lineWalker) byRow() bool { return w.across != (w.s.opts.State == Row) }

// bindSums reads the sums in place, since a default of ones for a billion
// states must cost nothing.
func (w *lineWalker) bindSums() error {
	s, p := w.s, w.p
	always := func(v float64) func(int) float64 { return func(int) float64 { return v } }
	var c, target kernel.Matrix
	var err error
	switch {
	case s.has("conserve"):
		c, target, err = w.conserveSides()
		w.invariants = c.Cols
	case s.has("steady"):
		c, err = w.equilibriaView()
	}
	if err != nil {
		return err
	}
	w.constant = s.opts.Time == Discrete || p.Target != nil
	for k := range c.Cols {
		sum := lineSum{always(1), always(0)}
		if c.F64 != nil {
			sum.weight = func(i int) float64 { return c.F64[i*c.Stride+k] }
		}
		switch {
		case p.Target != nil:
			sum.goal = func(j int) float64 { return target.At(k, j) }
		case s.opts.Time == Continuous:
		case w.states != w.lines:
			return s.errNotSquare("time=discrete", w.op.Rows, w.op.Cols, "")
		default:
			sum.goal = sum.weight
		}
		w.sums = append(w.sums, sum)
	}
	if s.has("generator") {
		w.sums = append(w.sums, lineSum{always(1), always(0)})
	} else if s.has("stochastic") {
		w.sums = append(w.sums, lineSum{always(1), always(1)})
	}
	w.constant = w.constant && len(w.sums) > 0
	return nil
}

func (w *lineWalker) conserveSides() (c, target kernel.Matrix, err error) {
	panel, err := invariants(w.s, w.p, w.states, w.lines, 1)
	if err == nil && w.p.Target != nil {
		target, err = targetOf(w.s, w.p, panel.Cols, w.lines)
	}
	return panel.Matrix(), target, err
}

// each loads the lines in turn. It skips the empty ones where they obey the
// spec; elsewhere the first one fails, or the sums' data are as long as the walk.
func (w *lineWalker) each(visit func(j int) error) error {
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
	for group := range groups(sortBy(w.line, limit), w.line) {
		j := w.line[group[0]]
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

// load packs line j, whose entries in op have these indices.
func (w *lineWalker) load(j int, indices []int) {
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
	if w.diagonal < 0 && w.s.has("generator") {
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

// written returns the row and column of position i of line j.
func (w *lineWalker) written(i, j int) (row, col int) {
	if w.byRow() {
		return j, i
	}
	return i, j
}

// logical returns the spec's state and line for position i of line j.
func (w *lineWalker) logical(i, j int) (state, line int) {
	if w.across {
		return j, i
	}
	return i, j
}

// measure adds the residuals of w.x to v, and reports whether all are rounding.
func (w *lineWalker) measure(j int, tol rounding, v *violations) bool {
	holds := true
	for k, sum := range w.sums {
		var total, size float64
		for n, x := range w.x {
			term := float64(sum.weight(w.entries[n].at) * x)
			total, size = total+term, size+math.Abs(term)
		}
		v.sums[k].add(total - w.goal[k])
		holds = holds && math.Abs(total-w.goal[k]) <= tol.bound(size)
	}
	for n, x := range w.x {
		for _, signs := range w.signs {
			if x < 0 && (n != w.diagonal || !signs.FreeDiagonal) {
				v.entries.add(x)
				holds = false
			}
		}
		if x != 0 && w.s.outsideBand(w.written(w.entries[n].at, j)) {
			v.entries.add(x)
			holds = false
		}
	}
	return holds
}

// solve corrects the line at hand into answer and, if it gains one, diagonals.
func (w *lineWalker) solve(j int, answer, diagonals *Sparse) error {
	single := w.s.single(w.p)
	tol := roundingFor(len(w.x), single)
	if !w.measure(j, tol, &w.tally.before) {
		if err := w.project(j, tol); err != nil {
			return err
		}
		if single {
			roundToSingle(w.x)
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
	w.record(j)
	return nil
}

func (w *lineWalker) project(j int, tol rounding) error {
	w.spread, w.weights = w.spread[:0], w.weights[:0]
	free := w.s.has("generator")
	for n, e := range w.entries {
		state, l := w.logical(e.at, j)
		sigma := 1.0
		if w.sigma != nil {
			sigma = w.sigma(state, l)
		}
		excluded := w.s.outsideBand(w.written(e.at, j))
		negative := e.value < 0 && len(w.signs) > 0 && (n != w.diagonal || !w.signs[len(w.signs)-1].FreeDiagonal)
		if sigma == 0 && (excluded && e.value != 0 || negative) {
			return errorf(CodeInfeasible, "no operator is %s with the entries pinned by sigma: the one at %s must stay %g, which that rules out: correct it, or pin fewer entries",
				w.s.name(), w.position(state, l), e.value)
		}
		if excluded || e.value == 0 && (n != w.diagonal || !free) {
			w.x[n], sigma = 0, 0
		}
		w.spread = append(w.spread, sigma)
		for _, sum := range w.sums {
			w.weights = append(w.weights, sum.weight(e.at))
		}
	}
	err := w.solver.Project(w.x, w.spread, w.weights, w.goal, w.diagonal, line.Tolerance{Relative: tol.relative, Floor: tol.floor})
	if empty := (*nearest.Infeasible)(nil); errors.As(err, &empty) {
		return w.errLine(j)
	}
	if err != nil {
		return w.explain(err, w.solver.Report())
	}
	return nil
}

// errLine is for a line that cannot meet its constraints on its pattern.
func (w *lineWalker) errLine(j int) error {
	side, why, fix := Column, "cannot reach its sums with the entries that are free", "give it more entries, or drop keep=zeros"
	if w.byRow() {
		side = Row
	}
	if !slices.ContainsFunc(w.entries, func(e packedEntry) bool { return e.value != 0 }) {
		if why = "is all zeros"; w.s.opts.Time == Discrete {
			fix = "put 1 on its diagonal if the state is absorbing, or drop keep=zeros"
		}
	}
	for _, in := range w.p.inputs() {
		if in.value != nil {
			fix += ", or check " + in.name
		}
	}
	return errorf(CodeInfeasible, "no operator is %s with the entries pinned by keep=zeros: %s %s, counting from 0, %s: %s",
		w.s.name(), side, label(j, w.count, w.p.StateNames), why, fix)
}
