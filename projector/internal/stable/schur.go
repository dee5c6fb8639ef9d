package stable

import (
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/lapack"
	"gonum.org/v1/gonum/lapack/gonum"
	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/projector/internal/core"
	"github.com/invar-stream/invar/projector/internal/spectrum"
)

// schur is the real Schur form M = D Z T Zᵀ D⁻¹, where the diagonal D balances M.
type schur struct {
	t, z   *mat.Dense
	d      []float64
	re, im []float64 // the eigenvalues, in the order of T's diagonal
}

// decompose returns the Schur form of m, or nil if it has none in range.
func decompose(m *mat.Dense, time core.Time) *schur {
	if !(frobenius(m) < maxNorm*maxNorm) {
		return nil
	}
	var impl gonum.Implementation
	n := order(m)
	s := &schur{t: mat.DenseCopyOf(m), d: make([]float64, n), re: make([]float64, n), im: make([]float64, n)}
	t, tau, work := values(s.t), make([]float64, n-1), make([]float64, 11*n)
	// Balancing stops at the size of the diagonal. Where that is zero it would go on to
	// the level of rounding, and distort the norms that growth is measured in.
	var floor float64
	if time == core.Discrete {
		floor = 1
	}
	for i := range n {
		floor = max(floor, math.Abs(m.At(i, i)))
	}
	for i := range n {
		t[i*n+i] = floor
	}
	impl.Dgebal(lapack.Scale, n, t, n, s.d)
	for i := range n {
		t[i*n+i] = m.At(i, i)
	}
	impl.Dgehrd(n, 0, n-1, t, n, tau, work, len(work))
	s.z = mat.DenseCopyOf(s.t)
	impl.Dorghr(n, 0, n-1, values(s.z), n, tau, work, len(work))
	if impl.Dhseqr(lapack.EigenvaluesAndSchur, lapack.SchurOrig, n, 0, n-1, t, n, s.re, s.im, values(s.z), n, work, len(work)) > 0 {
		return nil
	}
	return s
}

// rate is how far eigenvalue k lies outside the unit circle or the left half plane.
func (s *schur) rate(k int, t core.Time) float64 {
	return spectrum.Growth(complex(s.re[k], s.im[k]), t)
}

// worst returns the largest rate.
func (s *schur) worst(t core.Time) float64 {
	worst := math.Inf(-1)
	for k := range s.re {
		worst = max(worst, s.rate(k, t))
	}
	return worst
}

// toStates maps rows in the coordinates of T to those of M: by D for vectors, and
// by D⁻¹ for the covectors that multiply M from the left.
func (s *schur) toStates(covectors bool) *mat.Dense {
	back := transposed(s.z)
	for i := range s.d {
		if covectors {
			floats.Div(back.RawRowView(i), s.d)
		} else {
			floats.Mul(back.RawRowView(i), s.d)
		}
	}
	return back
}

// gradients returns the derivatives by T of the rates of some eigenvalues, listed
// in ascending order with one of each conjugate pair. That of a real eigenvalue is
// the outer product of a row of left and one of right, and that of a pair the sum
// of two. owner gives each row's place in the list.
func (s *schur) gradients(list []int, t core.Time) (left, right *mat.Dense, owner []int) {
	n := len(s.re)
	selected := make([]bool, n)
	for place, k := range list {
		if selected[k], owner = true, append(owner, place); s.im[k] != 0 {
			owner = append(owner, place)
		}
	}
	m := len(owner)
	left, right = mat.NewDense(n, m, nil), mat.NewDense(n, m, nil)
	gonum.Implementation{}.Dtrevc3(lapack.EVBoth, lapack.EVSelected, selected, n, values(s.t), n, values(left), m, values(right), m, m, make([]float64, 3*n), 3*n)
	left, right = transposed(left), transposed(right)
	for row := 0; row < m; row++ {
		k := list[owner[row]]
		outward, y, x := complex128(1), left.RawRowView(row), right.RawRowView(row)
		if v := complex(s.re[k], -s.im[k]); t == core.Discrete && v != 0 {
			outward = v / complex(cmplx.Abs(v), 0)
		}
		if s.im[k] == 0 {
			floats.Scale(real(outward)/floats.Dot(y, x), y)
			continue
		}
		row++
		yi, xi := left.RawRowView(row), right.RawRowView(row)
		outward /= complex(floats.Dot(y, x)+floats.Dot(yi, xi), floats.Dot(y, xi)-floats.Dot(yi, x))
		for i := range y {
			u := outward * complex(y[i], -yi[i])
			y[i], yi[i] = real(u), -imag(u)
		}
	}
	return left, right, owner
}

