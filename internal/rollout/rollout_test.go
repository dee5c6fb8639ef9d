package rollout

import (
	"math"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

func TestRunMatchesClosedForms(t *testing.T) {
	drain := mat.NewDense(2, 2, []float64{-2, 0, 2, 0})
	stiff := mat.NewDense(2, 2, []float64{-1e6, 0, 1e6, 0})
	halve := mat.NewDense(2, 2, []float64{0.5, 0, 0.5, 1})
	tests := []struct {
		name   string
		system System
		dt     float64
		left   func(t float64) float64 // in the first state; the second has the rest
	}{
		{"continuous", System{A: drain}, 0.25, func(t float64) float64 { return math.Exp(-2 * t) }},
		{"continuous row", System{A: drain.T(), Row: true}, 3, func(t float64) float64 { return math.Exp(-2 * t) }},
		{"stiff", System{A: stiff}, 1, func(t float64) float64 { return math.Exp(-1e6 * t) }},
		{"discrete", System{A: halve, Discrete: true}, 1, func(t float64) float64 { return math.Pow(0.5, t) }},
		{"discrete row", System{A: halve.T(), Discrete: true, Row: true}, 3, func(t float64) float64 { return math.Pow(0.5, t) }},
	}
	for _, test := range tests {
		t.Run(test.name, func(t *testing.T) {
			got, err := test.system.Run([]float64{1, 0}, test.dt, 8)
			if err != nil {
				t.Fatal(err)
			}
			if end := got.Times[8]; end != 8*test.dt {
				t.Errorf("ends at %g, want %g", end, 8*test.dt)
			}
			for k, time := range got.Times {
				tolerance := 1e-15 * (1 + mat.Norm(test.system.A, 1)*time)
				want := []float64{test.left(time), 1 - test.left(time)}
				if x := got.States.RawRowView(k); !floats.EqualApprox(x, want, tolerance) {
					t.Errorf("x(%g) = %v, want %v", time, x, want)
				}
			}
		})
	}
}

func TestDrift(t *testing.T) {
	tests := []struct {
		name string
		gain float64 // of the first state, each step
		c    *mat.Dense
		want float64
	}{
		{"kept", 1, nil, 0},
		{"leaking", 0.5, nil, 0.375},
		{"the worst invariant", 0.5, mat.NewDense(2, 2, []float64{0, 3, 1, 0}), 0.75},
		{"a total of zero", 0.5, mat.NewDense(2, 1, []float64{1, -1}), 0.375},
		{"overflow", 1e300, mat.NewDense(2, 1, []float64{0, 1}), math.Inf(1)},
	}
	for _, test := range tests {
		a := mat.NewDense(2, 2, []float64{test.gain, 0, 0, 1})
		path, err := System{A: a, Discrete: true}.Run([]float64{2, 2}, 1, 2)
		if err != nil {
			t.Fatal(err)
		}
		if got := path.Drift(test.c); got != test.want {
			t.Errorf("%s: drift %g, want %g", test.name, got, test.want)
		}
	}
}

func TestRunRefuses(t *testing.T) {
	one := mat.NewDense(1, 1, nil)
	tests := []struct {
		system System
		x0     []float64
		dt     float64
		want   string
	}{
		{System{A: mat.NewDense(1, 2, nil)}, []float64{1}, 1, "1 x 2"},
		{System{A: one}, []float64{1, 2}, 1, "has 2 values"},
		{System{A: one}, []float64{1}, 0, "positive"},
		{System{A: one, Discrete: true}, []float64{1}, 0.5, "whole number"},
		{System{A: mat.NewDense(1, 1, []float64{math.NaN()})}, []float64{1}, 1, "not finite"},
	}
	for _, test := range tests {
		if _, err := test.system.Run(test.x0, test.dt, 1); err == nil || !strings.Contains(err.Error(), test.want) {
			t.Errorf("got %v, want an error with %q", err, test.want)
		}
	}
}
