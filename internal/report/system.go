package report

import (
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/internal/rollout"
)

// A rollout follows a square system, whatever the spec. Its state is a column that
// holds the model's states, then their earlier values under lags=K, then a constant
// 1 under intercept=true. Control inputs are held at zero, and so drop out. The
// imaginary parts of a complex state follow the real ones.

// lagged is the number of values in the system's state, without the constant.
func (s *study) lagged() int { return s.states * s.lags }

// extended is that number with the constant.
func (s *study) extended() int {
	if s.options.Intercept {
		return s.lagged() + 1
	}
	return s.lagged()
}

// order is the number of real values in a state of n values.
func (d *version) order(n int) int {
	if d.im != nil {
		return 2 * n
	}
	return n
}

// initial returns the system's state at the start. It has rested there so far.
func (s *study) initial(d *version) []float64 {
	x := make([]float64, d.order(s.extended()))
	copy(x, slices.Repeat(s.forecast.start, s.lags))
	if s.options.Intercept {
		x[s.lagged()] = 1
	}
	return x
}

// entry returns one part of an entry of the system. carry is the weight with which
// that part hands on earlier values and the constant: 1 if real, 0 if imaginary.
func (s *study) entry(m matrix, carry float64, i, j int) float64 {
	if i >= s.states {
		if i < s.lagged() && j == i-s.states || i == s.lagged() && j == i && s.discrete {
			return carry
		}
		return 0
	}
	if j == s.lagged() {
		j = s.operands - 1
	}
	if s.row {
		i, j = j, i
	}
	return m.At(i, j)
}

// realForm returns the system's leading n x n block. For a complex one that is
// [R -I; I R].
func (s *study) realForm(d *version, n int) *mat.Dense {
	a := mat.NewDense(d.order(n), d.order(n), nil)
	a.Apply(func(i, j int, _ float64) float64 {
		switch {
		case i/n == j/n:
			return s.entry(d.re, 1, i%n, j%n)
		case i > j:
			return s.entry(d.im, 0, i%n, j%n)
		}
		return -s.entry(d.im, 0, i%n, j%n)
	}, a)
	return a
}

// action returns the system without forming it.
func (s *study) action(d *version) rollout.Action {
	n, lagged, size := s.states, s.lagged(), s.extended()
	operand, product := make([]float64, s.operands), make([]float64, n)
	add := func(dst []float64, sign float64, m matrix, x []float64) {
		copy(operand, x[:lagged])
		if s.options.Intercept {
			operand[s.operands-1] = x[lagged]
		}
		m.mulVec(product, operand, s.row)
		floats.AddScaled(dst[:n], sign, product)
	}
	return rollout.Action{Norm: d.norm, Discrete: s.discrete, Apply: func(dst, x []float64) {
		clear(dst)
		for at := 0; at < len(x); at += size {
			add(dst[at:], 1, d.re, x[at:])
			copy(dst[at+n:at+lagged], x[at:])
			if s.discrete {
				copy(dst[at+lagged:at+size], x[at+lagged:])
			}
		}
		if d.im != nil {
			add(dst, -1, d.im, x[size:])
			add(dst[size:], 1, d.im, x)
		}
	}}
}
