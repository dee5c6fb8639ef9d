package sparse

import (
	"iter"
	"math"
	"sync"

	"github.com/invar-stream/invar/projector/internal/core"
	"github.com/invar-stream/invar/projector/internal/kernel"
)

// solveMirror serves symmetric and skew, with bands and signs: an entry of
// the answer depends on the same entry of A and of Aᵀ alone.
func solveMirror(p *core.Problem, whole *matrix, r *core.Result) (*matrix, error) {
	a, controls := whole.split(p.Written())
	band := bandOf(p)
	symmetric, skew, signed := p.Has(core.Symmetric), p.Has(core.Skew), p.Has(core.Signs)
	t := (&matrix{Rows: a.Cols, Cols: a.Rows, Row: a.Col, Col: a.Row, Value: a.Value}).canonical(false)
	tol := p.Rounding(min(a.Rows, a.Cols))
	peaks := sync.OnceValue(func() map[int]float64 { return a.peaks(p.State == core.Row) })

	// measure adds the residuals of entry (i, j), which is v, its mirror image being u.
	measure := func(total *kernel.Squares, i, j int, v, u float64) (holds bool) {
		holds = true
		for _, mirror := range [...]struct {
			named bool
			gap   float64
		}{{symmetric, v - u}, {skew, v + u}} {
			if mirror.named && mirror.gap != 0 {
				total.Add(mirror.gap)
				holds = holds && !r.Changed && math.Abs(mirror.gap) <= tol.Bound(min(peaks()[i], peaks()[j]))
			}
		}
		for _, broken := range [...]bool{signed && v < 0, v != 0 && band.excludes(i, j)} {
			if broken {
				total.Add(v)
				holds = false
			}
		}
		return holds
	}

	var before, change kernel.Squares
	answer := a.empty(len(a.Value))
	for e := range pairs(a, t) {
		r.Changed = !measure(&before, e.row, e.col, e.value, e.mirror) || r.Changed
		var x float64
		switch {
		case symmetric && skew, skew && signed, band.excludes(e.row, e.col), band.excludes(e.col, e.row):
		case p.Has(core.KeepZeros) && (e.value == 0 || e.mirror == 0):
		case skew:
			x = e.value/2 - e.mirror/2
		case signed:
			x = max(0, e.value/2+e.mirror/2)
		default:
			x = e.value/2 + e.mirror/2
		}
		if p.Single {
			x = float64(float32(x))
		}
		if e.stored || x != 0 {
			answer.add(e.row, e.col, x)
			change.Add(x - e.value)
		}
	}
	if r.ViolationBefore = before.Norm(); !r.Changed {
		r.ViolationAfter = r.ViolationBefore
		return whole, nil
	}
	// Both entries of a pair come from one expression, so no violation is left.
	r.Change = change.Norm()
	return answer.merge(controls), nil
}

// split returns the entries in the leading rows and columns, and the rest.
func (s *matrix) split(rows, cols int) (leading, rest *matrix) {
	if leading, rest = s, s.empty(0); rows == s.Rows && cols == s.Cols {
		return leading, rest
	}
	leading = s.empty(len(s.Value))
	for k, v := range s.Value {
		part := rest
		if s.Row[k] < rows && s.Col[k] < cols {
			part = leading
		}
		part.add(s.Row[k], s.Col[k], v)
	}
	return leading, rest
}

// pair is an entry of a matrix and the same entry of another, such as its transpose.
type pair struct {
	row, col      int
	value, mirror float64
	stored        bool // in the matrix itself
}

// pairs yields the positions stored in a or in t, in order.
func pairs(a, t *matrix) iter.Seq[pair] {
	return func(yield func(pair) bool) {
		for k, l := 0, 0; k < len(a.Value) || l < len(t.Value); {
			order := -1
			if k == len(a.Value) {
				order = 1
			} else if l < len(t.Value) {
				order = a.compare(k, t, l)
			}
			var e pair
			if order <= 0 {
				e = pair{row: a.Row[k], col: a.Col[k], value: a.Value[k], stored: true}
				k++
			}
			if order >= 0 {
				e.row, e.col, e.mirror = t.Row[l], t.Col[l], t.Value[l]
				l++
			}
			if !yield(e) {
				return
			}
		}
	}
}

// peaks returns the largest absolute entry of each row, or of each column.
func (s *matrix) peaks(byRow bool) map[int]float64 {
	peaks, index := map[int]float64{}, s.Col
	if byRow {
		index = s.Row
	}
	for k, v := range s.Value {
		peaks[index[k]] = max(peaks[index[k]], math.Abs(v))
	}
	return peaks
}
