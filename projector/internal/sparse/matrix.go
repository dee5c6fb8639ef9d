package sparse

import (
	"cmp"
	"iter"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/projector/internal/core"
)

// matrix is a sparse matrix. It is canonical if sorted, without duplicates.
type matrix core.Sparse

// dense returns the leading rows and columns of a canonical s.
func (s *matrix) dense(rows, cols int) *mat.Dense {
	d := mat.NewDense(rows, cols, nil)
	for k, v := range s.Value {
		if s.Row[k] < rows && s.Col[k] < cols {
			d.Set(s.Row[k], s.Col[k], v)
		}
	}
	return d
}

// refill returns the entries of d that are not zero or are stored in a canonical s.
func (s *matrix) refill(d mat.Matrix) *matrix {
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
func (s *matrix) empty(n int) *matrix {
	return &matrix{Rows: s.Rows, Cols: s.Cols, Row: make([]int, 0, n), Col: make([]int, 0, n), Value: make([]float64, 0, n)}
}

func (s *matrix) add(i, j int, v float64) {
	s.Row, s.Col, s.Value = append(s.Row, i), append(s.Col, j), append(s.Value, v)
}

// compare orders entry k of s and entry l of t by row, then by column.
func (s *matrix) compare(k int, t *matrix, l int) int {
	if s.Row[k] != t.Row[l] {
		return cmp.Compare(s.Row[k], t.Row[l])
	}
	return cmp.Compare(s.Col[k], t.Col[l])
}

// canonical returns s sorted by row and then column, with duplicates added up
// and, if single, their sums rounded to float32. That may be s itself.
func (s *matrix) canonical(single bool) *matrix {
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
		core.RoundToSingle(out.Value)
	}
	return out
}

// merge returns the entries of s and of t, which are canonical and have no
// position in common, in order.
func (s *matrix) merge(t *matrix) *matrix {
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

// Replace returns the canonical a with n of its entries set anew. Those come in
// order, and fill its last row or its last column.
func Replace(a *core.Sparse, n int, entry func(k int) (row, col int, v float64)) *core.Sparse {
	s := (*matrix)(a)
	fresh, kept := s.empty(n), s.empty(len(s.Value))
	for k := range n {
		if row, col, v := entry(k); v != 0 {
			fresh.add(row, col, v)
		}
	}
	top, left, _ := entry(0)
	for k, v := range s.Value {
		if s.Row[k] < top || s.Col[k] < left {
			kept.add(s.Row[k], s.Col[k], v)
		}
	}
	return (*core.Sparse)(kept.merge(fresh))
}
