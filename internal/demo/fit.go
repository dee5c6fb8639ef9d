package demo

import (
	"math/rand/v2"

	"gonum.org/v1/gonum/mat"
)

// experiment is how the data are gathered from which an operator is learned.
type experiment struct {
	runs, samples int                     // samples are the steps in a run
	noise         float64                 // standard deviation of a sensor, for states of about 0 to 1
	start         func(state int) float64 // called for each state in turn, for each run
}

// learn sets m.Learned to the least-squares fit to noisy runs of m.Truth, whose
// state must be a column. Each pair of readings x, y a step apart gives one
// equation: y = A x in discrete time, and (y - x)/dt = A (x + y)/2 in
// continuous time. Nothing in the fit knows what is conserved. It returns
// the states that A multiplies in those equations, one sample per row.
func (m *Model) learn(e experiment, random *rand.Rand) (*mat.Dense, error) {
	n := len(m.Start)
	runs, samples := e.runs, e.samples
	in, out := mat.NewDense(runs*samples, n, nil), mat.NewDense(runs*samples, n, nil)
	for run := range runs {
		start := make([]float64, n)
		for i := range start {
			start[i] = e.start(i)
		}
		path, err := m.system(m.Truth).Run(start, m.Step, samples)
		if err != nil {
			return nil, err
		}
		readings := path.States // a row for each time
		readings.Apply(func(_, _ int, x float64) float64 { return x + e.noise*random.NormFloat64() }, readings)
		for k := range samples {
			for i := range n {
				x, y := readings.At(k, i), readings.At(k+1, i)
				if !m.Discrete {
					x, y = (x+y)/2, (y-x)/m.Step
				}
				in.Set(run*samples+k, i, x)
				out.Set(run*samples+k, i, y)
			}
		}
	}
	var transposed mat.Dense
	if err := transposed.Solve(in, out); err != nil {
		return nil, err
	}
	m.Learned = mat.DenseCopyOf(transposed.T())
	return in, nil
}
