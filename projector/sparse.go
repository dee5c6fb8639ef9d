package projector

import (
	"cmp"
	"iter"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/projector/internal/kernel"
)

// projectSparse works on the entries alone if the spec allows, and else on the
// dense matrix. Whether the answer is sparse depends on the spec alone.
func (s *Spec) projectSparse(p *Problem, a *Sparse, r *Result) error {
	if err := s.checkSparse(a); err != nil {
		return err
	}
	a = a.canonical(s.single(p))
	if k := slices.IndexFunc(a.Value, func(v float64) bool { return !finite(v) }); k >= 0 {
		return errorf(CodeNotFinite, "the operator has %v at row %s, column %s, counting from 0: replace it with a finite value, and check the step that produced it",
			a.Value[k], label(a.Row[k], a.Rows, p.StateNames), label(a.Col[k], a.Cols, p.StateNames))
	}
	solve := s.sparseSolver(p)
	if solve == nil {
		return s.densifySparse(p, a, r)
	}
	var err error
	if n, _ := s.corrected(a.Rows, a.Cols); s.opts.Spectrum && n <= maxSpectrum {
		if err := s.allowDense(p, r, "a spec without spectrum"); err != nil {
			return err
		}
	}
	if r.EigenvaluesBefore, err = s.sparseEigenvalues(r.EigenvaluesBefore, a); err != nil {
		return err
	}
	r.work.norm = kernel.Norm(a.Value)
	answer, err := solve(s, p, a, r)
	if err != nil {
		return err
	}
	if slices.ContainsFunc(answer.Value, func(v float64) bool { return !finite(v) }) {
		return s.errOverflow(p)
	}
	r.Operator = answer
	r.EigenvaluesAfter, err = s.sparseEigenvalues(r.EigenvaluesAfter, answer)
	return err
}

// sparseSolver corrects a canonical, finite a, which it leaves alone. It sets
// what a [solver] sets, the norm aside.
type sparseSolver func(s *Spec, p *Problem, a *Sparse, r *Result) (*Sparse, error)

// sparseSolver returns nil if s has no method that works on the entries alone.
func (s *Spec) sparseSolver(p *Problem) sparseSolver {
	switch {
	case s.only("banded", "nonnegative"), s.opts.KeepZeros && s.splitsByLine():
		return solveSparseLines
	case s.entrywise() && p.Sigma == nil:
		return solveSparseMirror
	}
	return nil
}

// entrywise reports whether s fills in no entry but the mirror image of another.
func (s *Spec) entrywise() bool { return s.only("banded", "nonnegative", "skew", "symmetric") }

func (s *Spec) checkSparse(a *Sparse) error {
	if a == nil {
		return errEmpty()
	}
	if err := s.checkShape(a.Rows, a.Cols); err != nil {
		return err
	}
	if len(a.Row) != len(a.Value) || len(a.Col) != len(a.Value) {
		return errorf(CodeBadShape, "the sparse operator has %d row indices, %d column indices and %d values: give one of each per entry",
			len(a.Row), len(a.Col), len(a.Value))
	}
	for k, i := range a.Row {
		if j := a.Col[k]; i < 0 || i >= a.Rows || j < 0 || j >= a.Cols {
			return errorf(CodeBadShape, "entry %d of the sparse operator is at row %d, column %d, outside its shape of %d x %d: count from 0, or correct the shape",
				k, i, j, a.Rows, a.Cols)
		}
	}
	return nil
}

// densifySparse solves the dense problem, and keeps the answer sparse if the
// spec ensures that it is.
func (s *Spec) densifySparse(p *Problem, a *Sparse, r *Result) error {
	instead := "one of conserve, steady, generator and stochastic with keep=zeros, which works on the entries alone"
	if o := s.opts; s.splitsByLine() {
		o.KeepZeros = true
		instead = s.propose(s.format(o)) + ", which works on the entries alone"
	}
	if err := s.allowDense(p, r, instead); err != nil {
		return err
	}
	if err := s.projectFormed(p, a.dense(a.Rows, a.Cols), r); err != nil {
		return err
	}
	if s.opts.KeepZeros || s.entrywise() {
		r.Operator = a.refill(r.Operator)
	}
	return nil
}

func (s *Spec) sparseEigenvalues(dst []complex128, a *Sparse) ([]complex128, error) {
	if !s.opts.Spectrum {
		return dst, nil
	}
	n, _ := s.corrected(a.Rows, a.Cols)
	view := kernel.Matrix{Rows: n} // which is all that a refusal needs
	if n <= maxSpectrum {
		view = denseView(a.dense(n, n))
		view.ByRow = s.opts.State == Row
	}
	return eigenvalues(dst, &view, s.opts.Time)
}

