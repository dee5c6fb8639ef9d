package linalg

import (
	"math"

	"gonum.org/v1/gonum/mat"
)

// Cholesky overwrites the lower triangle of the symmetric a with L, where
// a = L·Lᵀ, and leaves the upper one unspecified. A pivot that is no more than
// drop times its entry of a's diagonal is made so large that solving with L gives
// its unknown the value zero. Cholesky returns the number of those.
func Cholesky(a *mat.Dense, drop float64) (dropped int) {
	l := viewOf(a)
	if l.rows != l.cols {
		panic(mat.ErrSquare)
	}
	least := make([]float64, 0, 64)
	for k := range l.rows {
		least = append(least, max(0, drop*l.at(k, k)))
	}
	return cholesky(l, least)
}

// Definite reports whether the symmetric a has a Cholesky factor. It needs both
// triangles, and overwrites them.
func Definite(a *mat.Dense) bool {
	l := viewOf(a)
	if l.rows > run {
		return Cholesky(a, 0) == 0
	}
	var least [run]float64
	return choleskyUpper(l, least[:]) == 0
}

// half splits n where the tiles of a product fit.
func half(n int) int { return (n/2 + tileCols - 1) / tileCols * tileCols }

// run caps the terms that are summed before they are taken from an entry. In an
// ill-conditioned matrix the entry soon shrinks, while a sum keeps rounding at the
// size of its first terms, so long sums would lose pivots.
const run = 48

// subtract takes a·b from c.
func subtract(c, a, b view, wanted part) {
	for p := 0; p < a.cols; p += run {
		depth := min(run, a.cols-p)
		multiply(c, -1, a.block(0, p, a.rows, depth), b.block(p, 0, depth, b.cols), 1, wanted)
	}
}

func cholesky(a view, least []float64) (dropped int) {
	n := a.rows
	if n > run {
		h := half(n)
		top, side, rest := a.block(0, 0, h, h), a.block(h, 0, n-h, h), a.block(h, h, n-h, n-h)
		dropped = cholesky(top, least)
		solveRows(top, side, false)
		subtract(rest, side, side.t(), lower)
		return dropped + cholesky(rest, least[h:])
	}
	for i := range n {
		for j, v := range a.row(i)[:i] {
			a.set(j, i, v)
		}
	}
	dropped = choleskyUpper(a, least)
	for i := range n {
		for j := range i {
			a.set(i, j, a.data[j*a.down+i])
		}
	}
	return dropped
}

// choleskyUpper turns the upper triangle of a into Lᵀ, whose rows are contiguous.
func choleskyUpper(a view, least []float64) (dropped int) {
	n := a.rows
	for k := range n {
		first, row := k&^(tileRows-1), a.row(k)[k:]
		if k == first && k > 0 {
			fast.strip(a.from(k, k), a.down, min(tileRows, n-k), n-k, a.data[k:], 1, a.down, k, a.data[k:], a.down, tileCols, -1, 1)
		}
		for j := first; j < k; j++ {
			fast.axpy(row, -a.at(j, k), a.from(j, k))
		}
		pivot := 0x1p400
		if row[0] > least[k] {
			pivot = math.Sqrt(row[0])
		} else {
			dropped++
		}
		fast.divide(row, pivot)
		row[0] = pivot
	}
	return dropped
}

// SolveRows replaces each row x of b by L⁻¹x, or if transposed by L⁻ᵀx. L is the
// lower triangle of l.
func SolveRows(l, b *mat.Dense, transposed bool) {
	factor, x := viewOf(l), viewOf(b)
	if factor.rows != x.cols || factor.cols < x.cols {
		panic(mat.ErrShape)
	}
	solveRows(factor, x, transposed)
}

func solveRows(l, b view, transposed bool) {
	n := b.cols
	if n > run {
		h := half(n)
		top, side, rest := l.block(0, 0, h, h), l.block(h, 0, n-h, h), l.block(h, h, n-h, n-h)
		x, y := b.block(0, 0, b.rows, h), b.block(0, h, b.rows, n-h)
		if transposed {
			top, side, rest, x, y = rest, side.t(), top, y, x
		}
		solveRows(top, x, transposed)
		subtract(y, x, side.t(), whole)
		solveRows(rest, y, transposed)
		return
	}
	s := scratches.Get().(*scratch)
	defer scratches.Put(s)
	for i := 0; i < b.rows; i += blockRows {
		rows := b.block(i, 0, min(blockRows, b.rows-i), n)
		columns := shape(s.a[:], n, rows.rows)
		columns.fill(rows.t())
		substitute(l, columns, transposed)
		rows.fill(columns.t())
	}
}

// substitute replaces x by L⁻¹x or L⁻ᵀx, four rows at a time.
func substitute(l, x view, transposed bool) {
	n := x.rows
	if transposed {
		l = l.t()
	}
	for done := 0; done < n; done += tileRows {
		rows := min(tileRows, n-done)
		top, known, first, step := done, 0, done, 1
		if transposed {
			top, known, first, step = n-done-rows, n-done, n-done-1, -1
		}
		if done > 0 {
			fast.strip(x.from(top, 0), x.down, rows, x.cols, l.from(top, known), l.down, l.across, done, x.from(known, 0), x.down, tileCols, -1, 1)
		}
		for k := first; k != first+rows*step; k += step {
			for j := first; j != k; j += step {
				fast.axpy(x.row(k), -l.at(k, j), x.row(j))
			}
			fast.divide(x.row(k), l.at(k, k))
		}
	}
}

// SolveVec is SolveRows for one vector.
func SolveVec(l *mat.Dense, x []float64, transposed bool) {
	factor := viewOf(l)
	for k := range x {
		if transposed {
			k = len(x) - 1 - k
			row := factor.row(k)
			x[k] /= row[k]
			fast.axpy(x[:k], -x[k], row)
		} else {
			row := factor.row(k)
			x[k] = (x[k] - fast.dot(row[:k], x)) / row[k]
		}
	}
}
