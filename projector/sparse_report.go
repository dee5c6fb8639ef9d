package projector

import (
	"math"
	"slices"
	"strings"

	"github.com/invar-stream/invar/projector/internal/kernel"
	"github.com/invar-stream/invar/projector/internal/nearest"
)

// squares gathers a Euclidean norm, without overflow or underflow.
type squares struct{ scale, sum float64 }

func (s *squares) add(v float64) {
	if v = math.Abs(v); v > s.scale {
		r := s.scale / v
		s.scale, s.sum = v, 1+float64(s.sum*r*r)
	} else if v != 0 {
		r := v / s.scale
		s.sum += float64(r * r)
	}
}

func (s *squares) norm() float64 { return s.scale * math.Sqrt(s.sum) }

// violations gathers the residuals of each sum, and of the signs and bands.
type violations struct {
	sums    []squares
	entries squares
}

func (v *violations) norm() float64 {
	total := v.entries
	for _, sum := range v.sums {
		total.add(sum.norm())
	}
	return total.norm()
}

// lineTally is what a [lineWalker] gathers for the report.
type lineTally struct {
	before, after violations
	change        squares
	changed       bool
	rank          nearest.SparseRank

	// These leave out the diagonal of a rate matrix.
	hadNegative bool
	least       float64 // of the answer
	state, line int     // where that is
}

func (t *lineTally) init(sums int) {
	t.before.sums, t.after.sums = make([]squares, sums), make([]squares, sums)
}

// record adds the corrected line at hand to the tally.
func (w *lineWalker) record(j int) {
	t := &w.tally
	var peak float64
	for n, e := range w.entries {
		x := w.x[n]
		if x != e.value {
			t.changed = true
			t.change.add(x - e.value)
			if w.invariants > 0 {
				t.rank.Add(e.at, x-e.value)
			}
		}
		peak = max(peak, math.Abs(x), math.Abs(e.value))
		if n != w.diagonal || w.s.opts.Time == Discrete {
			if t.hadNegative = t.hadNegative || e.value < 0; x < t.least {
				t.least = x
				t.state, t.line = w.logical(e.at, j)
			}
		}
	}
	t.rank.EndLine(peak, roundingFor(len(w.x), w.s.single(w.p)).relative)
}

func (w *lineWalker) report(r *Result) {
	s, t := w.s, &w.tally
	r.ViolationBefore, r.ViolationAfter, r.Change = t.before.norm(), t.after.norm(), t.change.norm()
	for k := range w.invariants {
		r.Invariants = append(r.Invariants, Invariant{saturate(t.before.sums[k].norm()), saturate(t.after.sums[k].norm())})
	}
	if !r.Changed {
		return
	}
	solved := w.solver.Report()
	w.p.Work.addSolve(solved)
	w.s.setIterations(r, solved)
	if w.invariants > 0 {
		r.ChangeRank = t.rank.Rank()
	}
	noise := roundingFor(w.states, s.single(w.p)).bound(r.Change)
	if len(w.sums) > 0 && !t.hadNegative && t.least < -noise && (w.states == w.lines || s.opts.Time == Discrete) {
		found, fix, _ := strings.Cut(s.lostSign(w.p), ": ")
		r.warn(WarnLostNonnegativity, found+", the lowest at "+strings.TrimSuffix(w.position(t.state, t.line), ",")+": "+fix)
	}
}

// maxWarned caps the states times the invariants for which the other
// conventions are tried, which takes some dense vectors for each invariant.
const maxWarned = 1 << 20

// warnConvention raises looks_like_percent, wrong_side and wrong_time as for a
// dense operator, unless it has far more states than entries.
func (w *lineWalker) warnConvention(r *Result) {
	s, n := w.s, w.states
	if n != w.lines || len(w.sums) == 0 || n*len(w.sums) > min(maxWarned, 1024+64*len(w.op.Value)*len(w.sums)) {
		return
	}
	q := Problem{Operator: w.op, Constraints: w.p.Constraints}
	switch {
	case s.markov():
		q.Constraints = nil
	case w.across:
		q.Constraints = w.p.Equilibria
	case w.p.Target != nil:
		return
	}
	c := conserver{}
	if c.bindSwept(s, &q, shapeOf(n, n, s.single(w.p)), 1) != nil || c.basis.Rank == 0 {
		return
	}
	// probe adds the weighted sums of the lines, or across them, to out.
	probe := func(flipped bool, weights, out *kernel.Panel) {
		at, line := w.at, w.line
		if flipped {
			at, line = line, at
		}
		for k := range weights.Rows {
			row, sums := weights.Row(k), out.Row(k)
			for e, v := range w.op.Value {
				if at[e] < n && line[e] < n {
					sums[line[e]] += float64(row[at[e]] * v)
				}
			}
		}
	}
	var diagonal squares
	negative := false
	for e, v := range w.op.Value {
		if w.at[e] == w.line[e] {
			diagonal.add(v)
		}
		negative = negative || v < 0 && w.at[e] < n && w.line[e] < n
	}
	var flipped kernel.Panel
	if s.markov() && (s.opts.Time == Discrete || !negative) && slices.ContainsFunc([]bool{false, true}, func(flip bool) bool {
		flipped.Reset(1, n)
		probe(flip, &c.basis.Probes, &flipped)
		return looksLikePercent(flipped.Row(0))
	}) {
		r.warn(WarnLooksLikePercent, s.advice().percent)
		return
	}
	c.start(&c.before)
	probe(false, &c.basis.Probes, &c.before)
	plain := Result{Change: c.changeNorm(), Warnings: r.Warnings, work: r.work}
	if plain.Change <= c.tol.bound(r.work.norm) || !finite(plain.Change) {
		return
	}
	flipped.Reset(c.basis.Rank, n)
	probe(true, &c.basis.Q, &flipped)
	c.warnFromSums(s, &plain, &flipped, diagonal.norm())
	r.Warnings = plain.Warnings
}