// dense returns the leading rows and columns of a canonical s.
func (s *Sparse) dense(rows, cols int) *mat.Dense {
	d := mat.NewDense(rows, cols, nil)
	for k, v := range s.Value {
		if s.Row[k] < rows && s.Col[k] < cols {
			d.Set(s.Row[k], s.Col[k], v)
		}
	}
	return d
}

// refill returns the entries of d that are not zero or are stored in a canonical s.
func (s *Sparse) refill(d mat.Matrix) *Sparse {
	out, k := s.empty(len(s.Value)), 0
	for i := range s.Rows {
		for j := range s.Cols {
			stored := k < len(s.Value) && s.Row[k] == i && s.Col[k] == j
			if stored {
				k++
			}
			if v := d.At(i, j); stored || v != 0 {
				out.add(i, j, v)
			}
		}
	}
	return out
}

// empty returns a matrix of s's shape with room for n entries.
func (s *Sparse) empty(n int) *Sparse {
	return &Sparse{Rows: s.Rows, Cols: s.Cols, Row: make([]int, 0, n), Col: make([]int, 0, n), Value: make([]float64, 0, n)}
}

func (s *Sparse) add(i, j int, v float64) {
	s.Row, s.Col, s.Value = append(s.Row, i), append(s.Col, j), append(s.Value, v)
}

// compare orders entry k of s and entry l of t by row, then by column.
func (s *Sparse) compare(k int, t *Sparse, l int) int {
	if s.Row[k] != t.Row[l] {
		return cmp.Compare(s.Row[k], t.Row[l])
	}
	return cmp.Compare(s.Col[k], t.Col[l])
}

// canonical returns s sorted by row and then column, with duplicates added up
// and, if single, their sums rounded to float32. That may be s itself.
func (s *Sparse) canonical(single bool) *Sparse {
	sorted := true
	for k := 1; k < len(s.Value) && sorted; k++ {
		sorted = s.compare(k-1, s, k) < 0
	}
	if sorted {
		return s
	}
	order := sortBy(s.Row, s.Rows)
	for group := range groups(order, s.Row) {
		slices.SortFunc(group, func(k, l int) int { return cmp.Or(cmp.Compare(s.Col[k], s.Col[l]), cmp.Compare(k, l)) })
	}
	out := s.empty(len(order))
	for n, k := range order {
		if n > 0 && s.compare(order[n-1], s, k) == 0 {
			out.Value[len(out.Value)-1] += s.Value[k]
		} else {
			out.add(s.Row[k], s.Col[k], s.Value[k])
		}
	}
	if single {
		roundToSingle(out.Value)
	}
	return out
}

// merge returns the entries of s and of t, which are canonical and have no
// position in common, in order.
func (s *Sparse) merge(t *Sparse) *Sparse {
	if len(t.Value) == 0 {
		return s
	}
	out := s.empty(len(s.Value) + len(t.Value))
	for k, l := 0, 0; k < len(s.Value) || l < len(t.Value); {
		if l == len(t.Value) || k < len(s.Value) && s.compare(k, t, l) < 0 {
			out.add(s.Row[k], s.Col[k], s.Value[k])
			k++
		} else {
			out.add(t.Row[l], t.Col[l], t.Value[l])
			l++
		}
	}
	return out
}

// sortBy returns the stable order of keys, which are below limit. Its cost
// follows their number, however large the limit.
func sortBy(keys []int, limit int) []int {
	order := make([]int, len(keys))
	if limit > 2*len(keys) {
		for k := range order {
			order[k] = k
		}
		slices.SortFunc(order, func(k, l int) int { return cmp.Or(cmp.Compare(keys[k], keys[l]), cmp.Compare(k, l)) })
		return order
	}
	next := make([]int, limit+1)
	for _, key := range keys {
		next[key+1]++
	}
	for key := range limit {
		next[key+1] += next[key]
	}
	for k, key := range keys {
		order[next[key]] = k
		next[key]++
	}
	return order
}

// groups yields the stretches of order that share a key.
func groups(order, keys []int) iter.Seq[[]int] {
	return func(yield func([]int) bool) {
		for lo, hi := 0, 0; lo < len(order); lo = hi {
			for hi < len(order) && keys[order[hi]] == keys[order[lo]] {
				hi++
			}
			if !yield(order[lo:hi]) {
				return
			}
		}
	}
}