// lyapunov solves Y - TᵀYT = Q in discrete time, and -TᵀY - YT = Q in continuous
// time, for a quasi-triangular T, by the method of Bartels and Stewart.
type lyapunov struct {
	t, columns *mat.Dense // T and Tᵀ
	discrete   bool
}

// lyapunov returns the equation whose solutions prove the margin.
func (s *schur) lyapunov(margin float64, time core.Time) lyapunov {
	if time == core.Discrete {
		t := scaled(1/(1-margin), s.t)
		return lyapunov{t, transposed(t), true}
	}
	t := shifted(mat.DenseCopyOf(s.t), margin)
	return lyapunov{t, transposed(t), false}
}

// reversed returns a with its rows and its columns in the opposite order.
func reversed(a *mat.Dense) *mat.Dense {
	b := mat.DenseCopyOf(a)
	slices.Reverse(values(b))
	return b
}

// adjoint solves the equation of Tᵀ, which is quasi-triangular when read backwards.
func (l lyapunov) adjoint(q *mat.Dense) *mat.Dense {
	return reversed(lyapunov{reversed(l.columns), reversed(l.t), l.discrete}.solve(reversed(q)))
}

func (l lyapunov) solve(q *mat.Dense) *mat.Dense {
	n := order(q)
	t, tt, y, above := values(l.t), values(l.columns), make([]float64, n*n), make([]float64, 2*n)
	width := func(i int) int {
		if i+1 < n && t[(i+1)*n+i] != 0 {
			return 2
		}
		return 1
	}
	for i := 0; i < n; i += width(i) {
		rows := width(i)
		clear(above) // the part of these rows of TᵀY that is known
		for a := range rows {
			for k, v := range tt[(i+a)*n:][:i] {
				floats.AddScaled(above[a*n:][:n], v, y[k*n:][:n])
			}
		}
		for j := i; j < n; j += width(j) {
			cols := width(j)
			var system [4][5]float64
			var before [4]float64 // the part of this block of YT that is known
			size := rows * cols
			for e := range size {
				before[e] = floats.Dot(y[(i+e/cols)*n:][:j], tt[(j+e%cols)*n:][:j])
			}
			for e := range size {
				a, b, row := e/cols, e%cols, &system[e]
				row[size] = q.At(i+a, j+b)
				if l.discrete {
					row[e], row[size] = 1, row[size]+floats.Dot(above[a*n:][:j+cols], tt[(j+b)*n:][:j+cols])
					for c := range rows {
						row[size] += t[(i+c)*n+i+a] * before[c*cols+b]
						for d := range cols {
							row[c*cols+d] -= t[(i+c)*n+i+a] * t[(j+d)*n+j+b]
						}
					}
					continue
				}
				row[size] += above[a*n+j+b] + before[e]
				for c := range rows {
					row[c*cols+b] -= t[(i+c)*n+i+a]
				}
				for d := range cols {
					row[a*cols+d] -= t[(j+d)*n+j+b]
				}
			}
			x := eliminate(&system, size)
			if i == j && size == 4 {
				x[2] = (x[1] + x[2]) / 2
			}
			for e, v := range x[:size] {
				y[(i+e/cols)*n+j+e%cols], y[(j+e%cols)*n+i+e/cols] = v, v
			}
		}
	}
	return mat.NewDense(n, n, y)
}

// eliminate solves n equations whose right-hand side is column n.
func eliminate(a *[4][5]float64, n int) (x [4]float64) {
	for k := range n {
		for i := k + 1; i < n; i++ {
			if math.Abs(a[i][k]) > math.Abs(a[k][k]) {
				a[i], a[k] = a[k], a[i]
			}
			f := a[i][k] / a[k][k]
			for j := k + 1; j <= n && a[i][k] != 0; j++ {
				a[i][j] -= f * a[k][j]
			}
		}
	}
	for k := n - 1; k >= 0; k-- {
		x[k] = a[k][n]
		for j := k + 1; j < n; j++ {
			x[k] -= a[k][j] * x[j]
		}
		x[k] /= a[k][k]
	}
	return x
}
