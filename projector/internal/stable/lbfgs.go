package stable

import (
	"slices"

	"gonum.org/v1/gonum/floats"
)

// memory is the number of steps that L-BFGS remembers.
const memory = 12

// minimise moves x downhill by L-BFGS, and returns the first and the last value of
// f, which also sets its gradient and may be NaN. It evaluates f at most steps times,
// while going allows, and ends when five steps gain less than tolerance. The first
// step is the gradient times scale. Unlike gonum's, it takes any step that descends,
// which suits an f whose curvature jumps.
func minimise(x []float64, f func(x, gradient []float64) float64, going func() bool, steps int, scale, tolerance float64) (first, last float64) {
	type pair struct {
		s, y      []float64
		sy, alpha float64
	}
	var history []pair
	vector := func() []float64 { return make([]float64, len(x)) }
	gradient, next, direction, trial, spare := vector(), vector(), vector(), vector(), pair{}
	past := []float64{f(x, gradient)}
	first, last = past[0], past[0]
	for len(past) < 6 || past[len(past)-6]-last > tolerance {
		copy(direction, gradient)
		for k := len(history) - 1; k >= 0; k-- {
			h := &history[k]
			h.alpha = floats.Dot(h.s, direction) / h.sy
			floats.AddScaled(direction, -h.alpha, h.y)
		}
		floats.Scale(scale, direction)
		for _, h := range history {
			floats.AddScaled(direction, h.alpha-floats.Dot(h.y, direction)/h.sy, h.s)
		}
		slope, length := floats.Dot(gradient, direction), 1.0
		for {
			if steps--; steps < 0 || !(slope > 0) || length < 1e-12 || !going() {
				return first, last
			}
			value := f(floats.AddScaledTo(trial, x, -length, direction), next)
			if value <= last-1e-4*length*slope {
				last, past = value, append(past, value)
				break
			}
			// The least of the parabola through what is known, within limits.
			if cut := length * slope / (2 * (value - last + length*slope)); cut > 0.1 {
				length *= min(cut, 0.5)
			} else {
				length *= 0.1
			}
		}
		if spare.s == nil {
			spare = pair{s: vector(), y: vector()}
		}
		floats.SubTo(spare.s, trial, x)
		floats.SubTo(spare.y, next, gradient)
		copy(x, trial)
		gradient, next = next, gradient
		if spare.sy = floats.Dot(spare.s, spare.y); !(spare.sy > 1e-8*length*slope) {
			history, scale = history[:0], 2*scale*length // it curves downwards, so go further
			continue
		}
		scale = spare.sy / floats.Dot(spare.y, spare.y)
		if history, spare = append(history, spare), (pair{}); len(history) > memory {
			spare = history[0]
			history = slices.Delete(history, 0, 1)
		}
	}
	return first, last
}
